"""A file's cells before anything is made of them."""

import re
import unicodedata
from typing import NamedTuple

import polars as pl

from ....schemas import limits
from ...findings import SparewiseError

TYPED = "\x01"
"""Starts the text of a cell that a workbook stores as a number, whose notation is then beyond doubt."""


class Grid(NamedTuple):
    """`cells` has a `row` number, then columns c0, c1, ... `header` is set where the format itself names them.

    `fields` is how many each line of a text file has, where they differ.
    """

    label: str
    cells: pl.DataFrame
    header: list[str] | None = None
    delimiter: str | None = None
    doubt: str | None = None
    fields: pl.Series | None = None


def folded(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def from_rows(label: str, rows: list[list[str]]) -> Grid:
    """The grid of some rows of text, which may differ in length."""
    width = max(map(len, rows), default=0)
    check_size(label, len(rows), width)
    if not width or len(rows) * width > limits.SHEET_CELLS:
        raise SparewiseError(f"{label} holds no table that can be read. Save it as .xlsx or CSV.")
    columns = zip(*(row + [""] * (width - len(row)) for row in rows), strict=True)
    return Grid(
        label, numbered(label, pl.DataFrame([pl.Series(f"c{i}", each, pl.String) for i, each in enumerate(columns)]))
    )


def numbered(label: str, frame: pl.DataFrame, first_row: int = 1) -> pl.DataFrame:
    """Name the columns by position, trim text, make empty cells null, and number the rows."""
    check_size(label, frame.height, frame.width)
    frame.columns = [f"c{i}" for i in range(frame.width)]
    trimmed = pl.col(pl.String).str.strip_chars(" \t\r\n\xa0\u202f\u200b\ufeff").replace("", None)
    return frame.with_columns(trimmed).with_row_index("row", first_row)


def named(label: str, frame: pl.DataFrame) -> Grid:
    """The grid of a source that has typed, named columns."""
    header = frame.columns
    as_text = [name for name, dtype in frame.schema.items() if dtype in (pl.Categorical, pl.Enum, pl.Null)]
    return Grid(label, numbered(label, frame.with_columns(pl.col(name).cast(pl.String) for name in as_text)), header)


def check_size(label: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if rows > limits.ROWS or columns > limits.COLUMNS:
        raise SparewiseError(
            f"{label} has {rows:,} rows and {columns:,} columns; "
            f"the limits are {limits.ROWS:,} and {limits.COLUMNS:,}. "
            "Leave out what is not needed, or sum demand by week or month."
        )


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as the text that a person sees in them: 7, not 7.0."""
    if cells.dtype == pl.String:
        return cells.str.strip_prefix(TYPED)
    if cells.dtype.is_float():
        whole = cells.cast(pl.Int64, strict=False)
        exact = (whole == cells).fill_null(False)
        return whole.cast(pl.String).zip_with(exact, cells.fill_nan(None).cast(pl.String))
    return cells.cast(pl.String)


def composed(texts: pl.Series) -> pl.Series:
    """Text with each accented letter as one character, however the file spelled it."""
    return texts if (texts.str.len_bytes() == texts.str.len_chars()).all() else texts.str.normalize("NFC")
