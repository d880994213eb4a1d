"""Finding a table's header among titles, and which column is which."""

import difflib
import re
from itertools import pairwise
from typing import NamedTuple

from ....schemas.column import Table
from ....schemas.settings import Source
from ...findings import SparewiseError
from .dates import either_way, week_of
from .grid import TYPED, Grid, folded
from .periods import period_headers
from .remarks import remark_in, split_remark

_ROWS_SEARCHED = 60


class Header(NamedTuple):
    """`last_row` is the header's last row in the file. `positions` gives our columns' places among `names`."""

    last_row: int
    names: list[str]
    positions: dict[str, int]

    def place_of(self, name: str) -> int | None:
        """The place of any header, ours or not."""
        return next((i for i, each in enumerate(self.names) if folded(each) == folded(name)), None)

    def periods(self) -> dict[int, str]:
        """The headers that name a date or a period."""
        return period_headers({i: name for i, name in enumerate(self.names) if i not in self.positions.values()})


def find_header(grid: Grid, table: Table, source: Source) -> Header:
    """The row, or the stack of rows, that names the most of the table's columns and periods."""
    wanted = {folded(name): name for name in table.names if name not in source.columns and not source.only_these}
    wanted |= {folded(theirs) or theirs: ours for ours, theirs in source.columns.items()}
    if grid.header is not None:
        candidates = [(0, grid.header)]
    else:
        top = grid.cells.slice(0, max(_ROWS_SEARCHED, source.header_row or 0))
        rows = [[(cell or "").removeprefix(TYPED) for cell in row[1:]] for row in top.rows()]
        candidates = [(number, row) for number, row in enumerate(rows, 1) if source.header_row in (None, number)]
        if not candidates:
            raise SparewiseError(
                f"{grid.label} has no row {source.header_row}. Correct `header_row` in sparewise.toml."
            )
        best = max(candidates, key=lambda each: (_known(each[1], wanted), any(each[1])))[0]
        candidates = [(best, rows[best - 1])]
        for upper in range(max(best - 2, 0), min(best, len(rows) - 1) if source.header_row is None else 0):
            # A lower header row holds no figures, which tells it from the first row of data.
            has_figures = any(re.fullmatch(r"[-\d.,]+", cell) for cell in rows[upper + 1])
            if upper == best - 2 or not has_figures or _numbers_months(rows[upper], rows[upper + 1]):
                candidates.append((upper + 2, _stacked(rows[upper], rows[upper + 1], wanted)))

    def score(candidate: tuple[int, list[str]]) -> tuple[int, int]:
        dated = set(period_headers(dict(enumerate(candidate[1]))).values()) if table.name == "demand" else ()
        return _known(candidate[1], wanted), len(dated)

    last_row, names = max(candidates, key=score)
    positions: dict[str, int] = {}
    exact = {wanted.get(folded(name) or name) for name in names}
    for i, name in enumerate(names):
        ours = _ours(name, wanted)
        is_exact = (folded(name) or name) in wanted
        if ours in exact and not is_exact:  # Such as the same price again, in another currency.
            continue
        if ours in positions and source.only_these:  # The settings mean the first.
            continue
        if ours in positions:
            raise SparewiseError(
                f'{grid.label} has two columns for {ours}: "{names[positions[ours]]}" and "{name}". Remove one.'
            )
        if ours:
            positions[ours] = i
    for ours, theirs in source.columns.items():  # One header may feed two columns.
        if ours not in positions and wanted[folded(theirs) or theirs] in positions:
            positions[ours] = positions[wanted[folded(theirs) or theirs]]
    return Header(last_row, names, positions)


def lookalikes(header: Header, table: Table) -> dict[str, str]:
    """Unknown headers that resemble a column which the file lacks."""
    missing = {folded(name): name for name in table.names if name not in header.positions}
    hints = {}
    for i, name in enumerate(header.names):
        if i not in header.positions.values() and len(key := folded(name)) > 3:
            close = difflib.get_close_matches(key, missing, n=1, cutoff=0.78)
            close = close or [ours for ours in missing if len(key) > 5 and ours.startswith(key)]
            if close:
                hints[name] = missing[close[0]]
    return hints


def _ours(name: str, wanted: dict[str, str]) -> str | None:
    """The column that a header names, perhaps with a currency or a unit of its own after it."""
    if (key := folded(name) or name) in wanted:
        return wanted[key]
    bare, remark = split_remark(name)
    said = remark_in(remark)
    return wanted.get(folded(bare)) or (wanted.get(folded(bare) + "days") if said.days else None) if any(said) else None


def _numbers_months(upper: list[str], lower: list[str]) -> bool:
    """Whether a row counts 1, 2, 3 under a year, with nothing under the first header."""
    first = next((i for i, cell in enumerate(upper) if re.fullmatch(r"(19|20)\d\d", cell)), 0)
    counted = [int(cell) for cell in lower[first:] if cell.isascii() and cell.isdigit()]
    in_turn = all(after in (before + 1, 1) for before, after in pairwise(counted))
    return (
        first > 0
        and len(counted) > 2
        and in_turn
        and all(cell in ("", above) for above, cell in zip(upper[:first], lower, strict=False))
    )


def _known(names: list[str], wanted: dict[str, str]) -> int:
    return len({_ours(name, wanted) for name in names} - {None})


def _stacked(upper: list[str], lower: list[str], wanted: dict[str, str]) -> list[str]:
    """Two rows as one header. A merged cell above, such as a year, spans the columns up to the next."""
    names, span = [], ""
    for above, below in zip(upper, lower, strict=True):
        span = above or span
        joined = f"{span} {below}".strip() if below else above
        forms = [form for form in (joined, below, above) if form and _ours(form, wanted)]
        names.append(forms[0] if forms else joined if any(either_way(joined)) or week_of(joined) else below or above)
    return names
