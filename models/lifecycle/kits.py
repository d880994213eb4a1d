"""Offers and stock levels chosen jointly for parts that repair jobs need together (Grootens, chapter 6).

A greedy pass buys the most on-time rate per unit of cost until every kit meets its target, then gives back what it
can. Branch and bound then proves or improves that plan, for groups small enough to finish. A kit is never more often
on time than its worst part, which gives the lower bound reported otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records, blank_plans
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.counts import likely_range, losses, mean_cover, probabilities
from ..single_site.stock_point import SLACK
from .exact import plan_one
from .kit_service import CANDIDATE, late_years, on_time

EXACT_PARTS = 12
WORK = 500_000_000
"""Operations, about half a second's worth, after which branch and bound settles for the best plan so far."""
LEVELS_PER_ALTERNATIVE = 200
_ALWAYS_READY = 1 - 1e-8
"""No level past one that is this sure to be there is worth listing."""
_NEARLY = 1 - 1e-4
"""The share of the best possible rate that stands in for a target out of reach; the rest would cost without end."""
_LOOKUP_WORK, _NODE_WORK = 100, 20
"""Operations charged for looking a rate up, and for a node of the search."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of Fibonacci hashing, which spreads picks over the keys."""


class KitPlan(NamedTuple):
    """Per part: the alternative, level and order quantity. Per kit: the on-time rate. Then the group's figures.

    `lower_bound` equals `annual_cost` where the plan is proven best. `work` counts the search's operations.
    """

    row: Ints
    level: Ints
    quantity: Ints
    on_time: Floats
    feasible: bool
    annual_cost: float
    lower_bound: float
    work: int


class _Search(NamedTuple):
    """A group's candidates and kits. `known` remembers kits' rates, and `work[0]` counts operations."""

    room: Records
    rows: Records
    uses: Flags
    jobs: Floats
    target: Floats
    known: dict[int, float]
    work: Ints


def plan_kits(rows: Records, part: Ints, fixed_cost: Floats, uses: Flags, jobs: Floats, target: Floats) -> KitPlan:
    """Plan lifecycle alternatives, sorted by their `part`, whose demand includes that of the kits.

    `uses[k, i]` says that kit k needs part i. A target out of reach is replaced by nearly the best that is possible.
    """
    room = np.empty(len(rows) * (LEVELS_PER_ALTERNATIVE + 1), CANDIDATE)
    picks, rates = np.zeros(uses.shape[1], np.int64), np.zeros(len(jobs))
    # Copies are of one type, which is compiled once.
    part, fixed_cost, uses, jobs, target = part.copy(), fixed_cost.copy(), uses.copy(), jobs.copy(), target.copy()
    outcome = _plan(rows, part, fixed_cost, uses, jobs, target, blank_plans(1), room, picks, rates)
    chosen = room[picks]
    return KitPlan(chosen["row"], chosen["level"], chosen["quantity"], rates, *outcome)


def on_time_rates(rows: Records, level: Ints, quantity: Ints, uses: Flags, jobs: Floats) -> Floats:
    """Each kit's on-time rate for one alternative a part at given levels."""
    from .exact import evaluate

    candidates = np.zeros(len(rows), CANDIDATE)
    candidates["row"], candidates["level"], candidates["quantity"] = np.arange(len(rows)), level, quantity
    plans = evaluate(rows, level, quantity)
    candidates["ready"] = [_ready(row, plan) for row, plan in zip(rows, plans, strict=True)]
    return np.array([on_time(kit, np.arange(len(rows)), candidates, rows, uses, jobs)[0] for kit in range(len(jobs))])


@kernel
def _ready(row: Records, plan: Records) -> float:
    if row.fast_resupply or row.dispersion == 1 or late_years(row) == 0:
        return plan.service_level
    # A job takes one unit, so it does not queue behind other units of its own order.
    table = losses(probabilities(row.demand_per_year * late_years(row), row.dispersion))
    return mean_cover(table, plan.stock_level, plan.order_qty)


@kernel
def _list_candidates(
    rows: Records, part: Ints, fixed_cost: Floats, plan: Records, room: Records, first: Ints
) -> tuple[bool, bool]:
    """Fill `room`, cheapest first within each part. Returns whether all parts are feasible, and no level skipped."""
    count, begin, feasible, complete = 0, 0, True, True
    for owner in range(len(first) - 1):
        end, first[owner], any_feasible = begin, count, False
        while end < len(part) and part[end] == owner:
            plan_one(rows[end], -1, -1, plan)
            if math.isnan(plan.annual_cost):
                first[0] = -1
                return False, False
            any_feasible, end = any_feasible or plan.feasible, end + 1
        feasible = feasible and any_feasible
        for i in range(begin, end):
            row = rows[i]
            plan_one(row, -1, -1, plan)
            if any_feasible and not plan.feasible:
                continue
            level, quantity = plan.stock_level, plan.order_qty
            top = likely_range(row.demand_per_year * row.lead_time_days / DAYS_PER_YEAR, row.dispersion)[1] + quantity
            top = max(level, int(min(top, row.max_stock)))
            stride = (top - level) // LEVELS_PER_ALTERNATIVE + 1
            complete = complete and stride == 1
            while True:
                at, cost, ready = count, plan.annual_cost + fixed_cost[i], _ready(row, plan)
                while at > first[owner] and room[at - 1].cost > cost:
                    room[at] = room[at - 1]
                    at -= 1
                new = room[at]
                new.row, new.level, new.quantity, new.cost, new.ready = i, level, quantity, cost, ready
                count += 1
                if level == top or ready > _ALWAYS_READY:
                    break
                level = min(level + stride, top)
                plan_one(row, level, quantity, plan)
        begin = end
    first[len(first) - 1] = count
    return feasible, complete


@kernel
def _rate(kit: int, picks: Ints, search: _Search) -> float:
    """A kit's on-time rate. It depends on its own parts' picks alone, so a search meets the same ones often."""
    key = np.uint64(kit + 1)
    for part in range(len(picks)):
        if search.uses[kit, part]:
            key = (key ^ (key >> np.uint64(31))) * _MIXER + np.uint64(picks[part] + 1)
    search.work[0] += _LOOKUP_WORK + len(picks)
    name = int(np.int64(key))
    if name not in search.known:
        rate, work = on_time(kit, picks, search.room, search.rows, search.uses, search.jobs)
        search.known[name] = rate
        search.work[0] += work
    return search.known[name]


@kernel
def _holds(part: int, picks: Ints, search: _Search) -> bool:
    """Whether every kit that needs the part meets its target."""
    for kit in range(len(search.jobs)):
        if search.uses[kit, part] and _rate(kit, picks, search) < search.target[kit] - SLACK:
            return False
    return True


@kernel
def _greedy(picks: Ints, first: Ints, search: _Search) -> bool:
    """Raise picks until the targets hold, then lower what can be. False if that gets stuck."""
    room, uses, jobs, target = search.room, search.uses, search.jobs, search.target
    missing, moved = np.zeros(len(jobs)), -1
    while True:
        for kit in range(len(jobs)):
            if moved < 0 or uses[kit, moved]:
                rate = _rate(kit, picks, search)
                missing[kit] = math.log(target[kit] / max(rate, 1e-300)) if rate < target[kit] - SLACK else 0.0
        if missing.sum() == 0:
            break
        best, moved, move = 0.0, -1, -1
        for part in range(len(picks)):
            now = room[picks[part]]
            for other in range(first[part], first[part + 1]):
                if room[other].ready <= now.ready:
                    continue
                gain, useful = math.log(room[other].ready / max(now.ready, 1e-300)), 0.0
                for kit in range(len(jobs)):
                    useful += min(gain, missing[kit]) if uses[kit, part] else 0.0
                if useful / max(room[other].cost - now.cost, 1e-9) > best:
                    best, moved, move = useful / max(room[other].cost - now.cost, 1e-9), part, other
        if moved < 0:
            return False
        picks[moved] = move
    for part in range(len(picks)):
        kept = picks[part]
        for other in range(first[part], kept + 1):
            picks[part] = other
            if other == kept or _holds(part, picks, search):
                break
    return True


@kernel
def _plan(
    rows: Records,
    part_of: Ints,
    fixed_cost: Floats,
    uses: Flags,
    jobs: Floats,
    target: Floats,
    scratch: Records,
    room: Records,
    picks: Ints,
    rates: Floats,
) -> tuple[bool, float, float, int]:
    parts = len(picks)
    first, safest = np.zeros(parts + 1, np.int64), np.zeros(parts, np.int64)
    feasible, complete = _list_candidates(rows, part_of, fixed_cost, scratch[0], room, first)
    if first[0] < 0:
        return False, np.nan, np.nan, 0
    search = _Search(room, rows, uses, jobs, target, {0: 0.0}, np.zeros(1, np.int64))
    for part in range(parts):
        safest[part] = first[part]
        for other in range(first[part], first[part + 1]):
            safest[part] = other if room[other].ready > room[safest[part]].ready else safest[part]
    for kit in range(len(jobs)):
        reach = _rate(kit, safest, search)
        if reach < target[kit] - SLACK:
            target[kit], feasible = reach * _NEARLY, False
    least, rest = np.zeros(parts, np.int64), np.zeros(parts + 1)
    for part in range(parts - 1, -1, -1):
        least[part] = first[part]
        for kit in range(len(jobs)):
            while uses[kit, part] and least[part] < safest[part] and room[least[part]].ready < target[kit] - SLACK:
                least[part] += 1
        picks[part], rest[part] = least[part], rest[part + 1] + room[least[part]].cost
    stuck, best = not _greedy(picks, first, search), 0.0
    for part in range(parts):
        picks[part] = safest[part] if stuck else picks[part]
        best += room[picks[part]].cost

    trial, spent = np.full(parts, -1), np.zeros(parts + 1)
    part = 0
    while part >= 0 and parts <= EXACT_PARTS and search.work[0] < WORK:
        trial[part] = max(trial[part] + 1, least[part])
        if trial[part] == first[part + 1] or spent[part] + room[trial[part]].cost + rest[part + 1] >= best * (
            1 - 1e-12
        ):
            trial[part], part = -1, part - 1
            continue
        search.work[0] += _NODE_WORK
        if _holds(part, trial, search):
            spent[part + 1] = spent[part] + room[trial[part]].cost
            if part + 1 < parts:
                part += 1
                continue
            best = spent[parts]
            for each in range(parts):
                picks[each] = trial[each]
    for kit in range(len(jobs)):
        rates[kit] = _rate(kit, picks, search)
    return feasible, best, best if part < 0 and complete else min(best, rest[0]), search.work[0]
