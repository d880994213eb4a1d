"""`current/` shows one whole snapshot. It is a link where the system allows, and otherwise a copy."""

import os
import shutil
import time
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import polars as pl
import polars.selectors as cs

from ...schemas.published import PUBLISHED
from ..findings import SparewiseError
from ..store.warehouse import FILE
from .ownership import SNAPSHOT_FILES, is_snapshot, remove_snapshot, run_in

CURRENT = "current"
_SNAPSHOTS, _NEXT, _PREVIOUS = "snapshots", ".next", ".previous"
_PENDING = "pending.txt"
"""Names the published snapshot while another program keeps `current/` from being switched to it."""
_RETRY_SECONDS = (0.2, 1.0)
_LINK_AS_FILE_BYTES = 2048


def _shown(out: Path) -> Path:
    with suppress(OSError, ValueError):
        return snapshot_of(out, int((out / _PENDING).read_text("utf-8").removeprefix(f"{_SNAPSHOTS}/run-")))
    return out / CURRENT


def published_run(out: Path) -> int:
    """The number of the published run, or 0."""
    return run_in(_shown(out))


def current_folder(out: Path) -> Path:
    """The published snapshot itself, which stays the same run while it is read."""
    if not published_run(out):
        raise SparewiseError(f"{out} has no published results that can be read. Run `sparewise run INPUT --out {out}`.")
    return _shown(out).resolve()


def read_published(folder: Path, table: str) -> pl.LazyFrame:
    """One table of a snapshot."""
    if not (folder / f"{table}.parquet").exists():
        raise SparewiseError(f"{folder} has no table {table}: it is damaged, or from an earlier version. Run again.")
    return pl.scan_parquet(folder / f"{table}.parquet", glob=False, hive_partitioning=False)


def if_published(folder: Path, table: str, *columns: str) -> pl.DataFrame:
    """A table or some of its columns, with no rows or with nulls for what an earlier version did not publish."""
    wanted = replace(
        PUBLISHED[table], columns=tuple(PUBLISHED[table][name] for name in columns or PUBLISHED[table].names)
    )
    if not (folder / f"{table}.parquet").exists():
        return wanted.empty()
    return wanted.conform(read_published(folder, table).select(cs.by_name(wanted.names, require_all=False)).collect())


def snapshot_of(out: Path, run: int) -> Path:
    """Where a run's files go."""
    return out / _SNAPSHOTS / f"run-{run:06}"


def require_safe(out: Path, input: Path) -> None:
    """Refuse an output folder in which a run would have to touch what is not its own, or could not write."""
    current, ours = out / CURRENT, (out / FILE).exists()
    if not ours and any("?" in name for name in out.resolve().parts[1:]):
        raise SparewiseError(f'DuckDB cannot write in {out.resolve()}, because of its "?". Choose another --out.')
    for name in (CURRENT, _SNAPSHOTS, _NEXT, _PREVIOUS, ".staging"):
        if input.resolve().is_relative_to((out / name).resolve()):
            raise SparewiseError(f"The input lies in {out / name}, which a run replaces. Choose another --out folder.")
    strangers = [
        folder
        for folder in (current, out / _NEXT, out / _PREVIOUS, out / ".staging", *(out / _SNAPSHOTS).glob("run-*"))
        if folder.is_dir() and any(folder.iterdir()) and not is_snapshot(folder) and not (ours and folder != current)
    ]
    if ours and current.is_dir() and {path.name for path in current.iterdir()} <= SNAPSHOT_FILES:
        strangers = []
    if current.is_symlink() and Path(os.readlink(current)).parent.name != _SNAPSHOTS:
        strangers.append(current)
    elif current.is_symlink() and ours:
        strangers = []
    strangers += [path for path in (current, out / _PENDING) if path.is_file() and not _names_a_snapshot(path)]
    if strangers:
        raise SparewiseError(f"{strangers[0]} is not ours, and is left alone. Move it, or choose another --out.")


def _names_a_snapshot(path: Path) -> bool:
    """An archive can turn a link into a file that holds its target."""
    return path.stat().st_size < _LINK_AS_FILE_BYTES and f"{_SNAPSHOTS}/run-".encode() in path.read_bytes()


def new_snapshot(out: Path, run: int) -> Path:
    """A folder with none of a run's files in it."""
    folder = snapshot_of(out, run)
    remove_snapshot(folder)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def switch(out: Path, snapshot: Path) -> list[str]:
    """Publish a finished snapshot, once it is safely on disk. Returns a notice if `current/` has to wait."""
    for name in SNAPSHOT_FILES:
        with suppress(PermissionError, FileNotFoundError), (snapshot / name).open("r+b") as file:
            os.fsync(file.fileno())
    for pause in (*_RETRY_SECONDS, 0):
        try:
            _swap(out, snapshot)
        except PermissionError:  # Windows refuses while a file in there is open.
            time.sleep(pause)
        else:
            (out / _PENDING).unlink(missing_ok=True)
            return []
    (draft := out / f".{_PENDING}").write_text(f"{_SNAPSHOTS}/{snapshot.name}", "utf-8")
    draft.replace(out / _PENDING)
    return [f"{out / CURRENT} is held open, and still shows the run before. This run is in {snapshot}."]


def _swap(out: Path, snapshot: Path) -> None:
    current, following, aside = out / CURRENT, out / _NEXT, out / _PREVIOUS
    _clear(out, following)
    try:
        following.symlink_to(snapshot.relative_to(out), target_is_directory=True)
    except OSError:
        shutil.copytree(snapshot, following)
    # A folder cannot be replaced in one step, so two renames follow each other, and `tidy` undoes a lone first one.
    if os.path.lexists(current) and not (following.is_symlink() and current.is_symlink() and os.name != "nt"):
        _clear(out, aside)
        current.replace(aside)
    try:
        following.replace(current)
    finally:
        _undo_half_a_swap(out)
    _clear(out, aside)


def _undo_half_a_swap(out: Path) -> None:
    if os.path.lexists(out / _PREVIOUS) and not os.path.lexists(out / CURRENT):
        (out / _PREVIOUS).replace(out / CURRENT)


def _clear(out: Path, path: Path) -> None:
    """Free one of our names. Files that somebody saved there are kept among the snapshots."""
    remove_snapshot(path)
    if path.is_symlink() or path.is_file():
        path.unlink()
    elif path.exists():
        (out / _SNAPSHOTS).mkdir(exist_ok=True)
        path.replace(next(each for n in count(1) if not (each := out / _SNAPSHOTS / f"your-files-{n}").exists()))


def tidy(out: Path) -> int:
    """Finish an interrupted switch, and give the run that is published."""
    _undo_half_a_swap(out)
    return published_run(out)


def prune(out: Path, kept: list[int]) -> None:
    """Remove every snapshot but some, and those that are shown."""
    wanted = {snapshot_of(out, run) for run in (*kept, published_run(out), run_in(out / CURRENT))}
    for folder in set((out / _SNAPSHOTS).glob("run-[0-9][0-9][0-9][0-9][0-9][0-9]")) - wanted:
        remove_snapshot(folder)
