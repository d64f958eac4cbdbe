import numpy as np

from flowaoa import Block, InputError
from flowaoa.core.text import plural
from flowaoa.model import Covariance, Layout, Subspace
from flowaoa_blocks._shared.counting import Criterion, planned_count, signal_rank
from flowaoa_blocks._shared.estimators import CountOrAuto, decomposition_values


class SubspaceSplitter(Block):
    """The signal subspace: the covariance's P dominant eigenvectors."""

    sources: CountOrAuto
    """The number of sources, or auto to find the signal's rank in each frame."""
    criterion: Criterion = "tracy_widom"
    """How auto counts. aic and mdl need at least as many snapshots as sensors."""

    def plan(self, covariance: Layout) -> Layout:
        count = planned_count(covariance, self.sources, self.criterion)
        self._check_rank(covariance.rank)
        return covariance.but(sources=count).needing(decomposition_values(covariance, count))

    def process(self, covariance: Covariance) -> Subspace:
        self._check_rank(covariance.rank)
        if self.sources != "auto":
            basis, values = covariance.dominant(self.sources)
            return Subspace(array=covariance.array, basis=basis, eigenvalues=values)
        signal = covariance.signal()
        counts = signal_rank(covariance, signal.values, self.criterion)
        kept = np.arange(counts.max()) < counts[:, None]
        basis = np.where(kept[:, None], signal.basis[..., : counts.max()], np.nan)
        values = np.where(kept, signal.values[:, : counts.max()], np.nan)
        return Subspace(array=covariance.array, basis=basis, eigenvalues=values, counts=counts)

    def _check_rank(self, rank: int | None) -> None:
        if rank is not None and rank < (2 if self.sources == "auto" else self.sources):
            task = "count sources" if self.sources == "auto" else f"span {self.sources} sources"
            cause = f"{plural(rank, 'snapshot')} cannot {task}."
            raise InputError(
                cause, "Use more snapshots, a smoothing subarray or AutoEstimator.", "sources"
            )
