"""One service target, or one budget, for many consumables: each unit of money goes where it serves most demand."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.arrays import Floats, Ints, Records, records
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from ..single_site.service import gauge, served
from .frontier import Frontier, efficient_frontier, lower_hulls

_ByPart = TypeVar("_ByPart", bound=tuple[Any, ...])

HIGHEST_SERVICE = 0.9995
"""No part is stocked past this for the portfolio's sake: estimates say little about rarer shortages."""
MOST_DEVIATIONS, MOST_SIZES = 5, 10
"""Nor past so many deviations and mean sizes above its mean demand. A long tail is no reason for a heap."""
_POINTS = 40
_LEVELS_TRIED = 400
_SIZES_APART, _DEVIATIONS_APART = 0.1, 0.05
"""Levels are tried this share of a mean size, or of the deviation of demand, apart."""
_GROWTH = 0.07
"""Or this share of their distance from the mean, so that a long tail takes few."""
_BELOW_THE_MEAN = 4
"""Deviations below mean demand at which a level first serves anything."""


class Curves(NamedTuple):
    """The efficient levels of parts 0, 1, ...: each one's `part`, its `cost`, and the demand left `short` a year."""

    part: Ints
    level: Ints
    cost: Floats
    short: Floats


class Allocation(NamedTuple):
    """The frontier of investment against demand short a year, its points' levels, and each part's chosen point."""

    frontier: Frontier
    level: Ints
    taken: int
    met: bool
    chosen: Ints


def stock_points(
    *,
    weight: Floats,
    late_days: Floats,
    review_days: Floats,
    order_qty: Ints,
    lowest: Ints,
    highest: Floats,
    service_at_lowest: Floats,
) -> Records:
    """Parts to stock between two levels. `weight` is their units, or lines, a year.

    One whose service is set some other way is held where it is by giving it the same level for both.
    """
    return records(**locals())


def curves(rows: Records, points: Records) -> Curves:
    """The levels worth weighing for some `lifecycle` or `periodic` alternatives, with their `stock_points`."""
    room = len(rows) * _POINTS
    part, level, short = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = _list_points(rows, points, part, level, short)
    return Curves(part[:count], level[:count], level[:count] * rows.unit_price[part[:count]], short[:count])


def joined(several: Sequence[_ByPart]) -> _ByPart:
    """Named tuples of arrays, laid end to end. The first array of each numbers its parts from 0."""
    starts = np.cumsum([0, *(each[0][-1] + 1 for each in several)])
    shifted = [(each[0] + start, *each[1:]) for each, start in zip(several, starts, strict=False)]
    return type(several[0])(*map(np.concatenate, zip(*shifted, strict=True)))


def allocate(curves: Curves, most_short: float | None, budget: float | None) -> Allocation:
    """The cheapest point that leaves at most so much demand short, or the last one that the budget pays for."""
    frontier = efficient_frontier(curves.part, curves.cost, curves.short)
    needed = None if most_short is None else frontier.first_within(most_short)
    taken, met = len(frontier.steps) if needed is None else needed, needed is not None or most_short is None
    if budget is not None and frontier.cost[taken] > budget:
        taken = frontier.last_affordable(budget)
        met = most_short is None and frontier.cost[0] <= budget
    return Allocation(frontier, curves.level, taken, bool(met), frontier.choice(curves.part, taken))


@kernel
def _list_points(rows: Records, points: Records, owner: Ints, levels: Ints, short: Floats) -> int:
    count, tried, missed = 0, np.empty(_LEVELS_TRIED), np.empty(_LEVELS_TRIED)
    for i in range(len(rows)):
        row, point, level = rows[i], points[i], int(points[i].lowest)
        tried[0], missed[0], size = level, 1 - point.service_at_lowest, 1
        if row.unit_price > 0 and level < point.highest and point.service_at_lowest < HIGHEST_SERVICE:
            meter, per_day = gauge(row, point.late_days, point.review_days), row.demand_per_year / DAYS_PER_YEAR
            mean = per_day * (point.late_days + point.review_days) + point.order_qty
            deviation = np.sqrt(mean * row.dispersion) + per_day * point.review_days + point.order_qty / 4
            least_step = max(1.0, min(_SIZES_APART * row.lump_size, mean / _POINTS), _DEVIATIONS_APART * deviation)
            level = max(level, int(mean - point.order_qty - _BELOW_THE_MEAN * deviation))
            highest = min(point.highest, mean + MOST_DEVIATIONS * deviation + MOST_SIZES * max(row.lump_size, 1))
            while size < _LEVELS_TRIED and tried[size - 1] + 1 <= highest and missed[size - 1] > 1 - HIGHEST_SERVICE:
                level = int(min(level + max(least_step, _GROWTH * (level - mean)), highest))
                tried[size], missed[size] = level, 1 - served(meter, row, level, int(point.order_qty))
                size += 1
        hull = lower_hulls(np.zeros(size, np.int64), tried[:size], missed[:size])
        kept = min(len(hull), _POINTS)  # A fast mover moves in steps of several units, to keep the frontier short.
        for k in range(kept):
            at = hull[k if k < 2 else 1 + (k - 1) * (len(hull) - 2) // (kept - 2)]
            owner[count], levels[count], short[count] = i, int(tried[at]), missed[at] * point.weight
            count += 1
    return count
