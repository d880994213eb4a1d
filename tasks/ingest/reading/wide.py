"""A history with a column per period, as rows."""

import datetime as dt

import polars as pl

from ....schemas.column import Table
from ...findings import SparewiseError
from .cells import CellReader, ambiguous_dates
from .dates import AmbiguousDates
from .header import Header
from .periods import are_relative, period_starts

_UNKNOWN = ["NA", "N/A", "n/a", "NULL", "NaN", "nan"]
_SUMMARIES = ("total", "sum", "gesamt", "average", "avg")


def unpivot(
    series: pl.DataFrame, cells: pl.DataFrame, header: Header, table: Table, reader: CellReader, as_of: dt.date
) -> tuple[pl.DataFrame, dict[int, dt.date]]:
    """The rows, and each period's column. Zeros are left out, except each series' first, so that none vanishes."""
    dates = _periods(header, reader, as_of)
    keys: list[str] = [name for name in ("part_id", "site_id") if name in series.columns]
    if series.select(keys).is_duplicated().any():
        series, cells = _once_each(series, cells, keys, reader)
    blank, first, blocks = "0" if reader.source.blank == "zero" else None, min(dates.values()), []
    typed = all(cells[f"c{place}"].dtype.is_numeric() for place in dates)
    for place, date in dates.items():
        cell = pl.col(f"c{place}")
        if typed:
            cell = cell.cast(pl.Float64).fill_nan(None)
            cell, zero = cell.fill_null(0) if blank else cell, pl.col("cell").eq_missing(0)
        else:
            cell = cell.cast(pl.String).fill_null("-").replace({"-": blank} | dict.fromkeys(_UNKNOWN))
            zero = pl.col("cell").eq_missing("0")
        block = cells.lazy().select(pl.int_range(pl.len(), dtype=pl.UInt32).alias("series"), cell.alias("cell"))
        blocks.append((block if date == first else block.filter(~zero)).with_columns(date=date))
    long = pl.concat(blocks).collect()
    rows = series[long["series"]].with_columns(long["date"])
    headings = {date: header.names[place] for place, date in dates.items()}
    heading = pl.col("date").replace_strict(headings, return_dtype=pl.Enum(list(headings.values())))
    reader.places = rows.select("row", "part_id", heading=heading)
    return rows.with_columns(reader.typed({table["quantity"]: long["cell"]})), dates


def _once_each(
    series: pl.DataFrame, cells: pl.DataFrame, keys: list[str], reader: CellReader
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows that agree are one, and those for several bins add up. Others conflict."""
    first = cells.select(pl.struct(pl.exclude("row")).is_first_distinct()).to_series()
    series, cells = series.filter(first), cells.filter(first)
    twice = series.filter(pl.struct(*keys, "spot").is_duplicated() & pl.col("part_id").is_not_null())
    reader.findings.reject(
        twice, "demand", "part_id", "this part has two rows of history. Keep one.", pl.col("part_id")
    )
    return series, cells


def _periods(header: Header, reader: CellReader, as_of: dt.date) -> dict[int, dt.date]:
    label, headings = reader.grid.label, header.periods()
    try:
        dates = period_starts(list(headings.values()), reader.source.date_order, as_of)
    except AmbiguousDates as doubt:
        raise ambiguous_dates(f"{label}, header", "demand", doubt) from None
    periods = {place: date for place, name in headings.items() if (date := dates[name])}
    if not periods:
        raise SparewiseError(f"{label} has no period columns. Head them like 2024-01, Jan 2024 or 2024-W05.")
    for place in range(max(min(headings) - 1, 0), min(max(headings) + 2, len(header.names))):
        name = header.names[place]
        if (
            place in periods
            or not name
            or place in header.positions.values()
            or any(word in name.lower() for word in _SUMMARIES)
        ):
            continue
        if min(headings) <= place <= max(headings):
            raise SparewiseError(
                f'{label}: the column "{name}" stands among the periods but is not one. Head it like 2024-01.'
            )
        if any(map(str.isdigit, name)):
            problem = (
                f'the column "{name}" stands beside the periods and is not read. If it is one, head it like 2024-01.'
            )
            reader.findings.note("demand", problem, label)
    _require_alike(periods, header, label)
    if are_relative(list(headings.values())):
        latest = max(periods, key=periods.__getitem__)
        problem = (
            f'the periods have no dates, so "{header.names[latest]}" is taken to start on {periods[latest]}, the last '
            "to have closed by the run's date. Head them like 2024-01 if that is wrong."
        )
        reader.findings.note("demand", problem, label)
    return periods


def _require_alike(periods: dict[int, dt.date], header: Header, label: str) -> None:
    seen = set()
    for place, date in periods.items():
        if date in seen:
            raise SparewiseError(
                f'{label}: two columns start on {date}, one of them "{header.names[place]}". Remove one.'
            )
        seen.add(date)
    years = [name for place in periods if (name := header.names[place]).isdigit() and len(name) == 4]
    if 0 < len(years) < len(periods):
        raise SparewiseError(f'{label}: the column "{years[0]}" is a year among shorter periods. Remove it.')
