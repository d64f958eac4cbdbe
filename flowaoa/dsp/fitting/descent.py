"""Weighted subspace fitting: minimise ‖(I - A A⁺) W‖² over all directions together.

Viberg, Ottersten and Kailath, 1991. W, the *target*, is (F, S, K): the signal basis with column k
scaled by (λk - σ²) / √λk. Under the model each entry of the residual has variance σ² / L.
"""

from typing import NamedTuple

import numpy as np

from flowaoa.dsp.kernels.linalg import TINY, Complex, Mask, Real, adjoint, squared
from flowaoa.dsp.kernels.peaks import highest_peaks
from flowaoa.dsp.kernels.small import orthonormal
from flowaoa.dsp.manifolds.grid import Grid
from flowaoa.dsp.spectra.spectrum import column_power

_SCAN_POINTS_PER_BEAMWIDTH = 4
# Descent stops when a step promises less than this share of one residual entry's variance,
# which is a small fraction of a standard error.
_NEGLIGIBLE_GAIN = 1e-3


class Fit(NamedTuple):
    """Frequencies (F, P, 2) and the squared residual (F, K) that they leave in each column."""

    frequencies: Real
    residuals: Real

    @property
    def cost(self) -> Real:
        total: Real = self.residuals.sum(1)
        return total

    def improve(self, frames: Mask, other: "Fit") -> None:
        """Adopt `other`, a fit of the marked frames alone, where it is cheaper."""
        better = other.cost < self.cost[frames]
        chosen = np.flatnonzero(frames)[better]
        self.frequencies[chosen] = other.frequencies[better]
        self.residuals[chosen] = other.residuals[better]


class Linearised(NamedTuple):
    """The fit at given directions; gradient and Hessian list all horizontal frequencies first."""

    amplitudes: Complex  # (F, P, K): A⁺W
    residual: Complex  # (F, S, K)
    gradient: Real  # (F, 2P)
    hessian: Real  # (F, 2P, 2P), Gauss-Newton


def linearise(grid: Grid, target: Complex, frequencies: Real) -> Linearised:
    """The amplitudes, residual and derivatives of the cost at `frequencies`."""
    count = frequencies.shape[1]
    steering = grid.steering(frequencies)
    derivatives = grid.derivatives(steering)
    left, slopes = adjoint(steering), adjoint(derivatives)
    inverse = np.linalg.inv(left @ steering + 1e-11 * grid.size * np.eye(count))
    amplitudes = inverse @ (left @ target)
    residual = target - steering @ amplitudes
    cross = left @ derivatives
    outside = slopes @ derivatives - adjoint(cross) @ inverse @ cross
    twice = np.concatenate([amplitudes, amplitudes], axis=1)
    gradient = ((slopes @ residual) * twice.conj()).real.sum(-1)
    hessian = (outside * (twice.conj() @ twice.swapaxes(1, 2))).real
    return Linearised(amplitudes, residual, gradient, hessian)


def descend(grid: Grid, target: Complex, start: Real, most_steps: int = 40) -> Fit:
    """The nearest minimum, by damped Gauss-Newton steps on all directions."""
    frames, count, _ = start.shape
    _, residual, gradient, hessian = linearise(grid, target, start)
    best = Fit(start.copy(), squared(residual).sum(1))
    damping, active = np.full(frames, 1e-4), np.arange(frames)
    identity = np.eye(2 * count)
    longest = 0.5 / np.maximum([axis.aperture for axis in grid.axes], 1)
    negligible = _NEGLIGIBLE_GAIN / (grid.sensors * target.shape[-1])
    for _ in range(most_steps):
        curvature = abs(hessian.diagonal(0, 1, 2))
        ridge = damping[:, None] * curvature + 1e-14 * curvature.max(1, keepdims=True) + 1e-150
        step = np.linalg.solve(hessian + ridge[:, None] * identity, gradient[..., None])[..., 0]
        cost = best.residuals[active].sum(1)
        going = (step * gradient).sum(1) > negligible * cost
        if not going.all():
            if not going.any():
                break
            active, target, step, cost = active[going], target[going], step[going], cost[going]
            gradient, hessian, damping = gradient[going], hessian[going], damping[going]
        move = np.clip(step.reshape(-1, 2, count).swapaxes(1, 2), -longest, longest)
        trial = _confine(grid, best.frequencies[active] + move)
        there = linearise(grid, target, trial)
        residuals = squared(there.residual).sum(1)
        better = residuals.sum(1) < cost
        best.frequencies[active[better]] = trial[better]
        best.residuals[active[better]] = residuals[better]
        gradient[better], hessian[better] = there.gradient[better], there.hessian[better]
        damping = np.where(better, damping / 5, np.maximum(damping * 20, 1e-2))
    return best


def add_source(
    grid: Grid, target: Complex, frequencies: Real, most_steps: int = 8, passed_over: int = 0
) -> Fit:
    """The fit with one more source, placed where it explains most of what is left.

    `passed_over` of the best places are skipped.
    """
    samples = [axis.samples(_SCAN_POINTS_PER_BEAMWIDTH) for axis in grid.axes]
    across, up = (
        a.steering(s).astype(np.complex64) for a, s in zip(grid.axes, samples, strict=True)
    )
    rest, taken = target, None
    if frequencies.shape[1]:
        taken = orthonormal(grid.steering(frequencies))
        rest = target - taken @ (adjoint(taken) @ target)
    rest = rest / (abs(rest).max((1, 2), keepdims=True) + TINY)
    score = column_power(rest.astype(np.complex64), across, up)
    if taken is not None:
        free = grid.sensors - column_power(taken.astype(np.complex64), across, up)
        score /= np.maximum(free, 1e-3 * grid.sensors)
    best = score.reshape(len(score), -1).argmax(1)
    if passed_over:
        circular = [axis.period is not None for axis in grid.axes]
        best = highest_peaks(score, passed_over + 1, circular)[0][:, -1]
    i, j = np.unravel_index(best, score.shape[1:])
    added = np.stack([samples[0][i], samples[1][j]], axis=-1)[:, None]
    fit = descend(grid, target, np.concatenate([frequencies, added], axis=1), most_steps)
    _try_near_aliases(grid, target, fit, most_steps)
    return fit


def _try_near_aliases(grid: Grid, target: Complex, fit: Fit, most_steps: int) -> None:
    """Move the last source to a grating lobe of its own, where that fits better."""
    for index, axis in enumerate(grid.axes):
        offsets = axis.near_aliases[0]
        for offset in (*offsets, *-offsets):
            start = fit.frequencies.copy()
            start[:, -1, index] = axis.wrap(start[:, -1, index] + offset)
            visible = abs(start[:, -1, index]) < 1 + axis.beamwidth / 4
            if visible.any():
                moved = _confine(grid, start[visible])
                fit.improve(visible, descend(grid, target[visible], moved, most_steps))


def build_up(grid: Grid, target: Complex, count: int, passed_over: int = 0) -> Fit:
    """A fit of `count` sources, added one at a time. The first skips `passed_over` places."""
    frequencies = add_source(
        grid, target, np.empty((len(target), 0, 2)), 4, passed_over
    ).frequencies
    for _ in range(count - 1):
        frequencies = add_source(grid, target, frequencies, most_steps=4).frequencies
    return descend(grid, target, frequencies)


def exchange(grid: Grid, target: Complex, fit: Fit, good_enough: Real) -> None:
    """Improve `fit` by replacing each source in turn, in frames that cost over `good_enough`."""
    count = fit.frequencies.shape[1]
    open_frames = (fit.cost > good_enough) & (count > 1)
    for _ in range(3):
        before = fit.cost
        for source in range(count):
            if not open_frames.any():
                return
            others = np.delete(fit.frequencies[open_frames], source, axis=1)
            trial = add_source(grid, target[open_frames], others, most_steps=15)
            # Put the newcomer in the old place, so that each source gets its turn.
            order = np.insert(np.arange(count - 1), source, count - 1)
            fit.improve(open_frames, Fit(trial.frequencies[:, order], trial.residuals))
            open_frames &= fit.cost > good_enough
        open_frames &= fit.cost < 0.99 * before


def _confine(grid: Grid, frequencies: Real) -> Real:
    """No direction cosine exceeds 1."""
    return np.clip(grid.wrap(frequencies), -1, 1)
