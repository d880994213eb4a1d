"""Stock for each site of a network, and what it costs.

    yearly cost = p (1/A + h) x all stock + b x backorders + repairs and replacements at their prices

Backorders count at the bases and for the depot's own demand. Service is the demand-weighted fill rate.
Two levels under Poisson demand are exact; `tree` plans every other network.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, blank_plans
from ..core.compiled import helper, kernel
from ..core.limits import NETWORK_CELLS, UNITS_IN_REPAIR
from .allocation import Choices, allocate, blank_choices
from .network import Networks
from .pipelines import (
    EXACT,
    METHODS,
    Room,
    Span,
    abridged_top,
    at_level,
    depot_levels,
    extent,
    pipelines,
    room_for,
    touches_an_edge,
)

_Outcome = tuple[float, float, bool]
"""The shortfall from the target, or NaN where the tables give no answer; the cost; and whether the search was cut."""
_NO_ANSWER = (np.nan, np.nan, False)
_NEVER_SHORT = 0.999
"""A network that must serve more than this share, or finds it worth while to, seldom fits abridged tables."""


class _Work(NamedTuple):
    """The method, and room for any of the networks at hand."""

    method: int
    tables: Room
    choices: Choices
    levels: Ints


class NetworkPlans(NamedTuple):
    """A plan for each network, and its split over the sites."""

    total: Records
    sites: Records


def solve(networks: Networks, method: str = "exact") -> NetworkPlans:
    """The cheapest stocks that meet each target within the sites' caps, or else the nearest."""
    return evaluate(networks, -1, method)


def evaluate(networks: Networks, stock_level: ArrayLike, method: str = "exact") -> NetworkPlans:
    """Cost and service of given stock at each site. Where a depot's is negative the model chooses them all."""
    plans = NetworkPlans(blank_plans(len(networks.parts)), blank_plans(len(networks.sites)))
    levels = np.full(len(networks.sites), stock_level, dtype=np.int64)
    if not networks.parts.is_general.all():
        _plan_all(*networks, levels, METHODS.index(method), *plans)
    if networks.parts.is_general.any():
        from .tree import plan_trees

        plan_trees(*networks, levels, *plans)
    plans.sites.stock_level = levels
    return costed(networks, plans)


def costed(networks: Networks, plans: NetworkPlans) -> NetworkPlans:
    """Complete plans whose sites have their levels, service and backorders. One with a NaN cost keeps it."""
    _cost_all(*networks, *plans)
    return plans


@kernel
def _plan_all(
    first: Ints, parts: Records, sites: Records, levels: Ints, method: int, totals: Records, plans: Records
) -> None:
    count, rows, columns = _greatest_extent(first, parts, sites)
    work = _Work(method, room_for(count, rows, columns), blank_choices(count, rows, columns), np.empty(count, np.int64))
    _plan_each(first, parts, sites, levels, work, totals, plans)


@helper
def _fits(part: Records, sites: Records) -> bool:
    load = part.depot_pipeline
    for j in range(len(sites)):
        load += sites[j].pipeline
    return load <= UNITS_IN_REPAIR


@helper
def _greatest_extent(first: Ints, parts: Records, all_sites: Records) -> tuple[int, int, int]:
    """The most sites, rows and columns of any network that is planned here."""
    count = rows = columns = 1
    for i in range(len(parts)):
        part, sites = parts[i], all_sites[first[i] : first[i + 1]]
        if not part.is_general and _fits(part, sites):
            its_rows, its_columns = extent(part.depot_pipeline, sites)
            count, rows, columns = max(count, len(sites)), max(rows, its_rows), max(columns, its_columns)
    return count, rows, columns


@helper
def _plan_each(
    first: Ints, parts: Records, sites: Records, levels: Ints, work: _Work, totals: Records, plans: Records
) -> None:
    for i in range(len(parts)):
        part, own = parts[i], slice(first[i], first[i + 1])
        if part.is_general:
            continue
        totals[i].annual_cost = np.nan
        if _fits(part, sites[own]):
            shortfall, _, totals[i].stopped_early = _plan_one(part, sites[own], levels[own], work, plans[own])
            totals[i].annual_cost = np.nan if np.isnan(shortfall) else 0.0


@helper
def _plan_one(part: Records, sites: Records, levels: Ints, work: _Work, plans: Records) -> _Outcome:
    demand, nothing = 0.0, (np.inf, np.inf, False)
    for j in range(len(sites)):
        demand += sites[j].demand
    if demand == 0 and levels[0] < 0:
        for j in range(len(sites)):
            levels[j] = sites[j].min_stock
    if levels[0] >= 0:
        return _plan_within(part, sites, Span(levels[0], levels[0], False), False, nothing, levels, work, plans)
    (lowest, highest), least = depot_levels(part.depot_pipeline, sites[0].max_stock), int(sites[0].min_stock)
    lowest, highest, top = max(lowest, least), max(highest, least), abridged_top(part.depot_pipeline)
    best = _NO_ANSWER
    if work.method == EXACT and lowest < top < highest and _may_be_abridged(part, sites):
        best = _plan_within(part, sites, Span(lowest, top, True), True, nothing, levels, work, plans)
    if np.isnan(best[0]):
        best = _plan_within(part, sites, Span(lowest, highest, False), True, nothing, levels, work, plans)
    # Below the range the cost runs straight, so only its far end, the least, can win.
    if lowest > least and not np.isnan(best[0]):
        _plan_within(part, sites, Span(least, least, False), True, best, levels, work, plans)
    return best


@helper
def _may_be_abridged(part: Records, sites: Records) -> bool:
    """The whole tables must be within the limit all the same, since a network's curve is drawn from them."""
    rows, columns = extent(part.depot_pipeline, sites)
    worth_while = part.cost_per_backorder * (1 - _NEVER_SHORT) > part.cost_per_unit
    return rows * columns <= NETWORK_CELLS and not worth_while and part.service_target <= _NEVER_SHORT


@helper
def _plan_within(
    part: Records,
    sites: Records,
    span: Span,
    choose: bool,
    to_beat: _Outcome,
    levels: Ints,
    work: _Work,
    plans: Records,
) -> _Outcome:
    """Write the service at `levels`; or `choose` them within a span, unless the best there does worse than another."""
    tables, outcome = pipelines(part.depot_pipeline, sites, span, work.method, work.tables), to_beat
    if len(tables.fill) == 0:
        return _NO_ANSWER
    if choose:
        outcome = allocate(tables, part, sites, work.levels, work.choices)
        if span.is_abridged and (outcome[0] > 0 or outcome[2] or touches_an_edge(tables, work.levels)):
            return _NO_ANSWER
        if not outcome[:2] <= to_beat[:2]:
            return outcome
        for j in range(len(sites)):
            levels[j] = work.levels[j]
    row = levels[0] - tables.lowest
    plans[0].service_level, plans[0].backorders = tables.depot_fill[row], tables.depot_backorders[row]
    for j in range(1, len(sites)):
        plans[j].service_level, plans[j].backorders = at_level(tables, row, j, levels[j])
    return outcome


@helper
def _cost_all(first: Ints, parts: Records, sites: Records, totals: Records, plans: Records) -> None:
    for i in range(len(parts)):
        part, total, within_caps, demand, served = parts[i], totals[i], True, 0.0, 0.0
        if np.isnan(total.annual_cost):
            continue
        for j in range(first[i], first[i + 1]):
            plan, site = plans[j], sites[j]
            plan.order_qty = part.order_qty if j == first[i] else 1
            plan.purchase_cost, plan.repair_cost = site.purchase_cost, site.repair_cost
            plan.holding_cost = part.cost_per_unit * plan.stock_level
            plan.downtime_cost = part.cost_per_backorder * plan.backorders
            plan.annual_cost = plan.purchase_cost + plan.repair_cost + plan.holding_cost + plan.downtime_cost
            within_caps = within_caps and plan.stock_level <= site.max_stock
            demand, served = demand + site.demand, served + plan.service_level * site.demand
            total.stock_level += plan.stock_level
            total.backorders += plan.backorders
            total.purchase_cost += plan.purchase_cost
            total.repair_cost += plan.repair_cost
            total.holding_cost += plan.holding_cost
            total.downtime_cost += plan.downtime_cost
            total.annual_cost += plan.annual_cost
        total.order_qty, total.service_level = 1, min(served / demand, 1.0) if demand > 0 else 1.0
        total.feasible = within_caps and total.service_level >= part.service_target - 1e-11
