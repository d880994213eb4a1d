"""Demand rows as a matrix of series by period."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.arrays import Floats, Ints
from ...models.demand.estimate import net_returns
from ...models.discounting import DAYS_PER_MONTH
from ...schemas import limits
from ...schemas.inputs import NO_SITE
from ..findings import SparewiseError
from ..ingest.read import Portfolio


class Calendar(NamedTuple):
    """Equal periods from `start` to `end`, and the period of each date in the file. `missing` periods have no data."""

    start: dt.date
    end: dt.date
    period_days: float
    length: int
    period_of: dict[dt.date, int]
    missing: list[int]


class History(NamedTuple):
    """`series` has the part and site of each row of `demand`, where NaN is a missing period."""

    calendar: Calendar
    series: pl.DataFrame
    demand: Floats


def history(portfolio: Portfolio) -> History | None:
    """The history up to the run's date, net of returns; None if there is none."""
    dates = sorted(portfolio.periods or portfolio.tables["demand_dates"]["date"])
    if not dates or dates[0] > portfolio.as_of:
        return None
    calendar = _calendar(dates, portfolio.as_of, portfolio.periods is not None, portfolio.findings.files["demand"])
    key = ["part_id", "site_id"]
    rows = portfolio.tables["demand"].select("part_id", pl.col("site_id").fill_null(NO_SITE), "date", "quantity")
    series = rows.select(key).unique()
    if portfolio.periods is None:
        series = pl.concat([series, _never_moved(portfolio.tables, series)])
    series = series.sort(key)
    if series.height * calendar.length > 5 * limits.ROWS:
        raise SparewiseError(
            f"The history has {series.height:,} series of {calendar.length:,} periods. Sum it by month."
        )
    rows = rows.filter(pl.col("date") <= portfolio.as_of).join(
        series.with_row_index("series"), on=key, maintain_order="left"
    )
    period = rows["date"].replace_strict(calendar.period_of, return_dtype=pl.Int64).to_numpy()
    cell = rows["series"].to_numpy().astype(np.int64) * calendar.length + period
    demand = np.bincount(cell, rows["quantity"].to_numpy(), series.height * calendar.length).astype(
        np.float64, copy=False
    )
    demand = demand.reshape(series.height, calendar.length)
    demand[:, calendar.missing] = np.nan
    net_returns(demand)
    return History(calendar, series, np.round(demand, 9, out=demand))


def _never_moved(tables: Mapping[str, pl.DataFrame], moved: pl.DataFrame) -> pl.DataFrame:
    """The series that a list of movements has no row for, where nothing else says what their demand is."""
    unstated = pl.col("demand_per_year").is_null()
    parts = tables["parts"].filter(unstated).join(tables["kits"], on="part_id", how="anti").select("part_id")
    parts = parts.join(moved.filter(pl.col("site_id") == NO_SITE), on="part_id", how="anti")
    placed = tables["part_sites"].filter(unstated).join(parts, on="part_id", how="semi")
    # Where some sites state a rate and the part has no history, the others are meant to have no demand.
    with_rates = tables["part_sites"].filter(~unstated).join(moved, on="part_id", how="anti")
    placed = placed.join(with_rates, on="part_id", how="anti").join(moved, on=["part_id", "site_id"], how="anti")
    unplaced = parts.join(tables["part_sites"], on="part_id", how="anti").join(moved, on="part_id", how="anti")
    return pl.concat([placed.select("part_id", "site_id"), unplaced.with_columns(site_id=pl.lit(NO_SITE))])


def _calendar(dates: list[dt.date], as_of: dt.date, wide: bool, file: str) -> Calendar:
    known = [date for date in dates if date <= as_of]
    days = np.array([date.toordinal() for date in known])
    months = np.array([12 * date.year + date.month - 1 for date in known])
    gaps = np.diff(days)
    if days[-1] - days[0] > 365 * limits.HISTORY_YEARS or (
        len(gaps) > 12 and gaps.max() > max(3 * 365, np.ptp(days) / 2)
    ):
        stray = int(gaps.argmax())
        raise SparewiseError(
            f"{file}: the history jumps from {known[stray]} to {known[stray + 1]}, which would dilute every rate. "
            "Correct or remove the stray dates."
        )
    first_days, last_days = ({(date + dt.timedelta(shift)).day for date in known} for shift in (0, 1))
    regular = wide or len(known) > 3
    if first_days == {1} or last_days == {1} or (len(first_days) == 1 and regular):
        step = int(np.gcd.reduce(months - months[0])) if regular else 1
        return _by_month(known, months, step if step in (2, 3, 6, 12) else 1, wide)
    step = int(np.gcd.reduce(days - days[0]))
    if regular and step and (step % 7 == 0 or wide):
        period = (days - days[0]) // step
        return _calendar_of(
            known, known[0], known[-1] + dt.timedelta(step - 1), step, period, int(period[-1]) + 1, wide
        )
    # Movements by day. They go by calendar month unless the file plainly starts or stops in the middle of one.
    end = min(as_of, dates[-1])
    span = (end - known[0]).days + 1
    uncovered = max(known[0].day - 1, (_month_start(12 * end.year + end.month) - end).days - 1)
    if uncovered <= max(4, 4 * span / len(known)):
        return _by_month(known, months, 1, False)
    count = max(1, round(span / (DAYS_PER_MONTH if span >= 365 else 7)))
    return _calendar_of(known, known[0], end, span / count, (days - days[0]) * count // span, count, False)


def _by_month(dates: list[dt.date], months: Ints, step: int, wide: bool) -> Calendar:
    period = (months - months[0]) // step
    start, end = _month_start(int(months[0])), _month_start(int(months[-1]) + step) - dt.timedelta(1)
    return _calendar_of(dates, start, end, step * DAYS_PER_MONTH, period, int(period[-1]) + 1, wide)


def _calendar_of(
    dates: list[dt.date], start: dt.date, end: dt.date, period_days: float, period: Ints, count: int, wide: bool
) -> Calendar:
    missing = sorted(set(range(count)) - set(period.tolist())) if wide else []
    return Calendar(start, end, period_days, count, dict(zip(dates, period.tolist(), strict=True)), missing)


def _month_start(month: int) -> dt.date:
    return dt.date(month // 12, month % 12 + 1, 1)
