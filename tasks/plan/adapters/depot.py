"""A consumable at several sites of one network: each buys direct, or the depot buys for all."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models import metric
from ....models.arrays import COSTS, Flags, Floats, Ints, Records, blank_plans
from ....models.discounting import DAYS_PER_YEAR
from ..adapter import Adapter, Policy, Row, keep
from ..choosing import Solution, choose
from ..problem import (
    LEAD,
    LIFE,
    PRICE,
    SUPPLY,
    Decisions,
    Problem,
    Steering,
    Terms,
    of_offers,
    of_parts,
    own_demand,
    points_of,
    ranges,
    terms_of,
)
from .consumable import Consumable
from .lifecycle import Lifecycle
from .networks import cut_short, demand_of, stock_limits
from .periodic import Periodic

_MAY = ~pl.col("repairable") & pl.col("can_be_supplied") & pl.col("resupply_cycle_days").is_null()
_BOUGHT, _PRINTED = {"supply": ("conventional",)}, {"supply": ("additive",)}
_BATCHES = (1, 0.7, 1.4, 2)
"""The order quantities tried, as multiples of the economic one."""
_CONTINUOUS, _PERIODIC = Lifecycle(), Periodic()


class Depot(Adapter):
    """Consumables in a network. One offer serves all its sites."""

    name = "depot"
    takes = _MAY & (_MAY.sum().over("part_id", "root_site_id") > 1)
    why = "it is a consumable at several sites of one network"
    policies = (
        Policy("direct", "buy", _BOUGHT, plain=True),
        Policy("direct", "print", _PRINTED),
        Policy(
            "fast_resupply", "print", {**_PRINTED, "rush": ("additive_fast",)}, where=pl.col("review_days").is_null()
        ),
        Policy("via_depot", "buy", _BOUGHT),
        Policy("via_depot", "print", _PRINTED),
    )
    varies, needs, limit = Lifecycle.varies, Consumable.needs, Consumable.limit
    cautions = tuple(
        rule._replace(at_fault=pl.col("review_days").is_not_null() & rule.at_fault) for rule in Periodic.cautions
    )
    network = pl.col("root_site_id")
    traits = frozenset({"target", "dispersion", "batches", "slow"})

    def solve(self, problem: Problem, terms: Terms, probing: bool = False) -> Records:
        return _plans(problem, terms, probing)[0]

    def solve_sites(self, problem: Problem, terms: Terms) -> tuple[Records, Records]:
        return _plans(problem, terms, probing=False)

    def decide(self, problem: Problem) -> Solution:
        solution = choose(problem, *self.solve_sites(problem, terms_of(problem)))
        unsolved = np.flatnonzero(np.isinf(solution.plans.annual_cost)).tolist()
        notes = dict.fromkeys(unsolved, "its demand or its orders are too large for this policy")
        return replace(solution, notes=notes, tables={"model_notes": cut_short(problem, solution.plans)})

    def prints(self, problem: Problem, terms: Terms, rows: Records) -> Floats:
        units, owner = super().prints(problem, terms, rows), points_of(problem, terms.option)[0]
        at_depot = np.bincount(owner, units)[owner] * (np.diff(owner, prepend=-1) != 0)
        return np.where(_via_depot(problem, terms.option)[owner], at_depot, units)

    def service_at(self, solution: Solution, terms: Terms) -> Floats:
        problem, service = solution.problem, np.full(len(terms.option), np.nan)
        if (via := _via_depot(problem, terms.option)).any():
            some = terms.where(via)
            count = np.bincount(points_of(problem, some.option)[0])
            rows = solution.rows[ranges(np.searchsorted(problem.options.row_option, some.option), count)[1]]
            plans = _through(problem, some, rows.order_qty[np.cumsum(count) - count], rows.stock_level).total
            service[via] = np.where(np.isnan(plans.annual_cost), np.nan, plans.service_level)
        return service

    def at_levels(self, problem: Problem, terms: Terms, level: Ints, reorder_point: Ints) -> Records:
        """Today's supply goes through the depot if that keeps stock for no demand of its own."""
        (owner, point), rows = points_of(problem, terms.option), blank_plans(len(level))
        for model, where, by_site, its_terms in _by_site(problem, terms):
            rows[where] = model.at_levels(by_site, its_terms, level[where], reorder_point[where])
        depot = np.flatnonzero(np.diff(owner, prepend=-1))
        if (via := (level[depot] > 0) & (problem.points.numbers("demand_per_year")[point[depot]] == 0)).any():
            batch = (level - reorder_point)[depot[via]].clip(1)
            total, sites = _through(problem, terms.where(via), batch, level[via[owner]])
            sites.annual_cost[np.repeat(np.isnan(total.annual_cost), np.bincount(owner)[via])] = np.nan
            rows[via[owner]] = sites
        return rows

    def instruction(self, row: Row) -> str:
        if row["policy"] != "via_depot":
            return _CONTINUOUS.instruction(row) + " here"
        if row["site_id"] != row["network_id"]:
            return f"Draw from {row['network_id']}, {keep(row)} here"
        return _CONTINUOUS.instruction(row) + " here, and supply the bases"

    def rival(self, row: Row) -> str:
        return f"each site buying from {row['baseline_name']}"


def _via_depot(problem: Problem, option: Ints) -> Flags:
    return problem.options.holds("policy", "via_depot")[option]


def _plans(problem: Problem, terms: Terms, probing: bool) -> tuple[Records, Records]:
    owner, via = points_of(problem, terms.option)[0], _via_depot(problem, terms.option)
    totals, rows = blank_plans(len(via)), blank_plans(len(owner))
    if via.any():
        totals[via], rows[via[owner]] = _best_batch(problem, terms.where(via))
    if not via.all():
        totals[~via], rows[~via[owner]] = _direct(problem, terms.where(~via), probing)
    return totals, rows


def _by_site(problem: Problem, terms: Terms) -> list[tuple[Consumable, Flags, Problem, Terms]]:
    """Each stock point of some options as an option of its own: for each model, which they are, and its problem."""
    (owner, point), points, steering = points_of(problem, terms.option), problem.points, problem.steering
    option, each = terms.option[owner], np.arange(len(points) + 1)
    alone = replace(
        problem,
        decisions=Decisions(
            points.rows, each, points.numbers("demand_per_year"), problem.decisions.years[points.decision]
        ),
        options=replace(
            problem.options, rows=problem.options.rows[option], decision=point, slots=problem.options.slots[option]
        ),
        steering=Steering(
            steering.target[points.decision], steering.downtime_price[points.decision], steering.handicap[option]
        ),
    )
    split = Terms(np.arange(len(point)), terms.offers[owner], own_demand(problem, terms))
    reviewed = points.numbers("review_days", -1)[point] >= 0
    return [
        (model, where, alone, split.where(where))
        for model, where in ((_PERIODIC, reviewed), (_CONTINUOUS, ~reviewed))
        if where.any()
    ]


def _direct(problem: Problem, terms: Terms, probing: bool) -> tuple[Records, Records]:
    owner, demand = points_of(problem, terms.option)[0], demand_of(problem, terms)["demand_per_year"]
    totals, rows = blank_plans(len(terms.option)), blank_plans(len(owner))
    for model, where, by_site, its_terms in _by_site(problem, terms):
        rows[where] = model.solve(by_site, its_terms, probing)
    for name in (*COSTS, "annual_cost", "backorders", "stock_level"):
        totals[name] = np.bincount(owner, rows[name])
    totals.service_level = 1 - np.bincount(owner, demand * (1 - rows.service_level)) / np.bincount(owner, demand).clip(
        1e-300
    )
    totals.order_qty, totals.feasible = 1, np.bincount(owner, ~rows.feasible) == 0
    rows.service_level = rows.unit_service_level
    return totals, rows


def _best_batch(problem: Problem, terms: Terms) -> metric.NetworkPlans:
    """A network that is too large for the model is left to buy direct."""
    owner, supply = points_of(problem, terms.option)[0], terms.offers[:, SUPPLY]
    least, pack, fee = (
        of_offers(problem, terms.option, SUPPLY, name) for name in ("min_order_qty", "order_multiple", "order_cost")
    )
    demand = np.bincount(owner, demand_of(problem, terms)["demand_per_year"]) / supply[:, LIFE]
    holding = supply[:, PRICE] * of_parts(problem, terms.option, "holding_rate_per_year")["holding_rate_per_year"]
    economic = np.minimum(np.sqrt(2 * fee * demand / holding.clip(1e-9)), demand)
    best = _through(problem, terms, least)
    for times in _BATCHES if fee.any() else ():
        other = _through(problem, terms, np.maximum(least, np.round(times * economic / pack) * pack))
        is_better = other.total.feasible & ~(best.total.feasible & (best.total.annual_cost <= other.total.annual_cost))
        best.total[is_better], best.sites[is_better[owner]] = other.total[is_better], other.sites[is_better[owner]]
    too_large = np.isnan(best.total.annual_cost)
    best.total.annual_cost[too_large] = best.sites.annual_cost[too_large[owner]] = np.inf
    return best


def _through(problem: Problem, terms: Terms, batch: Floats | Ints, level: Ints | None = None) -> metric.NetworkPlans:
    """Plans with the depot ordering in given batches. Stock is held on a shelf, and on its way between sites."""
    (owner, point), supply = points_of(problem, terms.option), terms.offers[:, SUPPLY]
    demand, review = demand_of(problem, terms), of_parts(problem, terms.option, "review_days")["review_days"]
    demand["demand_per_year"] = demand["demand_per_year"] / supply[owner, LIFE]
    wait = of_parts(problem, terms.option, "allowed_wait_days")["allowed_wait_days"] * (review == 0)
    spread = np.sqrt(of_offers(problem, terms.option, SUPPLY, "lead_time_sd_days") ** 2 + review**2 / 12)
    rates = of_parts(problem, terms.option, "holding_rate_per_year", "downtime_cost_per_day")
    holding, downtime = rates["holding_rate_per_year"] * supply[:, PRICE], rates["downtime_cost_per_day"]

    def networks_at(go_days: Floats) -> metric.Networks:
        networks = metric.networks(
            site_count=np.bincount(owner),
            repair_share=0,
            repair_days=0,
            repair_price=0,
            annuity_years=np.inf,
            unit_price=supply[:, PRICE],
            purchase_days=supply[:, LEAD] + review / 2,
            purchase_sd_days=spread,
            order_qty=batch,
            go_days=go_days,
            holding_rate_per_year=rates["holding_rate_per_year"],
            downtime_cost_per_day=downtime
            + holding / DAYS_PER_YEAR,  # On hand is level, less pipeline, plus backorders.
            service_target=problem.steering.target[problem.options.decision[terms.option]],
            **demand,
            **stock_limits(problem, point),
        )
        networks.parts.is_general = 1
        return networks

    total, sites = metric.evaluate(networks_at(wait), -1 if level is None else level)
    shelves = metric.evaluate(networks_at(0 * wait), sites.stock_level.clip(0)).sites if wait.any() else sites
    in_transit = networks_at(0 * wait).sites.pipeline
    lumps = np.bincount(owner, demand["demand_per_year"] / np.maximum(problem.points.numbers("lump_size")[point], 1))
    orders = np.minimum(np.bincount(owner, demand["demand_per_year"]) / batch, lumps)
    orders = np.minimum(orders, DAYS_PER_YEAR / np.maximum(review, 1e-9))
    sites.ordering_cost[np.diff(owner, prepend=-1) != 0] = orders * of_offers(
        problem, terms.option, SUPPLY, "order_cost"
    )
    sites.holding_cost, sites.downtime_cost = (
        (shelves.on_hand + in_transit) * holding[owner],
        sites.backorders * DAYS_PER_YEAR * downtime[owner],
    )
    sites.annual_cost = sum(sites[name] for name in COSTS)
    unsolved = np.isnan(total.annual_cost)
    for name in (*COSTS, "annual_cost"):
        total[name] = np.bincount(owner, sites[name])
    total.annual_cost[unsolved] = np.nan
    return metric.NetworkPlans(total, sites)
