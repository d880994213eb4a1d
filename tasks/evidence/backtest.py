"""Fitting on the start of a history and replaying the rest."""

import datetime as dt
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.core.arrays import records
from ...models.core.discounting import DAYS_PER_YEAR
from ...models.demand.replay import replay_movements, replay_periods
from ...schemas.inputs import KEY, NO_SITE
from ...schemas.published import OCCURRENCES
from ...schemas.settings import Planning
from ..demand.estimate import Demand, as_it_was
from ..demand.history import History
from ..findings import SparewiseError
from ..ingest.read import Inputs
from ..plan.adapters import models_with
from ..plan.adapters.consumable import Consumable
from ..plan.incremental.evaluate import decide
from ..plan.problem.records import TooLarge, terms_of
from ..plan.problem.routed import Routed
from ..plan.results.today import by_units_and_lines
from ..plan.routing.route import route

FOLDER = "backtest"
FITTED_SHARE = 2 / 3
_LEFT_OUT = ("kits", "overrides", "breakdown", "fleets")


class Backtest(NamedTuple):
    """`parts` has a row per method, part and site; `summary` one per method and demand class."""

    fitted_until: dt.date
    fitted_periods: int
    replayed_periods: int
    parts: pl.DataFrame
    summary: pl.DataFrame


def backtest(inputs: Inputs, demand: Demand, settings: Planning, split: dt.date | None) -> Backtest:
    """Test the consumables that have a history, each at its current offer, whether or not they also state a rate."""
    past = demand.past
    if past is None or past.calendar.length < 3:
        raise SparewiseError("A backtest needs a demand table with at least three periods up to the run's date.")
    calendar = past.calendar
    fitted = round(calendar.length * FITTED_SHARE)
    if split:  # The nearest end of a period.
        fitted = bisect_left(calendar.edges, split - dt.timedelta(calendar.period_days / 2 - 1))
    if not 0 < fitted < calendar.length:
        raise SparewiseError(f"--split must fall inside the history, {calendar.edges[0]} to {calendar.end}.")
    early = as_it_was(demand, inputs, fitted)
    has_history = pl.col("part_id").is_in(early.estimates["part_id"].implode())
    unstated = {
        name: inputs.tables[name].with_columns(demand_per_year=pl.when(~has_history).then("demand_per_year"))
        for name in ("parts", "part_sites")
    }
    inputs = replace(inputs, tables={**inputs.tables, **unstated})
    ours = stock_from(inputs, early, settings)
    if not ours.height:
        raise SparewiseError("A backtest needs lifecycle or periodic parts with a demand history; this input has none.")
    plain = stock_from(inputs, _as_poisson(early), settings).with_columns(method=pl.lit("poisson"))
    parts = replayed(pl.concat([ours, plain, *todays_stock(ours)]), past, fitted)
    classes = early.estimates.join(past.series.with_row_index("series"), on=KEY).select("series", "demand_class")
    parts = parts.join(classes, on="series").drop("series").sort("method", *KEY)
    by_class = pl.concat([parts.with_columns(demand_class=pl.lit("all")), parts])
    summary = summed(by_class, "method", "demand_class").sort("demand_class", "method", descending=[False, True])
    return Backtest(calendar.first(fitted).end, fitted, calendar.length - fitted, parts, summary)


def stock_from(inputs: Inputs, early: Demand, settings: Planning) -> pl.DataFrame:
    """The rule that each testable stock point would have been given, with its promise. Empty if there is none."""
    assert early.past is not None
    inputs = replace(
        inputs,
        tables={**inputs.tables, **{name: inputs.tables[name].clear() for name in _LEFT_OUT}},
    )
    routed = route(inputs, early, settings, through_depots=False).routed
    points = _testable(routed.points, early.past).with_columns(current_stock=pl.coalesce("current_stock", "on_hand"))
    offers = routed.offers.filter(pl.col("kind").is_in(["conventional", "additive"]))
    offers = offers.sort("part_id", ~pl.col("is_current"), "position").unique(
        "part_id", keep="first", maintain_order=True
    )
    routed = routed._replace(points=points, offers=offers.with_columns(life_ratio=1.0))  # As it is supplied today.
    while routed.points.height:
        try:
            return _rules(routed, settings)
        except TooLarge as error:
            routed = routed._replace(points=routed.points.filter(~pl.col("part_id").is_in(error.parts)))
    return pl.DataFrame()


def _rules(routed: Routed, settings: Planning) -> pl.DataFrame:
    frames = []
    for model, solution in decide(routed, settings).items():
        assert isinstance(model, Consumable)
        problem, plans = solution.problem, solution.plans[solution.chosen]
        rows = model.rows(problem, terms_of(problem, solution.chosen))
        names = ("promised", "promised_by_lines", "late_days", "cycle_days", "unit_price", "stock_level", "order_qty")
        figures = (
            *by_units_and_lines(model, problem, plans),
            *model.window_days(rows),
            *(rows.unit_price, plans.stock_level, plans.order_qty),
        )
        known = (*KEY, "series", "demand_per_year", "units_per_line", "current_stock", "current_min", "current_max")
        frames.append(
            problem.points.rows.select(known).with_columns(
                pl.Series(name, np.array(each, dtype=np.float64)) for name, each in zip(names, figures, strict=True)
            )
        )
    return pl.concat(frames).with_columns(method=pl.lit("sparewise"), span="order_qty")


def _as_poisson(early: Demand) -> Demand:
    assert early.past is not None
    demand, days = early.past.demand, early.past.calendar.period_days
    mean = np.nansum(demand, axis=1) / np.maximum((~np.isnan(demand)).sum(axis=1), 1)
    estimates = early.estimates.join(early.past.series.with_columns(mean=mean), on=KEY).with_columns(
        *(pl.lit(None, pl.Float64).alias(column.name) for column in OCCURRENCES),
        demand_per_year=pl.col("mean") * DAYS_PER_YEAR / days,
        dispersion=1.0,
        dispersion_growth_per_day=0.0,
    )
    return early._replace(estimates=estimates)


def todays_stock(ours: pl.DataFrame) -> list[pl.DataFrame]:
    """Today's rule as it stands; its max, filled up at every review; and the stock held, likewise."""
    rules = (
        ("current_levels", "current_max", (pl.col("current_max") - pl.col("current_min")).clip(1)),
        ("current_max", "current_max", pl.lit(1.0)),
        ("current_stock", "current_stock", pl.lit(1.0)),
    )
    unknown = pl.lit(None, pl.Float64)
    return [
        ours.drop_nulls(level).with_columns(
            method=pl.lit(method),
            stock_level=level,
            span=span,
            order_qty=0.0,
            promised=unknown,
            promised_by_lines=unknown,
        )
        for method, level, span in rules
    ]


def _testable(points: pl.DataFrame, past: History) -> pl.DataFrame:
    """The stock points with a series of their own: their site's, or their part's if they are its only one."""
    series = past.series.with_row_index("series")
    whole = series.filter(pl.col("site_id") == NO_SITE).select("part_id", whole="series")
    return (
        points.join(series, on=KEY, how="left", maintain_order="left")
        .join(whole, on="part_id", how="left", maintain_order="left")
        .with_columns(series=pl.coalesce("series", pl.when(pl.col("part_id").is_unique()).then("whole")))
        .filter(
            pl.col("model").is_in(models_with("portfolio")),
            pl.col("series").is_not_null(),
            pl.col("demand_source") == "history",
        )
        .drop("whole")
    )


def replayed(rules: pl.DataFrame, past: History, start: int) -> pl.DataFrame:
    """What each rule would have served from period `start` on."""
    series, calendar = rules["series"].to_numpy(), past.calendar
    unit = calendar.period_days if past.movements is None else 1
    shapes = records(
        level=rules["stock_level"].clip(0),
        span=rules["span"],
        order_qty=rules["order_qty"],
        lead=rules["late_days"] / unit,
        review=rules["cycle_days"] / unit,
    )
    if past.movements is None:
        outcomes = replay_periods(past.demand[series], start, shapes)
    else:
        first, end = past.movement_rows(series)
        day = (past.movements["date"] - calendar.edges[0]).dt.total_days().to_numpy().astype(np.float64)
        first_day = float((calendar.edges[start] - calendar.edges[0]).days)
        outcomes = replay_movements(first, end, day, past.movements["quantity"].to_numpy().copy(), first_day, shapes)
    return rules.select(
        *("method", *KEY, "series", "demand_per_year", "unit_price", "stock_level", "promised", "promised_by_lines"),
        lines_per_year=pl.col("demand_per_year") / pl.col("units_per_line").fill_null(1),
        stock_investment=pl.col("stock_level") * pl.col("unit_price"),
    ).hstack(pl.DataFrame(outcomes))


def summed(parts: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Promised and delivered, by four measures."""
    rate, price = pl.col("demand_per_year"), pl.col("unit_price")
    demanded, served = pl.col("units_demanded"), pl.col("units_served")

    def promised(name: str, weight: pl.Expr) -> pl.Expr:
        return pl.when(pl.col(name).count() > 0).then((pl.col(name) * weight).sum() / weight.sum())

    return (
        parts.group_by(by)
        .agg(
            parts=pl.len().cast(pl.Int64),
            promised_by_units=promised("promised", rate),
            delivered_by_units=served.sum() / demanded.sum(),
            promised_by_part=pl.col("promised").filter(demanded > 0).mean(),
            delivered_by_part=(served / demanded).filter(demanded > 0).mean(),
            promised_by_value=promised("promised", rate * price),
            delivered_by_value=(served * price).sum() / (demanded * price).sum(),
            stock_investment=pl.col("stock_investment").sum(),
            promised_by_lines=promised("promised_by_lines", pl.col("lines_per_year")),
            delivered_by_lines=pl.col("lines_served").sum() / pl.col("lines_demanded").sum(),
        )
        .fill_nan(None)
    )
