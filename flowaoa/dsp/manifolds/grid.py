"""Separable sensor grids and their steering vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Mask, Real
from flowaoa.dsp.manifolds.axis import Axis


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
