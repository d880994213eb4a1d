"""Planned demand around its date: parts are often drawn before it, and work often slips."""

import datetime as dt

import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...schemas.inputs import KEY
from ..demand.events import DAYS_BEFORE
from ..findings import Recorder, shown
from ..ingest.read import Inputs


def not_yet_issued(
    rows: pl.DataFrame, drawn: pl.DataFrame, inputs: Inputs, points: pl.DataFrame, findings: Recorder
) -> pl.DataFrame:
    """Work is under way if half of its parts have been drawn, over the usual use. If none have, it `is_overdue`.

    `drawn` has the demand rows of these parts, each at its stock point.
    """
    as_of, quantity, demand = inputs.as_of, pl.col("quantity"), inputs.tables["demand"]
    is_near, is_past = pl.col("date") <= as_of + dt.timedelta(DAYS_BEFORE), pl.col("date") < as_of
    near = (
        rows.filter(is_near)
        .group_by(KEY)
        .agg(since=pl.min("date") - pl.duration(days=DAYS_BEFORE), planned=(quantity * pl.col("chance")).sort().sum())
    )
    drawn = (
        drawn.join(near, on=KEY)
        .filter(pl.col("date").is_between(pl.col("since"), as_of))
        .group_by(KEY)
        .agg(drawn=quantity.sort().sum())
    )
    near = near.join(drawn, on=KEY, how="left").join(points.select(*KEY, "demand_per_year"), on=KEY)
    usual = pl.col("demand_per_year") * ((as_of - pl.col("since")).dt.total_days() + 1) / DAYS_PER_YEAR
    extra = (pl.col("drawn").fill_null(0) - usual).round()
    last_row = demand.filter(pl.col("date") <= as_of)["date"].max() if not inputs.periods else None
    near = near.select(*KEY, drawn=pl.when(2 * extra >= pl.col("planned"), extra > usual).then(extra).otherwise(0))
    rows = rows.join(near, on=KEY, how="left").sort(*KEY, "date", "row")
    earlier = (quantity.cum_sum() - quantity).over(KEY)
    rows = rows.with_columns(
        issued=pl.when(is_near).then((pl.col("drawn") - earlier).clip(0, quantity)).otherwise(0),
        is_overdue=(
            is_past & (pl.col("drawn") == 0) & (pl.col("chance") == 1) & (pl.col("date") <= pl.lit(last_row, pl.Date))
        ).fill_null(False),
    )
    early = pl.format(
        "{} of {} seem to have been issued for this already, and are not ordered again.",
        shown(pl.col("issued")),
        "part_id",
    )
    findings.warn(rows.filter(~is_past, pl.col("issued") > 0), "planned_demand", "quantity", early)
    slipped = pl.format(
        "no issue of {} is on record for this, so its stock is still kept. Move the date, or remove the row.", "part_id"
    )
    findings.warn(rows.filter("is_overdue"), "planned_demand", "date", slipped)
    rows = rows.filter(~is_past | pl.col("is_overdue")).with_columns(quantity - pl.col("issued"))
    return rows.filter(quantity > 0).drop("drawn", "issued")
