"""Planned demand in the history: what has been issued for it is no ordinary use, and what is to come is no history."""

import polars as pl

from ...schemas.inputs import NO_SITE
from ..findings import Recorder
from ..ingest.read import Inputs
from .calendar import Calendar

DAYS_BEFORE, DAYS_AFTER = 14, 30
"""Parts for an event are issued within this of its date."""


def without_events(rows: pl.DataFrame, series: pl.DataFrame, inputs: Inputs, calendar: Calendar) -> pl.DataFrame:
    """Demand rows less the planned quantities, each taken from the largest rows around its date."""
    events = inputs.tables["planned_demand"].filter(
        pl.col("date") <= pl.lit(calendar.end) + pl.duration(days=DAYS_BEFORE)
    )
    if not events.height:
        return rows
    events = events.group_by("part_id", "site_id", month=pl.col("date").dt.month_start()).agg(
        planned=pl.col("quantity").sort().sum(), first=pl.min("date"), last=pl.max("date")
    )
    events = events.with_row_index("event").join(series.with_row_index("series"), on="part_id", suffix="_used")
    events = events.filter(
        pl.col("site_id").is_null()
        | pl.col("site_id_used").is_in([NO_SITE])
        | (pl.col("site_id") == pl.col("site_id_used"))
    )
    period = 0 if calendar.movements else round(calendar.period_days)  # A period's row may bear any of its days.
    near = pl.col("date").is_between(
        pl.col("first") - pl.duration(days=DAYS_BEFORE + period),
        pl.col("last") + pl.duration(days=max(DAYS_AFTER, period)),
    )
    rows = rows.with_row_index("line")
    issued = rows.filter(pl.col("quantity") > 0).join(events, on="series").filter(near)
    usual = rows.filter(pl.col("quantity") > 0).join(issued, on="line", how="anti")
    issued = issued.join(usual.group_by("series").agg(usual=pl.median("quantity")), on="series", how="left")
    # A row that holds all that was planned gives it up. Any other gives only what is above the usual.
    spare = (pl.col("quantity") - pl.col("usual").fill_null(0)).clip(0)
    issued = issued.with_columns(
        spare=pl.when(pl.col("quantity") >= pl.col("planned")).then("quantity").otherwise(spare)
    )
    issued = issued.sort("event", -pl.col("quantity"), (pl.col("date") - pl.col("first")).abs(), "series", "date")
    before = (pl.col("spare").cum_sum() - pl.col("spare")).over("event")
    taken = issued.select("line", taken=(pl.col("planned") - before).clip(0, "spare")).group_by("line").sum()
    rows = rows.join(taken, on="line", how="left", maintain_order="left")
    return rows.with_columns((pl.col("quantity") - pl.col("taken").fill_null(0)).clip(0)).drop("line", "taken")


def warn_of_rows_ahead(inputs: Inputs, findings: Recorder) -> None:
    """A period's row may bear the last day of the month that is open."""
    date = pl.col("date")
    is_open_month = (date == date.dt.month_end()) & (date == pl.lit(inputs.as_of).dt.month_end())
    ahead = inputs.tables["demand"].filter(date > inputs.as_of, pl.col("quantity") > 0, ~is_open_month)
    problem = (
        f"this row and {ahead.height - 1:,} more are" if ahead.height > 1 else "this row is"
    ) + f" dated after {inputs.as_of}, and not used. Give demand that is known to be coming in planned_demand."
    findings.warn(ahead.sort("row", "date").head(1), "demand", "date", problem, date)
