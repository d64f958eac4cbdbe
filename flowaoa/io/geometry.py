"""A separable array, recognised in the sensor positions that a recording states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowaoa.core.errors import InputError
from flowaoa.model.arrays import Nura

# Positions in metadata are rounded. Those within this share of the aperture are the same.
_ROUNDING = 2e-3


def recognise(positions: NDArray[Any]) -> tuple[Nura, list[int]]:
    """The grid in metres that holds these (x, y, z), and the channel at each of its places."""
    tolerance = _ROUNDING * np.ptp(positions, axis=0).max()
    (across, column), (depths, _), (up, row) = (_levels(each, tolerance) for each in positions.T)
    channels = np.full((len(across), len(up)), -1)
    channels[column, row] = np.arange(len(positions))
    placed = (channels >= 0).sum()
    if len(depths) > 1 or placed < len(positions) or 2 * placed < channels.size:
        raise InputError(
            "the positions in the metadata are no rectangular grid that faces boresight.",
            "Describe the geometry in 'array' and 'channels'.",
            "path",
        )
    array = Nura(type="nura", horizontal=across.tolist(), vertical=up.tolist(), unit="m")
    return array, channels.ravel().tolist()


def _levels(values: NDArray[Any], tolerance: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values, evenly spaced if they nearly are, and which of them each value is."""
    ordered = np.sort(values)
    starts = ordered[np.concatenate([[True], np.diff(ordered) > tolerance])]
    level = np.searchsorted(starts, values, side="right") - 1
    means = np.bincount(level, values) / np.bincount(level)
    even = np.linspace(means[0], means[-1], len(means))
    return (even if abs(even - means).max() <= tolerance else means), level
