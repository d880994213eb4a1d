"""One file's share of an input table, from its grid to typed rows."""

import datetime as dt
from functools import cache
from typing import NamedTuple

import polars as pl

from ....data.vocabulary import spot_captions
from ....schemas.column import NUMERIC, Table
from ....schemas.inputs import home_of
from ....schemas.settings import Reading, Source
from ...findings import Page, Recorder, SparewiseError
from .body import Body, body_rows
from .cells import CellReader
from .grid import Grid, as_text, composed, folded
from .header import Header, find_header, lookalikes
from .remarks import remark_in, split_remark
from .wide import unpivot


class Piece(NamedTuple):
    """Rows with every column of the table, their `row` number, and a `spot`: their bin, batch or document, hashed.

    `periods` are a wide history's columns. The rest ties it to the file: its rows, and what became of its headers.
    """

    label: str
    rows: pl.DataFrame
    periods: list[dt.date] | None
    rows_read: int
    rows_kept: int
    used: dict[str, str]
    ignored: list[str]
    last_row: int


def empty_rows(table: Table) -> pl.DataFrame:
    """The frame of a table that the input lacks."""
    return _all_columns(pl.DataFrame(schema={"row": pl.UInt32, "spot": pl.UInt64}), table)


def read_table(
    grid: Grid, table: Table, source: Source, settings: Reading, findings: Recorder, as_of: dt.date
) -> Piece:
    """Find the header, check the columns, and type the cells."""
    findings.pages.append(Page(grid.label, 0))
    header = find_header(grid, table, source)
    is_long = {"date", "quantity"} & set(header.positions)
    wide = table.name == "demand" and (
        source.layout == "wide" or not (source.layout or is_long) and bool(header.periods())
    )
    _check_columns(grid.label, header, table, source, settings, wide)
    if grid.doubt:
        findings.note(table.name, grid.doubt, grid.label)
    shared = sum(each.file == source.file for name in settings.sources for each in settings.sources_of(name)) > 1
    for theirs, ours in (
        lookalikes(header, table).items() if not (source.only_these or (source.file and shared)) else ()
    ):
        problem = f'the column "{theirs}" is ignored. If it means {ours}, rename it or map it under [sources].'
        findings.note(table.name, problem, grid.label)
    body = body_rows(grid, header, table, source, findings)
    rows, reader = _typed(grid, header, body, table, source, settings, findings)
    periods: dict[int, dt.date] = {}
    if wide:
        rows, periods = unpivot(rows, body.cells, header, table, reader, as_of)
    elif table.name == "demand" and source.blank == "zero" and "blank" in source.model_fields_set:
        rows = rows.with_columns(pl.col("quantity").fill_null(0))
    if table.name == "demand":
        rows = _as_use(rows, body.cells, header, source, grid.label)
    if source.min_means == "below" and "current_min" in rows.columns:
        rows = _at_or_below(_all_columns(rows, table))
    used = {name: header.names[place] for name, place in header.positions.items()}
    ruled_by = {header.place_of(name) for name in (*source.filter, *source.exclude, *source.issues, *source.returns)}
    taken = {*header.positions.values(), *periods, *ruled_by}
    return Piece(
        grid.label,
        _all_columns(rows, table),
        sorted(periods.values()) if wide else None,
        body.unfiltered.height,
        rows["row"].n_unique() if wide else rows.height,
        used,
        [name for place, name in enumerate(header.names) if name and place not in taken],
        grid.cells.height,
    )


def _typed(
    grid: Grid, header: Header, body: Body, table: Table, source: Source, settings: Reading, findings: Recorder
) -> tuple[pl.DataFrame, CellReader]:
    cells = body.cells
    columns = {table[name]: cells[f"c{place}"] for name, place in header.positions.items()}
    for name, pattern in source.extract.items():
        if table[name] in columns:
            columns[table[name]] = _extracted(as_text(columns[table[name]]), pattern, table.name)
    for name, value in source.values.items():
        columns.setdefault(table[name], pl.repeat(value, cells.height, eager=True))
    part = composed(as_text(columns[table["part_id"]])) if "part_id" in table.names else None
    remarks = {
        name: remark_in(body.units.get(place) or split_remark(header.names[place])[1])
        for name, place in header.positions.items()
        if place in body.units or folded(header.names[place]) != folded(name)
    }
    whole = {name: body.unfiltered[f"c{place}"] for name, place in header.positions.items()}
    places = cells.select("row").with_columns(part_id=part)
    reader = CellReader(grid, table.name, source, settings, findings, places, remarks, whole)
    spots = [f"c{place}" for place, name in enumerate(header.names) if folded(name) in _spot_headers()]
    spot = pl.DataFrame([as_text(cells[name]) for name in spots]).hash_rows() if spots else pl.lit(None, pl.UInt64)
    return reader.typed(columns).with_columns(cells["row"], spot=spot), reader


@cache
def _spot_headers() -> set[str]:
    return set(map(folded, spot_captions()))


def _extracted(texts: pl.Series, pattern: str, table: str) -> pl.Series:
    try:
        return texts.str.extract(pattern).fill_null(texts)
    except pl.exceptions.PolarsError:
        raise SparewiseError(
            f"sparewise.toml, sources.{table}.extract: {pattern} is not a regular expression."
        ) from None


def _as_use(rows: pl.DataFrame, cells: pl.DataFrame, header: Header, source: Source, label: str) -> pl.DataFrame:
    """Movements with use positive and returns negative, and without transfers and receipts."""
    quantity = pl.col("quantity")
    if "direction" in cells.columns and cells.height == rows.height:
        return rows.with_columns(quantity.abs() * cells["direction"])
    rows = rows.with_columns(quantity * source.sign)
    if source.voucher and cells.height == rows.height:
        if (place := header.place_of(source.voucher)) is None:
            raise SparewiseError(
                f'{label} has no column "{source.voucher}", which [sources.demand] gives as `voucher`.'
            )
        goes_both_ways = ((quantity.min() < 0) & (quantity.max() > 0)).over("part_id", "voucher")
        rows = rows.with_columns(voucher=cells[f"c{place}"]).filter(
            ~(goes_both_ways & pl.col("voucher").is_not_null()).fill_null(False)
        )
    return rows.filter(quantity.is_null() | (quantity >= 0)) if source.receipts == "ignore" else rows


def _at_or_below(rows: pl.DataFrame) -> pl.DataFrame:
    """A minimum that orders below itself is one that orders at one less."""
    low, high = pl.col("current_min"), pl.col("current_max")
    has_quantity = pl.col("reorder_qty") > 0 if "reorder_qty" in rows.columns else pl.lit(False)
    refills = pl.when(~has_quantity.fill_null(False) | (high > low)).then(pl.max_horizontal(low, high))
    return rows.with_columns(current_min=(low.ceil() - 1).clip(0), current_max=refills)


def _all_columns(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    absent = [column for column in table.columns if column.name not in rows.columns]
    nulls = [
        pl.lit(None, pl.Float64 if column.kind in NUMERIC else column.dtype).alias(column.name) for column in absent
    ]
    return rows.with_columns(nulls).select("row", "spot", *table.names)


def _check_columns(label: str, header: Header, table: Table, source: Source, settings: Reading, wide: bool) -> None:
    found = ", ".join(name for name in header.names[:20] if name)
    for column in table.columns:
        home = home_of(column.name)
        supplied = column.name in source.values or (
            column.name in settings.defaults and home and home.name == table.name
        )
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
