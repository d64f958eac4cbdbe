import numpy as np

from flowaoa import Block, Context
from flowaoa.dsp.fitting.auto import count_and_locate, locate
from flowaoa.dsp.fitting.bandwidth import merge_spread
from flowaoa.dsp.noise.counting import enough_snapshots_for_rank_test
from flowaoa.model import Covariance, Directions, Layout
from flowaoa_blocks._shared.counting import Criterion, planned_count, signal_rank
from flowaoa_blocks._shared.estimators import (
    CountOrAuto,
    decomposition_values,
    fitted,
    fitting_values,
)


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
        array, space = covariance.array, covariance.array.space
        if self.sources != "auto":
            found = locate(space, covariance.signal(self.sources), self.sources)
            return fitted(covariance, found, context)
        signal = covariance.signal()
        rank = signal_rank(covariance, signal.values, self.criterion)
        found = count_and_locate(space, signal, rank)
        if array.relative_bandwidth:
            found = merge_spread(space.domain, found, array.relative_bandwidth)
        coherent = np.isfinite(found.fit).sum(1) > rank
        rank_holds = enough_snapshots_for_rank_test(array.sensors, signal.snapshots)
        if array.measured and rank_holds and coherent.any():
            context.warn(
                "one signal comes from several directions. They are reflections, or the data fits "
                "the array poorly: channels in another order, a wrong shape, or stale calibration."
            )
        return fitted(covariance, found, context)
