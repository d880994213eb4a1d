"""Looking at one file or sheet: which system wrote it, where its header is, and what each column holds."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import polars as pl

from ....data.vocabulary import ANY, Dialect, dialects
from ....schemas.inputs import DEMAND
from ....schemas.settings import Reading, Source
from ...findings import SparewiseError
from ..reading.dates import either_way
from ..reading.files import open_place
from ..reading.grid import TYPED, Grid, as_text, folded
from ..reading.header import find_header
from ..reading.locate import InputFiles, Place
from ..reading.numbers import read_numbers
from ..reading.remarks import split_remark
from ..reading.workbook import is_workbook, sheet_names

_ROWS_SEARCHED, _ROWS_SAMPLED = 60, 2000
_FEWEST_PERIODS = 3
_MOSTLY = 0.8
_FIGURES = {
    "on_hand",
    "stock_value",
    "current_min",
    "current_max",
    "reorder_qty",
    "min_order_qty",
    "order_multiple",
    "price_per",
    "amount",
    "installed_base",
    "unit_price",
}
"""With the quantities, the fields whose cells must be figures. A header that only sounds like one is passed over."""


@dataclass
class Sheet:
    """One file or sheet. `fields` has the place of the column for each field of the dialects; `doubts` are guesses."""

    path: Path
    name: str | None
    label: str
    dialect: Dialect
    header_row: int
    headers: list[str]
    cells: pl.DataFrame
    fields: dict[str, int]
    periods: list[int]
    doubts: list[str] = field(default_factory=list)

    def column(self, name: str) -> pl.Series:
        """A field's cells that are not blank."""
        return self.at(self.fields[name])

    def at(self, place: int) -> pl.Series:
        """The same by place."""
        return self.cells[f"c{place}"].drop_nulls()

    def header(self, name: str) -> str:
        """A field's header."""
        return self.headers[self.fields[name]]

    def values(self, name: str) -> set[str]:
        """A field's distinct texts, as identifiers are compared."""
        return _names(self.column(name), self.dialect.extract.get(name)) if name in self.fields else set()


def survey(folder: Path) -> tuple[list[Sheet], list[str]]:
    """Every table in a folder, and why some files hold none."""
    inputs, sheets = InputFiles(folder, Reading()), []
    skipped: list[str] = []
    for path in inputs.files:
        names: list[str | None] = [None]
        try:
            names = [*sheet_names(path)] if is_workbook(path) else names
        except SparewiseError as error:
            names, skipped = [], [*skipped, str(error)]
        for name in names:
            try:
                sheets.append(
                    _look_at(open_place("", Place(Source(), path, name)), path, name if len(names) > 1 else None)
                )
            except SparewiseError as error:
                skipped.append(str(error))
    for sheet in sheets:
        _guess_by_values(sheet, set().union(*(other.values("part_id") for other in sheets if other is not sheet)))
    return sheets, skipped


def _look_at(grid: Grid, path: Path, name: str | None) -> Sheet:
    top = [[str(cell or "").removeprefix(TYPED) for cell in row[1:]] for row in grid.cells.head(_ROWS_SEARCHED).rows()]
    rows = [(0, grid.header)] if grid.header else list(enumerate(top, 1))
    if not rows:
        raise SparewiseError(f"{grid.label} is empty.")
    known = _all_captions()
    # Where nothing is known, the header is the first of the fullest rows.
    number, headers = max(rows, key=lambda row: (len({_key(cell) for cell in row[1]} & known), sum(map(bool, row[1]))))
    cells = grid.cells.slice(number)
    dialect = _dialect_of(headers)
    fields = _fields(headers, cells, dialect)
    key = {"part_id": headers[fields["part_id"]]} if "part_id" in fields else {}
    stacked = (
        find_header(grid, DEMAND, Source(columns=key, header_row=None if key else number or None))
        if _may_be_wide(headers)
        else None
    )
    periods = list(stacked.periods()) if stacked else []
    return Sheet(
        path,
        name,
        grid.label,
        dialect,
        number,
        headers,
        cells,
        fields,
        periods if len(periods) >= _FEWEST_PERIODS else [],
    )


def _may_be_wide(headers: list[str]) -> bool:
    """Whether the reader's own search for a header is safe to use: it refuses two columns of one name."""
    ours = [folded(name) for name in headers if folded(name) in map(folded, DEMAND.names)]
    return len(ours) == len(set(ours))


def _key(caption: str) -> str:
    """A caption without its case, accents and punctuation. SAP's table name before a field is dropped too."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", caption) if not unicodedata.combining(each))
    return folded(re.sub(r"^[A-Z]{4}[-~.](?=[A-Z]{4})", "", plain.replace("#", " no")))


@cache
def _all_captions() -> set[str]:
    return {
        _key(each) for dialect in dialects().values() for captions in dialect.captions.values() for each in captions
    }


@cache
def _keys(dialect: str) -> set[str]:
    return {_key(each) for captions in dialects()[dialect].captions.values() for each in captions}


def _dialect_of(headers: list[str]) -> Dialect:
    """The system that knows the most of the headers, if it knows the part's and some that plain words do not."""
    keys = set(map(_key, headers))

    def fit(name: str) -> tuple[bool, int, int]:
        names_part = any(_key(each) in keys for each in dialects()[name].captions["part_id"])
        its_own = len((keys & _keys(name)) - _keys(ANY))
        return names_part and its_own > 0, its_own, len(keys & _keys(name))

    best = max((name for name in dialects() if name != ANY), key=fit)
    return dialects()[best if fit(best)[0] else ANY]


def _fields(headers: list[str], cells: pl.DataFrame, dialect: Dialect) -> dict[str, int]:
    places: dict[str, int] = {}
    for form in (lambda name: name, lambda name: split_remark(name)[0]):
        places = {_key(form(name)): place for place, name in reversed(list(enumerate(headers))) if name} | places
    fields: dict[str, int] = {}
    for words in (dialect, dialects()[ANY]):
        taken = set(fields.values())
        for name, captions in words.captions.items():
            found = (places[key] for key in map(_key, captions) if key in places and places[key] not in taken)
            place = next((place for place in found if _fits(name, cells[f"c{place}"])), None)
            if place is not None and name != "spot":
                fields.setdefault(name, place)
    return fields


def _fits(name: str, cells: pl.Series) -> bool:
    filled = cells.drop_nulls()
    if not len(filled):
        return name in ("received_date", "open_quantity", "received_quantity")
    if name.endswith("date") or name.startswith("valid"):
        return _share_of_dates(filled) > 0.5
    if name in ("unit_price", "current_max", "lead_time_days") and set(
        as_text(filled).head(_ROWS_SAMPLED).str.replace_all("[.,]", "").str.strip_chars("0")
    ) == {""}:
        return False  # Nobody keeps it up, and another column may hold what it should.
    return _share_of_figures(filled) > 0.5 if name in _FIGURES or name.endswith("quantity") else True


def _share_of_figures(cells: pl.Series) -> float:
    cells = cells.head(_ROWS_SAMPLED)
    if cells.dtype != pl.String:
        return float(cells.dtype.is_numeric())
    readings = read_numbers(cells.str.replace(r"\s*/\s*\d+$", ""))
    return max(readings.values(mark)["value"].count() for mark in ".,") / len(cells)


def _share_of_dates(cells: pl.Series) -> float:
    texts = as_text(cells).unique(maintain_order=True).head(_ROWS_SEARCHED)
    return sum(any(either_way(text)) or text.startswith("00") for text in texts) / len(texts)


def _names(cells: pl.Series, pattern: str | None = None) -> set[str]:
    texts = as_text(cells).unique()
    texts = texts.str.extract(pattern).fill_null(texts) if pattern else texts
    return set(texts.str.to_lowercase().str.strip_chars_start("0"))


def _guess_by_values(sheet: Sheet, known_parts: set[str]) -> None:
    """Where headers say nothing, go by which column holds known parts or codes, which dates, and which figures."""

    def free() -> Iterator[int]:
        taken = {*sheet.fields.values(), *sheet.periods}
        return (
            place for place, name in enumerate(sheet.headers) if name and place not in taken and len(sheet.at(place))
        )

    def take(name: str, places: list[int], why: str) -> None:
        if len(places) == 1 and name not in sheet.fields:
            sheet.fields[name] = places[0]
            sheet.doubts.append(f'"{sheet.headers[places[0]]}" is taken as {name}, because {why}.')

    def is_known(place: int) -> bool:
        names = _names(sheet.at(place))
        return len(names & known_parts) > len(names) / 2

    if (
        "part_id" in sheet.fields
        and known_parts
        and not sheet.values("part_id") & known_parts
        and any(map(is_known, free()))
    ):
        del sheet.fields["part_id"]
    take("part_id", list(filter(is_known, free()))[:1], "it holds the parts of the other files")
    dates = [
        place for place in free() if _share_of_dates(sheet.at(place)) > _MOSTLY > _share_of_figures(sheet.at(place))
    ]
    is_history = bool(sheet.periods or dates or "date" in sheet.fields)
    if len(sheet.fields) > 1 or is_history:
        codes = [
            place
            for place in free()
            if place not in dates and (place == 0 or _share_of_figures(sheet.at(place)) < _MOSTLY)
        ]
        take("part_id", codes[:1], "it is the first column of codes")
    if "part_id" not in sheet.fields or sheet.periods or {"on_hand", "order_date", "current_min"} & set(sheet.fields):
        return
    if not sheet.column("part_id").is_unique().all():
        take("date", dates, "it is the only column of dates")
        if "date" in sheet.fields and not {"entry_quantity", "order_quantity"} & set(sheet.fields):
            figures = [place for place in free() if _share_of_figures(sheet.at(place)) > _MOSTLY]
            take("quantity", figures, "it is the only column of figures")
