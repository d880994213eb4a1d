"""Reading one file for all the tables that it feeds, apart from every other file."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ....schemas import limits
from ....schemas.column import Table
from ....schemas.settings import Reading
from ...findings import Recorder, SparewiseError
from .delimited import read_delimited
from .grid import Grid, check_size, named
from .locate import Place
from .table import Piece, read_table
from .workbook import read_sheet, sheet_names


class Use(NamedTuple):
    """The columns that are wanted from a place."""

    table: Table
    place: Place


class Taken(NamedTuple):
    """What one use gave, and what was found in it, with rows numbered from the file's first."""

    piece: Piece
    rejects: pl.DataFrame
    warnings: pl.DataFrame
    currencies: list[str]


def read_file(uses: Sequence[Use], settings: Reading, as_of: dt.date, currencies: Sequence[str] = ()) -> list[Taken]:
    """A sheet that feeds several tables is opened once. `currencies` are those that other files are in."""
    grids: dict[tuple[object, ...], Grid] = {}
    taken = []
    for table, place in uses:
        key = (place.sheet, place.source.encoding, place.source.delimiter, place.source.query)
        if key not in grids:
            grids[key] = open_place(table.name, place)
        findings = Recorder()
        findings.currencies.update(currencies)
        piece = read_table(grids[key], table, place.source, settings, findings, as_of)
        found = findings.close()
        taken.append(Taken(piece, found.rejects, found.warnings, sorted(found.currencies)))
    return taken


def open_place(table: str, place: Place) -> Grid:
    """The cells at one place."""
    source, path, sheet = place
    if source.query:
        from .queries import query_file, query_postgres

        if path is None:
            return query_postgres(source.connection_env or "", source.query, f"the {table} query")
        return query_file(path, source.query, f"the {table} query on {path.name}")
    assert path is not None
    if path.stat().st_size > limits.FILE_BYTES:
        raise SparewiseError(
            f"{path.name} has {path.stat().st_size:,} bytes; the limit is {limits.FILE_BYTES:,}. "
            "Leave out what is not needed, or save it as Parquet."
        )
    if sheet is not None:
        return read_sheet(path, sheet, path.name if len(sheet_names(path)) == 1 else f"{path.name} [{sheet}]")
    return _parquet(path) if path.suffix.lower() == ".parquet" else read_delimited(path, source)


def _parquet(path: Path) -> Grid:
    try:
        scan = pl.scan_parquet(path, glob=False)
        check_size(path.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return named(path.name, scan.collect())
    except pl.exceptions.PolarsError as error:
        raise SparewiseError(f"{path.name} is not a readable Parquet file ({error}). Export it again.") from None
