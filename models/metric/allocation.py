"""The cheapest base stocks that meet a network's fill-rate target, for each depot level.

A base's fill rate is S-shaped in its stock, so adding the best unit at a time can go wrong. Instead, a price on
service gives a lower bound for every depot level at once, and a branch-and-bound search closes the gap at the levels
that survive it. The search is exhaustive unless it passes `NODES`, which takes dozens of bases.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import helper, inlined, kernel
from ..single_site.stock_point import SLACK
from .pipelines import Pipelines

NODES = 20_000
_HULL_PASSES = 60
"""Far more than it takes to find the best price of service."""
_REPRICINGS = 3
"""Depot levels whose price of service is tried on all the others; later ones hardly tighten the bounds."""
_CHEAPER = 1 - 1e-12
"""A cost is lower only if it is below this share of another, so that rounding decides nothing."""
_NEARLY_BEST = 1e-6
"""Where the target is out of reach, a base stops this short of its best fill rate."""


class Choices(NamedTuple):
    """Per column of the pipeline tables: the stock it stands for, and its site's share of demand.

    `end[j]` is one past site j's last column within its cap. `skipped` is the backorders to add to a first column
    that stands for less stock than its table starts at. `twin[j]` is the last base before j that is just like it, or 0.
    `stopped[0]` is set once a search passes `NODES`. The rest is room to work in: `bounds` has a column per row of the
    tables, and `trials` and `sums` one per site.
    """

    level: Ints
    weight: Floats
    skipped: Floats
    end: Ints
    twin: Ints
    stopped: Flags
    per_unit: float
    per_backorder: float
    trials: Ints
    sums: Floats
    bounds: Floats


@kernel
def blank_choices(sites: int, rows: int, columns: int) -> Choices:
    """Room for the choices of any tables up to that size."""
    by_site, by_column = np.zeros((5, sites), np.int64), np.empty((2, columns))
    level, stopped = np.empty(columns, np.int64), np.zeros(1, np.bool_)
    work = (by_site[2:], np.empty((5, sites + 1)), np.empty((4, rows)))
    return Choices(level, by_column[0], by_column[1], by_site[0], by_site[1], stopped, 0.0, 0.0, *work)


@inlined
def choices_of(tables: Pipelines, part: Records, sites: Records, demand: float, blank: Choices) -> Choices:
    """What the search needs to know of each column, in the arrays of `blank`."""
    level, weight, skipped, end, twin, stopped, _, _, trials, sums, bounds = blank
    # A free part gets the least stock that meets its target.
    per_unit, per_backorder = (part.cost_per_unit, part.cost_per_backorder) if part.cost_per_unit else (1.0, 0.0)
    _describe_columns(tables, part, sites, demand, blank)
    return Choices(
        level, weight, skipped, end[: len(sites)], twin, stopped, per_unit, per_backorder, trials, sums, bounds
    )


@helper
def _describe_columns(tables: Pipelines, part: Records, sites: Records, demand: float, choices: Choices) -> None:
    level, weight, skipped, end, twin = choices.level, choices.weight, choices.skipped, choices.end, choices.twin
    choices.stopped[0] = False
    for j in range(1, len(sites)):
        twin[j] = 0
        for other in range(1, j):
            a, b = sites[j], sites[other]
            same_limits = (a.min_stock, a.max_stock) == (b.min_stock, b.max_stock)
            same_spread = (a.parent, a.variance, a.lumps) == (b.parent, b.variance, b.lumps)
            if (
                same_limits
                and same_spread
                and (a.demand, a.flow_share, a.pipeline) == (b.demand, b.flow_share, b.pipeline)
            ):
                twin[j] = other
        begin, least, its_weight = tables.start[j], tables.least[j], sites[j].demand / demand
        for c in range(begin, tables.start[j + 1]):
            level[c], weight[c], skipped[c] = least + c - begin, its_weight, 0.0
        end[j] = begin + int(max(1, min(tables.start[j + 1] - begin, sites[j].max_stock - least + 1)))
        # Up to the table's start a base serves nothing and each unit removes one backorder: take all or none.
        level[begin] = int(min(least, sites[j].max_stock)) if part.cost_per_backorder > part.cost_per_unit else 0
        for c in range(begin, tables.start[j + 1]):  # Below a site's least, a column costs that least and loses to it.
            level[c] = max(level[c], int(sites[j].min_stock))
        skipped[begin] = max(least - level[begin], 0)


@helper
def _priced(tables: Pipelines, choices: Choices, row: int, price: float, picks: Ints) -> tuple[float, float]:
    """Cost and fill rate of the bases when each minimises its cost less `price` x its part of the fill rate."""
    level, weight, skipped, end, _, _, per_unit, per_backorder, _, _, _ = choices
    fill, backorders, start = tables.fill, tables.backorders, tables.start
    cost = served = 0.0
    for j in range(1, len(end)):
        best, pick, worth = np.inf, start[j], price * weight[start[j]]
        for c in range(start[j], end[j]):
            if per_unit * level[c] - worth >= best:
                break
            value = per_unit * level[c] + per_backorder * (backorders[row, c] + skipped[c]) - worth * fill[row, c]
            if value < best:
                best, pick = value, c
        picks[j] = pick
        cost += per_unit * level[pick] + per_backorder * (backorders[row, pick] + skipped[pick])
        served += weight[pick] * fill[row, pick]
    return cost, served


@helper
def _search(
    tables: Pipelines, choices: Choices, row: int, need: float, price: float, limit: float, picks: Ints
) -> float:
    """The least cost under `limit` at which the bases serve `need`, written to `picks`; else `limit`."""
    level, weight, skipped, end, twin, stopped, per_unit, per_backorder, trials, sums, _ = choices
    fill, backorders, count = tables.fill, tables.backorders, len(end)
    floor, trial = trials[0], trials[1]
    _priced(tables, choices, row, 0.0, floor)  # Less than its own cheapest stock helps no base.
    _priced(tables, choices, row, price, trial)
    # For the bases from j on: their least cost, their least priced cost, and the most that they can serve.
    least_cost, least_priced, most_served, spent, served = sums[0], sums[1], sums[2], sums[3], sums[4]
    least_cost[count] = least_priced[count] = most_served[count] = spent[1] = served[1] = 0.0
    for j in range(count - 1, 0, -1):
        c, p = floor[j], trial[j]
        least_cost[j] = least_cost[j + 1] + per_unit * level[c] + per_backorder * (backorders[row, c] + skipped[c])
        least_priced[j] = least_priced[j + 1] + per_unit * level[p] + per_backorder * (backorders[row, p] + skipped[p])
        least_priced[j] -= price * weight[p] * fill[row, p]
        most_served[j] = most_served[j + 1] + weight[c] * fill[row, end[j] - 1]
    step = per_unit * (1 - 1e-9) if per_backorder == 0 else 0.0  # Costs then come in whole units.
    j, nodes = 1, 0
    trial[1] = floor[1] - 1
    while j >= 1 and nodes < NODES:
        trial[j] += 1
        c = trial[j]
        if c >= end[j]:
            j -= 1
            continue
        cost = spent[j] + per_unit * level[c] + per_backorder * (backorders[row, c] + skipped[c])
        got = served[j] + weight[c] * fill[row, c]
        if cost + least_cost[j + 1] + step >= limit:
            j -= 1
        elif j == count - 1:
            if got >= need:
                limit = cost
                for site in range(1, count):
                    picks[site] = trial[site]
                j -= 1
        elif got + most_served[j + 1] >= need and cost + least_priced[j + 1] + price * (need - got) + step < limit:
            j, nodes = j + 1, nodes + 1
            spent[j], served[j], trial[j] = cost, got, floor[j] - 1
            if twin[j]:  # Twins can swap stocks, so only one order of them need be tried.
                trial[j] += trial[twin[j]] - floor[twin[j]]
    stopped[0] |= j >= 1
    return limit


@helper
def bracket(
    tables: Pipelines, choices: Choices, row: int, need: float, limit: float, picks: Ints
) -> tuple[float, float, float]:
    """A bound below the bases' least cost, the cost of the `picks`, which serve `need`, and the price of service."""
    low_cost, low_served = _priced(tables, choices, row, 0.0, picks)
    if low_served >= need:
        return low_cost, low_cost, 0.0
    trial = choices.trials[0]
    high_cost = high_served = price = bound = 0.0
    for j in range(1, len(picks)):
        c = picks[j] = choices.end[j] - 1
        waiting = tables.backorders[row, c] + choices.skipped[c]
        high_cost += choices.per_unit * choices.level[c] + choices.per_backorder * waiting
        high_served += choices.weight[c] * tables.fill[row, c]
    for _ in range(_HULL_PASSES):  # Each pass finds a corner of the convex hull between the two held.
        price = max(0.0, (high_cost - low_cost) / (high_served - low_served))
        cost, served = _priced(tables, choices, row, price, trial)
        bound = cost + price * (need - served)
        if bound >= limit:
            return np.inf, np.inf, price
        if bound >= (low_cost + price * (need - low_served)) * _CHEAPER:
            break
        if served >= need:
            high_cost, high_served = cost, served
            for j in range(1, len(picks)):
                picks[j] = trial[j]
        else:
            low_cost, low_served = cost, served
    return bound, high_cost, price


@helper
def _least(values: Floats) -> int:
    place, least = 0, values[0]
    for i in range(1, len(values)):
        if values[i] < least:
            place, least = i, values[i]
    return place


@helper
def allocate(
    tables: Pipelines, part: Records, sites: Records, levels: Ints, blank: Choices
) -> tuple[float, float, bool]:
    """Write every site's best stock to `levels`. Returns the shortfall, the cost, and whether the search was cut."""
    demand = 1e-300
    for j in range(len(sites)):
        demand += sites[j].demand
    return _allocate(tables, choices_of(tables, part, sites, demand, blank), part, sites, demand, levels)


@helper
def _allocate(
    tables: Pipelines, choices: Choices, part: Records, sites: Records, demand: float, levels: Ints
) -> tuple[float, float, bool]:
    """Depot levels are taken best bound first. A bound counts the bases only once it is the best without them."""
    by_row, picks, depot_weight = choices.bounds, choices.trials[2, : len(sites)], sites[0].demand / demand
    fixed, need, bound, has_bases = by_row[0], by_row[1], by_row[2, : len(tables.upper)], by_row[3]
    rows, nearest, shortfall = len(bound), 0, np.inf
    for row in range(rows):
        fixed[row] = choices.per_unit * tables.upper[row] + choices.per_backorder * tables.depot_backorders[row]
        missing = need[row] = part.service_target - SLACK - depot_weight * tables.depot_fill[row]
        for j in range(1, len(sites)):
            missing -= choices.weight[tables.start[j]] * tables.fill[row, choices.end[j] - 1]
        bound[row], has_bases[row] = fixed[row] if missing <= 0 else np.inf, 0
        if missing < shortfall - 1e-9:
            nearest, shortfall = row, missing
    best, priced = np.inf, 0
    while True:
        row = _least(bound)
        if not bound[row] < best * _CHEAPER:
            break
        if not has_bases[row]:
            bound[row], has_bases[row] = max(bound[row], fixed[row] + _priced(tables, choices, row, 0.0, picks)[0]), 1
            continue
        least, cost, price = bracket(tables, choices, row, need[row], best - fixed[row], picks)
        if least < cost:
            cost = _search(tables, choices, row, need[row], price, min(cost, best - fixed[row]), picks)
        bound[row] = np.inf
        if fixed[row] + cost < best * _CHEAPER:
            best, levels[0] = fixed[row] + cost, tables.lowest + row
            for j in range(1, len(sites)):
                levels[j] = choices.level[picks[j]]
        if price > 0 and priced < _REPRICINGS:
            priced += 1
            for other in range(rows):
                if bound[other] < best:
                    cost, served = _priced(tables, choices, other, price, picks)
                    bound[other] = max(bound[other], fixed[other] + cost + price * (need[other] - served))
    if best < np.inf:
        return 0.0, best, choices.stopped[0]
    levels[0] = tables.lowest + nearest
    for j in range(1, len(sites)):
        c = tables.start[j]
        while tables.fill[nearest, c] < tables.fill[nearest, choices.end[j] - 1] - _NEARLY_BEST and sites[j].demand > 0:
            c += 1
        levels[j] = choices.level[c]
    return shortfall, np.inf, False
