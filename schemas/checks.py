"""The pandera schema of an input table."""

import pandera.polars as pa
import polars as pl

from .column import NUMERIC, Column, Table


def pandera_schema(table: Table) -> pa.DataFrameSchema:
    """Value checks for a frame whose cells are already typed. Numbers are floats, so that 2.5 can fail as whole."""
    return pa.DataFrameSchema(
        {
            column.name: pa.Column(
                pl.Float64 if column.kind in NUMERIC else column.dtype, _checks(column), nullable=not column.required
            )
            for column in table.columns
        }
    )


def _checks(column: Column) -> list[pa.Check]:
    if column.choices:
        return [pa.Check.isin(column.choices)]
    if column.kind not in NUMERIC:
        return []
    checks = [pa.Check.in_range(column.least, column.most, include_max=not column.below_most)]
    if column.kind == "whole" and not column.rounded:
        checks.append(pa.Check(lambda data: data.lazyframe.select(pl.col(data.key) % 1 == 0), name="whole"))
    return checks
