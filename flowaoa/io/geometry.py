"""The array of a recording: what its user gives, completed by what its metadata states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowaoa.core.errors import InputError
from flowaoa.core.voice import either, key
from flowaoa.io.samples import Recording
from flowaoa.model.channels import Channels, channel_map, is_explicit
from flowaoa.model.siting import Mounting
from flowaoa.model.specs import SPEED_OF_LIGHT, ArraySpec, Custom, Nura, Separable, Sited

# Positions in metadata are rounded. Those within this share of the aperture are the same.
_ROUNDING = 2e-3
# A given array that is within this share of the stated one agrees with it.
_AGREEMENT = 0.01
# These say nothing of where the sensors are, and so go with any positions.
_SETUP = Sited.model_fields.keys() - {"unit"}


def is_complete(array: ArraySpec | None) -> bool:
    return array is not None and not (isinstance(array, Custom) and array.positions is None)


def completed(
    given: ArraySpec | None, channels: Channels, recording: Recording
) -> tuple[ArraySpec, Channels]:
    array, channels = _with_stated_places(given, channels, recording)
    if isinstance(array, Sited) and recording.boresight_deg:
        stated = dict(zip(("heading_deg", "tilt_deg"), recording.boresight_deg, strict=True))
        own = array.mounting.model_dump(exclude_unset=True) if array.mounting else {}
        array = array.model_copy(update={"mounting": Mounting(**stated | own)})
    return array, channels


def _with_stated_places(
    given: ArraySpec | None, channels: Channels, recording: Recording
) -> tuple[ArraySpec, Channels]:
    positions = recording.positions
    if positions is None or len(positions) != recording.samples.shape[-1]:
        if given is None or not is_complete(given):
            cause = (
                f"{key('array')} is not given, and {recording.files[0].name} states no geometry."
            )
            remedy = either(
                "Describe it, as in {type: ura, shape: [4, 4]}.",
                "Add --array, such as --array 4x4.",
            )
            raise InputError(cause, remedy)
        return given, channels
    stated, order = _recognised(positions)
    alike = isinstance(given, Separable) and given.sides == stated.sides
    if (
        given is None
        or not is_complete(given)
        or (alike and given.model_fields_set - _SETUP == {"type", "shape"})
    ):
        setup = (
            {name: getattr(given, name) for name in given.model_fields_set & _SETUP}
            if given
            else {}
        )
        given, alike = stated.model_copy(update=setup), True
    if alike and not is_explicit(channels):
        channels = [order[place] for place in channel_map(channels, stated.sides)]
    if not _agrees(
        given, np.array(order) if alike else channel_map(channels, given.sides), recording
    ):
        recording.warnings.append(
            f"the geometry in the metadata is not that of {key('array')}, which is used. Check it "
            f"and {key('channels')}, or leave {key('array')} out."
        )
    return given, channels


def _agrees(given: ArraySpec, channels: NDArray[Any], recording: Recording) -> bool:
    used, positions = channels >= 0, np.asarray(recording.positions)
    if channels.max() >= len(positions):
        return False
    metres = 1.0 if given.unit == "m" else SPEED_OF_LIGHT / (recording.carrier_hz or np.nan)
    apart = given.places()[used] * metres - positions[channels[used]]
    return bool(np.ptp(apart, axis=0).max() <= _AGREEMENT * np.ptp(positions, axis=0).max())


def _recognised(positions: NDArray[Any]) -> tuple[Nura | Custom, list[int]]:
    """The array in metres, a grid if one holds these (x, y, z), and each sensor's channel."""
    if np.isfinite(positions).all():
        tolerance = _ROUNDING * np.ptp(positions, axis=0).max()
        (across, column), (depths, _), (up, row) = (_levels(x, tolerance) for x in positions.T)
        if len(depths) == 1 and len(across) * len(up) <= 2 * len(positions):
            channels = np.full((len(across), len(up)), -1)
            channels[column, row] = np.arange(len(positions))
            if (channels >= 0).sum() == len(positions):
                grid = Nura(type="nura", horizontal=across.tolist(), vertical=up.tolist(), unit="m")
                return grid, channels.ravel().tolist()
    return Custom(type="custom").at(positions), list(range(len(positions)))


def _levels(values: NDArray[Any], tolerance: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values, evenly spaced if they nearly are, and which of them each value is."""
    ordered = np.sort(values)
    starts = ordered[np.concatenate([[True], np.diff(ordered) > tolerance])]
    level = np.searchsorted(starts, values, side="right") - 1
    means = np.bincount(level, values) / np.bincount(level)
    even = np.linspace(means[0], means[-1], len(means))
    return (even if abs(even - means).max() <= tolerance else means), level
