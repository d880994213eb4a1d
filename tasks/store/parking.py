"""A run's inputs and estimates, which wait on disk for the store step: the steps between them need the memory."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ...schemas.inputs import INPUTS
from ...schemas.stored import STORED
from ..demand.estimate import Demand
from ..demand.history import periods_with_demand
from ..ingest.guards import rows_of
from ..ingest.read import Inputs

_STORED_AS_READ = ("parts", "part_sites", "fleets", "kits", "breakdown", "orders", "overrides")


class Parked(NamedTuple):
    """Parquet `files` and their `digests` under the warehouse's names, and what else a run records of its input."""

    files: Mapping[str, Path]
    digests: Mapping[str, str]
    longest_table: int
    sites: pl.DataFrame
    rows_read: Mapping[str, int]
    parts_listed: int
    currency: str | None

    def table(self, name: str) -> pl.DataFrame:
        """One of the files, with the input's `row` where it has one."""
        return pl.read_parquet(self.files[name].read_bytes())


def park(inputs: Inputs, demand: Demand, folder: Path) -> Parked:
    """Put aside the tables that only the warehouse still needs."""
    used = inputs.tables["demand"].filter(pl.col("date") <= inputs.as_of)
    tables = {name: inputs.tables[name] for name in _STORED_AS_READ} | {
        "demand": used if inputs.periods else _by_day(used),
        "supplier_rows": inputs.tables["suppliers"],
        "demand_estimates": demand.estimates,
        "demand_history": periods_with_demand(demand.past),
    }
    files, digests = {name: folder / f"{name}-0.parquet" for name in tables}, {}
    for name, rows in tables.items():
        stored = STORED[name].conform(rows)
        digests[name] = digest_of(stored)
        with files[name].open("wb") as file:
            numbered = stored.with_columns(rows["row"]) if "row" in rows.columns else stored
            numbered.write_parquet(file, compression="lz4", statistics=False)
    return Parked(
        files,
        digests,
        longest_table=max(rows.height for rows in tables.values()),
        sites=inputs.tables["sites"],
        rows_read={name: rows_of(inputs, name) for name in INPUTS},
        parts_listed=inputs.tables["listed_parts"]["part_id"].n_unique(),
        currency=inputs.currency,
    )


def digest_of(rows: pl.DataFrame) -> str:
    """The same for the same rows in any order."""
    return f"{pl.__version__} {rows.height} {rows.hash_rows().sum()}"


def _by_day(movements: pl.DataFrame) -> pl.DataFrame:
    quantity = pl.when(pl.col("quantity").count() > 0).then(pl.col("quantity").sum().round(9))
    return STORED["demand"].conform(movements).group_by("part_id", "site_id", "date", "unit").agg(quantity=quantity)
