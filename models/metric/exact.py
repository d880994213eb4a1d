"""Stock for each site of a network, and what it costs.

    yearly cost = p (1/A + h) x all stock + b x backorders + repairs and replacements at their prices

Backorders count at the bases and for the depot's own demand. Service is the demand-weighted fill rate.
Two levels under Poisson demand are exact; `tree` plans every other network.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, Records, blank_plans
from ..compiled import helper, kernel
from ..limits import UNITS_IN_REPAIR
from .allocation import allocate
from .network import Networks
from .pipelines import METHODS, at_level, depot_levels, pipelines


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
    first: Ints, parts: Records, all_sites: Records, all_levels: Ints, method: int, totals: Records, plans: Records
) -> None:
    for i in range(len(parts)):
        part, sites, levels = parts[i], all_sites[first[i] : first[i + 1]], all_levels[first[i] : first[i + 1]]
        if part.is_general:
            continue
        load, demand = part.depot_pipeline, 0.0
        for j in range(len(sites)):
            load += sites[j].pipeline
            demand += sites[j].demand
        totals[i].annual_cost = np.nan
        if load > UNITS_IN_REPAIR:
            continue
        if demand == 0 and levels[0] < 0:
            for j in range(len(sites)):
                levels[j] = sites[j].min_stock
        choose = levels[0] < 0
        lowest, highest = depot_levels(part.depot_pipeline, sites[0].max_stock) if choose else (levels[0], levels[0])
        least = int(sites[0].min_stock) * choose
        lowest, highest = max(lowest, least), max(highest, least)
        tables = pipelines(part.depot_pipeline, sites, lowest, highest, method)
        if len(tables.fill) == 0:
            continue
        if choose:
            outcome = allocate(tables, part, sites, levels)
            if lowest > least:  # Below the range the cost runs straight, so only its far end, the least, can win.
                bare, other = pipelines(part.depot_pipeline, sites, least, least, method), levels.copy()
                if allocate(bare, part, sites, other)[:2] <= outcome[:2]:
                    tables = bare
                    for j in range(len(sites)):
                        levels[j] = other[j]
            totals[i].stopped_early = outcome[2]
        row, totals[i].annual_cost = levels[0] - tables.lowest, 0.0
        for j in range(len(sites)):
            served = (
                at_level(tables, row, j, levels[j]) if j else (tables.depot_fill[row], tables.depot_backorders[row])
            )
            plans[first[i] + j].service_level, plans[first[i] + j].backorders = served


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
