"""Today against ours: what the same money could serve, and what the same service could cost.

Both stand on the curve of service against investment at today's offers. On it no part falls below its floor, or below
what it gets today if that is less, so the gain is never bought by starving a part that has a target.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints, Records
from ....models.optimise.budget import HIGHEST_SERVICE, Curves, curves, joined, stock_points
from ....models.optimise.frontier import efficient_frontier
from ....models.single_site.service import service_levels
from ....schemas.inputs import KEY
from ....schemas.published import COMPARISON, SERVICE_CURVE
from ....schemas.settings import Planning
from ...workers import Workers
from ..adapters import MODELS
from ..adapters.consumable import Consumable
from ..couplings.budget_members import floors, weights
from ..problem.build import build_problem
from ..problem.records import terms_of
from ..problem.routed import Routed
from .today import by_units_and_lines, evaluate_today

_MEASURES = {"units": "service_level", "lines": "line_service_level"}
_CURVE_POINTS = 200
_CLOSE_ENOUGH = 0.005
"""The search for today's service stops within this share of the curve's steps."""


class _Parts(NamedTuple):
    """Some stock points with levels today: their model's input, the portfolio's, their curves, and today's figures."""

    rows: Records
    points: Records
    curves: Curves
    today: pl.DataFrame


def compare_with_today(
    routed: Routed, recommendations: pl.DataFrame, settings: Planning, workers: Workers
) -> dict[str, pl.DataFrame]:
    """Compare today's min and max with ours, and with the best for the same money and for the same service."""
    models = (each for each in MODELS if isinstance(each, Consumable))
    work = ((model, some) for model in models for some in _with_levels(routed, model, workers.chunk_parts))
    pieces = [each for each in workers.map(partial(_parts, settings), work) if len(each.rows)]
    if not (weight := np.concatenate([[], *(each.points.weight for each in pieces)]).sum()):
        return {"comparison": COMPARISON.empty(), "service_curve": SERVICE_CURVE.empty()}
    levels, points = joined([each.curves for each in pieces]), pl.concat(each.today for each in pieces)
    frontier, today = efficient_frontier(levels.part, levels.cost, levels.short), totals(points, "today")
    service = _Service(pieces, workers)

    def at(taken: int, plan: str) -> dict[str, float]:
        level = levels.level[frontier.choice(levels.part, taken)]
        served, stock = service.at(level), pl.Series(level) * pl.col("unit_price")
        return totals(
            points.with_columns(service_level=served[0], line_service_level=served[1], stock_investment=stock), plan
        )

    def serves_as_today(taken: int) -> bool:
        there = at(taken, "")
        return all(there[name] >= today[name] for name in ("service_level", "line_service_level"))

    measured = _MEASURES[settings.service_measure]
    low, high = frontier.first_within((1 - today[measured]) * weight) or 0, len(frontier.steps)
    high = low if serves_as_today(low) else high
    while high - low > max(1, _CLOSE_ENOUGH * low):
        middle = (low + high) // 2
        low, high = (low, middle) if serves_as_today(middle) else (middle, high)
    same_money = at(frontier.last_affordable(today["stock_investment"]), "same_money")
    same_service = at(high, "same_service")
    # Today's levels are themselves a way to spend that money and to give that service.
    is_dearer = same_money["stock_investment"] > today["stock_investment"] * (1 + 1e-9)
    if same_money[measured] < today[measured] or is_dearer:
        same_money = totals(points, "same_money")
    if same_service["stock_investment"] > today["stock_investment"] or same_service[measured] < today[measured]:
        same_service = totals(points, "same_service")
    spacing = np.linspace(0, 1, _CURVE_POINTS) ** 3  # Dense where it bends.
    shown = np.unique(np.searchsorted(frontier.cost, spacing * frontier.cost[-1]))
    curve = {
        "point": shown,
        "stock_investment": frontier.cost[shown],
        "service_level": 1 - frontier.harm[shown] / weight,
    }
    figures = ("service_level", "line_service_level", "stock_investment")
    ours = points.drop(figures).join(recommendations.select(*KEY, *figures), on=KEY, maintain_order="left")
    plans = [today, same_money, same_service, totals(ours, "recommended")]
    return {"comparison": COMPARISON.conform(pl.DataFrame(plans)), "service_curve": pl.DataFrame(curve)}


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


def _with_levels(routed: Routed, model: Consumable, size: int) -> Iterator[Routed]:
    """A model's stock points that have levels today, in pieces."""
    points = routed.points.filter(pl.col("current_max").is_not_null(), model=model.name, kit_demand_per_year=0)
    parts = points.select("part_id").unique(maintain_order=True).with_columns(batch=pl.int_range(pl.len()) // size)
    return routed._replace(points=points).split(parts)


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


class _Service:
    """Service by units and by lines at one set of levels after another. Most levels stay, and are not worked again."""

    def __init__(self, pieces: list[_Parts], workers: Workers) -> None:
        self.pieces, self.workers = pieces, workers
        self.first = np.cumsum([0, *(len(each.rows) for each in pieces)])
        self.level, self.served = np.full(self.first[-1], -1), np.empty((2, self.first[-1]))

    def at(self, level: Ints) -> Floats:
        moved = np.flatnonzero(level != self.level)
        by_piece = zip(
            self.pieces, self.first[:-1], np.split(moved, np.searchsorted(moved, self.first[1:-1])), strict=True
        )
        pieces = (
            (each.rows[its - first], each.points[its - first], level[its]) for each, first, its in by_piece if len(its)
        )
        self.served[:, moved] = np.hstack([np.empty((2, 0)), *self.workers.map(_served, pieces)])
        self.level = level
        return self.served.copy()


def _served(piece: tuple[Records, Records, Ints]) -> Floats:
    rows, points, level = piece
    rows, served = rows.copy(), np.empty((2, len(level)))
    for by_lines in (0, 1):
        rows.by_lines = by_lines
        served[by_lines] = service_levels(
            rows, points.late_days, points.review_days, level, points.order_qty.astype(np.int64)
        )
    return served
