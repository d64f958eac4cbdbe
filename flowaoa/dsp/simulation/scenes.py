"""Random scenes and their snapshots. Each trial draws from a generator of its own."""

from collections.abc import Sequence

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Real

_ATTEMPTS = 2000


def source_covariance(powers: Real, correlation: float) -> Real:
    """Sources of the given powers, every two of them with the same correlation coefficient."""
    coefficients = correlation + (1 - correlation) * np.eye(len(powers))
    covariance: Real = coefficients * np.sqrt(np.outer(powers, powers))
    return covariance


def draw_snapshots(
    generators: Sequence[np.random.Generator],
    steering: Complex,
    covariance: Real,
    noise_power: float,
    length: int,
) -> Complex:
    """A s + n for circular Gaussian sources and noise: steering (F or 1, S, P) → (F, S, L)."""
    _, sensors, count = steering.shape
    powers = covariance.diagonal()
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(powers, powers)))
    root = vectors * np.sqrt(np.where(values > 1e-12, values, 0) / 2) @ vectors.T
    mixing = steering @ (np.sqrt(powers)[:, None] * root)
    snapshots = np.empty((len(generators), sensors, length), np.complex128)
    # Frame by frame, so that each is scaled and summed while it is still in the cache.
    for index, (generator, frame) in enumerate(zip(generators, snapshots, strict=True)):
        signals = generator.standard_normal((count, 2 * length)).view(np.complex128)
        noise = generator.standard_normal(out=frame.view(np.float64))
        noise *= np.sqrt(noise_power / 2)
        if count:
            frame += mixing[index % len(mixing)] @ signals
    return snapshots


def draw_directions(
    generator: np.random.Generator,
    count: int,
    radius: float,
    beamwidths: Real,
    separation: float,
    exact: bool = False,
    shared: bool = False,
) -> Real | None:
    """(P, 2) directions, uniform in a disc and `separation` beamwidths apart; None if none fit.

    With `exact` each lies just that far from the one before. With `shared` the first two have
    the same u or the same v.
    """
    seen = np.isfinite(beamwidths)
    placed = np.empty((0, 2))
    for attempt in range(_ATTEMPTS + 20 * count):
        if attempt % (100 + 20 * count) == 0:  # the first choices may leave no room for the rest
            placed = placed[:0]
        candidate = generator.uniform(-radius, radius, 2) * seen
        if exact and len(placed):
            turn = generator.uniform(0, 2 * np.pi)
            heading = np.array([np.cos(turn), np.sin(turn)]) * seen
            if shared and len(placed) == 1:
                heading[generator.integers(2)] = 0
            heading /= np.linalg.norm(heading) or np.nan
            candidate = placed[-1] + separation * np.where(seen, beamwidths, 0) * heading
        elif shared and len(placed) == 1:
            axis = generator.integers(2)
            candidate[axis] = placed[0, axis]
        distances = np.linalg.norm((placed - candidate) / beamwidths, axis=1)
        if candidate @ candidate < radius**2 and (distances >= separation * (1 - 1e-9)).all():
            placed = np.vstack([placed, candidate])
            if len(placed) == count:
                return placed
    return None
