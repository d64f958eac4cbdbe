"""Lean De-ESPRIT: what a careful user of NumPy and SciPy would write, one frame at a time."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import zherk

from tests import textbook


def signal_basis(samples, count):
    """From the smaller of the two Gram matrices, of which only the top eigenpairs are found."""
    sensors, snapshots = samples.shape
    side = min(sensors, snapshots)
    # BLAS reads the transpose without a copy, and so gives the Gram matrix's conjugate.
    gram = zherk(1.0, samples.T, trans=2 if sensors <= snapshots else 0)
    top = (side - count, side - 1)
    values, vectors = eigh(gram, lower=False, subset_by_index=top, check_finite=False)
    return vectors.conj() if sensors <= snapshots else samples @ (vectors.conj() / np.sqrt(values))


def de_esprit(samples, shape, count):
    return textbook.decoupled_from(signal_basis(samples, count), shape)
