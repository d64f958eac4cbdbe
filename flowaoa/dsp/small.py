"""Factorisations of small matrices, frame by frame through LAPACK.

NumPy's wrappers cost several times such a factorisation, which a lone frame cannot hide.
"""

import numpy as np
from scipy.linalg.lapack import zgeev, zgeqrf, zheev, zungqr

from flowaoa.dsp.linalg import Complex, Real


def orthonormal(columns: Complex) -> Complex:
    """An orthonormal basis of each tall matrix's columns, taken in order: (F, S, P)."""
    basis = np.empty(columns.shape, np.complex128)
    for frame in range(len(columns)):
        reflectors, factors, _, _ = zgeqrf(columns[frame])
        basis[frame] = zungqr(reflectors, factors)[0]
    return basis


def largest_eigenpairs(hermitian: Complex, count: int) -> tuple[Complex, Real]:
    """Eigenvectors (F, S, count) and eigenvalues (F, count), largest first."""
    frames, side, _ = hermitian.shape
    vectors, values = np.empty((frames, side, side), np.complex128), np.empty((frames, side))
    for frame in range(frames):
        values[frame], vectors[frame], unconverged = zheev(hermitian[frame])
        if unconverged:
            raise np.linalg.LinAlgError("eigenvalues did not converge")
    return vectors[..., : -count - 1 : -1].copy(), values[:, : -count - 1 : -1]


def eigenvalues(matrices: Complex) -> Complex:
    """(F, P, P) → (F, P)."""
    values = np.empty(matrices.shape[:2], np.complex128)
    for frame in range(len(matrices)):
        values[frame], _, _, unconverged = zgeev(matrices[frame], False, False)
        if unconverged:
            raise np.linalg.LinAlgError("eigenvalues did not converge")
    return values
