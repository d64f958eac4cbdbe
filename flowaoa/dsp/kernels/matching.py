"""Optimal assignment, over a batch."""

from functools import lru_cache
from itertools import permutations

import numpy as np

from flowaoa.dsp.kernels.linalg import Index, Real

_MOST_ENUMERATED = 4


def assign(costs: Real) -> Index:
    """The column of each row in the cheapest one-to-one match: (F, P, P) → (F, P)."""
    count = costs.shape[1]
    if count <= _MOST_ENUMERATED:
        orders, chosen = _orders(count)
        best: Index = orders[(costs.reshape(len(costs), 1, -1) @ chosen)[:, 0].argmin(1)]
        return best
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    return np.array([linear_sum_assignment(cost)[1] for cost in costs]).reshape(-1, count)


@lru_cache
def _orders(count: int) -> tuple[Index, Real]:
    """Every permutation, and its permutation matrix as a column."""
    orders = np.array(list(permutations(range(count))), np.intp)
    return orders, np.eye(count)[orders].reshape(len(orders), -1).T.copy()


def match(truth: Real, estimates: Real) -> Real:
    """Estimates (F, Q, D) in the order of the truth (F, P, D), by least squared distance.

    A row of NaN is no source. A true source that gets no estimate has NaN in the result.
    """
    count = max(truth.shape[1], estimates.shape[1], 1)
    padded = np.full((2, len(truth), count, truth.shape[2]), np.nan)
    padded[0, :, : truth.shape[1]], padded[1, :, : estimates.shape[1]] = truth, estimates
    differences = padded[0, :, :, None] - padded[1, :, None]
    costs = np.nansum(differences**2, axis=-1)
    # Dearer than any real pair, so that as many real pairs as possible are formed.
    costs[np.isnan(differences).all(-1)] = 1e6
    return np.take_along_axis(padded[1], assign(costs)[:, : truth.shape[1], None], axis=1)
