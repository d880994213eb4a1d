"""The network model's options, and each network's own curve of backorders against investment."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models import limits, metric
from ....models.arrays import Floats, Ints, Records
from ....models.frontier import lower_hulls
from ....models.metric.curve import backorder_curve
from ....models.metric.network import movement_class
from ..adapter import NEEDS_REPAIR, NEEDS_SPARES, Adapter, Policy, Row, Rule, keep
from ..choosing import Solution, choose
from ..problem import LEAD, PRICE, PRINT, REPAIR, SUPPLY, Problem, Terms, of_parts, ranges, terms_of

_PROBE_LOAD = 5_000
"""Mean units in repair and transit past which a break-even search does not wait for an answer."""
_REPAIRED = {"supply": ("conventional",), "repair": ("repair",)}
_PRINTED = {"print": ("additive",), **_REPAIRED}
_WHERE_PRINTED = {
    "central_am": "at the depot",
    "local_am": "where they fail",
    "hybrid_am": "at the depot and the bases",
}

_IS_BASE = pl.col("site_id") != pl.col("network_id")
_ROOT = pl.coalesce("parent_site_id", "site_id")
# A lone base belongs to a network only if it says that it sends repairs on.
_SENDS = (
    pl.col("parent_site_id").is_not_null() & (pl.col("repair_share") < 1).fill_null(False) & (pl.col("exchange") == 0)
)
_NETWORKED = pl.struct("part_id", _ROOT.alias("root")).is_duplicated() | _SENDS


class Metric(Adapter):
    """Repairables in a depot-and-bases network, which may be a single site."""

    name = "metric"
    takes = pl.col("repairable") & (_NETWORKED | (pl.col("exchange") == 0))
    why = "it is repairable, in a network or with no exchange offer"
    policies = (
        Policy("no_am", "repair", _REPAIRED, plain=True),
        Policy("central_am", "print", _PRINTED),
        Policy("local_am", "print", _PRINTED, where=pl.col("points") > 1),
        Policy("hybrid_am", "print", _PRINTED, where=pl.col("points") > 1),
    )
    varies = {(slot, parameter) for slot in (SUPPLY, REPAIR, PRINT) for parameter in (PRICE, LEAD)}
    needs = (
        NEEDS_SPARES,
        NEEDS_REPAIR,
        Rule(
            _IS_BASE & pl.col("ship_days").is_null() & (pl.col("repair_share") < 1),
            pl.format("the base {} sends repairs to its depot. Give its ship_days in the sites table.", "site_id"),
            "ship_days",
        ),
    )
    cautions = (
        Rule(pl.col("in_fleet"), "it is planned by metric, so its fleet's availability leaves it out."),
        Rule(pl.col("exchange") > 0, "a network does not weigh exchange offers."),
    )
    methods = ("exact", "metric", "vari_metric", "published")
    limit = (
        f"it would have over {limits.UNITS_IN_REPAIR:,} units in repair and transit, or too many for so many sites. "
        "Check its demand and repair times."
    )
    main_slots = ("print", "repair")
    network = pl.when(_NETWORKED).then(_ROOT).otherwise("site_id")
    traits = frozenset({"target", "capital", "slow"})

    def solve(self, problem: Problem, terms: Terms, probing: bool = False) -> Records:
        return _plans(problem, terms, probing).total

    def decide(self, problem: Problem) -> Solution:
        solution = choose(problem, *_plans(problem, terms_of(problem)))
        return replace(
            solution,
            columns={"movement_class": movement_class(problem.decisions.demand)[problem.points.decision]},
            tables={"network_steps": _steps(problem, solution.chosen)},
        )

    def service_at(self, solution: Solution, terms: Terms) -> Floats:
        problem = solution.problem
        if problem.method == "published":  # Its pooled stock stands at no site, so there is no policy to hold fixed.
            return super().service_at(solution, terms)
        count = np.diff(problem.decisions.first_point)[problem.options.decision[terms.option]]
        rows = ranges(np.searchsorted(problem.options.row_option, terms.option), count)[1]
        plans = metric.evaluate(_networks(problem, terms), solution.rows.stock_level[rows], problem.method).total
        return np.where(np.isnan(plans.annual_cost), np.nan, plans.service_level)

    def at_levels(self, problem: Problem, terms: Terms, level: Ints, reorder_point: Ints) -> Records:
        if problem.method == "published":
            return super().at_levels(problem, terms, level, reorder_point)
        total, sites = metric.evaluate(_networks(problem, terms), level, problem.method)
        count = np.diff(problem.decisions.first_point)[problem.options.decision[terms.option]]
        sites.annual_cost[np.repeat(np.isnan(total.annual_cost), count)] = np.nan
        return sites

    def price_slope(self, problem: Problem, slot: int) -> Floats | None:
        if slot == SUPPLY:
            return None
        networks = _networks(problem, terms_of(problem))
        return np.add.reduceat(networks.sites["repairs" if slot == REPAIR else "prints"], networks.first[:-1])

    def instruction(self, row: Row) -> str:
        stock = keep(row) + " here" * (row["sites"] > 1)
        if row["policy"] == "no_am":
            return f"Repair at {row['main_name']}, {stock}"
        return f"Print repairs {_WHERE_PRINTED[row['policy']]} with {row['main_name']}, {stock}"


def _networks(problem: Problem, terms: Terms) -> metric.Networks:
    """The model's input."""
    decisions, sites, offers = problem.decisions, problem.points, terms.offers
    decision = problem.options.decision[terms.option]
    count = np.diff(decisions.first_point)[decision]
    owner, point = ranges(decisions.first_point[decision], count)
    total = decisions.demand[decision][owner]
    share = np.where(total > 0, sites.numbers("demand_per_year")[point] / np.maximum(total, 1e-300), 1 / count[owner])
    scenario = sum(code * problem.options.holds("policy", name) for code, name in enumerate(metric.SCENARIOS))

    def days(name: str, slot: int) -> Floats:
        at_site = sites.numbers(name, np.nan)[point]
        return np.where(np.isnan(at_site), offers[owner, slot, LEAD], at_site)

    return metric.networks(
        site_count=count,
        demand_per_year=terms.demand[owner] * share + sites.numbers("kit_demand_per_year")[point],
        repair_share=sites.numbers("repair_share")[point],
        repair_days=days("repair_days", REPAIR),
        am_repair_days=days("am_repair_days", PRINT),
        ship_days=sites.numbers("ship_days")[point],
        max_stock=sites.numbers("max_stock", np.inf)[point],
        min_stock=sites.numbers("min_stock")[point],
        scenario=np.asarray(scenario)[terms.option],
        unit_price=offers[:, SUPPLY, PRICE],
        purchase_days=offers[:, SUPPLY, LEAD],
        repair_price=offers[:, REPAIR, PRICE],
        am_price=offers[:, PRINT, PRICE],
        annuity_years=decisions.years[decision],
        **of_parts(
            problem, terms.option, "am_share", "holding_rate_per_year", "downtime_cost_per_day", "service_target"
        ),
    )


def _plans(problem: Problem, terms: Terms, probing: bool = False) -> metric.NetworkPlans:
    networks = _networks(problem, terms)
    if probing:
        load = networks.parts.depot_pipeline + np.add.reduceat(networks.sites.pipeline, networks.first[:-1])
        networks.parts.depot_pipeline[load > _PROBE_LOAD] = 2 * limits.UNITS_IN_REPAIR
    if problem.method != "published":
        return metric.solve(networks, problem.method)
    from ....models.metric import published

    return published.solve(networks)


def _steps(problem: Problem, chosen: Ints) -> pl.DataFrame:
    """The efficient points of each network under its chosen scenario, with the sites that each one changes."""
    terms, pieces = terms_of(problem, chosen), []
    networks, method = _networks(problem, terms), problem.method.replace("published", "exact")
    for decision, price in enumerate(terms.offers[:, SUPPLY, PRICE]):
        backorders, stock = backorder_curve(networks, decision, method)
        units = np.arange(len(backorders), dtype=np.float64)
        hull = lower_hulls(np.zeros(len(units), np.int64), units, backorders)
        step, site = np.nonzero(np.diff(stock[hull], axis=0, prepend=-1))
        spent, added = price * np.diff(units[hull], prepend=0), np.diff(backorders[hull], prepend=0)
        point = problem.decisions.first_point[decision] + site
        pieces.append(np.column_stack([point, step, stock[hull[step], site], spent[step], added[step]]))
    point, step, level, spent, added = np.concatenate(pieces).T
    point = point.astype(np.int64)
    owner = problem.points.decision[point]
    options = problem.options.rows[chosen[owner]]
    opens_step = (np.diff(step, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)
    return problem.points.rows.select("part_id", "network_id", "site_id")[point].with_columns(
        problem.offers.rows["offer_id"].gather(options["main"]),
        options["policy"],
        step=step,
        stock_level=level,
        added_investment=spent * opens_step,
        added_backorders=added * opens_step,
        price=np.where(step > 0, spent / np.maximum(-added, 1e-300), 0),
    )
