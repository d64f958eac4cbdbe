from typing import NamedTuple

from flowaoa import Block, Context
from flowaoa.dsp.decoupling import decouple, rank_deficient
from flowaoa.model import Array, AxisSubspace, Layout, Subspace
from flowaoa.model.layout import fail_if_over


class Axes(NamedTuple):
    horizontal: AxisSubspace
    vertical: AxisSubspace


class KhatriRaoDecoupler(Block):
    """Splits the joint subspace into one for each axis, by two unfoldings of its basis.

    It resolves min(M, N) − 1 sources, and fails where two share a coordinate.
    """

    def plan(self, subspace: Layout) -> dict[str, Layout]:
        subspace.require_full_grid("decoupling")
        subspace.require_at_most(_most(subspace.array), "decoupling")
        layout = subspace.needing(
            2 * subspace.sensors * (subspace.sources or 8) + 2 * max(subspace.array.shape) ** 2
        )
        return {"horizontal": layout.but(axis=0), "vertical": layout.but(axis=1)}

    def process(self, context: Context, subspace: Subspace) -> Axes:
        array = subspace.array
        fail_if_over(subspace.sources, _most(array))
        axes = [decouple(subspace.basis, array.shape, axis) for axis in (0, 1)]
        if any(rank_deficient(axis).any() for axis in axes):
            context.warn(
                "an axis is rank-deficient in some frames: sources share a coordinate, are "
                "coherent or are lost in noise. Decoupled estimates are wrong there; "
                "AutoEstimator handles such scenes."
            )
        return Axes(*(AxisSubspace(array=array, axis=i, basis=axes[i].basis) for i in (0, 1)))


def _most(array: Array) -> int:
    return min(side for side in array.shape if side > 1) - 1
