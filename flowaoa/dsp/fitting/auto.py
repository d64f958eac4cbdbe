"""Directions in any scene: subspace fitting with a global search, a count and error bars."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from flowaoa.dsp.fitting import descent
from flowaoa.dsp.fitting.bound import source_blocks_of_inverse
from flowaoa.dsp.fitting.descent import Fit
from flowaoa.dsp.kernels.linalg import TINY, Complex, Index, Mask, Real, adjoint, squared
from flowaoa.dsp.manifolds.grid import Grid
from flowaoa.dsp.noise.counting import ROUNDING, noise_power, tracy_widom_rank
from flowaoa.dsp.separable.esprit import esprit_2d

# A fit is accepted without a wider search within this many standard deviations of pure noise.
_NOISE_MARGIN = 3.5
# The chance that one more source is fitted to noise or to calibration error.
_FALSE_ALARM = 1e-3
# Coherent sources hide each other, so a few steps without evidence do not end the count.
_LOOK_AHEAD = 3
# Steering vectors more alike than this may be one source, split in two.
_ALIKE = 0.6
# With so few snapshots the sources may fill all eigenvalues, and leave none to show the noise.
FEW_SNAPSHOTS = 12
_RESTARTS = 5


class Signal(NamedTuple):
    """K dominant eigenpairs of a covariance of trace `power`, from `snapshots` snapshots."""

    basis: Complex
    values: Real
    power: Real
    snapshots: float

    def take(self, frames: Mask | Index, columns: int | None = None) -> "Signal":
        basis, values = self.basis[frames, :, :columns], self.values[frames, :columns]
        return Signal(basis, values, self.power[frames], self.snapshots)


class Sources(NamedTuple):
    """Estimates, strongest first, with NaN for a source that is not there."""

    frequencies: Real  # (F, P, 2)
    covariance: Real  # (F, P, 2, 2), of the frequencies' errors
    power: Real  # (F, P), at one sensor
    fit: Real  # (F, P)

    @classmethod
    def none(cls, frames: int, count: int) -> "Sources":
        return cls(*(np.full((frames, count, *tail), np.nan) for tail in [(2,), (2, 2), (), ()]))

    def put(self, frames: Mask | Index, found: "Sources") -> None:
        for mine, theirs in zip(self, found, strict=True):
            mine[frames] = np.nan
            mine[frames, : theirs.shape[1]] = theirs


class _Problem(NamedTuple):
    """What is fitted, in units of the total power."""

    target: Complex
    noise: Real
    significant: Mask  # (F, K): columns that stand above the noise
    variance: Real  # of one entry of the residual


def locate(grid: Grid, signal: Signal, count: int) -> Sources:
    """The `count` directions that best explain the signal."""
    problem = _pose(grid, signal)
    return _without_splits(grid, signal, problem, _search(grid, signal, problem, count))


def refine(grid: Grid, signal: Signal, start: Real) -> Sources:
    """The optimum reached from `start` (F, P, 2); a source that explains nothing is moved."""
    problem = _pose(grid, signal)
    fit = descent.descend(grid, problem.target, start)
    descent.exchange(grid, problem.target, fit, _noise_cost(grid, problem, start.shape[1]))
    return _without_splits(grid, signal, problem, fit)


def count_and_locate(grid: Grid, signal: Signal, rank: Index) -> Sources:
    """As many directions as there is evidence for, given each frame's signal rank.

    The count is the rank if so many sources leave only noise. Otherwise the sources are coherent
    or the array is imperfect, and the residual decides.
    """
    parts: list[tuple[Index, Sources]] = []
    if not rank_is_telling(grid, signal.snapshots):
        parts, rank = _by_evidence(grid, signal, np.arange(len(rank)), least=0), 0 * rank
    for columns in map(int, np.unique(rank[rank > 0])):
        frames = np.flatnonzero(rank == columns)
        part = signal.take(frames, columns)
        problem = _pose(grid, part)
        fit = _search(grid, part, problem, columns, exchange=False)
        plain = fit.cost <= _noise_cost(grid, problem, columns)
        if plain.any():
            parts.append((frames[plain], _describe(grid, part.take(plain), fit.frequencies[plain])))
        if not plain.all():
            parts += _by_evidence(grid, part.take(~plain), frames[~plain], least=1)
    found = Sources.none(len(rank), max((part.fit.shape[1] for _, part in parts), default=0))
    for frames, sources in parts:
        found.put(frames, sources)
    return found


def rank_is_telling(grid: Grid, snapshots: float) -> bool:
    """Whether eigenvalues can tell signal from noise. If not, only a good fit shows a source."""
    return snapshots > min(FEW_SNAPSHOTS, grid.sensors - 1)


def _pose(grid: Grid, signal: Signal) -> _Problem:
    values, unit = signal.values / signal.power[:, None], np.ones(len(signal.power))
    values = np.maximum(values, ROUNDING)
    rank = np.maximum(tracy_widom_rank(values, unit, grid.sensors, signal.snapshots), 1)
    if values.shape[1] >= signal.snapshots:  # no eigenvalue is left to measure the noise by
        rank[:] = values.shape[1]
    noise = noise_power(values, unit, grid.sensors, signal.snapshots)[np.arange(len(rank)), rank]
    weights = np.maximum(values - noise[:, None], 1e-3 * values) / np.sqrt(values)
    significant = np.arange(values.shape[1]) < rank[:, None]
    return _Problem(signal.basis * weights[:, None], noise, significant, noise / signal.snapshots)


def _noise_cost(grid: Grid, problem: _Problem, count: int) -> Real:
    """The most that noise alone would leave after the right fit."""
    freedom = max(grid.sensors - count, 1) * problem.significant.sum(1)
    unfitted = (squared(problem.target).sum(1) * ~problem.significant).sum(1)
    cost: Real = problem.variance * (freedom + _NOISE_MARGIN * np.sqrt(freedom)) + unfitted
    return cost


def _search(
    grid: Grid, signal: Signal, problem: _Problem, count: int, exchange: bool = True
) -> Fit:
    """The global minimum: from a closed form if that leaves only noise, else built up."""
    frames, _, columns = problem.target.shape
    good_enough = _noise_cost(grid, problem, count)
    fit = Fit(np.zeros((frames, count, 2)), np.full((frames, columns), np.inf))
    full_rank = problem.significant.sum(1) == count
    if grid.uniform and count <= grid.size - max(grid.shape) and full_rank.any():
        start = esprit_2d(grid, signal.basis[full_rank], joint=True)
        fit.improve(full_rank, descent.descend(grid, problem.target[full_rank], start))
    poor = ~(fit.cost <= good_enough)
    if poor.any():
        fit.improve(poor, descent.build_up(grid, problem.target[poor], count))
        if exchange:
            descent.exchange(grid, problem.target, fit, good_enough)
    # Sidelobes of coherent sources can add up to more than any one of them.
    for passed_over in range(1, _RESTARTS + 1) if exchange and count > 1 else ():
        if not (poor := ~full_rank & (fit.cost > good_enough)).any():
            break
        other = descent.build_up(grid, problem.target[poor], count, passed_over)
        descent.exchange(grid, problem.target[poor], other, good_enough[poor])
        fit.improve(poor, other)
    return fit


def _evidence(grid: Grid, before: Real, after: Real, count: int) -> Real:
    """The log-likelihood that the count-th source gains, beyond what chance would give.

    Each column is judged against its own residual, so that calibration error counts as noise.
    """
    chance = gammainccinv(before.shape[1], _FALSE_ALARM / (10 * grid.size))
    gain = np.log((before + ROUNDING) / (after + ROUNDING)).sum(1)
    excess: Real = max(grid.sensors - count - 1, 0.5) * gain - chance
    return excess


def _by_evidence(
    grid: Grid, signal: Signal, frames: Index, least: int
) -> list[tuple[Index, Sources]]:
    """Add sources while they earn their place, and keep the count with most evidence."""
    problem = _pose(grid, signal)
    columns = problem.target.shape[2]
    # More unknowns than this would fit anything.
    most = grid.sensors * columns // (columns + 1) - int(grid.observed.all())
    most = max(1, min(most, grid.sensors - 2))
    fit = Fit(np.empty((len(frames), 0, 2)), squared(problem.target).sum(1))
    total, record = np.zeros(len(frames)), np.full(len(frames), -np.inf if least else 0.0)
    counts, active = np.zeros(len(frames), int), np.arange(len(frames))
    kept = np.zeros((len(frames), most, 2))
    for count in range(1, most + 1):
        target, good_enough = problem.target[active], _noise_cost(grid, problem, count)[active]
        grown = descent.add_source(grid, target, fit.frequencies, most_steps=20)
        total[active] += _evidence(grid, fit.residuals, grown.residuals, count)
        better = total[active] > record[active]
        chosen = active[better]
        record[chosen], counts[chosen] = total[chosen], count
        kept[chosen, :count] = grown.frequencies[better]
        going = (grown.cost > good_enough) & (
            count < np.maximum(counts[active] + _LOOK_AHEAD, least * columns)
        )
        if not going.any():
            break
        active, fit = active[going], Fit(grown.frequencies[going], grown.residuals[going])
    groups = [(counts == count, count) for count in np.unique(counts[counts > 0])]
    return [(frames[g], refine(grid, signal.take(g), kept[g, :count])) for g, count in groups]


def _without_splits(grid: Grid, signal: Signal, problem: _Problem, fit: Fit) -> Sources:
    """Describe a fit, less any source that only splits another in two."""
    found = _describe(grid, signal, fit.frequencies, problem)
    count = fit.frequencies.shape[1]
    steering = grid.steering(fit.frequencies)
    likeness = np.tril(abs(adjoint(steering) @ steering) / grid.sensors, -1).max(2)
    frames = np.flatnonzero(likeness.max(1) > _ALIKE)
    if not len(frames):
        return found
    others = np.arange(count) != likeness[frames].argmax(1)[:, None]
    part = _Problem(*(field[frames] for field in problem))
    fewer = descent.descend(
        grid, part.target, fit.frequencies[frames][others].reshape(-1, count - 1, 2)
    )
    before, after = (
        residuals * part.significant for residuals in (fewer.residuals, fit.residuals[frames])
    )
    split = _evidence(grid, before, after, count) < 0
    if split.any():
        merged = Fit(fewer.frequencies[split], fewer.residuals[split])
        part = _Problem(*(field[split] for field in part))
        found.put(frames[split], _without_splits(grid, signal.take(frames[split]), part, merged))
    return found


def _describe(
    grid: Grid, signal: Signal, frequencies: Real, problem: _Problem | None = None
) -> Sources:
    problem = problem or _pose(grid, signal)
    count = frequencies.shape[1]
    target = problem.target * problem.significant[:, None]
    amplitudes, residual, _, hessian = descent.linearise(grid, target, frequencies)

    # The residual, not the eigenvalues, gives the variance: it holds calibration error too.
    unknowns = count * grid.observed.sum() / 2  # a real number is half a degree of freedom
    freedom = (grid.sensors - count) * problem.significant.sum(1) - unknowns
    variance = squared(residual).sum((1, 2)) / np.maximum(freedom, 0.5)
    covariance = variance[:, None, None, None] / 2 * source_blocks_of_inverse(grid, hessian)
    covariance[freedom <= 0] = np.diag(grid.observed)  # anything would have fitted

    strength = squared(amplitudes)
    values = np.maximum(signal.values / signal.power[:, None], ROUNDING)
    unweight = values / np.maximum(values - problem.noise[:, None], 1e-3 * values)
    power = (strength * unweight[:, None]).sum(2) * signal.power[:, None]

    # The share of its own part of the signal that a source explains. For uncorrelated sources
    # this is ‖Qsᴴa‖²; unlike that, it is also near 1 for coherent ones.
    own = grid.sensors * strength.sum(2) ** 2
    fit = own / (own + squared(residual @ adjoint(amplitudes)).sum(1) + TINY)

    order = np.arange(len(power))[:, None], np.argsort(-power, axis=1)
    return Sources(frequencies[order], covariance[order], power[order], fit[order])
