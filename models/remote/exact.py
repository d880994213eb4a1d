"""One resupply cycle of a remote site with N systems, day by day (the paper's section 3.3).

Once stock is gone the systems no longer affect each other, so three values a day suffice: the cost to the cycle's end
of one system that is good, runs on a printed part, or is short. With the previous day's values on the right:

    good    = p_r c_f + alpha (p_r short + (1 - p_r) good)
    printed = p_p c_f + alpha (p_p short + (1 - p_p) printed)
    short   = min(b + alpha short, c_p + new printed, c_e + new good)

A site with k shortages is worth (N - k) good + k short, which leaves a recursion over stock alone. Printed parts are
replaced at the next resupply.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints, Records, blank_plans, records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..core.limits import REMOTE_WORK
from ..distributions.counts import Table, likely_range, probabilities

POLICIES = ("wait", "print", "expedite", "print_or_expedite")
ACTIONS = ("wait", "print", "expedite")
WAIT, PRINT, EXPEDITE = range(3)
_LEVEL_WORK = 10
_NEGLIGIBLE = 1e-18
"""A chance too small to change any sum."""
_LEAST_START, _ROUNDING = 1e-250, 1e-12
"""Chances can be built up from one that is no smaller than the first, and then sum to 1 within the second."""
_FEW_LEVELS = 8


class RemotePlans(NamedTuple):
    """Plans, whose `emergencies_per_year` are prints and expedites, and the number of prints in one cycle."""

    plans: Records
    prints_mean: Floats
    prints_variance: Floats


def alternatives(
    *,
    demand_per_year: ArrayLike,
    installed_base: ArrayLike,
    cycle_days: ArrayLike,
    unit_price: ArrayLike,
    downtime_cost_per_day: ArrayLike,
    holding_rate_per_year: ArrayLike = 0.2,
    discount_rate_per_year: ArrayLike = 0.05,
    failure_cost: ArrayLike = 0,
    max_stock: ArrayLike = np.inf,
    can_print: ArrayLike = False,
    print_price: ArrayLike = 0,
    life_ratio: ArrayLike = 1,
    can_expedite: ArrayLike = False,
    expedite_price: ArrayLike = 0,
    min_stock: ArrayLike = 0,
) -> Records:
    """One record per alternative, from numbers or arrays. `life_ratio` is that of a printed part."""
    return records(**locals())


def solve(rows: Records, split: bool = True) -> RemotePlans:
    """Each alternative at its best base stock. Without `split`, only the stock and the total cost are filled in."""
    return evaluate(rows, -1, split)


def evaluate(rows: Records, stock_level: ArrayLike, split: bool = True) -> RemotePlans:
    """Cost of given base stocks under the best daily actions. A negative level is chosen by the model."""
    result = RemotePlans(blank_plans(len(rows)), np.zeros(len(rows)), np.zeros(len(rows)))
    _plan_all(rows, np.full(len(rows), stock_level, dtype=np.int64), split, *result)
    return result


def cycle_cost(rows: Records, annual_cost: Floats) -> Floats:
    """The paper's V(L, 0, 0): the discounted cost of one cycle."""
    return annual_cost / np.array([_cycles_per_year(row) for row in rows])


def daily_actions(rows: Records) -> tuple[Ints, Ints, Ints]:
    """What to do about a shortage: the row, the days left to resupply (1 to L - 1), and an index into `ACTIONS`."""
    days = rows.cycle_days.astype(np.int64) - 1
    actions = np.empty(days.sum(), np.int64)
    _list_actions(rows, actions)
    owner = np.repeat(np.arange(len(rows)), days)
    return owner, np.arange(len(owner)) - (np.cumsum(days) - days)[owner] + 1, actions


def thresholds(count: int, owner: Ints, days_left: Ints, actions: Ints) -> tuple[Ints, Ints]:
    """Theorems 1 and 2: up to how many days left to wait, and up to how many the first emergency action lasts."""
    wait, switch = np.zeros(count, np.int64), np.zeros(count, np.int64)
    np.maximum.at(wait, owner, np.where(actions == WAIT, days_left, 0))
    first_action = np.zeros(count, np.int64)
    after_waiting = days_left == wait[owner] + 1
    first_action[owner[after_waiting]] = actions[after_waiting]
    np.maximum.at(switch, owner, np.where(actions == first_action[owner], days_left, 0))
    return wait, switch


def work(rows: Records) -> Floats:
    """Roughly the multiplications that solving each alternative takes."""
    return _work(np.array(rows.cycle_days), rows.demand_per_year / DAYS_PER_YEAR)


@kernel
def _work(days: Any, daily: Any) -> Any:
    levels, failure_counts = daily * days + 10, 18 * np.sqrt(daily) + 8  # As `likely_range` gives them.
    return days * levels * failure_counts


@helper
def _chances(row: Records) -> tuple[float, float, float]:
    """Daily failure chance of a regular and of a printed part, and the daily discount factor."""
    regular = row.demand_per_year / (DAYS_PER_YEAR * row.installed_base)
    return regular, min(1.0, regular / row.life_ratio), math.exp(-row.discount_rate_per_year / DAYS_PER_YEAR)


@helper
def _cycles_per_year(row: Records) -> float:
    """365 (1 - alpha) / (1 - alpha^L), which turns a cycle's discounted cost into a yearly one."""
    daily = row.discount_rate_per_year / DAYS_PER_YEAR
    return DAYS_PER_YEAR * (math.expm1(-daily) / math.expm1(-daily * row.cycle_days) if daily else 1 / row.cycle_days)


@kernel
def _one_system(row: Records) -> tuple[Floats, Floats, Ints]:
    """By days left: the values of a good and of a short system, and the best action."""
    days = int(row.cycle_days)
    p_regular, p_printed, alpha = _chances(row)
    good, short, action = np.zeros(days), np.zeros(days), np.zeros(days, np.int64)
    printed = short[0] = row.unit_price
    for n in range(1, days):
        good[n] = p_regular * row.failure_cost + alpha * (p_regular * short[n - 1] + (1 - p_regular) * good[n - 1])
        printed = p_printed * row.failure_cost + alpha * (p_printed * short[n - 1] + (1 - p_printed) * printed)
        short[n] = row.downtime_cost_per_day + alpha * short[n - 1]
        if row.can_print and row.print_price + printed < short[n]:
            short[n], action[n] = row.print_price + printed, PRINT
        if row.can_expedite and row.expedite_price + good[n] < short[n]:
            short[n], action[n] = row.expedite_price + good[n], EXPEDITE
    return good, short, action


@kernel
def _list_actions(rows: Records, actions: Ints) -> None:
    at = 0
    for i in range(len(rows)):
        for action in _one_system(rows[i])[2][1:]:
            actions[at] = action
            at += 1


@kernel
def _daily_failures(row: Records) -> Table:
    p_regular = _chances(row)[0]
    first, chance = probabilities(row.installed_base * p_regular, 1 - p_regular)
    end = min(len(chance), int(row.installed_base) - first + 1)
    while chance[end - 1] < _NEGLIGIBLE:
        end -= 1
    return first, chance[:end]


@helper
def _most_worth_keeping(row: Records, good: Floats, short: Floats) -> int:
    """A stock past which a unit costs more to carry than it can save, which is one shortage at its dearest."""
    days, dearest = len(good), 0.0
    mean, regular = (
        row.demand_per_year / DAYS_PER_YEAR * days,
        row.demand_per_year / (DAYS_PER_YEAR * row.installed_base),
    )
    ample = likely_range(mean, 1.0)[1]
    for n in range(days):
        dearest = max(dearest, short[n] - good[n])
    rate = row.holding_rate_per_year + row.discount_rate_per_year
    carrying = (
        row.unit_price * rate * days / DAYS_PER_YEAR * math.exp(-row.discount_rate_per_year * days / DAYS_PER_YEAR)
    )
    chance = math.exp(row.installed_base * days * math.log1p(-regular))
    unused = 0.0  # The chance that a cycle's failures, which are binomial, are no more than the stock.
    for stock in range(ample if chance > _LEAST_START else 0):
        unused += chance
        if carrying * unused > dearest * (1 - unused + _ROUNDING):
            return stock
        chance *= (row.installed_base * days - stock) / (stock + 1) * regular / (1 - regular)
    return ample


@helper
def _value_stocks(row: Records, failures: Table, good: Floats, short: Floats, value: Floats, before: Floats) -> None:
    """The cycle's cost from each stock. `before` holds the next day's, and starts at the most shortages of one day."""
    (first, chance), (p_regular, _, alpha), systems = failures, _chances(row), row.installed_base
    most, holding = first + len(chance) - 1, row.holding_rate_per_year * row.unit_price / DAYS_PER_YEAR
    in_stock, failing = before[most:], systems * p_regular * row.failure_cost
    for stock in range(len(value)):
        value[stock] = -row.unit_price * stock
    for n in range(len(good)):
        for k in range(most):
            before[k] = systems * good[n] + (most - k) * (short[n] - good[n])
        for stock in range(len(value)):
            in_stock[stock], value[stock] = value[stock], failing + holding * stock
        if len(value) < _FEW_LEVELS:  # The same sums, with the longer loop inside.
            for stock in range(len(value)):
                total, top = value[stock], most - first + stock
                for d in range(len(chance)):
                    total += alpha * chance[d] * before[top - d]
                value[stock] = total
            continue
        for d in range(len(chance)):
            weight, after = alpha * chance[d], before[most - first - d :]
            for stock in range(len(value)):
                value[stock] += weight * after[stock]


@kernel
def _plan_all(rows: Records, levels: Ints, split: bool, plans: Records, mean: Floats, variance: Floats) -> None:
    for i in range(len(rows)):
        row, plan = rows[i], plans[i]
        days, daily = int(row.cycle_days), row.demand_per_year / DAYS_PER_YEAR
        if not daily < row.installed_base or _work(days, daily) + days * row.min_stock * _LEVEL_WORK > REMOTE_WORK:
            plan.annual_cost = np.nan
            continue
        lowest = levels[i] if levels[i] >= 0 else int(row.min_stock)
        good, short, action = _one_system(row)
        first, chance = _daily_failures(row)
        top = max(lowest, 0 if levels[i] >= 0 else int(min(row.max_stock, _most_worth_keeping(row, good, short))))
        value = np.empty(top + 1)
        _value_stocks(row, (first, chance), good, short, value, np.empty(first + len(chance) + top))
        level, best = 0, np.inf
        for stock in range(lowest, top + 1):
            if value[stock] + row.unit_price * stock < best - 1e-9 * max(abs(value[0]), 1e-3):
                level, best = stock, value[stock] + row.unit_price * stock
        plan.stock_level, plan.order_qty, plan.feasible = level, 1, level <= row.max_stock
        plan.annual_cost = best * _cycles_per_year(row)
        if split:
            mean[i], variance[i] = _follow_cycle(row, (first, chance), action, plan)


@kernel
def _future_prints(row: Records, action: Ints) -> Floats:
    """By days left, for one system: mean and variance of its prints to come if good, then the same if short."""
    p_regular, p_printed, _ = _chances(row)
    moments = np.zeros((len(action), 4))
    good = good2 = printed = printed2 = short = short2 = 0.0
    for n in range(1, len(action)):
        good, good2 = good + p_regular * (short - good), good2 + p_regular * (short2 - good2)
        printed, printed2 = printed + p_printed * (short - printed), printed2 + p_printed * (short2 - printed2)
        if action[n] == PRINT:
            short, short2 = 1 + printed, 1 + 2 * printed + printed2
        elif action[n] == EXPEDITE:
            short, short2 = good, good2
        moments[n, 0], moments[n, 1], moments[n, 2], moments[n, 3] = good, good2 - good**2, short, short2 - short**2
    return moments


@kernel
def _follow_cycle(row: Records, failures: Table, action: Ints, plan: Records) -> tuple[float, float]:
    """Run the policy forward to split its cost. Returns the mean and variance of the cycle's prints."""
    p_regular, p_printed, alpha = _chances(row)
    (first, chance), systems, level = failures, row.installed_base, plan.stock_level
    future = _future_prints(row, action)
    stocked = np.zeros(level + 1)  # The chance of each stock, with no shortage so far.
    stocked[level] = 1.0
    # Mean numbers of systems, over the cycles in which a shortage has happened.
    good = printed = short = 0.0
    prints = prints2 = shortages = failed = waited = rushed = 0.0
    weight = scale = _cycles_per_year(row)
    for n in range(len(action), 0, -1):
        if n < len(action) and action[n] != WAIT:
            rushed += short
            plan.emergency_cost += weight * short * (row.print_price if action[n] == PRINT else row.expedite_price)
            printed, good = (printed + short, good) if action[n] == PRINT else (printed, good + short)
            short = 0.0
        waited += short
        breaking = (systems * stocked.sum() + good) * p_regular + printed * p_printed
        failed += breaking
        plan.downtime_cost += weight * (short * row.downtime_cost_per_day + breaking * row.failure_cost)
        shortages += good * p_regular + printed * p_printed
        short += good * p_regular + printed * p_printed
        good, printed = good * (1 - p_regular), printed * (1 - p_printed)
        for stock in range(level + 1):  # Upward, because stock only falls.
            was, stocked[stock] = stocked[stock], 0.0
            if was < _NEGLIGIBLE:
                continue
            plan.holding_cost += weight * was * stock * row.holding_rate_per_year * row.unit_price / DAYS_PER_YEAR
            for d in range(len(chance)):
                missing, mass = first + d - stock, was * chance[d]
                if missing <= 0:
                    stocked[-missing] += mass
                    continue
                good, short = good + mass * (systems - missing), short + mass * missing
                shortages += mass * missing
                coming = (systems - missing) * future[n - 1, 0] + missing * future[n - 1, 2]
                prints += mass * coming
                prints2 += mass * (coming**2 + (systems - missing) * future[n - 1, 1] + missing * future[n - 1, 3])
        weight *= alpha
    left = 0.0
    for stock in range(level + 1):
        left += stock * stocked[stock]
    plan.purchase_cost = row.unit_price * (scale * level + weight * (short + printed - left))
    plan.service_level = max(0.0, 1 - shortages / failed) if failed > 0 else 1.0
    plan.backorders = waited / len(action)
    plan.emergencies_per_year = rushed * DAYS_PER_YEAR / len(action)
    return prints, max(0.0, prints2 - prints**2)
