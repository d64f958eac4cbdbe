"""True directions from a CSV file."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.io.samples import reading
from flowaoa.io.sheets import read_sheet
from flowaoa.model import Array
from flowaoa.model.angles import own_vectors_of_azel, uv_of_cone

_AZIMUTHS = ("azimuth", "az", "bearing")
# Column names, and the convention that they stand for.
_CONVENTIONS: dict[tuple[str, ...], str] = {
    ("u", "v"): "uv",
    **{(azimuth, elevation): "azel" for azimuth in _AZIMUTHS for elevation in ("elevation", "el")},
    ("coneh", "conev"): "cone",
    **{(azimuth,): "azimuth" for azimuth in _AZIMUTHS},
}
_RANGES = {
    "uv": [(-1, 1)] * 2,
    "azel": [(-360, 360), (-90, 90)],
    "cone": [(0, 180)] * 2,
    "azimuth": [(-360, 360)],
}
_TIME = re.compile(r"t|t?ms|ts|time.*|seconds?|sample|index")


@dataclass(frozen=True)
class TruthTable:
    """Each frame's rows, one for each source. Without a `frame` column the key is None."""

    name: str
    convention: str
    rows: dict[int | None, list[Real]]

    def own_vectors(self, array: Array, frames: Iterable[int | None]) -> Real:
        """(frames, sources, 3), padded with NaN."""
        rows = [self.rows.get(frame, self.rows.get(None, [])) for frame in frames]
        values = np.full((len(rows), max(map(len, rows), default=0), 2), np.nan)
        for frame, sources in zip(values, rows, strict=True):
            frame[: len(sources)] = sources or np.nan
        if self.convention in ("uv", "cone"):
            return array.own_vectors(values if self.convention == "uv" else uv_of_cone(values))
        if self.convention == "azimuth":
            view = array.siting.view
            if view is None or view.varies[1]:
                remedy = "Add elevation_deg, or fix the elevation in the array's field_of_view."
                raise InputError(f"{self.name} gives azimuths alone.", remedy, "path")
            values[..., 1] = np.degrees(view.lowest)
        return own_vectors_of_azel(values, array, "path")


def read_truth(path: Path) -> TruthTable:
    with reading(path):
        sheet = read_sheet(path)
    header = [re.sub(r"[\W_]|deg(rees)?", "", name) for name in sheet.header]
    names = next((each for each in _CONVENTIONS if set(each) <= set(header)), None)
    if names is None:
        raise InputError(
            f"{path.name} has no header that names a convention.",
            "Name its columns frame, u, v; or azimuth_deg, elevation_deg; "
            "or cone_h_deg, cone_v_deg.",
        )
    if "frame" not in header and len(sheet.rows) > 1 and any(map(_TIME.fullmatch, header)):
        cause = f"{path.name} gives times, but directions are matched to frames."
        raise InputError(cause, "Add a 'frame' column that counts from 0.")
    truth: defaultdict[int | None, list[Real]] = defaultdict(list)
    for line, cells in sheet.rows:
        values = np.array([sheet.value(line, cells, header.index(name)).real for name in names])
        frame = sheet.value(line, cells, header.index("frame")).real if "frame" in header else None
        if frame is not None and not (frame >= 0 and frame.is_integer()):
            raise InputError(f"{path}:{line}: {frame:g} is no frame.", "Number the frames from 0.")
        if np.isnan(values).all():
            continue
        low, high = np.transpose(_RANGES[_CONVENTIONS[names]])
        if not ((low <= values) & (values <= high)).all():
            cause = f"{' and '.join(names)} cannot be {' and '.join(f'{x:g}' for x in values)}."
            ranges = (f"{n} from {a} to {b}" for n, a, b in zip(names, low, high, strict=True))
            raise InputError(f"{path}:{line}: {cause}", f"Give {' and '.join(ranges)}.")
        truth[None if frame is None else int(frame)].append(values)
    return TruthTable(path.name, _CONVENTIONS[names], dict(truth))
