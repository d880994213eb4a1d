"""How a column and a table are described."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

Kind = Literal["id", "text", "choice", "number", "share", "money", "whole", "flag", "date", "time"]

DTYPES: dict[Kind, pl.DataType] = {
    "id": pl.String(),
    "text": pl.String(),
    "choice": pl.String(),
    "number": pl.Float64(),
    "share": pl.Float64(),
    "money": pl.Float64(),
    "whole": pl.Int64(),
    "flag": pl.Boolean(),
    "date": pl.Date(),
    "time": pl.Datetime("us"),
}
NUMERIC = ("number", "share", "money", "whole")


@dataclass(frozen=True)
class Column:
    """A column. A `share` may be typed as a percentage; `money` may carry a currency sign.

    A `whole` that is `rounded` may be given as a fraction.
    """

    name: str
    kind: Kind
    meaning: str
    default: float | str | bool | None = None
    required: bool = False
    least: float = 0
    most: float = 1e12
    below_most: bool = False
    choices: tuple[str, ...] = ()
    rounded: bool = False

    @property
    def dtype(self) -> pl.DataType:
        """The type in frames and in the warehouse."""
        return DTYPES[self.kind]

    @property
    def allowed(self) -> str:
        """The values that an input may take, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind not in NUMERIC:
            return ""
        least, most = (f"{bound:,.10f}".rstrip("0").rstrip(".") for bound in (self.least, self.most))
        number = "a whole number " if self.kind == "whole" and not self.rounded else ""
        return f"{number}from {least} to {'below ' if self.below_most else ''}{most}"


@dataclass(frozen=True)
class Table:
    """A table, what one row of it is, and the columns that tell its rows apart."""

    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        """Column names in order."""
        return [column.name for column in self.columns]

    def empty(self) -> pl.DataFrame:
        """No rows, every column."""
        return pl.DataFrame(schema={column.name: column.dtype for column in self.columns})

    def conform(self, frame: pl.DataFrame, *extra: str) -> pl.DataFrame:
        """Exactly this table's columns and types, with nulls for those that the frame lacks."""
        present = set(frame.columns)
        filled = frame.with_columns(pl.lit(None).alias(name) for name in self.names if name not in present)
        return filled.select(*(pl.col(column.name).cast(column.dtype) for column in self.columns), *extra)
