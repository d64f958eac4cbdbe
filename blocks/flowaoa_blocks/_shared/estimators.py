"""Parameters and sizes that several estimators have in common."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flowaoa import Block, Context
from flowaoa.core import limits
from flowaoa.dsp.fitting.auto import Sources
from flowaoa.dsp.kernels.linalg import Complex, Real
from flowaoa.dsp.separable.decoupling import fit
from flowaoa.dsp.spectra import spectrum
from flowaoa.model import Array, Covariance, Directions, Layout

SourceCount = Annotated[int, Field(ge=1, le=limits.SOURCES)]
CountOrAuto = SourceCount | Literal["auto"]
Step = Annotated[float, Field(ge=1e-4, le=30)]

# For sizing batches where only the application knows how long its frames are.
_USUAL_SNAPSHOTS = 128


class Searching(Block):
    """A block that scans a spectrum twice."""

    step_deg: Step = 1
    """The step of the coarse scan, in degrees of cone angle."""
    fine_step_deg: Step = 0.05
    """The step of the fine scan round each peak, in degrees."""

    def scan_values(self, layout: Layout, columns: int) -> float:
        """The memory of a 2-D search, in complex numbers."""
        coarse, fine = 180 / self.step_deg, 2 * self.step_deg / self.fine_step_deg + 1
        return (columns + 1) * (coarse**2 + fine**2) + layout.array.grid.size * columns

    def peaks(self, array: Array, form: spectrum.Form, count: int, basis: Complex) -> Directions:
        found = spectrum.search(array.grid, form, count, self.step_deg, self.fine_step_deg)
        return directions_at(array, found, basis)


def directions_at(array: Array, frequencies: Real, signal_basis: Complex) -> Directions:
    """Directions, each with its fit to the signal subspace."""
    with np.errstate(invalid="ignore"):  # a missing source is NaN, and so is its fit
        return Directions.from_frequencies(
            array, frequencies, fit(array.grid, signal_basis, frequencies)
        )


def fitted(covariance: Covariance, found: Sources, context: Context) -> Directions:
    """The result of subspace fitting, with standard errors where they hold."""
    array, directions = covariance.array, Directions.from_sources(covariance.array, found)
    if array.measured and (directions.outside & (directions.fit > 0.5)).any():
        context.warn(
            "a source is in no direction in space (u² + v² > 1). Check the array's shape, "
            "spacing and carrier, and the order of the channels."
        )
    if not covariance.smoothed:
        return directions
    context.warn(
        "there are no standard errors after smoothing or forward-backward averaging. Subspace "
        "fitting needs neither: give it a plain covariance."
    )
    return replace(directions, uv_covariance=None)


def decomposition_values(covariance: Layout, sources: int | None) -> int:
    """The memory of finding the dominant eigenvectors, or all of them, in complex numbers."""
    size = covariance.array.grid.size
    side = min(size, covariance.rank or covariance.snapshots or _USUAL_SNAPSHOTS)
    return 3 * size * sources + side**2 // 4 if sources else 3 * size * side


def fitting_values(covariance: Layout, sources: int | None) -> float:
    """The memory of subspace fitting and of its single-precision scan, in complex numbers."""
    grid, count = covariance.array.grid, sources or 4
    scanned = np.prod([max(8 / axis.beamwidth * axis.limit, 1) for axis in grid.axes])
    return float(count * (4 * grid.size + scanned / 2))
