"""Excel and OpenDocument workbooks."""

import datetime as dt
import hashlib
import re
import zipfile
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
from python_calamine import CalamineError, CalamineWorkbook

from ....schemas import limits
from ...findings import SparewiseError
from .grid import TYPED, Grid, numbered

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_BLOCK = 20_000
# The reader returns these as empty, which would pass for "use the default".
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(path: Path) -> bool:
    """By content, since much that is named .xls is text or HTML."""
    with path.open("rb") as file:
        is_packed = file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    return path.suffix.lower() in WORKBOOKS and (is_packed or path.suffix.lower() != ".xls")


def sheet_names(path: Path) -> list[str]:
    """A workbook's sheets, in order. An .xls is read whole to find them, so the answer is kept for its content."""
    with path.open("rb") as file:
        return list(_sheet_names(path, hashlib.file_digest(file, "sha256").digest()))


@lru_cache
def _sheet_names(path: Path, content: bytes) -> list[str]:
    with _open(path) as book:
        return book.sheet_names


def filled_sheets(path: Path) -> list[str]:
    """The sheets that could hold a table: those with at least two rows and two columns."""
    with _open(path) as book:
        for name in book.sheet_names if zipfile.is_zipfile(path) else []:
            _scan(path, name, f"{path.name} [{name}]")
        return [name for name in book.sheet_names if min((page := book.get_sheet_by_name(name)).height, page.width) > 1]


def read_sheet(path: Path, sheet: str, label: str) -> Grid:
    """Every cell of a sheet as text, with numbers marked as such."""
    blocks, block = [], []
    with _open(path) as book:
        faults = _scan(path, sheet, label) if zipfile.is_zipfile(path) else {}
        try:
            page = book.get_sheet_by_name(sheet)
        except CalamineError as error:
            raise SparewiseError(f"{label} cannot be read ({error}). Open it in Excel and save it again.") from None
        if page.start is None:
            raise SparewiseError(f"{label} is empty. Fill it, or name another `sheet` under [sources].")
        for row in page.iter_rows():
            block.append([_text(cell) for cell in row])
            if len(block) == _BLOCK:
                blocks.append(_frame(block))
                block = []
        left, merged = page.start[1], page.merged_cell_ranges or []
    frame = pl.concat([*blocks, _frame(block)] if block else blocks)
    by_column: dict[int, dict[int, str]] = {}
    for (row_number, column), text in faults.items():
        if row_number <= frame.height and 0 <= column - left < frame.width:
            by_column.setdefault(column - left, {})[row_number - 1] = text
    for (top, column), (bottom, _) in merged:  # A cell that is merged downwards belongs to each of its rows.
        if top < min(bottom, frame.height) and 0 <= column - left < frame.width:
            below = range(top + 1, min(bottom + 1, frame.height))
            by_column.setdefault(column - left, {}).update(dict.fromkeys(below, frame[top, column - left]))
    for column, texts in by_column.items():
        frame.replace_column(column, frame.to_series(column).scatter(list(texts), list(texts.values())))
    return Grid(label, numbered(label, frame))


def _frame(rows: list[list[str]]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(f"c{i}", column, pl.String) for i, column in enumerate(zip(*rows, strict=True))])


@lru_cache(maxsize=4096, typed=True)
def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else TYPED + repr(cell)
    if isinstance(cell, dt.date):
        return cell.isoformat()[:10]
    return str(cell)


def _open(path: Path) -> CalamineWorkbook:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            if size > limits.UNPACKED_WORKBOOK_BYTES:
                raise SparewiseError(
                    f"{path.name} unpacks to {size:,} bytes; the limit is {limits.UNPACKED_WORKBOOK_BYTES:,}. "
                    "Save its tables as CSV or Parquet."
                )
        with path.open("rb") as file:  # By content, since an extension may be wrong or in capitals.
            return CalamineWorkbook.from_filelike(file)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise SparewiseError(
            f"{path.name} is not a readable workbook ({error}). Open it in Excel and save it as .xlsx, "
            "with no password."
        ) from None


def _scan(path: Path, sheet: str, label: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet whose far corner would fill the memory, and find the cells that hold errors."""
    faults: dict[tuple[int, int], str] = {}
    rows, columns, tail = 0, 0, b""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_member(archive, sheet)) as xml:
            while piece := xml.read(1 << 24):
                text, tail = tail + piece, piece[-2000:]
                for letters, number, shown in _ERROR_CELL.findall(text) if b' t="e"' in text else []:
                    faults[int(number), _column(letters)] = shown.decode()
                for letters, number in _UNCALCULATED.findall(text) if b"</f>" in text else []:
                    faults[int(number), _column(letters)] = "a formula that was never calculated"
                last = re.findall(rb'<c r="[A-Z]+(\d+)"[^>]*[^/]>', text[-200_000:])
                wide = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*[^/]>', text))
                rows = max(rows, int(last[-1]) if last else 0)
                columns = max(columns, 26, *map(_column, wide))
    except (KeyError, StopIteration):  # Not laid out as .xlsx is.
        return {}
    except (zipfile.BadZipFile, ElementTree.ParseError) as error:
        raise SparewiseError(f"{label} is damaged ({error}). Export it again.") from None
    if rows * columns > limits.SHEET_CELLS:
        raise SparewiseError(
            f"{label} reaches row {rows:,} and column {columns + 1:,}; the limit is {limits.SHEET_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV."
        )
    return faults


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    entry = next(e for e in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter() if e.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(e.get("Target", "") for e in links if e.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
