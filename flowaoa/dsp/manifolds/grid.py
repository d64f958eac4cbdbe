"""Separable sensor grids and their steering vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Mask, Real

_POSITION_TOLERANCE = 1e-6
# A scan may rank a lobe this high above the true one.
_NEAR_ALIAS = 0.85


@dataclass(frozen=True, eq=False)
class Axis:
    """Increasing sensor positions along one line, in wavelengths."""

    positions: Real

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def spacing(self) -> float | None:
        """The common gap, or None if the gaps differ."""
        gaps = np.diff(self.positions)
        if not len(gaps):
            return 0.5  # any value serves a single position
        return float(gaps.mean()) if np.ptp(gaps) <= _POSITION_TOLERANCE * gaps[0] else None

    @cached_property
    def aperture(self) -> float:
        return float(np.ptp(self.positions))

    @property
    def beamwidth(self) -> float:
        """1 / (M · mean gap), in frequency."""
        return (len(self) - 1) / (len(self) * self.aperture) if len(self) > 1 else np.inf

    @cached_property
    def period(self) -> float | None:
        """The frequency period of the steering vector, if it repeats within [-1, 1]."""
        gaps = np.diff(self.positions)
        most_divisions = int(2 * gaps.min() + _POSITION_TOLERANCE) if len(gaps) else 0
        for divisions in range(1, min(most_divisions, 64) + 1):
            multiples = gaps / gaps.min() * divisions
            if np.allclose(multiples, np.round(multiples), rtol=0, atol=_POSITION_TOLERANCE):
                return min(2.0, float(divisions / gaps.min()))
        return None

    @property
    def limit(self) -> float:
        """Frequencies within ± this are unambiguous."""
        return 1.0 if self.period is None else self.period / 2

    @cached_property
    def near_aliases(self) -> tuple[Real, Real]:
        """Frequency offsets at which the steering vector almost repeats, and how nearly."""
        if self.spacing is not None:
            return np.empty(0), np.empty(0)
        farthest = 2.0 if self.period is None else self.period / 2 + self.beamwidth / 8
        offsets = np.linspace(0, farthest, min(int(32 * farthest * self.aperture) + 3, 20_000))
        likeness = np.array([abs(np.exp(self._phase_slopes * each).mean()) for each in offsets])
        around = np.maximum(np.append(np.inf, likeness[:-1]), np.append(likeness[1:], 0))
        lobes = np.flatnonzero(likeness >= np.maximum(around, _NEAR_ALIAS))
        lobes = lobes[np.argsort(-likeness[lobes])][:4]
        return offsets[lobes], likeness[lobes]

    @property
    def symmetric(self) -> bool:
        gaps = np.diff(self.positions)
        return bool(np.allclose(gaps, gaps[::-1], rtol=_POSITION_TOLERANCE, atol=0))

    def wrap(self, frequencies: Real) -> Real:
        """The alias of each frequency that is nearest to boresight."""
        if self.period is None:
            return frequencies
        wrapped: Real = frequencies - self.period * np.round(frequencies / self.period)
        return wrapped

    def samples(self, per_beamwidth: int) -> Real:
        """Evenly spaced frequencies over the unambiguous range, with no point twice."""
        if len(self) == 1:
            return np.zeros(1)
        beamwidths = 2 * self.limit / self.beamwidth
        points = max(int(np.ceil(per_beamwidth * beamwidths)), 2 * per_beamwidth)
        return np.linspace(-self.limit, self.limit, points, endpoint=self.period is None)

    def steering(self, frequencies: Real) -> Complex:
        """exp(+j 2π x f): (..., P) → (..., positions, P)."""
        vectors: Complex = np.exp(self._phase_slopes * frequencies[..., None, :])
        return vectors

    @cached_property
    def _phase_slopes(self) -> Complex:
        return 2j * np.pi * self.positions[:, None]


@dataclass(frozen=True, eq=False)
class Grid:
    """M × N sensors; sensor (m, n) has index m·N + n.

    `present` marks the sensors that exist, or is None if all do. Data holds zeros for the rest.
    """

    horizontal: Axis
    vertical: Axis
    present: Mask | None = None

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.horizontal), len(self.vertical)

    @cached_property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def sensors(self) -> int:
        """How many sensors exist."""
        return self.size if self.present is None else int(self.present.sum())

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        return self.horizontal, self.vertical

    @property
    def uniform(self) -> bool:
        return self.present is None and all(axis.spacing is not None for axis in self.axes)

    @cached_property
    def beamwidths(self) -> Real:
        return np.array([axis.beamwidth for axis in self.axes])

    @cached_property
    def observed(self) -> Mask:
        """Which of the two frequencies the grid can measure: a line measures one."""
        return np.array(self.shape) > 1

    @cached_property
    def offsets(self) -> Real:
        """(size, 2): each sensor's position along both axes, from the grid's centre."""
        along = [axis.positions - axis.positions.mean() for axis in self.axes]
        return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, 2)

    def wrap(self, frequencies: Real) -> Real:
        """Frequency pairs (..., 2) moved into the unambiguous range."""
        return np.stack([a.wrap(frequencies[..., i]) for i, a in enumerate(self.axes)], axis=-1)

    def steering(self, frequencies: Real) -> Complex:
        """The Khatri-Rao product of both axes' steering matrices: (..., P, 2) → (..., size, P)."""
        across = self.horizontal.steering(frequencies[..., 0])
        up = self.vertical.steering(frequencies[..., 1])
        product = across[..., :, None, :] * up[..., None, :, :]
        vectors: Complex = product.reshape(
            *frequencies.shape[:-2], self.size, frequencies.shape[-2]
        )
        if self.present is not None:
            vectors *= self.present[:, None]
        return vectors

    def derivatives(self, steering: Complex, offsets: Real | None = None) -> Complex:
        """∂a/∂f for all horizontal, then all vertical frequencies: (..., size, 2P).

        Up to a multiple of a itself, which every use projects out. `offsets` (..., size, 2) are
        the sensors' true places, if they are off the grid.
        """
        places = self.offsets if offsets is None else offsets
        slopes = 2j * np.pi * places[..., None] * steering[..., :, None, :]
        stacked: Complex = slopes.reshape(*steering.shape[:-1], 2 * steering.shape[-1])
        return stacked
