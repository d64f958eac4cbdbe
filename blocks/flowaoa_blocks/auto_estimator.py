from flowaoa import Block
from flowaoa.dsp.auto import count_and_locate, locate
from flowaoa.model import Covariance, Directions, Layout
from flowaoa_blocks.shared import CountOrAuto, decomposition_values, fitting_values
from flowaoa_blocks.subspace_splitter import Criterion, check_criterion, signal_rank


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
        count = None if self.sources == "auto" else self.sources
        if count:
            covariance.require_resolvable(count)
        else:
            check_criterion(self.criterion, covariance.sensors, covariance.snapshots)
        values = decomposition_values(covariance, count) + fitting_values(covariance, count)
        return covariance.but(sources=count).needing(values)

    def process(self, covariance: Covariance) -> Directions:
        grid = covariance.array.grid
        if self.sources == "auto":
            signal = covariance.signal()
            found = count_and_locate(
                grid, signal, signal_rank(covariance, signal.values, self.criterion)
            )
        else:
            found = locate(grid, covariance.signal(self.sources), self.sources)
        return Directions.from_sources(covariance.array, found)
