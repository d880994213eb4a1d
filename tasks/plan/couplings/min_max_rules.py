"""Consumables that have a min and max, as a `Store` whose levels can be rebalanced."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import records
from ....models.core.discounting import DAYS_PER_YEAR
from ....models.optimise.budget import joined
from ....models.optimise.min_max import Rules, list_rules
from ....models.optimise.rebalance import UNITS_WEIGHT, Store
from ....schemas.inputs import KEY
from ....schemas.settings import Planning
from ...workers import Workers
from ..adapters import MODELS
from ..adapters.consumable import Consumable
from ..problem.build import build_problem
from ..problem.records import EMPTY, RUSH, terms_of
from ..problem.routed import Routed
from ..problem.today import evaluate_today
from ..routing.weak_evidence import CUT_SHORT

_TIMES_SEEN, _FEW = 2, 6
"""A min is raised to at most twice the largest demand on record and that of a lead time, or else to a few."""
_FIGURES = (
    *("units", "lines", "price", "holding", "weight", "group", "floor", "min_stock", "max_stock"),
    *("rise_by", "fall_by", "is_held", "accepted", "highest_min"),
)


class Stocked(NamedTuple):
    """A store, and the part and site of each of its points."""

    names: pl.DataFrame
    store: Store

    def levels(self, rule: np.ndarray, prefix: str = "") -> pl.DataFrame:
        """The level and reorder point of a rule of each point."""
        level, span = self.store.rules.level[rule], self.store.rules.span[rule]
        return pl.DataFrame({f"{prefix}level": level, f"{prefix}reorder_point": level - span})


def consumables(routed: Routed, among: pl.Expr, size: int) -> Iterator[tuple[Consumable, Routed]]:
    """Some of the single-site consumables' stock points, in pieces of one model."""
    for model in MODELS:
        if isinstance(model, Consumable):
            points = routed.points.filter(among, model=model.name)
            parts = points.select("part_id").unique(maintain_order=True)
            batches = parts.with_columns(batch=pl.int_range(pl.len()) // size)
            yield from ((model, some) for some in routed._replace(points=points).split(batches))


def store_of(routed: Routed, among: pl.Expr, settings: Planning, workers: Workers) -> Stocked | None:
    """Those of some stock points whose min and max the model can weigh, at their current offers."""
    work = consumables(routed, among & pl.col("current_max").is_not_null(), workers.chunk_parts)
    pieces = [each for each in workers.map(partial(_with_rules, settings), work) if each is not None]
    if not pieces:
        return None
    points = pl.concat(rows for rows, _ in pieces).with_columns(
        *_limits(settings),
        group=pl.col("criticality").str.to_lowercase().rank("dense").fill_null(0),
        accepted=pl.col("level_decision").eq_missing("accept"),
    )
    store = Store(
        records(**{name: points[name].cast(pl.Float64).to_numpy() for name in _FIGURES}),
        joined([rules for _, rules in pieces]),
        settings.least_saving_per_year,
        settings.review_above,
        UNITS_WEIGHT * (settings.service_measure == "units"),
    )
    return Stocked(points.select(*KEY, "criticality"), store)


def _with_rules(settings: Planning, piece: tuple[Consumable, Routed]) -> tuple[pl.DataFrame, Rules] | None:
    model, routed = piece
    problem = build_problem(model, routed, settings)
    today = evaluate_today(model, problem)
    known = np.flatnonzero(np.isfinite(today.annual_cost) & (problem.options.slots[today.option, RUSH] == EMPTY))
    if not len(known):
        return None
    rows, plans = model.rows(problem, terms_of(problem, today.option[known])), today.plans[known]
    points = problem.points.rows[today.point[known]].with_columns(
        units=np.array(rows.demand_per_year),
        price=np.array(rows.unit_price),
        min_stock=np.array(rows.min_stock),
        max_stock=np.array(rows.max_stock),
        in_window=rows.demand_per_year * sum(model.window_days(rows)) / DAYS_PER_YEAR,
        served=np.array(plans.service_level),
    )
    # A target that today's levels miss is no floor here: the recommendations see to it.
    floor = pl.when("starts_from_today").then("service_floor").otherwise(pl.min_horizontal("service_floor", "served"))
    points = points.select(
        *(*KEY, "units", "price", "min_stock", "max_stock", "criticality", "weak_evidence", "level_decision"),
        *("is_insurance", "downtime_cost_per_day"),
        lines=pl.col("units") / pl.col("units_per_line").fill_null(1),
        holding="holding_rate_per_year",
        weight="criticality_weight",
        floor=floor,
        highest_min=(_TIMES_SEEN * (pl.col("largest_demand") + pl.col("in_window"))).clip(_FEW).fill_null(np.inf),
    )
    level = np.ceil(problem.points.numbers("current_max")[today.point[known]]).astype(np.int64)
    return points, list_rules(rows, *model.window_days(rows), level, np.array(plans.order_qty))


def _limits(settings: Planning) -> list[pl.Expr]:
    """How far a level may move without a review, and no weight for a part whose figures are in doubt."""
    evidence, is_odd = pl.col("weak_evidence"), pl.col("weak_evidence").eq_missing("units")
    is_held = is_odd | pl.col("level_decision").eq_missing("reject")
    most = pl.when(evidence.is_null()).then(np.inf).otherwise(settings.review_above)
    is_not_cut = (pl.col("is_insurance") & (pl.col("units") == 0)) | evidence.is_in(CUT_SHORT).fill_null(False)
    return [
        is_held.alias("is_held"),
        most.alias("rise_by"),
        pl.when(is_not_cut | (pl.col("downtime_cost_per_day") > 0)).then(0.0).otherwise(most).alias("fall_by"),
        pl.col("units", "lines") * ~is_odd,
    ]
