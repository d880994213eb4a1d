"""One service target, or one budget, for many consumables: each unit of money goes where it serves most demand."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Records, records
from .compiled import kernel
from .counts import losses, mean_cover, units_ahead
from .frontier import Frontier, efficient_frontier, lower_hulls

HIGHEST_SERVICE = 0.9995
"""No part is stocked past this for the portfolio's sake: estimates say little about rarer shortages."""
_POINTS = 40
_LEVELS_TRIED = 2000


class Allocation(NamedTuple):
    """The frontier of investment against units short a year, its points, and each part's chosen level."""

    frontier: Frontier
    part: Ints
    level: Ints
    taken: int
    met: bool
    stock_level: Ints


def stock_points(
    *,
    demand_per_year: Floats,
    unit_price: Floats,
    mean_from: Floats,
    mean_to: Floats,
    dispersion: Floats,
    order_qty: Ints,
    lowest: Ints,
    highest: Floats,
    service_at_lowest: Floats,
) -> Records:
    """Parts whose service is set by mean demand from the lead time's end to the review period's, within two levels.

    One whose service is set some other way is held where it is by giving it the same level for both.
    """
    return records(**locals())


def allocate(parts: Records, service_target: float | None, budget: float | None) -> Allocation:
    """The cheapest point that meets the demand-weighted target, or the last one that the budget pays for."""
    room = len(parts) * _POINTS
    part, level, short = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = _list_points(parts, part, level, short)
    part, level, short = part[:count], level[:count], short[:count]
    frontier = efficient_frontier(part, level * parts.unit_price[part], short)
    needed = None
    if service_target is not None:
        needed = frontier.first_within((1 - service_target) * parts.demand_per_year.sum())
    taken, met = len(frontier.steps) if needed is None else needed, needed is not None or service_target is None
    if budget is not None and frontier.cost[taken] > budget:
        taken = max(0, int(np.searchsorted(frontier.cost, budget, side="right")) - 1)
        met = service_target is None and frontier.cost[0] <= budget
    return Allocation(frontier, part, level, taken, bool(met), level[frontier.choice(part, taken)])


@kernel
def _list_points(parts: Records, owner: Ints, levels: Ints, short: Floats) -> int:
    count = 0
    for i in range(len(parts)):
        row, quantity, lowest = parts[i], int(parts[i].order_qty), int(parts[i].lowest)
        ahead = losses(units_ahead(row.mean_from, row.mean_to, row.dispersion))
        top = lowest
        if row.mean_to > 0 and row.unit_price > 0:
            top = max(lowest, int(min(row.highest, ahead[0] + len(ahead[1]) + quantity)))
        bottom = min(max(lowest, ahead[0]), top)
        stride = (top - bottom) // _LEVELS_TRIED + 1
        tried, missed, size = np.empty(_LEVELS_TRIED + 2), np.empty(_LEVELS_TRIED + 2), 0
        level = lowest
        while level <= top:
            tried[size], missed[size] = (
                level,
                1 - (mean_cover(ahead, level, quantity) if size else row.service_at_lowest),
            )
            size += 1
            if missed[size - 1] < 1 - HIGHEST_SERVICE:
                break
            level = max(level + stride, bottom)
        hull = lower_hulls(np.zeros(size, np.int64), tried[:size], missed[:size])
        kept = min(len(hull), _POINTS)  # A fast mover moves in steps of several units, to keep the frontier short.
        for k in range(kept):
            point = hull[k if k < 2 else 1 + (k - 1) * (len(hull) - 2) // (kept - 2)]
            owner[count], levels[count], short[count] = i, int(tried[point]), missed[point] * row.demand_per_year
            count += 1
    return count
