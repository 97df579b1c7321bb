"""Sharing totals out among items, none of which may pass its ceiling."""

import numpy as np
from scipy.sparse import csr_array

_NOTHING = 1e-250


def indicator(groups: np.ndarray, count: int) -> csr_array:
    """Of (group, item): 1 where the item is in the group. Multiply by it to sum the items of each group."""
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups)))


def apportion(
    totals: np.ndarray, weights: np.ndarray, ceilings: np.ndarray | float = np.inf, groups: np.ndarray | None = None
) -> np.ndarray:
    """Amounts of (item, case) that sum to ``totals`` of (group, case), in proportion to ``weights``.

    What does not fit under an item's ceiling goes to the others of its group. Without ``groups`` there is only one.
    A sum falls short only if every item with any weight is full.
    """
    totals = np.atleast_2d(totals)
    members = indicator(np.zeros(len(weights), int) if groups is None else groups, len(totals))
    of_items = slice(None) if groups is None else groups
    amounts = weights * (totals / np.maximum(members @ weights, _NOTHING))[of_items]

    cases = np.flatnonzero((amounts > ceilings).any(axis=0))
    ceiling = np.broadcast_to(ceilings, amounts.shape)[:, cases]
    shared = amounts[:, cases]
    while len(cases):  # Each round fills at least one more item of each case.
        is_free = shared < ceiling
        np.minimum(shared, ceiling, out=shared)
        excess = np.maximum(totals[:, cases] - members @ shared, 0)
        free = shared * is_free
        free *= (excess / np.maximum(members @ free, _NOTHING))[of_items]
        shared += free
        if (is_done := ~(shared > ceiling).any(axis=0)).any():
            amounts[:, cases[is_done]] = shared[:, is_done]
            cases, shared, ceiling = cases[~is_done], shared[:, ~is_done], ceiling[:, ~is_done]
    return amounts
