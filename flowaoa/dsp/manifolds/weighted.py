"""Any manifold times a matrix: gains, missing sensors, coupling or whitening."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Real, adjoint, squared
from flowaoa.dsp.manifolds.interfaces import Manifold, Points, Scan


@dataclass(frozen=True, eq=False)
class Weighted:
    """a' = C a, where `weights` is C (S, S), or its diagonal (S,)."""

    base: Manifold
    weights: Complex

    @property
    def size(self) -> int:
        return len(self.weights)

    @cached_property
    def sensors(self) -> int:
        live = self.weights.reshape(self.size, -1).any(1)
        return min(int(np.count_nonzero(live)), self.base.sensors)

    @property
    def columns_per_matrix(self) -> int:
        return self.base.columns_per_matrix

    def steering(self, points: Real) -> Complex:
        return _times(self.weights, self.base.steering(points))

    def derivatives(self, points: Real, steering: Complex, tangents: Real) -> Complex:
        plain = self.base.derivatives(points, self.base.steering(points), tangents)
        return _times(self.weights, plain)

    def norms(self, steering: Complex) -> Real:
        total: Real = squared(steering).sum(-2)
        return total

    def scan(self, where: Points, single: bool = False) -> "WeightedScan":
        return WeightedScan(self.base.scan(where, single), self.weights.conj().T)


@dataclass(frozen=True, eq=False)
class WeightedScan:
    """Wᴴ(C a) = (CᴴW)ᴴa, so the data is weighted instead, and a grid keeps its speed."""

    base: Scan
    backward: Complex  # Cᴴ

    @cached_property
    def norms(self) -> Real:
        return self.matrix_power(np.eye(len(self.backward))[None])

    def column_power(self, columns: Complex) -> Real:
        return self.base.column_power(_times(self.backward, columns))

    def matrix_power(self, matrix: Complex) -> Real:
        return self.base.matrix_power(_times(self.backward, adjoint(_times(self.backward, matrix))))


def _times(weights: Complex, columns: Complex) -> Complex:
    return weights[:, None] * columns if weights.ndim == 1 else weights @ columns
