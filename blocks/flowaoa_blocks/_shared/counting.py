"""How the blocks that count sources choose and check their criterion."""

from typing import Literal

from flowaoa import InputError
from flowaoa.dsp.kernels.linalg import Index
from flowaoa.dsp.noise.counting import FEW_SNAPSHOTS, information_rank, tracy_widom_rank
from flowaoa.model import Covariance, Layout
from flowaoa_blocks._shared.estimators import CountOrAuto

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
    sensors = covariance.array.sensors
    check_counting(criterion, sensors, covariance.averaged, covariance.smoothed)
    if criterion == "tracy_widom":
        return tracy_widom_rank(eigenvalues, covariance.power, sensors, covariance.averaged)
    return information_rank(eigenvalues, covariance.averaged, criterion)
