"""A pool of s spares whose failed units go to repair, or are exchanged when repair would come too late.

Reactive: a failure that finds no spare waits for a repair if one ends within its Go time G, and is exchanged otherwise.
That share is the Erlang-A abandonment probability. Proactive: the failure that takes the last spare is exchanged at
once, a share B(s - 1), and no aircraft waits.

    yearly cost = s c (1/A + h) + m (r1 + (r2 - r1) share) + b x downtime
    downtime    = m (install + E[(X - G)+ ; exchanged]),  X the exchange's exponential arrival time

In a plan, `backorders` is the downtime in years per year and `emergencies_per_year` the exchanges.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, Records, blank_plans, records
from ..compiled import kernel
from ..discounting import DAYS_PER_YEAR
from ..limits import UNITS_IN_REPAIR

_DEVIATIONS, _SMALL_LOAD_TAIL = 9, 10
"""Levels are tried up to this many standard deviations, and units more, above the mean in repair."""
_LAST_TERM = 1e-17
"""A series ends where a term no longer changes its sum in floating point."""
_NEVER_EMPTY = 1e40
"""A queue this much likelier to be in use than empty is taken as never empty."""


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
) -> Records:
    """One record per alternative, from numbers or arrays. `annuity_years` is A, from `discounting.annuity`."""
    return records(**locals())


def solve(rows: Records) -> Records:
    """Each alternative at its cheapest stock."""
    return evaluate(rows, -1)


def evaluate(rows: Records, stock_level: ArrayLike) -> Records:
    """Cost and downtime at given levels. A negative level is chosen by the model."""
    plans = blank_plans(len(rows))
    _plan_all(rows, np.full(len(rows), stock_level, dtype=np.int64), plans)
    return plans


def all_levels(rows: Records) -> tuple[Ints, Ints, Records, Records]:
    """Every level worth weighing in a fleet: the row, the level, the yearly cost and the downtime."""
    load = np.minimum(rows.demand_per_year * rows.repair_days / DAYS_PER_YEAR, UNITS_IN_REPAIR)
    room = int((load + _DEVIATIONS * np.sqrt(load) + _SMALL_LOAD_TAIL + 2).sum())
    row, level, cost, downtime = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = _list_levels(rows, row, level, cost, downtime)
    return row[:count], level[:count], cost[:count], downtime[:count]


@kernel
def _queue_sums(arrivals: float, service: float, patience: float) -> tuple[float, float]:
    """Sums of t_n and n t_n, where t_n is the relative chance of n waiting. Infinite once the queue never empties."""
    term, total, weighted, n = 1.0, 1.0, 0.0, 0
    while term * (n + 1) > _LAST_TERM * weighted and term > 0:
        n += 1
        term *= arrivals / (service + n / patience)
        total += term
        weighted += n * term
        if total > _NEVER_EMPTY:
            return np.inf, np.inf
    return total, weighted


@kernel
def _shares(row: Records, level: int, blocking: float) -> tuple[float, float]:
    """Share of failures exchanged, and days that a failure waits for an exchange; `blocking` is B(level - 1)."""
    if row.proactive:
        return blocking, 0.0
    rate, go, arrival = row.demand_per_year / DAYS_PER_YEAR, row.go_days, row.exchange_days
    by_chance = row.exponential_go and go > 0
    outlasts = 0.0 if arrival == 0 else arrival / (arrival + go) if by_chance else math.exp(-go / arrival)
    wait = arrival * outlasts * (outlasts if row.published else 1.0)
    if level == 0:
        return 1.0, wait
    if row.repair_days == 0 or rate == 0 or blocking == 0:
        return 0.0, 0.0
    capacity = level / row.repair_days
    if not by_chance:
        # Equation 1 with its cancelling terms removed, and scaled by whichever exponential is at most 1.
        spare = capacity - rate
        fading = math.exp(-abs(spare) * go)
        waiting = go if abs(spare) * go < 1e-12 else -math.expm1(-abs(spare) * go) / abs(spare)
        lost = rate / capacity * (fading if spare > 0 else 1.0)
        share = lost / ((1.0 if spare > 0 else fading) / blocking + rate * waiting + lost)
        return share, share * wait
    total, weighted = _queue_sums(rate, capacity, go)
    if total == np.inf:
        share = 1 - capacity / rate
    else:
        share = weighted / (go * capacity) / (1 / blocking + rate * total / capacity)
    if row.published or arrival == 0:
        return share, share * wait
    # The failures that are exchanged are those with the shorter Go times, so they wait longer than the average would.
    faster = capacity + 1 / go + 1 / arrival
    if total == np.inf:  # The sums are gamma functions here, and only their ratio is finite.
        ratio = math.lgamma(faster * go) - math.lgamma(capacity * go) - (faster - capacity) * go * math.log(rate * go)
        return share, wait * (-math.expm1(ratio) if rate > faster else 1.0)
    gap = total / capacity - _queue_sums(rate, faster, go)[0] / faster
    return share, wait * rate * gap / (1 / blocking + rate * total / capacity)


@kernel
def _yearly(row: Records, level: int, share: float, wait_days: float) -> tuple[float, float, float]:
    """Cost of the spares, the whole cost, and downtime."""
    spares = level * row.unit_price * (1 / row.annuity_years + row.holding_rate_per_year)
    downtime = row.demand_per_year * (row.install_hours / 24 + wait_days) / DAYS_PER_YEAR
    work = row.demand_per_year * (row.repair_price + (row.exchange_price - row.repair_price) * share)
    return spares, spares + work + row.downtime_cost_per_day * DAYS_PER_YEAR * downtime, downtime


@kernel
def _top_level(row: Records) -> int:
    load = row.demand_per_year * row.repair_days / DAYS_PER_YEAR
    return int(min(row.max_stock, max(row.min_stock, load + _DEVIATIONS * math.sqrt(load) + _SMALL_LOAD_TAIL)))


@kernel
def _plan_all(rows: Records, levels: Ints, plans: Records) -> None:
    for i in range(len(rows)):
        row, plan = rows[i], plans[i]
        load = row.demand_per_year * row.repair_days / DAYS_PER_YEAR
        if load > UNITS_IN_REPAIR:
            plan.annual_cost = np.nan
            continue
        lowest = max(levels[i] if levels[i] >= 0 else int(row.min_stock), int(row.proactive))
        top = lowest if levels[i] >= 0 else max(lowest, _top_level(row))
        best, chosen, share, wait, blocking = np.inf, lowest, 1.0, 0.0, 1.0
        for level in range(top + 1):
            if level >= 2:
                blocking = load * blocking / (level - 1 + load * blocking)
            if level < lowest:
                continue
            its_share, its_wait = _shares(row, level, blocking)
            spares, cost, _ = _yearly(row, level, its_share, its_wait)
            if cost < best * (1 - 1e-12):
                best, chosen, share, wait = cost, level, its_share, its_wait
            if spares + row.demand_per_year * min(row.repair_price, row.exchange_price) >= best:
                break
        plan.stock_level, plan.order_qty, plan.feasible = chosen, 1, chosen <= row.max_stock
        plan.service_level = 1.0 if row.proactive or row.demand_per_year == 0 else 1 - share
        plan.holding_cost, plan.annual_cost, plan.backorders = _yearly(row, chosen, share, wait)
        plan.emergencies_per_year = row.demand_per_year * share
        plan.repair_cost = row.demand_per_year * (1 - share) * row.repair_price
        plan.emergency_cost = plan.emergencies_per_year * row.exchange_price
        plan.downtime_cost = row.downtime_cost_per_day * DAYS_PER_YEAR * plan.backorders


@kernel
def _list_levels(rows: Records, owners: Ints, levels: Ints, costs: Records, downtimes: Records) -> int:
    count = 0
    for i in range(len(rows)):
        row = rows[i]
        load = row.demand_per_year * row.repair_days / DAYS_PER_YEAR
        blocking, first = 1.0, count
        for level in range(_top_level(row) + 1 if load <= UNITS_IN_REPAIR else 0):
            if level >= 2:
                blocking = load * blocking / (level - 1 + load * blocking)
            if level < max(row.proactive, row.min_stock):
                continue
            share, wait = _shares(row, level, blocking)
            _, cost, downtime = _yearly(row, level, share, wait)
            if row.proactive and count > first:  # Downtime is the same at every level, so only the cheapest counts.
                if cost >= costs[first]:
                    continue
                count = first
            owners[count], levels[count], costs[count], downtimes[count] = i, level, cost, downtime
            count += 1
            if share < 1e-12:
                break
    return count
