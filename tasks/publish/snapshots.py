"""`current/` is a link to one whole snapshot, so that switching it is a single step."""

import os
import shutil
from pathlib import Path

import polars as pl

from ..findings import SparewiseError

CURRENT = "current"
_SNAPSHOTS = "snapshots"


def published_run(out: Path) -> int:
    """The number of the run in `current/`, or 0."""
    runs = out / CURRENT / "runs.parquet"
    return pl.read_parquet(runs, columns=["run_id"], glob=False).select(pl.max("run_id")).item() if runs.exists() else 0


def current_folder(out: Path) -> Path:
    """The published snapshot itself, which stays the same run while it is read."""
    if not (out / CURRENT / "runs.parquet").exists():
        raise SparewiseError(f"{out} has no published results. Run `sparewise run INPUT --out {out}` first.")
    return (out / CURRENT).resolve()


def read_published(folder: Path, table: str) -> pl.LazyFrame:
    """One table of a snapshot."""
    return pl.scan_parquet(folder / f"{table}.parquet", glob=False, hive_partitioning=False)


def new_snapshot(out: Path, run: int) -> Path:
    """An empty folder for a run's files."""
    folder = out / _SNAPSHOTS / f"run-{run:06}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def switch(out: Path, snapshot: Path) -> None:
    """Make a finished snapshot current, once it is safely on disk."""
    for path in snapshot.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    current, link, aside = out / CURRENT, out / ".next", out / ".previous"
    link.unlink(missing_ok=True)
    try:
        link.symlink_to(snapshot.relative_to(out), target_is_directory=True)
    except OSError:  # Where links are not allowed, two renames follow each other, and `tidy` undoes a lone first one.
        link = snapshot
    if current.exists() and (link is snapshot or not current.is_symlink()):
        current.replace(aside)
    link.replace(current)


def tidy(out: Path) -> int:
    """Finish an interrupted switch, and keep only the current snapshot and the last, which may be in use.

    Returns the run that is published.
    """
    current, aside = out / CURRENT, out / ".previous"
    if aside.exists() and not current.exists():
        aside.replace(current)
    shutil.rmtree(aside, ignore_errors=True)
    latest, folders = f"run-{published_run(out):06}", sorted((out / _SNAPSHOTS).glob("run-*"))
    kept = [folder for folder in folders if folder.name <= latest][-2:]
    for folder in set(folders) - set(kept):
        shutil.rmtree(folder, ignore_errors=True)
    return published_run(out)
