"""Bases that supply their neighbours.

A base that is out takes a unit from a neighbour, which orders the replacement; a unit that arrives goes to whoever is
waiting. So a group runs out as one base would, and is planned as one. Its stock is then dealt out, and the moves follow
from each base's own shelf, an Erlang loss system whose load is raised until the shelves hold what the group does
(after Axsater, 1990). A unit from a neighbour may be late, and its journey is downtime.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints, Records, blank_plans
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from .exact import NetworkPlans, costed, evaluate
from .network import Networks

_SUMMED = ("demand", "flow_share", "pipeline", "variance", "flow", "min_stock", "max_stock")
_MORE_UNITS = 6
"""A group may keep up to this many more than its target calls for, to save moves."""
_MOST_ROUNDS, _NOTICEABLE = 200, 1e-6


class Moves(NamedTuple):
    """For a unit that comes to each site from a neighbour: its chance of being late, mean days late, and price."""

    late_share: Floats
    late_days: Floats
    price: Floats


def solve_lateral(networks: Networks, leader: Ints, moves: Moves, stock_level: ArrayLike = -1) -> NetworkPlans:
    """`leader` has the first site of each site's group, which is itself if it has none."""
    leaders, group = np.unique(leader, return_inverse=True)
    pooled, levels = _pooled(networks, leaders, group), np.full(len(group), stock_level, np.int64)
    pools = evaluate(pooled, np.bincount(group, levels).astype(np.int64)).sites if len(group) else blank_plans(0)
    best, shared = _dealt(networks, group, pools, levels, moves), np.bincount(group) > 1
    spare_rounds = np.full(len(networks.parts), _MORE_UNITS * (levels < 0).all())
    for _ in range(_MOST_ROUNDS):
        has_room = shared & (pools.stock_level < pooled.sites.max_stock)
        spare_rounds *= np.logical_or.reduceat(has_room, pooled.first[:-1]) & ~np.isnan(best.total.annual_cost)
        if not spare_rounds.any():
            break
        pools = evaluate(pooled, pools.stock_level + has_room).sites
        other, misses = _dealt(networks, group, pools, levels, moves), ~best.total.feasible
        is_nearer = misses & (other.total.service_level > best.total.service_level + _NOTICEABLE)
        better = (spare_rounds > 0) & (is_nearer | (other.total.annual_cost < best.total.annual_cost))
        spare_rounds = (spare_rounds - ~misses) * better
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


def _dealt(networks: Networks, group: Ints, pools: Records, levels: Ints, moves: Moves) -> NetworkPlans:
    plans = NetworkPlans(blank_plans(len(networks.parts)), blank_plans(len(group)))
    plans.sites.stock_level, order = levels, np.argsort(group, kind="stable")
    own = _deal(order, np.append(0, np.cumsum(np.bincount(group))), pools, networks.sites, plans.sites)
    moved = plans.sites.emergencies_per_year
    plans.sites.backorders += moved * moves.late_days / DAYS_PER_YEAR
    plans.sites.service_level -= (plans.sites.service_level - own) * moves.late_share
    plans.total.annual_cost[pools.order_qty[group[networks.first[:-1]]] == 0] = np.nan  # It was past the limits.
    costed(networks, plans)
    for each, cost in (
        (plans.sites, moved * moves.price),
        (plans.total, np.add.reduceat(moved * moves.price, networks.first[:-1])),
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
def _load(own: float, total: float, level: int, pool: Records, scale: float) -> float:
    """What is asked of a base's shelf a year, if the group's demand is scaled. The fullest shelves give the extra."""
    return own * min(scale, 1.0) + total * max(scale - 1, 0.0) * level / max(pool.stock_level, 1)


@kernel
def _deal(order: Ints, starts: Ints, pools: Records, sites: Records, plans: Records) -> Floats:
    """Returns the share of each site's demand that its own shelf serves."""
    from_own, years = np.empty(len(sites)), np.empty(len(sites))
    for g in range(len(pools)):
        pool, members, demand = pools[g], order[starts[g] : starts[g + 1]], 1e-300
        left, own_pipelines = pool.stock_level, 0.0
        for j in members:
            demand, own_pipelines = demand + sites[j].demand, own_pipelines + sites[j].pipeline
            plans[j].stock_level = plans[j].stock_level if plans[j].stock_level >= 0 else sites[j].min_stock
            left -= plans[j].stock_level
        if len(members) == 1:
            plan = plans[members[0]]
            plan.stock_level, plan.service_level, plan.backorders = (
                pool.stock_level,
                pool.service_level,
                pool.backorders,
            )
            from_own[members[0]] = pool.service_level
            continue
        # Each base waits for its own shipping and repairs, and for the depot as long as any other.
        for_depot = max(pool.stock_level - pool.on_hand + pool.backorders - own_pipelines, 0.0) / demand
        for j in members:
            years[j] = for_depot + (sites[j].pipeline / sites[j].demand if sites[j].demand else own_pipelines / demand)
        for _ in range(left):
            taker, most = members[0], -1.0
            for j in members:
                load, level = sites[j].demand * years[j], plans[j].stock_level
                gain = sites[j].demand * (_blocking(load, level) - _blocking(load, level + 1))
                if gain > most and level < sites[j].max_stock:
                    taker, most = j, gain
            plans[taker].stock_level += 1
        # While the group has any stock its shelves are taken as independent. They must then hold what it does.
        low, high, any_held = 1e-3, 1e3, 1.0
        for _ in range(40):
            scale, held, all_empty = np.sqrt(low * high), 0.0, 1.0
            for j in members:
                load, level = (
                    _load(sites[j].demand, demand, plans[j].stock_level, pool, scale) * years[j],
                    plans[j].stock_level,
                )
                held, all_empty = held + level - load * (1 - _blocking(load, level)), all_empty * _blocking(load, level)
            any_held = max(1 - all_empty, 1e-300)
            low, high = (scale, high) if held * pool.service_level > pool.on_hand * any_held else (low, scale)
        for j in members:
            plan, share = plans[j], sites[j].demand / demand
            load = _load(sites[j].demand, demand, plan.stock_level, pool, low) * years[j]
            from_own[j] = own = pool.service_level * min((1 - _blocking(load, plan.stock_level)) / any_held, 1.0)
            plan.service_level, plan.backorders = pool.service_level, pool.backorders * share
            plan.emergencies_per_year = sites[j].demand * (1 - own - (1 - pool.service_level) * share)
    return from_own
