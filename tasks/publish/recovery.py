"""Making `current/` show the warehouse's last published run: after a loss, damage, or a rollback."""

from contextlib import suppress
from pathlib import Path

import duckdb
import polars as pl

from ..store.warehouse import Warehouse
from .ownership import REPORT_FILE, RESULTS_FILE, run_in
from .publish import write_snapshot
from .snapshots import CURRENT, current_folder, prune, published_run, snapshot_of, switch

_KEPT = 2
"""The snapshot before the current one may still be in use, and is what a rollback returns to."""


def mend(warehouse: Warehouse, out: Path) -> list[str]:
    """Bring the published files in line with the warehouse, and say what that took."""
    runs, shown = warehouse.published_runs(), published_run(out)
    withdrawn = warehouse.value("SELECT 1 FROM runs WHERE run_id = ? AND status = 'rolled_back'", shown)
    notices = []
    if runs and (not shown or withdrawn or (shown == runs[0] and not _is_whole(current_folder(out)))):
        folder = snapshot_of(out, runs[0])
        if run_in(folder) != runs[0] or not _is_whole(folder):
            write_snapshot(warehouse, runs[0], out)
        notices = switch(out, folder)
        notices += [f"{out / CURRENT} was missing or damaged, and was restored to run {runs[0]}."] * (not withdrawn)
    if runs or shown:
        prune(out, runs[:_KEPT])
    return notices


def mend_if_possible(warehouse: Warehouse, out: Path) -> list[str]:
    """A run does not need the last one's files, so trouble with those does not stop it."""
    with suppress(OSError, duckdb.Error, pl.exceptions.PolarsError):
        return mend(warehouse, out)
    return []


def _is_whole(folder: Path) -> bool:
    try:
        for path in {*folder.glob("*.parquet"), folder / "recommendations.parquet"}:
            pl.scan_parquet(path, glob=False).collect_schema()
    except (OSError, pl.exceptions.PolarsError):
        return False
    return (folder / RESULTS_FILE).exists() and (folder / REPORT_FILE).exists()
