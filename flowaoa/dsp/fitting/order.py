"""How many sources there are, where the signal's rank does not say: a test of their likelihood.

Going from P - 1 sources to P lowers column k's squared residual from r'k to rk. With each column's
variance unknown, so that calibration error counts as noise, the log-likelihood ratio is

    (S - P - 1) Σk log(r'k / rk).

At a fixed place and by chance, it is about a gamma variable of shape K. The *evidence* for the
source is that ratio less the level that chance reaches anywhere in the domain.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv

from flowaoa.dsp.fitting.descent import Minimum
from flowaoa.dsp.fitting.problem import Problem
from flowaoa.dsp.fitting.search import add_source
from flowaoa.dsp.kernels.linalg import Index, Real, squared
from flowaoa.dsp.manifolds.space import Space
from flowaoa.dsp.noise.counting import ROUNDING

# The chance that one more source is fitted to noise or to calibration error.
_FALSE_ALARM = 1e-3
# Coherent sources hide each other, so a few steps without evidence do not end the count.
_LOOK_AHEAD = 3
_STEPS = 20


@dataclass
class Order:
    """For each frame, the number of sources with most evidence so far."""

    count: Index  # (F,)
    evidence: Real  # (F,)
    points: Real  # (F, most, C), of which the first `count` hold


def evidence(space: Space, before: Real, after: Real, count: int) -> Real:
    """For the count-th source, from the squared residuals (F, K) without it and with it."""
    chance = gammainccinv(before.shape[1], _FALSE_ALARM / space.domain.independent_places)
    gain = np.log((before + ROUNDING) / (after + ROUNDING)).sum(1)
    excess: Real = max(space.manifold.sensors - count - 1, 0.5) * gain - chance
    return excess


def likeliest_order(problem: Problem, known_signal: bool) -> Order:
    """Add sources while they earn their place. With a `known_signal` there is at least one."""
    space, columns = problem.space, problem.weighted_subspace.columns
    frames, _, rank = columns.shape
    most = _most_sources(space, rank)
    best = Order(
        np.zeros(frames, int),
        np.full(frames, -np.inf if known_signal else 0.0),
        np.zeros((frames, most, space.coordinates)),
    )
    latest = Minimum(best.points[:, :0], squared(columns).sum(1))
    total, active = np.zeros(frames), np.arange(frames)
    for count in range(1, most + 1):
        grown = add_source(problem.weighted_subspace, latest.points, _STEPS)
        total[active] += evidence(space, latest.residuals, grown.residuals, count)
        better = total[active] > best.evidence[active]
        chosen = active[better]
        best.count[chosen], best.evidence[chosen] = count, total[chosen]
        best.points[chosen, :count] = grown.points[better]
        horizon = np.maximum(best.count[active] + _LOOK_AHEAD, known_signal * rank)
        going = (grown.cost > problem.noise_cost(count)) & (count < horizon)
        if not going.any():
            break
        active, latest, problem = active[going], grown.take(going), problem.take(going)
    return best


def _most_sources(space: Space, rank: int) -> int:
    """More unknowns than this would fit anything."""
    sensors = space.manifold.sensors
    return max(1, min(sensors * rank // (rank + 1) - (space.domain.dimensions - 1), sensors - 2))
