"""Fitting on the start of a history and replaying the rest."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.demand.replay import replay
from ...schemas.inputs import NO_SITE
from ...schemas.settings import Planning
from ..demand.estimate import Demand, estimate_history
from ..demand.history import History, history
from ..findings import SparewiseError
from ..ingest.read import Portfolio
from ..plan.adapters import models_with
from ..plan.route import route
from ..plan.routed import Routed
from ..plan.stock_points import KEY

FOLDER = "backtest"


class Backtest(NamedTuple):
    """`parts` has a row per method, part and site; `summary` one per method and demand class."""

    fitted_until: dt.date
    fitted_periods: int
    replayed_periods: int
    parts: pl.DataFrame
    summary: pl.DataFrame


def backtest(
    portfolio: Portfolio, settings: Planning, split: dt.date | None, recommend: Callable[[Routed], pl.DataFrame]
) -> Backtest:
    """Test the consumables that have a history, each at its current offer, whether or not they also state a rate."""
    past = history(portfolio)
    if past is None or past.calendar.length < 3:
        raise SparewiseError("A backtest needs a demand table with at least three periods up to the run's date.")
    calendar = past.calendar
    fitted = (
        round(calendar.length * 2 / 3)
        if split is None
        else round(((split - calendar.start).days + 1) / calendar.period_days)
    )
    if not 0 < fitted < calendar.length:
        raise SparewiseError(f"--split must fall inside the history, {calendar.start} to {calendar.end}.")
    later = [date for date, period in calendar.period_of.items() if period == fitted and date.day == 1]
    until = (
        min(later) if later else calendar.start + dt.timedelta(round(fitted * calendar.period_days))
    ) - dt.timedelta(1)
    early = History(calendar._replace(end=until, length=fitted), past.series, past.demand[:, :fitted])
    estimates = estimate_history(early).estimates
    means = past.series.with_columns(
        mean=np.nansum(early.demand, axis=1) / np.maximum((~np.isnan(early.demand)).sum(axis=1), 1)
    )
    poisson = estimates.join(means, on=KEY).with_columns(
        demand_per_year=pl.col("mean") * 365 / calendar.period_days, dispersion=1.0, dispersion_growth_per_day=0.0
    )
    has_history = pl.col("part_id").is_in(estimates["part_id"].implode())
    unstated = {
        name: portfolio.tables[name].with_columns(demand_per_year=pl.when(~has_history).then("demand_per_year"))
        for name in ("parts", "part_sites")
    }
    portfolio = replace(portfolio, tables={**portfolio.tables, **unstated, "kits": portfolio.tables["kits"].clear()})

    plans = []
    for method, demand in (("sparewise", estimates), ("poisson", poisson)):
        routed = route(portfolio, Demand(demand, demand.clear(), portfolio.findings), settings).routed
        points = _testable(routed, past)
        offers = routed.offers.filter(pl.col("kind").is_in(["conventional", "additive"]))
        offers = offers.sort("part_id", ~pl.col("is_current"), "position").unique(
            "part_id", keep="first", maintain_order=True
        )
        offers = offers.with_columns(life_ratio=1.0)  # The history is that of the part as it is supplied.
        if not points.height:
            raise SparewiseError(
                "A backtest needs lifecycle or periodic parts with a demand history; this input has none."
            )
        chosen = recommend(Routed(points.drop("series"), offers, routed.fleets, routed.kits))
        terms = offers.select("part_id", "unit_price", "lead_time_days", "kind")
        plan = points.join(chosen.select(*KEY, "stock_level", "order_qty", promised="service_level"), on=KEY).join(
            terms, on="part_id"
        )
        plans.append(plan.with_columns(pl.col("stock_level").cast(pl.Float64), method=pl.lit(method)))
    held = (
        plans[0].drop_nulls("current_stock").with_columns(stock_level="current_stock", method=pl.lit("current_stock"))
    )
    plans.append(held.with_columns(promised=pl.lit(None, pl.Float64), order_qty=pl.lit(1, pl.Int64)))
    classes = past.series.with_row_index("series").join(estimates, on=KEY).select("series", "demand_class")
    parts = _replayed(pl.concat(plans).join(classes, on="series"), past, fitted)
    return Backtest(until, fitted, calendar.length - fitted, parts, _summary(parts))


def _testable(routed: Routed, past: History) -> pl.DataFrame:
    """The stock points with a series of their own: their site's, or their part's if they are its only one."""
    series = past.series.with_row_index("series")
    whole = series.filter(pl.col("site_id") == NO_SITE).select("part_id", whole="series")
    return (
        routed.points.join(series, on=KEY, how="left", maintain_order="left")
        .join(whole, on="part_id", how="left", maintain_order="left")
        .with_columns(series=pl.coalesce("series", pl.when(pl.col("part_id").is_unique()).then("whole")))
        .filter(
            pl.col("model").is_in(models_with("portfolio")),
            pl.col("series").is_not_null(),
            pl.col("demand_source") == "history",
        )
        .drop("whole")
    )


def _replayed(plans: pl.DataFrame, past: History, start: int) -> pl.DataFrame:
    lead, review, periodic = pl.col("lead_time_days"), pl.col("review_days"), pl.col("model") == "periodic"
    level, late, cycle = (
        plans.select(
            level=pl.when(pl.col("stock_level") > 0)
            .then(pl.col("stock_level") - (pl.col("order_qty") - 1) / 2)
            .otherwise(0.0),
            late=pl.when(periodic).then(lead).otherwise((lead - pl.col("allowed_wait_days")).clip(0)),
            cycle=pl.when(~periodic)
            .then(0.0)
            .when(pl.col("kind") == "additive")
            .then(pl.min_horizontal(lead, review))
            .otherwise(review),
        )
        .to_numpy()
        .T.copy()
    )
    days = past.calendar.period_days
    demanded, served = replay(past.demand[plans["series"].to_numpy()], start, level, late / days, cycle / days)
    return (
        plans.with_columns(demanded=demanded, served=np.where(late + cycle == 0, demanded, served))
        .select(
            "method",
            *KEY,
            "demand_class",
            "demand_per_year",
            "unit_price",
            "stock_level",
            "promised",
            units_demanded="demanded",
            units_served="served",
            stock_investment=pl.col("stock_level") * pl.col("unit_price"),
        )
        .sort("method", *KEY)
    )


def _summary(parts: pl.DataFrame) -> pl.DataFrame:
    promised, rate, price = pl.col("promised"), pl.col("demand_per_year"), pl.col("unit_price")
    demanded, served = pl.col("units_demanded"), pl.col("units_served")
    return (
        pl.concat([parts.with_columns(demand_class=pl.lit("all")), parts])
        .group_by("method", "demand_class")
        .agg(
            parts=pl.len().cast(pl.Int64),
            promised_by_units=pl.when(promised.count() > 0).then((promised * rate).sum() / rate.sum()),
            delivered_by_units=served.sum() / demanded.sum(),
            promised_by_part=promised.filter(demanded > 0).mean(),
            delivered_by_part=(served / demanded).filter(demanded > 0).mean(),
            promised_by_value=pl.when(promised.count() > 0).then(
                (promised * rate * price).sum() / (rate * price).sum()
            ),
            delivered_by_value=(served * price).sum() / (demanded * price).sum(),
            stock_investment=pl.col("stock_investment").sum(),
        )
        .fill_nan(None)
        .sort("demand_class", "method", descending=[False, True])
    )
