"""The calculation behind Abidar and Chaabane's tables.

All sites' pipelines are pooled against one stock s, and the same s is used again for the depot's delay: twice in
`central_am`, once for each stream. So stock is counted two or three times, and backorders come out too low.
"""

import numpy as np
from scipy.stats import poisson

from ..core.arrays import Floats, Ints, blank_plans
from ..core.limits import UNITS_IN_REPAIR
from ..single_site.enumeration import poisson_loss, total_up
from .exact import NetworkPlans
from .network import Networks


def pooled_pipeline(networks: Networks, index: int, stock: Ints) -> Floats:
    """The mean that the tables set against each pooled stock level."""
    sites, part = networks.sites[networks.first[index] : networks.first[index + 1]], networks.parts[index]
    streams = (
        (sites.sent - sites.sent_printed, max(part.depot_pipeline - part.printed_pipeline, 0)),
        (sites.sent_printed, part.printed_pipeline),
    )
    # Each stream has the whole stock to itself, and its delay is divided by its own flow alone.
    delays = (flow[1:].sum() / max(flow.sum(), 1e-300) * poisson_loss(stock, mean) for flow, mean in streams)
    return part.depot_pipeline + sites.pipeline.sum() + sum(delays)


def solve(networks: Networks) -> NetworkPlans:
    """The cheapest pooled stock of each network, shown at its depot."""
    plans = NetworkPlans(blank_plans(len(networks.parts)), blank_plans(len(networks.sites)))
    plans.sites.purchase_cost, plans.sites.repair_cost = networks.sites.purchase_cost, networks.sites.repair_cost
    plans.sites.order_qty = 1
    too_large = np.zeros(len(networks.parts), dtype=bool)
    for i, part in enumerate(networks.parts):
        depot, span = networks.first[i], slice(networks.first[i], networks.first[i + 1])
        most = pooled_pipeline(networks, i, np.zeros(1, np.int64))[0]
        too_large[i] = most > UNITS_IN_REPAIR
        top = 0 if too_large[i] else min(networks.sites.max_stock[depot], most + 9 * np.sqrt(most) + 9)
        least = int(networks.sites.min_stock[span].sum())
        stock = np.arange(least, max(least, int(top)) + 1)
        mean = pooled_pipeline(networks, i, stock)
        waiting, fill = poisson_loss(stock, mean), np.where(mean == 0, 1, poisson.cdf(stock - 1, mean))
        cost = np.where(
            fill >= part.service_target, part.cost_per_unit * stock + part.cost_per_backorder * waiting, np.inf
        )
        best = np.argmin(cost) if np.isfinite(cost).any() else len(stock) - 1
        plans.sites.service_level[span] = fill[best]
        for plan in (plans.sites[depot], plans.total[i]):
            plan.stock_level, plan.order_qty, plan.backorders, plan.service_level = (
                stock[best],
                1,
                waiting[best],
                fill[best],
            )
            plan.holding_cost, plan.downtime_cost = (
                part.cost_per_unit * stock[best],
                part.cost_per_backorder * waiting[best],
            )
            plan.feasible = np.isfinite(cost[best])
        plans.total.purchase_cost[i] = plans.sites.purchase_cost[span].sum()
        plans.total.repair_cost[i] = plans.sites.repair_cost[span].sum()
    total_up(plans.sites)
    total_up(plans.total).annual_cost[too_large] = np.nan
    return plans
