"""Finding each table's file and sheet in an input folder, and opening it."""

import re
import unicodedata
from functools import cache, cached_property
from pathlib import Path

import polars as pl

from ....schemas import limits
from ....schemas.inputs import INPUTS
from ....schemas.settings import Reading
from ...findings import SparewiseError
from .delimited import read_delimited
from .grid import Grid, check_size, named
from .workbook import filled_sheets, read_sheet, sheet_names

WORKBOOKS = (".xlsx", ".xlsm", ".xls")
EXTENSIONS = (".csv", ".tsv", ".parquet", *WORKBOOKS)


def folded(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class Inputs:
    """The files of an input folder, or of a single workbook. A sheet that feeds several tables is read once."""

    def __init__(self, path: Path, settings: Reading) -> None:
        self.folder = path if path.is_dir() else path.parent
        self.settings = settings
        listed = sorted(path.iterdir()) if path.is_dir() else [path]
        self.files = [f for f in listed if f.suffix.lower() in EXTENSIONS and not f.name.startswith(("~$", "."))]
        self._sheet_names = cache(sheet_names)
        self._grids: dict[tuple[object, ...], Grid] = {}

    def find(self, table: str) -> tuple[Path, str | None] | None:
        """A table's file and, in a workbook, its sheet."""
        source = self.settings.source(table)
        if source.file:
            path = self.folder / source.file
            path = next((f for f in self.files if f.name.lower() == source.file.lower() and not path.exists()), path)
            if not path.is_file():
                raise SparewiseError(
                    f"{source.file}, which [sources.{table}] names, is not in {self.folder}. Add it, or correct `file`."
                )
            return path, self._sheet(path, table)
        if source.connection_env:
            return None
        own = [path for path in self.files if folded(path.stem) == folded(table)]
        sheets = [
            (path, sheet) for path, sheet in self._shared_sheets if folded(sheet) == folded(source.sheet or table)
        ]
        if len(own) + len(sheets) > 1:
            places = [path.name for path in own] + [f"sheet {sheet} of {path.name}" for path, sheet in sheets]
            raise SparewiseError(
                f"The {table} table is in both {' and '.join(places)}. Remove one, "
                f"or set `file` under [sources.{table}]."
            )
        return (own[0], self._sheet(own[0], table)) if own else sheets[0] if sheets else None

    def open(self, table: str) -> Grid | None:
        """A table's cells, or None if the input has no such table."""
        source = self.settings.source(table)
        if source.query and source.connection_env:
            from .queries import query_postgres

            return query_postgres(source.connection_env, source.query, f"the {table} query")
        place = self.find(table)
        if place is None:
            return None
        path, sheet = place
        if source.query:
            from .queries import query_file

            return query_file(path, source.query, f"the {table} query on {path.name}")
        if path.stat().st_size > limits.FILE_BYTES:
            raise SparewiseError(
                f"{path.name} has {path.stat().st_size:,} bytes; the limit is {limits.FILE_BYTES:,}. "
                "Leave out what is not needed, or save it as Parquet."
            )
        key = (path, sheet, source.encoding, source.delimiter)
        if key not in self._grids:
            if sheet is not None:
                label = path.name if len(self._sheet_names(path)) == 1 else f"{path.name} [{sheet}]"
                self._grids[key] = read_sheet(path, sheet, label)
            else:
                self._grids[key] = _parquet(path) if path.suffix.lower() == ".parquet" else read_delimited(path, source)
        return self._grids[key]

    @cached_property
    def _shared_sheets(self) -> list[tuple[Path, str]]:
        """The sheets of workbooks that are not one table's own."""
        tables = {folded(name) for name in INPUTS}
        books = [path for path in self.files if path.suffix.lower() in WORKBOOKS and folded(path.stem) not in tables]
        return [(path, sheet) for path in books for sheet in self._sheet_names(path)] + [
            (path, sheet)
            for path in self.files
            if path.suffix.lower() in WORKBOOKS and path not in books
            for sheet in self._sheet_names(path)
            if folded(sheet) != folded(path.stem) and folded(sheet) in tables
        ]

    def _sheet(self, path: Path, table: str) -> str | None:
        if path.suffix.lower() not in WORKBOOKS:
            return None
        wanted, names = self.settings.source(table).sheet, self._sheet_names(path)
        match = next((name for name in names if folded(name) == folded(wanted or table)), None)
        if match is None and wanted is None:
            filled = filled_sheets(path) if len(names) > 1 else names
            match = filled[0] if len(filled) == 1 else None
        if match is None:
            raise SparewiseError(
                f'{path.name} has no sheet "{wanted or table}". Set `sheet` under [sources.{table}] to one of: '
                f"{', '.join(names)}."
            )
        return match


def _parquet(path: Path) -> Grid:
    try:
        scan = pl.scan_parquet(path, glob=False)
        check_size(path.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return named(path.name, scan.collect())
    except pl.exceptions.PolarsError as error:
        raise SparewiseError(f"{path.name} is not a readable Parquet file ({error}). Export it again.") from None
