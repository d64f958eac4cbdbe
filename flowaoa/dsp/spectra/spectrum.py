"""2-D spectra aᴴKa on a separable grid, and the two-stage search of their peaks.

A steering vector is a Kronecker product, so a whole scan is two small matrix products.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowaoa.dsp.kernels.linalg import Complex, Real, adjoint, squared, trace
from flowaoa.dsp.kernels.peaks import distinct, highest_peaks
from flowaoa.dsp.manifolds.axis import ConeScan
from flowaoa.dsp.manifolds.grid import Grid


def column_power(columns: Complex, across: Complex, up: Complex) -> Real:
    """‖Wᴴa‖² for W of (F, MN, K), at every pair of `across` (M, G) and `up` (N, H): (F, G, H).

    The steering matrices may also have a leading axis of frames.
    """
    frames, _, count = columns.shape
    half = adjoint(across) @ columns.reshape(frames, across.shape[-2], -1)
    half = half.reshape(frames, -1, up.shape[-2], count).transpose(0, 3, 1, 2)
    full = half.reshape(frames, -1, up.shape[-2]) @ up.conj()
    power: Real = squared(full).reshape(frames, count, -1, up.shape[-1]).sum(1)
    return power


def matrix_power(matrix: Complex, across: Complex, up: Complex) -> Real:
    """aᴴKa for Hermitian K of (F, MN, MN), likewise."""
    m, n = across.shape[-2], up.shape[-2]
    by_axis = matrix.reshape(-1, m, n, m, n).transpose(0, 1, 3, 2, 4).reshape(-1, m * m, n * n)
    power: Real = (_outer(across).swapaxes(-1, -2) @ by_axis @ _outer(up)).real
    return power


def _outer(steering: Complex) -> Complex:
    products = steering.conj()[..., :, None, :] * steering[..., None, :, :]
    pairs: Complex = products.reshape(*steering.shape[:-2], -1, steering.shape[-1])
    return pairs


class Form(NamedTuple):
    """A spectrum: `power` is `column_power` or `matrix_power`, and `data` its first argument."""

    power: Callable[[Complex, Complex, Complex], Real]
    data: Complex

    def at(self, grid: Grid, horizontal: Real, vertical: Real) -> Real:
        """Its value at every pair of the given frequencies: (F, G, H)."""
        across, up = grid.horizontal.steering(horizontal), grid.vertical.steering(vertical)
        return self.power(self.data, across, up)


def capon_form(covariance: Complex, loading: float) -> Form:
    """-aᴴ(R + δI)⁻¹a, where δ is `loading` times the mean sensor power. Capon, 1969."""
    side = covariance.shape[-1]
    scaled = covariance * (side / trace(covariance))[:, None, None]
    return Form(matrix_power, -np.linalg.inv(scaled + max(loading, 1e-12) * np.eye(side)))


def search(grid: Grid, form: Form, count: int, step_deg: float, fine_step_deg: float) -> Real:
    """The `count` highest peaks (F, P, 2), with NaN where there are fewer.

    A coarse scan in both cone angles, then a fine one round each peak.
    """
    scans = [ConeScan(axis, step_deg) for axis in grid.axes]
    across, up = (scan.axis.steering(scan.frequency(scan.angles)) for scan in scans)
    circular = [scan.circular for scan in scans]
    # One frame's scan fills the cache.
    peaks = [highest_peaks(form.power(one[None], across, up), count, circular) for one in form.data]
    start, found = (np.concatenate(part) for part in zip(*peaks, strict=True))
    places = np.unravel_index(start, (across.shape[1], up.shape[1]))

    frame, best = np.arange(len(start)), np.empty((len(start), count, 2))
    for source in range(count):
        horizontal, vertical = (
            scan.frequency(scan.angles[place[:, source], None] + scan.offsets(fine_step_deg))
            for scan, place in zip(scans, places, strict=True)
        )
        heights = form.at(grid, horizontal, vertical)
        i, j = np.unravel_index(heights.reshape(len(frame), -1).argmax(1), heights.shape[1:])
        best[:, source, 0], best[:, source, 1] = horizontal[frame, i], vertical[frame, j]
    return np.where(distinct(best, found)[..., None], best, np.nan)
