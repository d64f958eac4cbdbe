import numpy as np

from flowaoa import Block, Context
from flowaoa.dsp.fitting.auto import count_and_locate, locate, rank_is_telling
from flowaoa.dsp.fitting.bandwidth import merge_spread
from flowaoa.model import Covariance, Directions, Layout
from flowaoa_blocks._shared.estimators import (
    CountOrAuto,
    decomposition_values,
    fitted,
    fitting_values,
)
from flowaoa_blocks.subspace_splitter import Criterion, planned_count, signal_rank


class AutoEstimator(Block):
    """Weighted subspace fitting with a global search: the estimator to use unless comparing.

    It takes any array, with missing sensors too, and coherent, close or unequal sources. Each
    direction has a power, a standard error and a fit; the strongest comes first.
    """

    sources: CountOrAuto = "auto"
    """The number of sources, or auto to count them in each frame."""
    criterion: Criterion = "tracy_widom"
    """How auto finds the signal's rank, from which the count starts."""

    def plan(self, covariance: Layout) -> Layout:
        count = planned_count(covariance, self.sources, self.criterion)
        values = decomposition_values(covariance, count) + fitting_values(covariance, count)
        return covariance.but(sources=count).needing(values)

    def process(self, context: Context, covariance: Covariance) -> Directions:
        array, grid = covariance.array, covariance.array.grid
        if self.sources != "auto":
            found = locate(grid, covariance.signal(self.sources), self.sources)
            return fitted(covariance, found, context)
        signal = covariance.signal()
        rank = signal_rank(covariance, signal.values, self.criterion)
        found = count_and_locate(grid, signal, rank)
        if array.relative_bandwidth:
            found = merge_spread(found, array.relative_bandwidth)
        coherent = np.isfinite(found.fit).sum(1) > rank
        if array.measured and rank_is_telling(grid, signal.snapshots) and coherent.any():
            context.warn(
                "one signal comes from several directions. They are reflections, or the data fits "
                "the array poorly: channels in another order, a wrong shape, or stale calibration."
            )
        return fitted(covariance, found, context)
