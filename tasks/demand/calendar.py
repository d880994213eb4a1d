"""The periods of a history. They are fixed to the calendar, and only closed ones count."""

import datetime as dt
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...models.core.arrays import Ints
from ...models.core.discounting import DAYS_PER_MONTH
from ...schemas import limits
from ..findings import SparewiseError

_DAY = dt.timedelta(1)
_MONTH_STEPS = (2, 3, 6, 12)
_LEAST_SLACK_DAYS, _SLACK_GAPS = 4, 4
"""A list of movements covers a period that it misses by no more than a long weekend, or a few of its usual gaps."""
_FEWEST_MONTHS = 3
"""A shorter list goes by week."""
_STRAY_DAYS, _STRAY_GAPS = 90, 20
"""Rows are stray if they lie this many days, and this many usual gaps, from the rest."""
_FEW_ROWS, _FEW_OF_ROWS, _FEWEST_DATES = 3, 0.005, 12
_LONGEST_GAP_DAYS = 3 * 365


class Calendar(NamedTuple):
    """Period i runs from `edges[i]` to the day before `edges[i + 1]`. Rows are `movements`, or else periods' totals."""

    edges: list[dt.date]
    period_days: float
    movements: bool

    @property
    def length(self) -> int:
        """The number of periods."""
        return len(self.edges) - 1

    @property
    def end(self) -> dt.date:
        """The last day."""
        return self.edges[-1] - _DAY

    def first(self, periods: int) -> "Calendar":
        """The first so many periods."""
        return self._replace(edges=self.edges[: periods + 1])

    def name(self, period: int) -> str:
        """A period as a planner would write it."""
        start = self.edges[period]
        return f"{start:%Y-%m}" if self.period_days == DAYS_PER_MONTH else f"the period from {start}"


def body_of(dates: list[dt.date], rows: Ints) -> tuple[dt.date, dt.date]:
    """The first and last of some sorted dates that are not stray. `rows` is how many rows each has."""
    days = np.array([date.toordinal() for date in dates])
    if len(days) <= _FEWEST_DATES:
        return dates[0], dates[-1]
    gaps, before = np.diff(days), np.cumsum(rows)[:-1]
    usual_gap = np.sort(gaps)[:-_FEW_ROWS].mean()
    wide, few = gaps > max(_STRAY_DAYS, _STRAY_GAPS * usual_gap), max(_FEW_ROWS, _FEW_OF_ROWS * rows.sum())
    early, late = np.flatnonzero(wide & (before <= few)), np.flatnonzero(wide & (rows.sum() - before <= few))
    return dates[early[-1] + 1 if len(early) else 0], dates[late[0] if len(late) else -1]


def calendar_of(dates: list[dt.date], as_of: dt.date, wide: bool, file: str) -> Calendar:
    """The periods that are closed on `as_of`, of a history with these sorted dates. The first is not after that day."""
    known = [date for date in dates if date <= as_of]
    _require_one_stretch(known, file)
    regular = wide or len(known) > 3
    labels = dates if wide else known
    days, months = np.array([[date.toordinal(), _month_of(date)] for date in labels]).T
    days_of_month, days_after = ({(date + shift * _DAY).day for date in labels} for shift in (0, 1))
    if days_of_month == {1} or days_after == {1} or (len(days_of_month) == 1 and regular):
        step = int(np.gcd.reduce(months - months[0])) if regular else 1
        step = step if step in _MONTH_STEPS else 1
        first = _month_of(known[0]) - (step - 1) * (days_after == {1})  # A period may go by its last day.
        edges = [_start_of(month) for month in range(first, _month_of(known[-1]) + step + 1, step)]
        return _closed(Calendar(edges, step * DAYS_PER_MONTH, False), as_of)
    step = int(np.gcd.reduce(days - days[0]))
    if regular and step >= 7 and (step % 7 == 0 or wide):
        edges = [known[0] + step * n * _DAY for n in range((known[-1] - known[0]).days // step + 2)]
        return _closed(Calendar(edges, step, False), as_of)
    return _of_movements(known, min(as_of, dates[-1]), as_of)


def _of_movements(dates: list[dt.date], covered_to: dt.date, as_of: dt.date) -> Calendar:
    slack = max(_LEAST_SLACK_DAYS, _SLACK_GAPS * ((covered_to - dates[0]).days + 1) // len(dates)) * _DAY
    months = [_start_of(month) for month in range(_month_of(dates[0]), _month_of(covered_to) + 2)]
    monday = dates[0] - dates[0].weekday() * _DAY
    weeks = [monday + 7 * n * _DAY for n in range((covered_to - monday).days // 7 + 2)]
    by_month, by_week = (
        _closed(
            Calendar([edge for edge in edges if dates[0] - slack <= edge <= covered_to + slack + _DAY], days, True),
            as_of,
        )
        for edges, days in ((months, DAYS_PER_MONTH), (weeks, 7))
    )
    if by_month.length >= _FEWEST_MONTHS:
        return by_month
    return by_week if by_week.length > 1 else _closed(Calendar(months, DAYS_PER_MONTH, True), as_of)


def _closed(calendar: Calendar, as_of: dt.date) -> Calendar:
    return calendar._replace(edges=[edge for edge in calendar.edges if edge <= as_of + _DAY])


def _require_one_stretch(dates: list[dt.date], file: str) -> None:
    before, after = max(pairwise(dates), key=lambda pair: pair[1] - pair[0], default=(dates[0], dates[0]))
    span, gap = (dates[-1] - dates[0]).days, (after - before).days
    if span > 365 * limits.HISTORY_YEARS or (len(dates) > _FEWEST_DATES + 1 and gap > max(_LONGEST_GAP_DAYS, span / 2)):
        raise SparewiseError(
            f"{file}: the history jumps from {before} to {after}, which would dilute every rate. "
            "Correct or remove the stray dates."
        )


def _month_of(date: dt.date) -> int:
    return 12 * date.year + date.month - 1


def _start_of(month: int) -> dt.date:
    return dt.date(month // 12, month % 12 + 1, 1)
