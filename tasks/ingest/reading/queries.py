"""Tables that come from SQL queries. Every connection is read-only."""

import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ...findings import SparewiseError
from ..postgres_link import connect
from .grid import TYPED, Grid, named, numbered


def query_file(path: Path, query: str, label: str) -> Grid:
    """Run a query on a SQLite or DuckDB file."""
    with path.open("rb") as file:
        is_sqlite = file.read(6) == b"SQLite"
    try:
        if is_sqlite:
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as lite:
                return _grid_of(label, lite.execute(query))
        with duckdb.connect(path, read_only=True, config={"autoinstall_known_extensions": False}) as duck:
            return named(label, pl.DataFrame(duck.sql(query).select("*")))  # Selecting numbers any repeated names.
    except (sqlite3.Error, duckdb.Error, pl.exceptions.ComputeError) as error:
        raise SparewiseError(f"{label}: {error}\nCorrect `query` under [sources] in sparewise.toml.") from None


def query_postgres(variable: str, query: str, label: str) -> Grid:
    """Run a query on the PostgreSQL database whose address is in an environment variable."""
    with connect(variable, label) as connection:
        connection.read_only = True
        return _grid_of(label, connection.execute(query))


def _grid_of(label: str, cursor: Any) -> Grid:
    def text(cell: object) -> str | None:
        if isinstance(cell, float | Decimal):
            return str(int(cell)) if abs(float(cell)) < 1e18 and cell == int(cell) else TYPED + str(cell)
        return None if cell is None else str(cell)

    header = [column[0] for column in cursor.description]
    schema = {f"c{i}": pl.String for i in range(len(header))}
    blocks = [pl.DataFrame(schema=schema)]
    while rows := cursor.fetchmany(50_000):
        blocks.append(pl.DataFrame([[text(cell) for cell in row] for row in rows], schema=schema, orient="row"))
    return Grid(label, numbered(label, pl.concat(blocks)), header)
