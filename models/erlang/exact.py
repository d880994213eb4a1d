"""A pool of s spares whose failed units go to repair, or are exchanged when repair would come too late.

Reactive: a failure that finds no spare waits for a repair if one ends within its Go time G, and is exchanged otherwise.
That share is the Erlang-A abandonment probability. Proactive: the failure that takes the last spare is exchanged at
once, and one that finds none is exchanged too and waits.

    yearly cost = s c (1/A + h) + m (r1 + (r2 - r1) share) + b x downtime
    downtime    = m (install + E[(X - G)+ ; short]),  X the exchange's exponential arrival time

In a plan, `backorders` is the downtime in years per year and `emergencies_per_year` the exchanges.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, blank_plans, records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..core.limits import DISPERSION, UNITS_IN_REPAIR
from ..single_site.stock_point import SLACK
from .shares import Pool, is_uneven, outcome, pool_for, tabulate_blocking, tabulate_equivalents

_DEVIATIONS, _SMALL_LOAD_TAIL = 9, 10
"""Levels are tried up to this many standard deviations, and units more, above the mean in repair."""
_LUMP_TAIL = 12
"""And this many more for each unit of excess dispersion."""
_LONG_WAY, _LEVELS_LISTED = 100, 200
"""A proactive level takes a chain to solve, so at high levels the search takes longer steps, and a list is thinned."""
_Outcome = tuple[float, float, float]


def alternatives(
    *,
    demand_per_year: ArrayLike,
    unit_price: ArrayLike,
    repair_price: ArrayLike,
    repair_days: ArrayLike,
    exchange_price: ArrayLike,
    exchange_days: ArrayLike,
    annuity_years: ArrayLike,
    proactive: ArrayLike = False,
    holding_rate_per_year: ArrayLike = 0.2,
    downtime_cost_per_day: ArrayLike = 0,
    install_hours: ArrayLike = 0,
    go_days: ArrayLike = 0,
    exponential_go: ArrayLike = False,
    max_stock: ArrayLike = np.inf,
    published: ArrayLike = False,
    min_stock: ArrayLike = 0,
    service_target: ArrayLike = 0,
    lumps: ArrayLike = 1,
    doubt: ArrayLike = 0,
) -> Records:
    """One record per alternative, from numbers or arrays.

    `annuity_years` is A, from `discounting.annuity`. `lumps` and `doubt` are as in `pipeline`.
    """
    return records(**locals())


def solve(rows: Records) -> Records:
    """Each alternative at the cheapest stock that meets its target, or else the nearest."""
    return evaluate(rows, -1)


def evaluate(rows: Records, stock_level: ArrayLike) -> Records:
    """Cost and downtime at given levels. A negative level is chosen by the model."""
    plans = blank_plans(len(rows))
    _plan_all(rows, np.full(len(rows), stock_level, dtype=np.int64), plans)
    return plans


def all_levels(rows: Records) -> tuple[Ints, Ints, Records, Records]:
    """Every level worth weighing in a fleet: the row, the level, the yearly cost and the downtime."""
    room = int(_room(rows))
    row, level, cost, downtime = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = _list_levels(rows, row, level, cost, downtime)
    return row[:count], level[:count], cost[:count], downtime[:count]


@helper
def _yearly(row: Records, level: int, share: float, wait_days: float) -> tuple[float, float, float]:
    """Cost of the spares, the whole cost, and downtime."""
    spares = level * row.unit_price * (1 / row.annuity_years + row.holding_rate_per_year)
    downtime = row.demand_per_year * (row.install_hours / 24 + wait_days) / DAYS_PER_YEAR
    work = row.demand_per_year * (row.repair_price + (row.exchange_price - row.repair_price) * share)
    return spares, spares + work + row.downtime_cost_per_day * DAYS_PER_YEAR * downtime, downtime


@helper
def _level_range(row: Records) -> tuple[int, int]:
    """The least and most stock worth trying. The most is -1 past the model's limits."""
    load = row.demand_per_year * row.repair_days / DAYS_PER_YEAR
    dispersion, lowest = row.lumps + row.doubt * load, int(max(row.min_stock, row.proactive))
    if load > UNITS_IN_REPAIR or dispersion > DISPERSION:
        return lowest, -1
    ample = load + _DEVIATIONS * math.sqrt(load * dispersion) + _SMALL_LOAD_TAIL + _LUMP_TAIL * (dispersion - 1)
    return lowest, max(lowest, int(min(row.max_stock, ample)))


@helper
def _judged(row: Records, level: int, share: float, short: float, wait: float) -> tuple[float, float]:
    """How far a level is from the target, and its cost."""
    missing = max(0.0, row.service_target - SLACK - (1 - short)) if row.demand_per_year else 0.0
    return missing, _yearly(row, level, share, wait)[1]


@helper
def _is_better(new: tuple[float, float], old: tuple[float, float]) -> bool:
    return new[0] < old[0] or (new[0] == 0 and new[1] < old[1] * (1 - 1e-12))


@helper
def _best_level(row: Records, lowest: int, top: int, pool: Pool) -> tuple[int, _Outcome]:
    """Every level is tried with the quick formulas. For a proactive pool that is a guess, to descend from."""
    least_work = row.demand_per_year * min(row.repair_price, row.exchange_price)
    chosen, best, its = lowest, (np.inf, np.inf), (1.0, 1.0, 0.0)
    for level in range(lowest, top + 1):
        there = outcome(row, level, pool, True)
        found = _judged(row, level, *there)
        if _is_better(found, best):
            chosen, best, its = level, found, there
        if best[0] == 0 and _yearly(row, level + 1, 0.0, 0.0)[0] + least_work >= best[1]:
            break
    if row.published or not row.proactive:
        return chosen, its
    its = outcome(row, chosen, pool, False)
    best, step, misses = _judged(row, chosen, *its), 1, 0
    while misses < 2:
        level = min(max(chosen + step, lowest), top)
        there = its if level == chosen else outcome(row, level, pool, False)
        found = _judged(row, level, *there)
        if _is_better(found, best):
            chosen, best, its = level, found, there
            misses, step = int(abs(step) == 1), 2 * step if level - step > _LONG_WAY else step
        elif abs(step) > 1:
            step, misses = step // abs(step), 0
        else:
            step, misses = -step, misses + 1
    return chosen, its


@kernel
def _plan_all(rows: Records, levels: Ints, plans: Records) -> None:
    pool = pool_for(0)
    for i in range(len(rows)):
        row, plan = rows[i], plans[i]
        lowest, top = _level_range(row)
        if top < 0:
            plan.annual_cost = np.nan
            continue
        if levels[i] >= 0:
            lowest = top = max(levels[i], int(row.proactive))
        if top >= len(pool.equivalent):
            pool = pool_for(top)
        tabulate_blocking(row, top, pool)
        if is_uneven(row):
            tabulate_equivalents(row, top, pool.equivalent)
        chosen, (share, short, wait) = (
            _best_level(row, lowest, top, pool) if top > lowest else (top, outcome(row, top, pool, False))
        )
        plan.stock_level, plan.order_qty = chosen, 1
        plan.service_level = 1 - short if row.demand_per_year else 1.0
        plan.feasible = chosen <= row.max_stock and plan.service_level >= row.service_target - SLACK
        plan.holding_cost, plan.annual_cost, plan.backorders = _yearly(row, chosen, share, wait)
        plan.emergencies_per_year = row.demand_per_year * share
        plan.repair_cost = row.demand_per_year * (1 - share) * row.repair_price
        plan.emergency_cost = plan.emergencies_per_year * row.exchange_price
        plan.downtime_cost = row.downtime_cost_per_day * DAYS_PER_YEAR * plan.backorders


@helper
def _room(rows: Records) -> int:
    room = 0
    for i in range(len(rows)):
        lowest, top = _level_range(rows[i])
        room += max(top - lowest + 1, 0)
    return room


@kernel
def _list_levels(rows: Records, owners: Ints, levels: Ints, costs: Records, downtimes: Records) -> int:
    count = 0
    for i in range(len(rows)):
        row = rows[i]
        lowest, top = _level_range(row)
        if top < 0 or lowest > row.max_stock:
            continue
        pool = pool_for(top)
        tabulate_blocking(row, top, pool)
        if is_uneven(row):
            tabulate_equivalents(row, top, pool.equivalent)
        for level in range(lowest, top + 1, 1 + (top - lowest) // _LEVELS_LISTED * int(row.proactive > row.published)):
            share, _, wait = outcome(row, level, pool, False)
            _, costs[count], downtimes[count] = _yearly(row, level, share, wait)
            owners[count], levels[count] = i, level
            count += 1
            if share < 1e-12:
                break
    return count
