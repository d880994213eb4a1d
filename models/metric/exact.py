"""Stock for each site of a network, and what it costs.

    yearly cost = p (1/A + h) x all stock + b x backorders + repairs and replacements at their prices

Backorders count at the bases and for the depot's own demand. Service is the demand-weighted fill rate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, Records, blank_plans
from ..compiled import kernel
from ..limits import UNITS_IN_REPAIR
from .allocation import allocate
from .network import Networks
from .pipelines import METHODS, Pipelines, at_level, depot_levels, pipelines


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
    _plan_all(*networks, levels, METHODS.index(method), *plans)
    return plans


@kernel
def _plan_all(
    first: Ints, parts: Records, all_sites: Records, all_levels: Ints, method: int, totals: Records, plans: Records
) -> None:
    for i in range(len(parts)):
        part, sites, levels = parts[i], all_sites[first[i] : first[i + 1]], all_levels[first[i] : first[i + 1]]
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
                if allocate(bare, part, sites, other) <= outcome:
                    tables = bare
                    for j in range(len(sites)):
                        levels[j] = other[j]
        _describe(tables, part, sites, levels, demand, totals[i], plans[first[i] : first[i + 1]])


@kernel
def _describe(
    tables: Pipelines, part: Records, sites: Records, levels: Ints, demand: float, total: Records, plans: Records
) -> None:
    row, within_caps = levels[0] - tables.lowest, True
    total.annual_cost, total.order_qty, total.service_level = 0.0, 1, 1.0 if demand == 0 else 0.0
    for j in range(len(sites)):
        plan, site = plans[j], sites[j]
        if j == 0:
            plan.service_level, plan.backorders = tables.depot_fill[row], tables.depot_backorders[row]
        else:
            plan.service_level, plan.backorders = at_level(tables, row, j, levels[j])
        plan.stock_level, plan.order_qty = levels[j], 1
        plan.purchase_cost, plan.repair_cost = site.purchase_cost, site.repair_cost
        plan.holding_cost = part.cost_per_unit * levels[j]
        plan.downtime_cost = part.cost_per_backorder * plan.backorders
        plan.annual_cost = plan.purchase_cost + plan.repair_cost + plan.holding_cost + plan.downtime_cost
        within_caps = within_caps and levels[j] <= site.max_stock
        total.stock_level += levels[j]
        total.service_level += plan.service_level * site.demand / demand if demand > 0 else 0.0
        total.backorders += plan.backorders
        total.purchase_cost += plan.purchase_cost
        total.repair_cost += plan.repair_cost
        total.holding_cost += plan.holding_cost
        total.downtime_cost += plan.downtime_cost
        total.annual_cost += plan.annual_cost
    total.service_level = min(total.service_level, 1.0)
    total.feasible = within_caps and total.service_level >= part.service_target - 1e-11
