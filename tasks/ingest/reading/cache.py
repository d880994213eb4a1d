"""Files as they were last read, so that a supplier's change does not have a large workbook read again.

An entry's key is a hash of the file's content, the settings, the date and the code. What is missing or damaged is read
again, so the cache can be deleted at any time. Others may write in an output folder, so an entry holds data only.
"""

import datetime as dt
import hashlib
import io
import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from ....schemas.settings import Reading
from ...version import model_version
from .files import Taken, Use, read_file
from .table import Piece

FOLDER = ".input-cache"
_ANY_KEY = "[0-9a-f]" * 64
_FRAMES = ("rows", "rejects", "warnings")


class FileCache:
    """The cache in an output folder. Nothing is written until `save`."""

    def __init__(self, out: Path, reuse: bool = True) -> None:
        self._out, self._reuse = out, reuse
        self._used: set[Path] = set()
        self._unsaved: dict[Path, bytes] = {}

    def read_file(self, uses: Sequence[Use], settings: Reading, as_of: dt.date) -> list[Taken]:
        """As `files.read_file`. A query is always asked."""
        if any(use.place.source.query for use in uses):
            return read_file(uses, settings, as_of)
        self._used.add(entry := self._entry(uses, settings, as_of))
        if self._reuse:
            with suppress(OSError, KeyError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile):
                return _unpacked(entry)
        taken = read_file(uses, settings, as_of)
        if entry == self._entry(uses, settings, as_of):  # The file may have been saved while it was read.
            self._unsaved[entry] = _packed(taken)
        return taken

    def save(self) -> None:
        """Write what is new, and drop what this run has not used. A run does not need that to succeed."""
        with suppress(OSError):
            (self._out / FOLDER).mkdir(exist_ok=True)
            for path in set((self._out / FOLDER).glob(f"{_ANY_KEY}.zip")) - self._used:
                path.unlink()
            while self._unsaved:
                Path.write_bytes(*self._unsaved.popitem())
        with suppress(OSError):  # Version 0.2.0 had its cache here.
            for path in (self._out / ".shelf").glob(f"{_ANY_KEY}.kept"):
                path.unlink()
            (self._out / ".shelf").rmdir()

    def _entry(self, uses: Sequence[Use], settings: Reading, as_of: dt.date) -> Path:
        """A setting may count only if it is stated, so the key tells that too."""
        path = uses[0].place.path
        assert path is not None
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        sections = (settings, *(use.place.source for use in uses))
        stated = [each.model_dump_json(exclude_unset=only) for each in sections for only in (False, True)]
        wanted = [(use.table, use.place.sheet) for use in uses]
        digest.update(repr((path.name, wanted, stated, as_of, model_version(), pl.__version__)).encode())
        return self._out / FOLDER / f"{digest.hexdigest()}.zip"


def _packed(taken: Sequence[Taken]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, (piece, rejects, warnings, _) in enumerate(taken):
            for name, rows in zip(_FRAMES, (piece.rows, rejects, warnings), strict=True):
                archive.writestr(f"{number}-{name}", rows.write_ipc(None, compression="lz4").getvalue())
        facts = [(each.piece._asdict() | {"rows": None}, each.currencies) for each in taken]
        archive.writestr("facts", json.dumps(facts, default=dt.date.isoformat))
    return file.getvalue()


def _unpacked(entry: Path) -> list[Taken]:
    taken = []
    with zipfile.ZipFile(entry) as archive:
        for number, (piece, currencies) in enumerate(json.loads(archive.read("facts"))):
            rows, rejects, warnings = (pl.read_ipc(archive.read(f"{number}-{name}")) for name in _FRAMES)
            periods = piece["periods"] and list(map(dt.date.fromisoformat, piece["periods"]))
            taken.append(Taken(Piece(**piece | {"rows": rows, "periods": periods}), rejects, warnings, currencies))
    return taken
