"""Following each site's failures through its network, to the flows and mean pipelines that they make."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records, numbers_named
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.pipeline import past_go

SITE = numbers_named(
    *("demand", "flow_share", "pipeline", "variance", "flow", "lumps", "doubt", "own_lumps", "own_doubt"),
    *("parent", "depth", "sent", "sent_printed", "max_stock", "min_stock"),
    *("repairs", "prints", "shop_prints", "repair_cost", "purchase_cost"),
)
PART = numbers_named(
    *("depot_pipeline", "printed_pipeline", "cost_per_unit", "cost_per_backorder"),
    *("service_target", "order_qty", "is_general"),
)
_ROUTE = numbers_named("longest_below", "printed_here", "printed_above", "bought_above")
"""The longest shipping to a site below; and of a unit sent up to a site, or from it, the share printed or bought."""
_DEPOT_OWN, _SENT_UP, _AT_BASES = range(3)
"""The columns of `printed`."""
_NO_FLOW = 1e-300


class SiteTerms(NamedTuple):
    """What `networks` is given for each site."""

    demand_per_year: Floats
    repair_share: Floats
    repair_days: Floats
    am_repair_days: Floats
    ship_days: Floats
    lumps: Floats
    doubt: Floats
    has_printer: Floats
    wait_days: Floats
    wait_sd_days: Floats
    parent: Floats
    min_stock: Floats
    max_stock: Floats


class PartTerms(NamedTuple):
    """And for each network."""

    unit_price: Floats
    repair_price: Floats
    am_price: Floats
    purchase_days: Floats
    purchase_sd_days: Floats
    go_days: Floats
    exponential_go: Floats
    annuity_years: Floats
    holding_rate_per_year: Floats
    downtime_cost_per_day: Floats
    service_target: Floats
    order_qty: Floats


@kernel
def follow_flows(
    first: Ints, terms: PartTerms, given: SiteTerms, printed: Floats, parts: Records, sites: Records
) -> bool:
    """Fill in the parts and sites. False if some site's parents never reach its depot."""
    return _follow_all(first, terms, given, printed, parts, sites, np.zeros(len(sites), _ROUTE))


@helper
def _follow_all(
    first: Ints, terms: PartTerms, given: SiteTerms, printed: Floats, parts: Records, sites: Records, routes: Records
) -> bool:
    for i in range(len(parts)):
        part, depot, end = parts[i], first[i], first[i + 1]
        deepest = _place(given, sites, depot, end)
        if deepest < 0:
            return False
        for depth in range(deepest, 0, -1):
            for j in range(depot, end):
                if sites[j].depth == depth:
                    _pass_up(given, sites, routes, j, depot + int(sites[j].parent))
        part.cost_per_unit = terms.unit_price[i] * (1 / terms.annuity_years[i] + terms.holding_rate_per_year[i])
        part.cost_per_backorder = terms.downtime_cost_per_day[i] * DAYS_PER_YEAR
        part.service_target, part.order_qty = terms.service_target[i], terms.order_qty[i]
        part.is_general = deepest > 1 or part.order_qty > 1
        for depth in range(deepest + 1):
            for j in range(depot, end):
                if sites[j].depth == depth:
                    _route(terms, given, printed[i], sites, routes, i, j, depot + int(sites[j].parent))
                    _time(terms, given, part, sites[j], routes[j], i, j)
    return True


@helper
def _place(given: SiteTerms, sites: Records, depot: int, end: int) -> int:
    """Give each site its parent, depth and own flow. Returns the greatest depth, or -1. A depot is its own parent."""
    deepest = 0
    for j in range(depot, end):
        site, demand, reached, depth = sites[j], given.demand_per_year[j], j, 0
        while reached != depot:
            reached, depth = depot + int(given.parent[reached]), depth + 1
            if depth >= end - depot or not depot <= reached < end:
                return -1
        site.parent, site.depth, deepest = int(given.parent[j]) if depth else 0, depth, max(deepest, depth)
        site.min_stock, site.max_stock, site.own_lumps = given.min_stock[j], given.max_stock[j], given.lumps[j]
        # `lumps` and `doubt` are sums, weighted by flow, until `_time` divides them.
        site.demand = site.flow = demand
        site.lumps, site.doubt = demand * (given.lumps[j] - 1), demand**2 * given.doubt[j]
    return deepest


@helper
def _pass_up(given: SiteTerms, sites: Records, routes: Records, j: int, parent: int) -> None:
    site, above, passed = sites[j], sites[parent], 1 - given.repair_share[j]
    above.flow += site.flow * passed
    above.lumps += site.lumps * passed
    above.doubt += site.doubt * passed**2
    routes[parent].longest_below = max(routes[parent].longest_below, routes[j].longest_below + given.ship_days[j])


@helper
def _route(
    terms: PartTerms, given: SiteTerms, printed: Floats, sites: Records, routes: Records, i: int, j: int, parent: int
) -> None:
    """What a site's shop prints, and what becomes of its own failures, there and further up."""
    site, route, above, share = sites[j], routes[j], routes[parent], given.repair_share[j]
    is_base, demand = site.depth > 0, site.demand
    first_hand = printed[_AT_BASES if is_base else _DEPOT_OWN] * given.has_printer[j]
    passed_on = printed[_AT_BASES if is_base else _SENT_UP] * given.has_printer[j]
    route.printed_here, route.bought_above = share * passed_on, 1.0
    if is_base:
        further = 1 - given.repair_share[parent]
        route.printed_above = above.printed_here + further * above.printed_above
        route.bought_above = further * above.bought_above
    to_depot, bought = site.flow * (1 - share) if is_base else demand, demand * (1 - share) * route.bought_above
    site.flow_share, site.sent = to_depot / max(sites[parent].flow, _NO_FLOW), to_depot * (site.depth <= 1)
    site.sent_printed = site.sent * (above.printed_here if is_base else share * first_hand)
    site.shop_prints = share * (demand * first_hand + (site.flow - demand) * passed_on)
    site.prints = demand * (share * first_hand + (1 - share) * route.printed_above)
    site.repairs = max(demand - site.prints - bought, 0.0)
    site.repair_cost = site.repairs * terms.repair_price[i] + site.prints * terms.am_price[i]
    site.purchase_cost = bought * terms.unit_price[i]


@helper
def _time(terms: PartTerms, given: SiteTerms, part: Records, site: Records, route: Records, i: int, j: int) -> None:
    """A site's pipeline: what it prints, repairs and sends on, each for as long as that outlasts the Go time."""
    share, is_base, wait = given.repair_share[j], site.depth > 0, given.wait_days[j]
    credit, sent = max(terms.go_days[i] - route.longest_below, 0.0), site.flow * (1 - share)
    legs = (
        (site.shop_prints, given.am_repair_days[j] + wait),
        (max(share * site.flow - site.shop_prints, 0.0), given.repair_days[j] + wait),
        (sent, given.ship_days[j] if is_base else terms.purchase_days[i]),
    )
    pipeline = lead_variance = 0.0
    for leg in range(len(legs)):
        per_day = legs[leg][0] / DAYS_PER_YEAR
        days, variance = past_go(legs[leg][1], credit, terms.exponential_go[i] > 0)
        pipeline, lead_variance = pipeline + per_day * days, lead_variance + per_day * math.sqrt(variance)
        if leg == 0 and not is_base:
            part.printed_pipeline = pipeline
    late_orders = 0.0 if is_base else sent * terms.purchase_sd_days[i]
    common = lead_variance**2 + ((share * site.flow * given.wait_sd_days[j]) ** 2 + late_orders**2) / DAYS_PER_YEAR**2
    flow = max(site.flow, _NO_FLOW)
    site.lumps, site.doubt = 1 + site.lumps / flow, site.doubt / flow / flow
    site.own_doubt = given.doubt[j] * site.demand / flow
    site.variance = pipeline * (site.lumps + site.doubt * pipeline) + common
    if is_base:
        site.pipeline = pipeline
    else:
        part.depot_pipeline = pipeline
    if site.lumps > 1 or site.doubt > 0 or common > 0:
        part.is_general = 1
