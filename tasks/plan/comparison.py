"""Today against ours: what the same money could serve, and what the same service could cost.

Both stand on the curve of service against investment at today's offers. On it no part falls below its floor, or below
what it gets today if that is less, so the gain is never bought by starving a part that has a target.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...models.arrays import Floats, Ints, Records
from ...models.frontier import efficient_frontier
from ...models.portfolio import HIGHEST_SERVICE, curves, joined, stock_points
from ...models.service import service_levels
from ...schemas.published import COMPARISON, SERVICE_CURVE
from ...schemas.settings import Planning
from .adapters import MODELS
from .adapters.consumable import Consumable
from .portfolio import floors, weights
from .posing import pose
from .problem import terms_of
from .routed import Routed
from .today import by_units_and_lines, evaluate_today

_MEASURES = {"units": "service_level", "lines": "line_service_level"}
_CURVE_POINTS = 200
_CLOSE_ENOUGH = 0.005
"""The search for today's service stops within this share of the curve's steps."""


class Comparison(NamedTuple):
    """The tables `comparison`, without the recommendations' row, and `service_curve`; and the points compared."""

    plans: pl.DataFrame
    curve: pl.DataFrame
    points: pl.DataFrame


class _Parts(NamedTuple):
    """One model's stock points that have levels today: its input, the portfolio's, and a frame of today's figures."""

    rows: Records
    points: Records
    today: pl.DataFrame


def compare_with_today(routed: Routed, settings: Planning) -> Comparison:
    """Compare today's min and max with the best levels for the same money, and for the same service."""
    has_levels = routed.points.filter(pl.col("current_max").is_not_null(), pl.col("kit_demand_per_year") == 0)
    models = [each for each in MODELS if isinstance(each, Consumable) and each.name in has_levels["model"]]
    groups = [_parts(model, routed._replace(points=has_levels), settings) for model in models]
    groups = [each for each in groups if len(each.rows)]
    if not sum(each.points.weight.sum() for each in groups):
        return Comparison(COMPARISON.empty(), SERVICE_CURVE.empty(), has_levels.clear())
    points, levels = (
        pl.concat(each.today for each in groups),
        joined([curves(each.rows, each.points) for each in groups]),
    )
    frontier, today = efficient_frontier(levels.part, levels.cost, levels.short), totals(points, "today")

    def at(taken: int, plan: str) -> dict[str, float]:
        level = np.split(
            levels.level[frontier.choice(levels.part, taken)], np.cumsum([len(each.rows) for each in groups])
        )
        served = np.hstack([_served(each, its) for each, its in zip(groups, level, strict=False)])
        stock = pl.Series(np.concatenate(level)) * pl.col("unit_price")
        return totals(
            points.with_columns(service_level=served[0], line_service_level=served[1], stock_investment=stock), plan
        )

    def serves_as_today(taken: int) -> bool:
        there = at(taken, "")
        return all(there[name] >= today[name] for name in ("service_level", "line_service_level"))

    weight, measured = sum(each.points.weight.sum() for each in groups), _MEASURES[settings.service_measure]
    low, high = frontier.first_within((1 - today[measured]) * weight) or 0, len(frontier.steps)
    high = low if serves_as_today(low) else high
    while high - low > max(1, _CLOSE_ENOUGH * low):
        middle = (low + high) // 2
        low, high = (low, middle) if serves_as_today(middle) else (middle, high)
    same_money, same_service = (
        at(frontier.last_affordable(today["stock_investment"]), "same_money"),
        at(high, "same_service"),
    )
    # Today's levels are themselves a way to spend that money and to give that service.
    if same_money[measured] < today[measured] or same_money["stock_investment"] > today["stock_investment"] * (
        1 + 1e-9
    ):
        same_money = totals(points, "same_money")
    if same_service["stock_investment"] > today["stock_investment"] or same_service[measured] < today[measured]:
        same_service = totals(points, "same_service")
    shown = np.unique(
        np.searchsorted(frontier.cost, np.linspace(0, 1, _CURVE_POINTS) ** 3 * frontier.cost[-1])
    )  # Dense where it bends.
    curve = {
        "point": shown,
        "stock_investment": frontier.cost[shown],
        "service_level": 1 - frontier.harm[shown] / weight,
    }
    return Comparison(COMPARISON.conform(pl.DataFrame([today, same_money, same_service])), pl.DataFrame(curve), points)


def totals(points: pl.DataFrame, plan: str) -> dict[str, Any]:
    """A row of `comparison`, from its stock points' own figures."""

    def mean(name: str, weight: pl.Expr) -> pl.Expr:
        return ((pl.col(name) * weight).sum() / weight.sum()).fill_nan(None)

    return points.select(
        plan=pl.lit(plan),
        stock_points=pl.len(),
        stock_investment=pl.col("stock_investment").sum(),
        service_level=mean("service_level", pl.col("units")),
        line_service_level=mean("line_service_level", pl.col("lines")),
        value_service_level=mean("service_level", pl.col("units") * pl.col("unit_price")),
    ).row(0, named=True)


def _parts(model: Consumable, routed: Routed, settings: Planning) -> _Parts:
    problem = pose(model, routed, settings)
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
    rows.service_target = np.minimum(floor, HIGHEST_SERVICE)
    rows.service_target = floors(rows)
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
    return _Parts(rows, points, names.with_columns(pl.Series(name, np.array(each)) for name, each in figures.items()))


def _served(parts: _Parts, level: Ints) -> Floats:
    """Service by units, and by lines."""
    rows, points, served = parts.rows.copy(), parts.points, np.empty((2, len(level)))
    for by_lines in (0, 1):
        rows.by_lines = by_lines
        served[by_lines] = service_levels(
            rows, points.late_days, points.review_days, level, points.order_qty.astype(np.int64)
        )
    return served
