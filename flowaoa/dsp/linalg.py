"""Array aliases and the small batched products that the rest is written in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complex: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[Any]
Index: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

TINY = 1e-300


def adjoint(matrix: Complex) -> Complex:
    """The conjugate transpose of each matrix."""
    return matrix.conj().swapaxes(-1, -2)


def squared(values: Complex) -> Real:
    """|x|², without the square root that `abs` takes."""
    power: Real = values.real**2 + values.imag**2
    return power


def as_real(values: Complex) -> Real:
    """(..., n) complex as (..., 2n) real; a view where the memory allows."""
    return np.ascontiguousarray(values).view(values.real.dtype)


def row_power(rows: Complex) -> Real:
    """Σ|x|² along the last axis, in one pass and without a temporary."""
    flat = as_real(rows)
    power: Real = (flat[..., None, :] @ flat[..., :, None])[..., 0, 0]
    return power


def trace(matrix: Complex) -> Real:
    """The real trace of each matrix."""
    total: Real = matrix.diagonal(0, -2, -1).real.sum(-1)
    return total


def orthonormal(columns: Complex) -> Complex:
    """An orthonormal basis of each matrix's columns, taken in order."""
    basis: Complex = np.linalg.qr(columns)[0]
    return basis


# BLAS has tuned kernels for thin real products but not for thin complex ones, so the two
# products below read the wide matrix as real numbers.


def times(wide: Complex, thin: Complex) -> Complex:
    """wide @ thin, in the precision of `wide`: (F, S, L), (F, L, P) → (F, S, P)."""
    frames, rows, columns = thin.shape
    embedded = np.empty((frames, rows, 2, columns), wide.dtype)
    embedded[:, :, 0] = thin
    embedded[:, :, 1] = 1j * thin
    product: Real = as_real(wide) @ as_real(embedded.reshape(frames, 2 * rows, columns))
    return product.view(wide.dtype)


def adjoint_times(wide: Complex, thin: Complex) -> Complex:
    """wideᴴ @ thin, in the precision of `wide`: (F, S, L), (F, S, P) → (F, L, P)."""
    parts = as_real(thin.astype(wide.dtype, copy=False)).swapaxes(1, 2) @ as_real(wide)
    parts = parts.view(wide.dtype).conj()
    product: Complex = parts[:, 0::2] + 1j * parts[:, 1::2]
    return product.swapaxes(1, 2)
