"""Directions in any scene, given their number, given a start, or given neither."""

from collections.abc import Iterator

import numpy as np

from flowaoa.dsp.fitting.descent import descend
from flowaoa.dsp.fitting.estimates import Sources, describe, describe_unsplit
from flowaoa.dsp.fitting.order import likeliest_order
from flowaoa.dsp.fitting.problem import Problem, Signal, subspace_fitting_problem
from flowaoa.dsp.fitting.search import global_minimum, relocate_sources
from flowaoa.dsp.kernels.linalg import Index, Real
from flowaoa.dsp.manifolds.space import Space
from flowaoa.dsp.noise.counting import enough_snapshots_for_rank_test

Parts = Iterator[tuple[Index, Sources]]  # some frames, and their sources


def locate(space: Space, signal: Signal, count: int) -> Sources:
    """The `count` directions that best explain the signal."""
    problem = subspace_fitting_problem(space, signal)
    return describe_unsplit(problem, global_minimum(problem, signal.basis, count))


def refine(space: Space, signal: Signal, start: Real) -> Sources:
    """The optimum reached from `start` (F, P, C); a source that explains nothing is moved."""
    return _refined(subspace_fitting_problem(space, signal), start)


def count_and_locate(space: Space, signal: Signal, rank: Index) -> Sources:
    """As many directions as there is evidence for, given each frame's signal rank."""
    if enough_snapshots_for_rank_test(space.manifold.sensors, signal.snapshots):
        parts = list(_from_rank(space, signal, rank))
    else:
        problem = subspace_fitting_problem(space, signal)
        parts = list(_by_evidence(problem, np.arange(len(rank)), known_signal=False))
    most = max((part.fit.shape[1] for _, part in parts), default=0)
    found = Sources.none(len(rank), most, space.coordinates)
    for frames, sources in parts:
        found.put(frames, sources)
    return found


def _from_rank(space: Space, signal: Signal, rank: Index) -> Parts:
    """The count is the rank if so many sources leave only noise.

    Otherwise the sources are coherent or the array is imperfect, and the residual decides.
    """
    for count in map(int, np.unique(rank[rank > 0])):
        frames = np.flatnonzero(rank == count)
        part = signal.take(frames, count)
        problem = subspace_fitting_problem(space, part)
        best = global_minimum(problem, part.basis, count, thorough=False)
        plain = best.cost <= problem.noise_cost(count)
        if plain.any():
            yield frames[plain], describe(problem.take(plain), best.points[plain])
        if not plain.all():
            yield from _by_evidence(problem.take(~plain), frames[~plain], known_signal=True)


def _by_evidence(problem: Problem, frames: Index, known_signal: bool) -> Parts:
    order = likeliest_order(problem, known_signal)
    for count in np.unique(order.count[order.count > 0]):
        group = order.count == count
        yield frames[group], _refined(problem.take(group), order.points[group, :count])


def _refined(problem: Problem, start: Real) -> Sources:
    best = descend(problem.weighted_subspace, start)
    relocate_sources(problem.weighted_subspace, best, problem.noise_cost(start.shape[1]))
    return describe_unsplit(problem, best)
