"""The stochastic Cramér–Rao bound in two dimensions. Stoica and Nehorai, 1990."""

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Real, adjoint
from flowaoa.dsp.kernels.small import orthonormal
from flowaoa.dsp.manifolds.grid import Grid


def stochastic_bound(
    grid: Grid,
    steering: Complex,
    derivatives: Complex,
    source_covariance: Complex,
    noise_power: float,
    snapshots: int,
) -> Real:
    """Each source's least error covariance in its two frequencies: (F, P, 2, 2).

    σ²/2L · Re[(Dᴴ Π⊥ D) ∘ (S Aᴴ R⁻¹ A S)ᵀ]⁻¹, with source covariance S and σ² unknown.
    """
    count = steering.shape[-1]
    if noise_power == 0 or count == 0:
        return np.zeros((len(steering), count, 2, 2))
    if count >= steering.shape[1]:  # nothing is left to measure a direction by
        return np.full((len(steering), count, 2, 2), np.nan)
    basis = orthonormal(steering)
    outside = derivatives - basis @ (adjoint(basis) @ derivatives)
    shaped = source_covariance @ adjoint(steering) @ steering
    signal = np.linalg.solve(noise_power * np.eye(count) + shaped, shaped @ source_covariance)
    information = ((adjoint(outside) @ outside) * np.tile(signal.swapaxes(1, 2), (2, 2))).real
    return noise_power / (2 * snapshots) * source_blocks_of_inverse(grid, information)


def source_blocks_of_inverse(grid: Grid, information: Real) -> Real:
    """Each source's 2 × 2 block of the inverse of (F, 2P, 2P); zero on a line's blind axis."""
    count = information.shape[-1] // 2
    observed = np.repeat(grid.observed, count)
    scale = observed / np.sqrt(np.maximum(information.diagonal(0, 1, 2), 1e-150))
    scales = scale[:, :, None] * scale[:, None]
    # The ridge turns a scene that cannot be resolved into a huge variance instead of an error.
    inverse = np.linalg.inv(information * scales + 1e-13 * np.eye(2 * count)) * scales
    blocks: Real = inverse.reshape(-1, 2, count, 2, count).diagonal(0, 2, 4)
    return np.moveaxis(blocks, -1, 1)
