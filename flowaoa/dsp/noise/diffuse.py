"""Noise that comes from all directions alike, as reverberation and the sky's glow do."""

import numpy as np

from flowaoa.dsp.kernels.linalg import Real


def sensor_distances(positions: Real) -> Real:
    """(S, 3) → (S, S)."""
    distances: Real = np.sqrt(sum((each[:, None] - each) ** 2 for each in positions.T))
    return distances


def diffuse_coherence(positions: Real) -> Real:
    """Γ = sin(kd) / (kd), for sensors d apart."""
    return np.sinc(2 * sensor_distances(positions))
