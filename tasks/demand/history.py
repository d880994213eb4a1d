"""Demand rows as a matrix of series by period."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.core.arrays import Floats, Ints, ranges
from ...models.demand.returns import net_returns
from ...schemas import limits
from ...schemas.inputs import KEY, NO_SITE
from ...schemas.published import DEMAND_HISTORY
from ..findings import Recorder, SparewiseError
from ..ingest.read import Inputs
from .calendar import Calendar, body_of, calendar_of
from .events import warn_of_rows_ahead, without_events
from .gaps import without_gaps


class History(NamedTuple):
    """`series` has the part and site of each row of `demand`, where NaN is a missing period.

    Where the input lists them, `movements` has each one's `series`, `period`, `date` and `quantity`, in that order.
    """

    calendar: Calendar
    series: pl.DataFrame
    demand: Floats
    movements: pl.DataFrame | None

    def first(self, periods: int) -> "History":
        """The first so many periods."""
        movements = None if self.movements is None else self.movements.filter(pl.col("period") < periods)
        return History(self.calendar.first(periods), self.series, self.demand[:, :periods], movements)

    def take(self, rows: Ints) -> "History":
        """Some of the series, numbered afresh."""
        movements = self.movements
        if movements is not None:
            start, end = self.movement_rows(rows)
            series, theirs = ranges(start, end - start)
            movements = movements[theirs].with_columns(series=pl.Series(series, dtype=pl.UInt32))
        return History(self.calendar, self.series[rows], self.demand[rows], movements)

    def movement_rows(self, rows: Ints) -> tuple[Ints, Ints]:
        """Where the `movements` of each of some series start and end."""
        assert self.movements is not None
        series = self.movements["series"]
        wanted = pl.Series(rows, dtype=series.dtype)
        start, end = series.search_sorted(wanted, "left"), series.search_sorted(wanted, "right")
        return start.to_numpy().astype(np.int64), end.to_numpy().astype(np.int64)


def history(inputs: Inputs, findings: Recorder) -> History | None:
    """The periods that are closed on the run's date, net of returns; None if there are none."""
    dates = _dates(inputs, findings)
    warn_of_rows_ahead(inputs, findings)
    if not dates or dates[0] > inputs.as_of:
        return None
    calendar = calendar_of(dates, inputs.as_of, inputs.periods is not None, findings.files["demand"])
    if calendar.length < 1:
        findings.note("demand", f"no whole period of the history has ended by {inputs.as_of}, so it is not used yet.")
        return None
    rows = inputs.tables["demand"].select("part_id", pl.col("site_id").fill_null(NO_SITE), "date", "quantity")
    series = rows.select(KEY).unique()
    if inputs.periods is None:
        series = pl.concat([series, _never_moved(inputs.tables, series)])
    series = series.sort(KEY)
    if series.height * calendar.length > 5 * limits.ROWS:
        raise SparewiseError(
            f"The history has {series.height:,} series of {calendar.length:,} periods. Sum it by month."
        )
    edges = pl.Series(calendar.edges)
    rows = rows.filter(pl.col("date").is_between(max(calendar.edges[0], dates[0]), min(calendar.end, dates[-1])))
    rows = _net(rows.join(series.with_row_index("series"), on=KEY, maintain_order="left").drop(KEY), calendar.movements)
    rows = without_events(rows, series, inputs, calendar)
    rows = rows.with_columns(period=edges.search_sorted(rows["date"], "right").cast(pl.Int64) - 1)
    cell = rows["series"].to_numpy().astype(np.int64) * calendar.length + rows["period"].to_numpy()
    sums = np.bincount(cell, rows["quantity"].to_numpy(), series.height * calendar.length)
    demand = sums.astype(np.float64, copy=False).reshape(series.height, calendar.length).round(9)
    if inputs.periods and not calendar.movements:
        has_column = edges.search_sorted(pl.Series(inputs.periods), "right").to_numpy() - 1
        demand[:, ~np.isin(np.arange(calendar.length), has_column)] = np.nan
    movements = rows.filter(pl.col("quantity") > 0) if calendar.movements else None
    return History(calendar, series, without_gaps(demand, series["site_id"], calendar, findings), movements)


def periods_with_demand(past: History | None) -> pl.DataFrame:
    """The table `demand_history`."""
    if past is None:
        return DEMAND_HISTORY.empty()
    series, period = np.nonzero(past.demand > 0)
    return past.series[series].with_columns(
        period_start=pl.Series(past.calendar.edges).gather(period), quantity=past.demand[series, period]
    )


def _dates(inputs: Inputs, findings: Recorder) -> list[dt.date]:
    """The dates of the whole file, without the stray ones."""
    listed = inputs.tables["demand_dates"].sort("date")
    if inputs.periods or not listed.height:
        return sorted(inputs.periods or [])
    first, last = body_of(listed["date"].to_list(), listed["rows"].to_numpy())
    within = pl.col("date").is_between(first, last)
    problem = pl.format(
        "{} is far from the rest of the history, {}, so this row of {} is left out. Correct the date.",
        "date",
        pl.lit(f"{first} to {last}"),
        "part_id",
    )
    findings.warn(inputs.tables["demand"].filter(~within), "demand", "date", problem, pl.col("date"))
    return listed.filter(within)["date"].to_list()


def _net(rows: pl.DataFrame, in_order: bool) -> pl.DataFrame:
    """The rows without their returns, and without what those undo."""
    has_returns = (rows["quantity"] < 0).any()
    if has_returns or in_order:
        rows = rows.sort("series", "date", pl.col("quantity") < 0, "quantity")
    if not has_returns:
        return rows
    quantity = rows["quantity"].to_numpy().copy()
    series, day = (rows[name].cast(pl.Int64).to_numpy().copy() for name in ("series", "date"))
    net_returns(series, day, quantity)
    return rows.with_columns(quantity=quantity.round(9))


def _never_moved(tables: Mapping[str, pl.DataFrame], moved: pl.DataFrame) -> pl.DataFrame:
    """The series that a list of movements has no row for, where nothing else says what their demand is."""
    unstated = pl.col("demand_per_year").is_null()
    derived = pl.concat(tables[name].select("part_id") for name in ("kits", "breakdown"))
    parts = tables["parts"].filter(unstated).join(derived, on="part_id", how="anti").select("part_id")
    parts = parts.join(moved.filter(pl.col("site_id") == NO_SITE), on="part_id", how="anti")
    placed = tables["part_sites"].filter(unstated).join(parts, on="part_id", how="semi")
    # Where some sites state a rate and the part has no history, the others are meant to have no demand.
    with_rates = tables["part_sites"].filter(~unstated).join(moved, on="part_id", how="anti")
    placed = placed.join(with_rates, on="part_id", how="anti").join(moved, on=["part_id", "site_id"], how="anti")
    unplaced = parts.join(tables["part_sites"], on="part_id", how="anti").join(moved, on="part_id", how="anti")
    return pl.concat([placed.select("part_id", "site_id"), unplaced.with_columns(site_id=pl.lit(NO_SITE))])
