"""From a minimum of the cost to sources, each with its power, its errors and its fit."""

from typing import NamedTuple

import numpy as np

from flowaoa.dsp.fitting.bound import source_blocks_of_inverse
from flowaoa.dsp.fitting.descent import Minimum, descend, linearise
from flowaoa.dsp.fitting.order import evidence
from flowaoa.dsp.fitting.problem import Problem, Target
from flowaoa.dsp.kernels.linalg import TINY, Index, Mask, Real, adjoint, squared

# Steering vectors more alike than this may be one source, split in two.
_ALIKE = 0.6


class Sources(NamedTuple):
    """Estimates, strongest first, with NaN for a source that is not there."""

    points: Real  # (F, P, C)
    covariance: Real  # (F, P, C, C), of the points' errors
    power: Real  # (F, P), at one sensor
    fit: Real  # (F, P)

    @classmethod
    def none(cls, frames: int, count: int, coordinates: int) -> "Sources":
        tails = [(coordinates,), (coordinates, coordinates), (), ()]
        return cls(*(np.full((frames, count, *tail), np.nan) for tail in tails))

    def put(self, frames: Mask | Index, found: "Sources") -> None:
        for mine, theirs in zip(self, found, strict=True):
            mine[frames] = np.nan
            mine[frames, : theirs.shape[1]] = theirs


def describe(problem: Problem, points: Real) -> Sources:
    """The errors' covariance is s² H⁻¹ / 2, for the Hessian H and the residual's variance s²."""
    space, count = problem.space, points.shape[1]
    dimensions = space.domain.dimensions
    columns = problem.weighted_subspace.columns * problem.significant[:, None]
    amplitudes, residual, _, hessian, norms = linearise(Target(space, columns), points)

    # The residual, not the eigenvalues, gives the variance: it holds calibration error too.
    unknowns = count * dimensions / 2  # a real number is half a degree of freedom
    freedom = (space.manifold.sensors - count) * problem.significant.sum(1) - unknowns
    variance = squared(residual).sum((1, 2)) / np.maximum(freedom, 0.5)
    of_steps = variance[:, None, None, None] / 2 * source_blocks_of_inverse(hessian, dimensions)
    of_steps[freedom <= 0] = np.eye(dimensions)  # anything would have fitted
    covariance = space.domain.point_covariance(points, of_steps)

    strength = squared(amplitudes)
    power = (strength * problem.to_power[:, None]).sum(2)

    # The share of its own part of the signal that a source explains. For uncorrelated sources
    # this is ‖Qsᴴa‖² / ‖a‖²; unlike that, it is also near 1 for coherent ones.
    own = norms * strength.sum(2) ** 2
    explained = own / (own + squared(residual @ adjoint(amplitudes)).sum(1) + TINY)

    order = np.arange(len(power))[:, None], np.argsort(-power, axis=1)
    return Sources(points[order], covariance[order], power[order], explained[order])


def describe_unsplit(problem: Problem, best: Minimum) -> Sources:
    """The same, less any source that only splits another in two."""
    found, manifold = describe(problem, best.points), problem.space.manifold
    _, count, coordinates = best.points.shape
    steering = manifold.steering(best.points)
    gram = abs(adjoint(steering) @ steering)
    lengths = np.sqrt(gram.diagonal(0, 1, 2))
    likeness = np.tril(gram / lengths[:, None] / lengths[..., None], -1).max(2)
    frames = np.flatnonzero(likeness.max(1) > _ALIKE)
    if not len(frames):
        return found
    others = np.arange(count) != likeness[frames].argmax(1)[:, None]
    problem, best = problem.take(frames), best.take(frames)
    start = best.points[others].reshape(-1, count - 1, coordinates)
    fewer = descend(problem.weighted_subspace, start)
    before, after = (each.residuals * problem.significant for each in (fewer, best))
    split = evidence(problem.space, before, after, count) < 0
    if split.any():
        found.put(frames[split], describe_unsplit(problem.take(split), fewer.take(split)))
    return found
