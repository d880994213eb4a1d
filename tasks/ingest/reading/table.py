"""One input table, from its grid to typed rows."""

import datetime as dt
from typing import NamedTuple

import polars as pl

from ....schemas.column import NUMERIC, Table
from ....schemas.inputs import home_of
from ....schemas.settings import Reading
from ...findings import Recorder, SparewiseError
from .body import body_rows
from .cells import CellReader, ambiguous_dates
from .dates import AmbiguousDates, read_dates
from .grid import Grid, as_text, composed
from .header import Header, find_header, lookalikes

_UNKNOWN = ["NA", "N/A", "n/a", "NULL", "NaN", "nan"]


class TypedTable(NamedTuple):
    """Rows with every column of the table and their `row` number. `periods` are a wide history's columns."""

    rows: pl.DataFrame
    periods: list[dt.date] | None = None


def empty_rows(table: Table) -> pl.DataFrame:
    """The frame of a table that the input lacks."""
    return _all_columns(pl.DataFrame(schema={"row": pl.UInt32}), table)


def read_table(grid: Grid, table: Table, settings: Reading, findings: Recorder) -> TypedTable:
    """Find the header, check the columns, and type the cells."""
    source = settings.source(table.name)
    findings.files[table.name] = grid.label
    header = find_header(grid, table, source)
    is_long = {"date", "quantity"} & set(header.positions)
    wide = table.name == "demand" and (
        source.layout == "wide" or not (source.layout or is_long) and bool(header.periods())
    )
    _check_columns(grid.label, header, table, settings, wide)
    if grid.doubt:
        findings.note(table.name, grid.doubt)
    if sum(each.file == source.file for each in settings.sources.values()) < 2 or not source.file:
        for theirs, ours in lookalikes(header, table).items():
            findings.note(
                table.name,
                f'the column "{theirs}" is ignored. If it means {ours}, rename it or map it under [sources].',
            )
    cells = body_rows(grid, header, table, source, findings)
    columns = {table[name]: cells[f"c{place}"] for name, place in header.positions.items()}
    part = composed(as_text(columns[table["part_id"]])) if "part_id" in table.names else None
    reader = CellReader(grid, table.name, source, settings, findings, cells.select("row").with_columns(part_id=part))
    rows = reader.typed(columns).with_columns(cells["row"])
    periods = None
    if wide:
        rows, periods = _unpivot(rows, cells, header, table, reader)
    elif table.name == "demand" and source.blank == "zero" and "blank" in source.model_fields_set:
        rows = rows.with_columns(pl.col("quantity").fill_null(0))
    if table.name == "demand":
        rows = rows.with_columns(pl.col("quantity") * source.sign)
    return TypedTable(_all_columns(rows, table), periods)


def _all_columns(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    absent = [column for column in table.columns if column.name not in rows.columns]
    nulls = [
        pl.lit(None, pl.Float64 if column.kind in NUMERIC else column.dtype).alias(column.name) for column in absent
    ]
    return rows.with_columns(nulls).select("row", *table.names)


def _check_columns(label: str, header: Header, table: Table, settings: Reading, wide: bool) -> None:
    source, found = settings.source(table.name), ", ".join(name for name in header.names[:20] if name)
    for column in table.columns:
        supplied = column.name in settings.defaults and home_of(column.name) is table
        needed = column.required and not supplied and not (wide and column.name in ("date", "quantity"))
        if column.name in header.positions or not (needed or column.name in source.columns):
            continue
        if column.name in source.columns:
            raise SparewiseError(
                f'{label} has no column "{source.columns[column.name]}", which [sources.{table.name}] gives for '
                f"{column.name}. Its columns are: {found}."
            )
        theirs = next((name for name, ours in lookalikes(header, table).items() if ours == column.name), "your header")
        raise SparewiseError(
            f"{label} has no {column.name} column. Add it, or name yours in sparewise.toml: "
            f'[sources.{table.name}] columns = {{ {column.name} = "{theirs}" }}. Its columns are: {found}.'
        )


def _unpivot(
    series: pl.DataFrame, cells: pl.DataFrame, header: Header, table: Table, reader: CellReader
) -> tuple[pl.DataFrame, list[dt.date]]:
    """A wide history as rows. Zeros are left out, except each series' first, so that no series vanishes."""
    dates = _periods(header, reader)
    keys = [name for name in ("part_id", "site_id") if name in series.columns]
    twice = series.filter(pl.struct(keys).is_duplicated() & pl.col("part_id").is_not_null())
    reader.findings.reject(
        twice, "demand", "part_id", "this part has two rows of history. Keep one.", pl.col("part_id")
    )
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
    return rows.with_columns(reader.typed({table["quantity"]: long["cell"]})), sorted(dates.values())


def _periods(header: Header, reader: CellReader) -> dict[int, dt.date]:
    label, headings = reader.grid.label, header.periods()
    try:
        dates = read_dates(headings.values(), reader.source.date_order)
    except AmbiguousDates as doubt:
        raise ambiguous_dates(f"{label}, header", "demand", doubt) from None
    if not headings:
        raise SparewiseError(f"{label} has no period columns. Head them like 2024-01, Jan 2024 or 2024-W05.")
    periods: dict[int, dt.date] = {}
    for place in range(min(headings), max(headings) + 1):
        name, date = header.names[place], dates.get(header.names[place])
        is_summary = any(word in name.lower() for word in ("total", "sum", "gesamt", "average", "avg"))
        if date is None and name and not is_summary and place not in header.positions.values():
            raise SparewiseError(
                f'{label}: the column "{name}" stands among the periods but is not one. Head it like 2024-01.'
            )
        if date in periods.values():
            raise SparewiseError(f'{label}: two columns start on {date}, one of them "{name}". Remove one.')
        if date:
            periods[place] = date
    years = [place for place in periods if header.names[place].isdigit() and len(header.names[place]) == 4]
    if 0 < len(years) < len(periods):
        raise SparewiseError(
            f'{label}: the column "{header.names[years[0]]}" is a year among shorter periods. Remove it.'
        )
    return periods
