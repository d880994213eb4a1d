"""One item from each group, at the least cost, within some limits."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints

_NODES, _GAP = 500, 1e-6


def cheapest_within(group: Ints, cost: Floats, uses: tuple[Floats, Any], limits: Floats) -> tuple[Ints, bool]:
    """The items picked, and whether a limit bound. `uses` is (amounts, (limits, items)), and `group` is sorted.

    Where no choice keeps within the limits, they are passed by as little as can be.
    """
    order = np.lexsort((cost, group))
    picked = order[np.diff(group[order], prepend=-1) != 0]
    amounts, (limit, item) = uses
    if (np.bincount(limit, amounts * np.isin(item, picked), len(limits)) <= limits).all():
        return picked, False
    regret, use = cost - cost[picked][group], np.zeros((len(limits), len(cost)))
    use[limit, item] = amounts
    unavoidable = np.minimum.reduceat(use, np.searchsorted(group, np.arange(len(picked))), axis=1).sum(axis=1)
    for_each_limit = np.maximum(limits, unavoidable)
    if (within := _best(group, regret, use, for_each_limit)) is not None:
        return within, True
    # Each limit could be kept, but not all at once. A further, continuous column for each takes up what passes it.
    overrun = np.append(np.zeros(len(cost)), np.ones(len(limits)))
    if (nearest := _best(group, overrun, np.hstack([use, -np.eye(len(limits))]), limits)) is None:
        return picked, True
    within = _best(group, regret, use, np.maximum(limits, use[:, nearest].sum(axis=1)))
    return (nearest if within is None else within), True


def _best(group: Ints, cost: Floats, use: Floats, limits: Floats) -> Ints | None:
    """The integer program, or None if it finds no choice. Columns past the items' may take any positive value."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    items = len(group)
    is_item = np.arange(len(cost)) < items
    one_each = coo_array((np.ones(items), (group, np.arange(items))), (group[-1] + 1, len(cost)))
    found = milp(
        cost,
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(use, ub=limits)],
        integrality=is_item,
        bounds=Bounds(0, np.where(is_item, 1, np.inf)),
        options={"node_limit": _NODES, "mip_rel_gap": _GAP},
    )
    return None if found.x is None else np.flatnonzero(found.x[:items] > 0.5)
