"""One item from each group, at the least cost, within some limits."""

from typing import Any

import numpy as np

from .arrays import Floats, Ints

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
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    count, regret = len(cost), cost - cost[picked][group]
    one_each = coo_array((np.ones(count), (group, np.arange(count))), (len(picked), count))
    use = np.zeros((len(limits), count))
    use[limit, item] = amounts
    unavoidable = np.minimum.reduceat(use, np.searchsorted(group, np.arange(len(picked))), axis=1).sum(axis=1)
    found = milp(
        regret,
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(use, ub=np.maximum(limits, unavoidable))],
        integrality=np.ones(count),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODES, "mip_rel_gap": _GAP},
    )
    return (picked if found.x is None else np.flatnonzero(found.x > 0.5)), True
