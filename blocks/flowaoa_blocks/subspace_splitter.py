from typing import Literal

import numpy as np

from flowaoa import Block, InputError
from flowaoa.core.text import plural
from flowaoa.dsp.fitting.auto import FEW_SNAPSHOTS
from flowaoa.dsp.kernels.linalg import Index
from flowaoa.dsp.noise.counting import information_rank, tracy_widom_rank
from flowaoa.model import Covariance, Layout, Subspace
from flowaoa_blocks._shared.estimators import CountOrAuto, decomposition_values

Criterion = Literal["tracy_widom", "aic", "mdl"]


def check_counting(
    criterion: Criterion, sensors: int, snapshots: float | None, smoothed: bool
) -> None:
    if snapshots is None:
        return
    if smoothed and snapshots <= FEW_SNAPSHOTS:
        cause = f"counting after smoothing needs more than {FEW_SNAPSHOTS} snapshots."
        raise InputError(
            cause, "Give the number, or use AutoEstimator without smoothing.", "sources"
        )
    if criterion != "tracy_widom" and snapshots < sensors:
        cause = f"{criterion.upper()} needs at least as many snapshots as the {sensors} sensors."
        raise InputError(cause, "Use criterion: tracy_widom, which does not.", "criterion")


def planned_count(covariance: Layout, sources: CountOrAuto, criterion: Criterion) -> int | None:
    """The number of sources if it is given and can be resolved; None if it can be counted."""
    if sources == "auto":
        check_counting(criterion, covariance.sensors, covariance.snapshots, covariance.smoothed)
        return None
    covariance.require_resolvable(sources)
    return sources


def signal_rank(covariance: Covariance, eigenvalues: Index, criterion: Criterion) -> Index:
    sensors = covariance.array.grid.sensors
    check_counting(criterion, sensors, covariance.averaged, covariance.smoothed)
    if criterion == "tracy_widom":
        return tracy_widom_rank(eigenvalues, covariance.power, sensors, covariance.averaged)
    return information_rank(eigenvalues, covariance.averaged, criterion)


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
