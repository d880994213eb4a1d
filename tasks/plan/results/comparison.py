"""Today against ours: what the same money could serve, what the same service could cost, and what more would buy.

In none of these does a part fall below its floor, or below what it gets today if that is less, so the gain is never
bought by starving a part that has a target.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints, Records
from ....models.optimise.budget import HIGHEST_SERVICE, Curves, allocate, curves, joined, stock_points
from ....models.optimise.frontier import Frontier, efficient_frontier
from ....models.single_site.service import service_levels
from ....schemas.inputs import KEY
from ....schemas.published import COMPARISON, SERVICE_CURVE, STOCK_SCENARIOS
from ....schemas.settings import Planning
from ...workers import Workers
from ..adapters.consumable import Consumable
from ..couplings import COUPLINGS
from ..couplings.budget import TAKE_PRECEDENCE
from ..couplings.budget_members import SingleSites, floors, weights
from ..couplings.min_max_rules import consumables, store_of
from ..problem.build import build_problem
from ..problem.records import terms_of
from ..problem.routed import Routed
from ..problem.today import by_units_and_lines, evaluate_today
from ..routing.overrides import IS_OVERRIDDEN

_MEASURES = {"units": "service_level", "lines": "line_service_level"}
_CURVE_POINTS = 200
_FIGURES = ("service_level", "line_service_level", "stock_investment")
_IS_COMPARED = (pl.col("kit_demand_per_year") == 0) & pl.col("units_question").is_null()
MORE_MONEY, ONE_TARGET_FLOOR = 1.2, 0.8


class _Parts(NamedTuple):
    """Some stock points with levels today: their model's input, the portfolio's, their curves, and today's figures."""

    rows: Records
    points: Records
    curves: Curves
    today: pl.DataFrame


def compare_with_today(
    routed: Routed, recommendations: pl.DataFrame, settings: Planning, workers: Workers
) -> dict[str, pl.DataFrame]:
    """The tables `comparison`, `service_curve` and `stock_scenarios`."""
    scenarios = _one_target(routed, recommendations, settings, workers)
    tables = {"comparison": COMPARISON.empty(), "service_curve": SERVICE_CURVE.empty()}
    if pieces := _in_pieces(routed, _IS_COMPARED, settings, workers):
        points, levels = pl.concat(each.today for each in pieces), joined([each.curves for each in pieces])
        frontier, today = efficient_frontier(levels.part, levels.cost, levels.short), totals(points, "today")
        level = levels.level[frontier.choice(levels.part, frontier.last_affordable(today["stock_investment"]))]
        same_money, measured = totals(_at(pieces, level, workers), "same_money"), _MEASURES[settings.service_measure]
        # Today's levels are themselves a way to spend that money.
        is_dearer = same_money["stock_investment"] > today["stock_investment"] * (1 + 1e-9)
        if same_money[measured] < today[measured] or is_dearer:
            same_money = totals(points, "same_money")
        others = other_plans(routed, recommendations, settings, workers)
        same_service, more_money = (
            totals(points.update(others[name].select(*KEY, *_FIGURES), on=KEY) if others else points, name)
            for name in ("same_service", "more_money")
        )
        plans = [today, same_money, same_service, totals(_recommended(points, recommendations), "recommended")]
        weight = np.concatenate([each.points.weight for each in pieces]).sum()
        tables = {"comparison": COMPARISON.conform(pl.DataFrame(plans)), "service_curve": _curve(frontier, weight)}
        base = plans[-1 if isinstance(settings.portfolio_budget, float) else 0]["stock_investment"]
        scenarios.append(more_money | {"extra_investment": more_money["stock_investment"] - base})
    rows = (
        STOCK_SCENARIOS.conform(pl.DataFrame(scenarios, infer_schema_length=None))
        if scenarios
        else STOCK_SCENARIOS.empty()
    )
    return tables | {"stock_scenarios": rows}


def other_plans(
    routed: Routed, recommendations: pl.DataFrame, settings: Planning, workers: Workers
) -> dict[str, pl.DataFrame]:
    """From today's min and max: the levels for the `same_service`, and for `more_money`. Empty if there are none."""
    if (stocked := store_of(routed, _IS_COMPARED, settings, workers)) is None:
        return {}
    store, has_budget = stocked.store, isinstance(settings.portfolio_budget, float)
    ours = math.fsum(recommendations.join(stocked.names, on=KEY, how="semi")["stock_investment"])
    money = ours if has_budget else store.money[store.today].sum()
    rules = {
        "same_service": store.keep_service(),
        "more_money": store.spend(MORE_MONEY * money, must_fit=has_budget).rule,
    }
    return {
        name: stocked.names.hstack(stocked.levels(rule)).with_columns(
            service_level=store.rules.by_units[rule],
            line_service_level=store.rules.by_lines[rule],
            stock_investment=store.money[rule],
        )
        for name, rule in rules.items()
    }


def totals(points: pl.DataFrame, plan: str) -> dict[str, Any]:
    """A row of `comparison`, from its stock points' own figures."""

    def total(values: pl.Expr) -> float:
        return float(np.nansum(points.select(values).to_series().to_numpy()))  # polars' depends on how it holds them.

    def mean(name: str, weight: pl.Expr) -> float | None:
        return total(pl.col(name) * weight) / whole if (whole := total(weight)) else None

    return {
        "plan": plan,
        "stock_points": points.height,
        "stock_investment": total(pl.col("stock_investment")),
        "service_level": mean("service_level", pl.col("units")),
        "line_service_level": mean("line_service_level", pl.col("lines")),
        "value_service_level": mean("service_level", pl.col("units") * pl.col("unit_price")),
    }


def _one_target(
    routed: Routed, recommendations: pl.DataFrame, settings: Planning, workers: Workers
) -> list[dict[str, Any]]:
    """The consumables with no levels and only the default target: as they are, and under that as one for them all."""
    tied = pl.concat(each(routed, settings).links()["part_id"] for each in COUPLINGS if each.name in TAKE_PRECEDENCE)
    points = routed.points.filter(
        pl.all_horizontal(pl.col("current_max", "units_question").is_null()),
        pl.col("target_source") != "part",
        ~IS_OVERRIDDEN,
        ~pl.col("part_id").is_in(tied.implode()),
        not settings.plans_portfolio,
        downtime_cost_per_day=0,
    )
    if not (target := points.select(pl.max("service_target")).item()):
        return []
    sharing = routed._replace(points=points.with_columns(service_target=ONE_TARGET_FLOOR, in_portfolio=True))
    shared_settings = settings.model_copy(update={"portfolio_service_target": target})
    pieces = list(
        workers.map(partial(_members, shared_settings), consumables(sharing, pl.lit(True), workers.chunk_parts))
    )
    if not (weight := np.concatenate([[], *(each.points.weight for each in pieces)]).sum()):
        return []
    levels = joined([each.curves for each in pieces])
    shared = _at(pieces, levels.level[allocate(levels, (1 - target) * weight, None).chosen], workers)
    plans = [totals(_recommended(shared, recommendations), "own_targets"), totals(shared, "one_target")]
    return [each | {"service_target": target} for each in plans]


def _members(settings: Planning, piece: tuple[Consumable, Routed]) -> _Parts:
    """As a portfolio would weigh them, each with its best offer and lot."""
    model, routed = piece
    members = SingleSites(model, model.decide(problem := build_problem(model, routed, settings)))
    figures = problem.points.rows.select(KEY).with_columns(
        units=np.array(members.rows.demand_per_year),
        lines=np.array(weights(problem, members.decisions, members.rows, "lines")),
        unit_price=np.array(members.rows.unit_price),
    )
    return _Parts(members.rows, members.points, members.curves, figures)


def _recommended(points: pl.DataFrame, recommendations: pl.DataFrame) -> pl.DataFrame:
    return points.drop(_FIGURES).join(recommendations.select(*KEY, *_FIGURES), on=KEY, maintain_order="left")


def _curve(frontier: Frontier, weight: float) -> pl.DataFrame:
    spacing = np.linspace(0, 1, _CURVE_POINTS) ** 3  # Dense where it bends.
    shown = np.unique(np.searchsorted(frontier.cost, spacing * frontier.cost[-1]))
    return pl.DataFrame(
        {"point": shown, "stock_investment": frontier.cost[shown], "service_level": 1 - frontier.harm[shown] / weight}
    )


def _in_pieces(routed: Routed, among: pl.Expr, settings: Planning, workers: Workers) -> list[_Parts]:
    """Some stock points that have levels; none if they have no demand."""
    work = consumables(routed, among & pl.col("current_max").is_not_null(), workers.chunk_parts)
    pieces = [each for each in workers.map(partial(_parts, settings), work) if len(each.rows)]
    return pieces if any(each.points.weight.any() for each in pieces) else []


def _parts(settings: Planning, piece: tuple[Consumable, Routed]) -> _Parts:
    model, routed = piece
    problem = build_problem(model, routed, settings)
    today = evaluate_today(model, problem)
    solved = np.flatnonzero(np.isfinite(today.annual_cost))
    decision, plans = today.point[solved], today.plans[solved]
    rows = model.rows(problem, terms_of(problem, today.option[solved]))
    # Orders stay as large as the supplier asks. Any more is a matter of order costs, which are not compared here.
    rows.order_cost, rows.downtime_cost_per_day = 0, 0
    # Nor are they larger than today's rule has them, or the two would be held to different terms.
    span = (problem.decisions.numbers("current_max") - problem.decisions.numbers("current_min"))[decision]
    rows.min_order_qty = np.minimum(rows.min_order_qty, np.ceil(span).clip(1))
    floor = np.minimum(problem.decisions.numbers("service_floor")[decision], plans.service_level)
    rows.service_target = floors(np.minimum(floor, HIGHEST_SERVICE), rows.unit_price)
    lowest = model.evaluate(problem.method, rows)
    late_days, review_days = model.window_days(rows)
    points = stock_points(
        weight=weights(problem, decision, rows, settings.service_measure),
        late_days=late_days,
        review_days=review_days,
        order_qty=lowest.order_qty,
        lowest=lowest.stock_level,
        highest=rows.max_stock,
        service_at_lowest=lowest.service_level,
    )
    by_units, by_lines = by_units_and_lines(model, problem, plans)
    figures = {
        "units": rows.demand_per_year,
        "lines": weights(problem, decision, rows, "lines"),
        "unit_price": rows.unit_price,
        "service_level": by_units,
        "line_service_level": by_lines,
        "stock_investment": today.investment[solved],
    }
    names = problem.points.rows.select("part_id", "site_id")[decision]
    table = names.with_columns(pl.Series(name, np.array(each)) for name, each in figures.items())
    return _Parts(rows, points, curves(rows, points), table)


def _at(pieces: list[_Parts], level: Ints, workers: Workers) -> pl.DataFrame:
    """The stock points' figures at other levels."""
    levels = np.split(level, np.cumsum([len(each.rows) for each in pieces])[:-1])
    work = ((each.rows, each.points, its) for each, its in zip(pieces, levels, strict=True))
    by_units, by_lines = np.hstack(list(workers.map(_served, work)))
    return pl.concat(each.today for each in pieces).with_columns(
        service_level=by_units, line_service_level=by_lines, stock_investment=pl.Series(level) * pl.col("unit_price")
    )


def _served(piece: tuple[Records, Records, Ints]) -> Floats:
    rows, points, level = piece
    rows, served = rows.copy(), np.empty((2, len(level)))
    for by_lines in (0, 1):
        rows.by_lines = by_lines
        served[by_lines] = service_levels(
            rows, points.late_days, points.review_days, level, points.order_qty.astype(np.int64)
        )
    return served
