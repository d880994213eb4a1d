"""Fitting on the start of a history and replaying the rest."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable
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
from ..act.memory import Memory, replaced_levels
from ..demand.estimate import Demand, as_it_was
from ..demand.history import History
from ..findings import SparewiseError
from ..ingest.read import Inputs
from ..plan.adapters import of_model
from ..plan.adapters.chosen import Chosen, chosen_options
from ..plan.adapters.consumable import Consumable, window_factor
from ..plan.couplings.solve import couple
from ..plan.problem.routed import Routed
from ..plan.results.comparison import other_plans
from ..plan.results.plan import Plan
from ..plan.routing.route import route
from ..workers import ALONE

FOLDER = "backtest"
FITTED_SHARE = 2 / 3
_LEFT_OUT = ("kits", "overrides", "decisions", "breakdown", "fleets", "fleet_plan")

Planner = Callable[[Routed], Plan]
"""Plans some parts as a nightly run would."""


class Backtest(NamedTuple):
    """`parts` has a row per method, part and site; `summary` one per method and demand class."""

    fitted_until: dt.date
    fitted_periods: int
    replayed_periods: int
    parts: pl.DataFrame
    summary: pl.DataFrame


def backtest(
    inputs: Inputs,
    demand: Demand,
    settings: Planning,
    split: dt.date | None,
    planner: Planner,
    memory: Memory,
) -> Backtest:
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
    inputs = replace(
        inputs, tables={**inputs.tables, **unstated, "inherited_demand": inputs.tables["inherited_demand"].clear()}
    )
    rules = stock_from(inputs, early, settings, planner, memory)
    if not rules.height:
        raise SparewiseError("A backtest needs lifecycle or periodic parts with a demand history; this input has none.")
    afresh = settings.model_copy(update={"start_from": "targets"})
    plain = stock_from(inputs, _as_poisson(early), afresh, planner, memory).filter(method="sparewise")
    others = [plain.with_columns(method=pl.lit("poisson")), *todays_stock(rules.filter(method="sparewise"))]
    parts = replayed(pl.concat([rules, *others]), past, fitted)
    classes = early.estimates.join(past.series.with_row_index("series"), on=KEY).select("series", "demand_class")
    parts = parts.join(classes, on="series").drop("series").sort("method", *KEY)
    by_class = pl.concat([parts.with_columns(demand_class=pl.lit("all")), parts])
    summary = summed(by_class, "method", "demand_class").sort("demand_class", "method", descending=[False, True])
    return Backtest(calendar.first(fitted).end, fitted, calendar.length - fitted, parts, summary)


def stock_from(inputs: Inputs, early: Demand, settings: Planning, planner: Planner, memory: Memory) -> pl.DataFrame:
    """The rule that each testable stock point would have been given, with its predicted service; or no rows.

    Those with a min and max also have one for the `method` same_service, and one for more_money. Levels that we have
    set since know the future, so those that they replaced stand in for them.
    """
    assert early.past is not None
    inputs = replace(
        inputs,
        tables={**inputs.tables, **{name: inputs.tables[name].clear() for name in _LEFT_OUT}},
    )
    inputs = replace(
        inputs, tables={**inputs.tables, "parts": inputs.tables["parts"].with_columns(end_of_use=pl.lit(None, pl.Date))}
    )
    routed, findings = route(inputs, early, settings, through_depots=False)
    since = replaced_levels(routed.points, memory, inputs.as_of)
    since = since.filter(pl.col("replaced_on") > early.past.calendar.edges[-1]).unique(KEY, keep="first")
    routed = routed._replace(points=routed.points.update(since.drop("replaced_on"), on=KEY, include_nulls=True))
    routed = couple(routed, settings, findings).routed
    points = _testable(routed.points, early.past).with_columns(
        current_stock=pl.coalesce("current_stock", "on_hand"),
        window_factor="peak_factor",  # One level stands for the whole replay.
    )
    offers = routed.offers.filter(pl.col("kind").is_in(["conventional", "additive"]))
    offers = offers.sort("part_id", ~pl.col("is_current"), "position").unique(
        "part_id", keep="first", maintain_order=True
    )
    if not points.height:
        return pl.DataFrame()
    # Each is supplied as it is today, so there is no printer to weigh.
    routed = routed._replace(points=points, offers=offers.with_columns(life_ratio=1.0), sites=routed.sites.clear())
    plan = planner(routed)
    rules = [_rules(each) for each in chosen_options(plan.routed, plan["recommendations"], settings)]
    if not rules:
        return pl.DataFrame()
    ours = pl.concat(rules)
    others = (
        ours.join(rows, on=KEY, suffix="_other", maintain_order="left")
        .with_columns(
            stock_level=pl.col("level").cast(pl.Float64),
            span=(pl.col("level") - pl.col("reorder_point")).cast(pl.Float64),
            order_qty=0.0,
            promised="service_level",
            promised_by_lines="line_service_level",
            method=pl.lit(method),
        )
        .select(ours.columns)
        for method, rows in other_plans(plan.routed, plan["recommendations"], settings, ALONE).items()
    )
    return pl.concat([ours, *others])


def _rules(chosen: Chosen) -> pl.DataFrame:
    model, problem, terms, recommended = chosen
    assert isinstance(model, Consumable)
    rows = model.rows(problem, terms)
    days = (each / window_factor(problem, terms) for each in model.window_days(rows))
    figures = zip(("late_days", "cycle_days", "unit_price"), (*days, rows.unit_price), strict=True)
    known = (
        *KEY,
        "series",
        "demand_per_year",
        "units_per_line",
        "current_stock",
        "current_min",
        "current_max",
        "weak_evidence",
    )
    return problem.points.rows.select(known).with_columns(
        *(pl.Series(name, np.array(each, dtype=np.float64)) for name, each in figures),
        recommended["stock_level"].cast(pl.Float64),
        order_qty=(recommended["order_qty"] * ~problem.points.rows["starts_from_today"]).cast(pl.Float64),
        promised=recommended["service_level"],
        promised_by_lines=recommended["line_service_level"],
        method=pl.lit("sparewise"),
        span=recommended["order_qty"].cast(pl.Float64),
    )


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
    return early._replace(estimates=estimates, seasons=early.seasons.clear())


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


def with_series(points: pl.DataFrame, past: History) -> pl.DataFrame:
    """The stock points with a `series` of their own: their site's, or their part's if they are its only one."""
    series = past.series.with_row_index("series")
    whole = series.filter(pl.col("site_id") == NO_SITE).select("part_id", whole="series")
    return (
        points.join(series, on=KEY, how="left", maintain_order="left")
        .join(whole, on="part_id", how="left", maintain_order="left")
        .with_columns(series=pl.coalesce("series", pl.when(pl.col("part_id").is_unique()).then("whole")))
        .drop_nulls("series")
        .drop("whole")
    )


def _testable(points: pl.DataFrame, past: History) -> pl.DataFrame:
    return with_series(points, past).filter(
        of_model(lambda traits: traits.demand == "compound"),
        pl.col("demand_source") == "history",
        pl.col("units_question").is_null(),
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
    """Predicted and delivered service, by four measures."""
    rate, price = pl.col("demand_per_year"), pl.col("unit_price")
    demanded, served = pl.col("units_demanded"), pl.col("units_served")

    def predicted(name: str, weight: pl.Expr) -> pl.Expr:
        return pl.when(pl.col(name).count() > 0).then((pl.col(name) * weight).sum() / weight.sum())

    return (
        parts.group_by(by)
        .agg(
            parts=pl.len().cast(pl.Int64),
            promised_by_units=predicted("promised", rate),
            delivered_by_units=served.sum() / demanded.sum(),
            promised_by_part=pl.col("promised").filter(demanded > 0).mean(),
            delivered_by_part=(served / demanded).filter(demanded > 0).mean(),
            promised_by_value=predicted("promised", rate * price),
            delivered_by_value=(served * price).sum() / (demanded * price).sum(),
            stock_investment=pl.col("stock_investment").sum(),
            promised_by_lines=predicted("promised_by_lines", pl.col("lines_per_year")),
            delivered_by_lines=pl.col("lines_served").sum() / pl.col("lines_demanded").sum(),
        )
        .fill_nan(None)
    )
