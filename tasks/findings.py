"""What is wrong with an input: faults that stop a run, rows that are refused, and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from ..schemas.inputs import DISPENSABLE
from ..schemas.published import REJECTS


class SparewiseError(Exception):
    """A fault that stops a run. Its message names the cause and the fix, and needs no traceback."""


Text = str | pl.Expr


class Page(NamedTuple):
    """A file or sheet, whose row 1 has the number after `before`."""

    label: str
    before: int


def _nothing_found() -> pl.DataFrame:
    return REJECTS.empty().with_columns(place=pl.lit(None, pl.UInt32))


@dataclass(frozen=True)
class Findings:
    """The refused rows and warnings up to some step. `files` names each table's files, and `currencies` those met.

    Rows are numbered on from one file to the next, and `pages` says where each file's start. A finding has that
    number as `place`, and the file's own as `row`.
    """

    files: Mapping[str, str] = field(default_factory=dict)
    currencies: frozenset[str] = frozenset()
    pages: tuple[Page, ...] = ()
    rejects: pl.DataFrame = field(default_factory=_nothing_found)
    warnings: pl.DataFrame = field(default_factory=_nothing_found)

    def without_rejected(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows whose parts have not been refused."""
        refused = self.rejects.filter(~pl.col("table").is_in(DISPENSABLE))
        if not refused.height:
            return frame
        return frame.join(refused.select("part_id"), on="part_id", how="anti", maintain_order="left")


class Recorder:
    """Adds one step's findings to those before it. It does not outlive the step, which hands on what `close` gives."""

    def __init__(self, before: Findings | None = None) -> None:
        before = before or Findings()
        self.files, self.currencies = dict(before.files), set(before.currencies)
        self.pages = list(before.pages)
        self._rejects, self._warnings = [before.rejects], [before.warnings]

    def close(self) -> Findings:
        """Everything found so far."""
        warnings = pl.concat(self._warnings).unique(maintain_order=True)
        return Findings(dict(self.files), frozenset(self.currencies), tuple(self.pages), self.rejects, warnings)

    def reject(
        self, rows: pl.DataFrame, table: str, column: Text | None, problem: Text, value: Text | None = None
    ) -> None:
        """Refuse rows, and with them their parts. They may have `row` and `part_id` columns."""
        if rows.height:
            self._rejects.append(self._located(rows, table, column, problem, value))

    def warn(
        self, rows: pl.DataFrame, table: str, column: Text | None, problem: Text, value: Text | None = None
    ) -> None:
        """Accept rows, but say what looks wrong."""
        if rows.height:
            self._warnings.append(self._located(rows, table, column, problem, value))

    def note(self, table: str, message: str, file: str | None = None) -> None:
        """A warning about a whole table, or one file."""
        self._warnings.append(self._located(pl.DataFrame({"row": [None]}), table, None, message, None, file))

    def add_page(self, page: Page, rejects: pl.DataFrame, warnings: pl.DataFrame) -> None:
        """Take over the findings of a file that was read by itself."""
        self.pages.append(page)
        for ours, theirs in ((self._rejects, rejects), (self._warnings, warnings)):
            ours.append(theirs.with_columns(pl.col("place") + page.before))

    def own_row(self) -> pl.Expr:
        """`row`, as its file numbers it."""
        return pl.col("row") - self._of_page([page.before for page in self.pages], pl.UInt32()).fill_null(0)

    def _of_page(self, values: list[str] | list[int], dtype: pl.DataType) -> pl.Expr:
        starts = pl.lit(pl.Series([page.before for page in self.pages], dtype=pl.UInt32))
        page = starts.search_sorted(pl.col("row").fill_null(0), "left")
        return pl.lit(pl.Series([None, *values], dtype=dtype)).gather(page)

    def rename_parts(self, table: str, names: dict[str, str]) -> None:
        """Credit a table's findings to the parts that its identifiers turned out to mean."""
        renamed = pl.when(pl.col("table") == table).then(pl.col("part_id").replace(names)).otherwise("part_id")
        self._rejects = [frame.with_columns(renamed.alias("part_id")) for frame in self._rejects]

    @property
    def rejects(self) -> pl.DataFrame:
        """The refused rows so far."""
        return pl.concat(self._rejects).unique(maintain_order=True)

    def without_rejected(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows whose parts have not been refused."""
        return Findings(rejects=self.rejects).without_rejected(frame)

    def _located(
        self,
        rows: pl.DataFrame,
        table: str,
        column: Text | None,
        problem: Text,
        value: Text | None,
        file: str | None = None,
    ) -> pl.DataFrame:
        rows = rows.with_columns(row=(pl.col("row") if "row" in rows.columns else pl.lit(None)).cast(pl.UInt32))
        found = REJECTS.conform(
            rows.with_columns(
                table=pl.lit(table),
                file=self._of_page([page.label for page in self.pages], pl.String()).fill_null(
                    pl.lit(file or self.files.get(table), pl.String)
                ),
                place="row",
                row=self.own_row(),
                column=expression(column),
                value=expression(value).str.slice(0, 200),
                message=expression(problem),
            ),
            "place",
        )
        place = pl.concat_str(
            pl.coalesce("file", "table"), pl.format("row {}", "row"), "column", separator=", ", ignore_nulls=True
        )
        return found.with_columns(message=pl.format("{}: {}", place, pl.col("message").fill_null("not usable.")))


def expression(text: Text | None) -> pl.Expr:
    """Text, or what makes it, as an expression."""
    return (text if isinstance(text, pl.Expr) else pl.lit(text)).cast(pl.String)


def shown(number: pl.Expr) -> pl.Expr:
    """A number as a person would type it."""
    return number.cast(pl.Float64).round_sig_figs(7).cast(pl.String).str.strip_suffix(".0")
