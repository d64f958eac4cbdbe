"""Search grids, and the peaks of spectra sampled on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowaoa.dsp.kernels.linalg import Index, Mask, Real
from flowaoa.dsp.manifolds.grid import Axis


@dataclass(frozen=True)
class Scan:
    """Multiples of `step_deg` in cone angle, over an axis's unambiguous range.

    Where the steering vector repeats, the range's two ends are neighbours.
    """

    axis: Axis
    step_deg: float

    @property
    def circular(self) -> bool:
        return self.axis.period is not None

    @cached_property
    def angles(self) -> Real:
        if len(self.axis) == 1:
            return np.array([90.0])
        margin = self._lowest / self.step_deg
        multiples = np.arange(np.ceil(margin - 1e-9), 180 / self.step_deg - margin + 1e-9)
        angles: Real = multiples * self.step_deg
        if self.circular and np.isclose(angles[-1] - angles[0], 180 - 2 * self._lowest):
            return angles[:-1]
        return angles

    def offsets(self, fine_step_deg: float) -> Real:
        """A finer grid that reaches a coarse step to either side."""
        reach = int(np.ceil(self.step_deg / fine_step_deg - 1e-9)) if len(self.axis) > 1 else 0
        return np.arange(-reach, reach + 1) * fine_step_deg

    def frequency(self, angles: Real) -> Real:
        """The frequency at each angle; past an end of the range it wraps round or stops."""
        low, high = self._lowest, 180 - self._lowest
        inside = (
            low + (angles - low) % (high - low) if self.circular else np.clip(angles, low, high)
        )
        cosines: Real = np.cos(np.radians(inside))
        return cosines

    @cached_property
    def _lowest(self) -> float:
        return float(np.degrees(np.arccos(self.axis.limit)))


def highest_peaks(spectrum: Real, count: int, circular: Sequence[bool]) -> tuple[Index, Mask]:
    """Flat indices (F, count) of each frame's highest local maxima, and which of them exist.

    `spectrum` is (F, G) or (F, G, H). On an axis that is not circular an end can be a peak.
    """
    ceiling = spectrum
    for axis, wraps in enumerate(circular, start=1):
        ceiling = _highest_neighbour(ceiling.swapaxes(1, axis), wraps).swapaxes(1, axis)
    flat = spectrum.reshape(len(spectrum), -1)
    frame, place = np.nonzero(flat >= ceiling.reshape(flat.shape))
    order = np.lexsort((-flat[frame, place], frame))
    frame, place = frame[order], place[order]
    rank = np.arange(len(frame)) - np.searchsorted(frame, frame)
    kept = rank < count
    indices = np.full((len(flat), count), -1)
    indices[frame[kept], rank[kept]] = place[kept]
    return np.maximum(indices, 0), indices >= 0


def distinct(frequencies: Real, found: Mask) -> Mask:
    """`found`, less each peak of (F, P, axes) that repeats an earlier one."""
    same = abs(frequencies[:, :, None] - frequencies[:, None]).max(-1) < 1e-7
    kept: Mask = found & ~np.tril(same & found[:, None], -1).any(-1)
    return kept


def _highest_neighbour(values: Real, wraps: bool) -> Real:
    highest = values.copy(order="K")
    np.maximum(highest[:, 1:], values[:, :-1], out=highest[:, 1:])
    np.maximum(highest[:, :-1], values[:, 1:], out=highest[:, :-1])
    if wraps:
        np.maximum(highest[:, 0], values[:, -1], out=highest[:, 0])
        np.maximum(highest[:, -1], values[:, 0], out=highest[:, -1])
    return highest
