"""True directions from a CSV file."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.io.samples import reading
from flowaoa.io.sheets import read_sheet
from flowaoa.model import angles

# Column names, the range of their values, and the way to (u, v).
_CONVENTIONS: list[tuple[tuple[str, str], tuple[int, int], Callable[[Real], Real]]] = [
    (("u", "v"), (-1, 1), np.asarray),
    (("azimuth", "elevation"), (-90, 90), angles.uv_of_azel),
    (("az", "el"), (-90, 90), angles.uv_of_azel),
    (("coneh", "conev"), (0, 180), angles.uv_of_cone),
]
_TIME = re.compile(r"t|t?ms|ts|time.*|seconds?|sample|index")


def read_truth(path: Path) -> dict[int | None, list[Real]]:
    """Each frame's (u, v), a row for each source. Without a `frame` column the key is None."""
    with reading(path):
        sheet = read_sheet(path)
    header = [re.sub(r"[\W_]|deg(rees)?", "", name) for name in sheet.header]
    convention = next((each for each in _CONVENTIONS if set(each[0]) <= set(header)), None)
    if convention is None:
        raise InputError(
            f"{path.name} has no header that names a convention.",
            "Name its columns frame, u, v; or azimuth_deg, elevation_deg; "
            "or cone_h_deg, cone_v_deg.",
        )
    if "frame" not in header and len(sheet.rows) > 1 and any(map(_TIME.fullmatch, header)):
        cause = f"{path.name} gives times, but directions are matched to frames."
        raise InputError(cause, "Add a 'frame' column that counts from 0.")
    names, (low, high), to_uv = convention
    truth: defaultdict[int | None, list[Real]] = defaultdict(list)
    for line, cells in sheet.rows:
        pair = np.array([sheet.value(line, cells, header.index(name)).real for name in names])
        frame = sheet.value(line, cells, header.index("frame")).real if "frame" in header else None
        if frame is not None and not (frame >= 0 and frame.is_integer()):
            raise InputError(f"{path}:{line}: {frame:g} is no frame.", "Number the frames from 0.")
        if np.isnan(pair).all():
            continue
        if not ((low <= pair) & (pair <= high)).all():
            cause = f"{path}:{line}: {' and '.join(names)} cannot be {pair[0]:g} and {pair[1]:g}."
            raise InputError(cause, f"Give both, from {low} to {high}.")
        truth[None if frame is None else int(frame)].append(to_uv(pair))
    return dict(truth)
