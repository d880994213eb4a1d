"""What is wrong with an input: faults that stop a run, rows that are refused, and warnings."""

from dataclasses import dataclass, field

import polars as pl

from ..schemas.published import REJECTS


class SparewiseError(Exception):
    """A fault that stops a run. Its message names the cause and the fix, and needs no traceback."""


Text = str | pl.Expr


@dataclass
class Findings:
    """Collects refused rows and warnings. `files` names the file behind each table, `currencies` those met."""

    files: dict[str, str] = field(default_factory=dict)
    currencies: set[str] = field(default_factory=set)
    _rejects: list[pl.DataFrame] = field(default_factory=list)
    _warnings: list[pl.DataFrame] = field(default_factory=list)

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

    def note(self, table: str, message: str) -> None:
        """A warning about a whole table."""
        self.warn(pl.DataFrame({"row": [None]}), table, None, message)

    def rename_parts(self, table: str, names: dict[str, str]) -> None:
        """Credit a table's findings to the parts that its identifiers turned out to mean."""
        renamed = pl.when(pl.col("table") == table).then(pl.col("part_id").replace(names)).otherwise("part_id")
        self._rejects = [frame.with_columns(renamed.alias("part_id")) for frame in self._rejects]

    @property
    def rejects(self) -> pl.DataFrame:
        """The refused rows so far."""
        return pl.concat([REJECTS.empty(), *self._rejects]).unique(maintain_order=True)

    @property
    def warnings(self) -> pl.DataFrame:
        """The warnings so far."""
        return pl.concat([REJECTS.empty(), *self._warnings]).unique(maintain_order=True)

    def without_rejected(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows whose parts have not been refused."""
        return frame.join(self.rejects.select("part_id"), on="part_id", how="anti", maintain_order="left")

    def _located(
        self, rows: pl.DataFrame, table: str, column: Text | None, problem: Text, value: Text | None
    ) -> pl.DataFrame:
        found = REJECTS.conform(
            rows.with_columns(
                table=pl.lit(table),
                file=pl.lit(self.files.get(table)),
                column=expression(column),
                value=expression(value).str.slice(0, 200),
                message=expression(problem),
            )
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
