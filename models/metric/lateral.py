"""Bases that supply their neighbours.

A base that is out takes a unit from a neighbour, which orders the replacement; a unit that arrives goes to whoever is
waiting. So a group runs out as one base would, and is planned as one. Its stock is then dealt out, and the moves follow
from each base's own shelf, an Erlang loss system whose load is raised until the shelves hold what the group does
(after Axsater, 1990). A unit from a neighbour counts as served, and its journey as downtime.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints, Records, blank_plans
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from .exact import NetworkPlans, costed, evaluate
from .network import Networks

_SUMMED = ("demand", "flow_share", "pipeline", "variance", "flow", "min_stock", "max_stock")
_MORE_UNITS = 6
"""A group may keep up to this many more than pooling alone calls for, to save moves."""


def solve_lateral(
    networks: Networks, leader: Ints, days: Floats, price: Floats, stock_level: ArrayLike = -1
) -> NetworkPlans:
    """Per site: the first site of its group, which is itself if it has none, and a move's `days` and `price`."""
    leaders, group = np.unique(leader, return_inverse=True)
    pooled, levels = _pooled(networks, leaders, group), np.full(len(group), stock_level, np.int64)
    pools = evaluate(pooled, np.bincount(group, levels).astype(np.int64)).sites if len(group) else blank_plans(0)
    best, shared = _dealt(networks, group, pools, levels, days, price), np.bincount(group) > 1
    for _ in range(_MORE_UNITS if (levels < 0).all() else 0):
        more = pools.stock_level + (shared & (pools.stock_level < pooled.sites.max_stock))
        pools = evaluate(pooled, more).sites
        other = _dealt(networks, group, pools, levels, days, price)
        if not (better := other.total.annual_cost < best.total.annual_cost).any():
            break
        at_sites = np.repeat(better, np.diff(networks.first))
        best.total[better], best.sites[at_sites] = other.total[better], other.sites[at_sites]
    return best


def _pooled(networks: Networks, leaders: Ints, group: Ints) -> Networks:
    sites, parts, pools = networks.sites, networks.parts.copy(), networks.sites[leaders]
    first, depot = group[networks.first[:-1]], np.repeat(networks.first[:-1], np.diff(networks.first))
    for name in _SUMMED:
        pools[name] = np.bincount(group, sites[name])
    weight = np.where(pools.flow[group] > 0, sites.flow / np.maximum(pools.flow[group], 1e-300), 0)
    for name in ("lumps", "own_lumps"):
        pools[name] = 1 + np.bincount(group, (sites[name] - 1) * weight)
    for name in ("doubt", "own_doubt"):
        pools[name] = np.bincount(group, sites[name] * weight**2)
    pools.parent = (group[depot + sites.parent.astype(np.int64)] - group[depot])[leaders]
    parts.is_general = 1
    return Networks(np.append(first, len(leaders)), parts, pools)


def _dealt(networks: Networks, group: Ints, pools: Records, levels: Ints, days: Floats, price: Floats) -> NetworkPlans:
    plans = NetworkPlans(blank_plans(len(networks.parts)), blank_plans(len(group)))
    plans.sites.stock_level, order = levels, np.argsort(group, kind="stable")
    _deal(order, np.append(0, np.cumsum(np.bincount(group))), pools, networks.sites, plans.sites)
    moves = plans.sites.emergencies_per_year
    plans.sites.backorders += moves * days / DAYS_PER_YEAR
    plans.total.annual_cost[pools.order_qty[group[networks.first[:-1]]] == 0] = np.nan  # It was past the limits.
    costed(networks, plans)
    for each, cost in (
        (plans.sites, moves * price),
        (plans.total, np.add.reduceat(moves * price, networks.first[:-1])),
    ):
        each.emergency_cost = cost
        each.annual_cost += cost
    return plans


@kernel
def _blocking(load: float, level: int) -> float:
    blocking = 1.0
    for server in range(1, level + 1):
        blocking = load * blocking / (server + load * blocking)
    return blocking


@kernel
def _deal(order: Ints, starts: Ints, pools: Records, sites: Records, plans: Records) -> None:
    for g in range(len(pools)):
        pool, members, demand = pools[g], order[starts[g] : starts[g + 1]], 1e-300
        left = pool.stock_level
        for j in members:
            demand += sites[j].demand
            plans[j].stock_level = plans[j].stock_level if plans[j].stock_level >= 0 else sites[j].min_stock
            left -= plans[j].stock_level
        if len(members) == 1:
            plan = plans[members[0]]
            plan.stock_level, plan.service_level, plan.backorders = (
                pool.stock_level,
                pool.service_level,
                pool.backorders,
            )
            continue
        years = (pool.stock_level - pool.on_hand + pool.backorders) / demand
        for _ in range(left):
            taker, most = members[0], -1.0
            for j in members:
                load, level = sites[j].demand * years, plans[j].stock_level
                gain = load * (_blocking(load, level) - _blocking(load, level + 1))
                if gain > most and level < sites[j].max_stock:
                    taker, most = j, gain
            plans[taker].stock_level += 1
        low, high = years / 4, years * 1e3 + 1e-9
        for _ in range(30):
            middle, held = np.sqrt(low * high), 0.0
            for j in members:
                load = sites[j].demand * middle
                held += plans[j].stock_level - load * (1 - _blocking(load, plans[j].stock_level))
            low, high = (middle, high) if held > pool.on_hand else (low, middle)
        for j in members:
            plan, share = plans[j], sites[j].demand / demand
            own = min(1 - _blocking(sites[j].demand * low, plan.stock_level), pool.service_level)
            plan.service_level, plan.backorders = pool.service_level, pool.backorders * share
            plan.emergencies_per_year = sites[j].demand * (1 - own - (1 - pool.service_level) * share)
