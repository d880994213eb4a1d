"""Results of slow steps, kept between runs under a label that is a hash of everything they were made from.

A label covers the content of files, never their dates, and the code. What is missing or damaged is made again, so the
shelf can be deleted at any time.
"""

import datetime as dt
import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel

from .version import model_version
from .workers import Workers

FOLDER = ".shelf"
_SUFFIX = ".kept"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PACKAGE = __name__.partition(".")[0]
Made = TypeVar("Made")


class Shelf:
    """The shelf in an output folder. Nothing is written until `save`. One that does not `recall` only takes."""

    def __init__(self, out: Path, recall: bool = True) -> None:
        self._folder, self._recall = out / FOLDER, recall
        self._unsaved: dict[str, bytes] = {}
        self._used: set[str] = set()

    def kept(self, make: Callable[[], Made]) -> Made:
        """The result of a `partial` whose arguments are all that it depends on."""
        label = label_of(make)
        if (made := self.find(label)) is None:
            made = make()
            if label == label_of(make):  # A file may have been saved while it was read.
                self.put(label, made)
        return made

    def find(self, label: str) -> Any:
        """What has a label, or None."""
        with suppress(OSError, pickle.UnpicklingError):
            content = memoryview(self._path(label).read_bytes() if self._recall else b"")
            if content[:_CHECKSUM_BYTES] == _checksum(label, content[_CHECKSUM_BYTES:]):
                value = _Reader(io.BytesIO(content[_CHECKSUM_BYTES:])).load()
                self._used.add(label)
                return value
        return None

    def put(self, label: str, value: object) -> None:
        """Keep frames, arrays and plain values, alone or in our own named tuples."""
        _Writer(file := io.BytesIO(), protocol=5).dump(value)
        self._unsaved[label] = file.getvalue()
        self._used.add(label)

    def save(self) -> None:
        """Write what is new, and drop what this run has not used. A run does not need that to succeed."""
        unsaved, self._unsaved = self._unsaved, {}
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            for path in self._folder.glob("[0-9a-f]" * 2 * _CHECKSUM_BYTES + _SUFFIX):
                if path.stem not in self._used:
                    path.unlink()
            for label, content in unsaved.items():
                with self._path(label).open("wb") as file:
                    file.writelines([_checksum(label, content), content])

    def _path(self, label: str) -> Path:
        return self._folder / f"{label}{_SUFFIX}"


def kept_on(shelf: Shelf | None, make: Callable[[], Made]) -> Made:
    """The same, where there may be no shelf."""
    return shelf.kept(make) if shelf else make()


def label_of(*inputs: object) -> str:
    """A hash of some values, and of the content of any file among them."""
    digest = hashlib.sha256()
    labeller = _Labeller(_Hashing(digest), protocol=5)
    labeller.fast = True  # Or the hash would tell a repeated object from an equal one.
    labeller.dump((model_version(), sys.version, pl.__version__, np.__version__, inputs))
    return digest.hexdigest()


def _checksum(label: str, content: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(label.encode())
    digest.update(content)
    return digest.digest()


class _Hashing:
    """A file that only hashes what it is given."""

    def __init__(self, digest: Any) -> None:
        self.write = digest.update


class _Labeller(pickle.Pickler):
    def persistent_id(self, value: object) -> object:
        if isinstance(value, pl.DataFrame):
            return str(value.schema), value.hash_rows().to_numpy()
        if isinstance(value, np.ndarray):
            return str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if isinstance(value, BaseModel):  # A setting may count only if it is stated.
            return value.model_dump_json(), value.model_dump_json(exclude_unset=True)
        if isinstance(value, Path):
            with value.open("rb") as file:
                return value.name, hashlib.file_digest(file, "sha256").digest()
        return "no result depends on it" if isinstance(value, Workers) else None


class _Writer(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, pl.DataFrame):
            return _frame, (value.write_ipc(None, compression="lz4").getvalue(),)
        if isinstance(value, np.ndarray | np.generic):
            np.save(file := io.BytesIO(), value, allow_pickle=False)
            return _array, (file.getvalue(), isinstance(value, np.generic))
        return NotImplemented


def _frame(content: bytes) -> pl.DataFrame:
    return pl.read_ipc(content)


def _array(content: bytes, is_scalar: bool) -> Any:
    array = np.load(io.BytesIO(content), allow_pickle=False)
    return array[()] if is_scalar else array


class _Reader(pickle.Unpickler):
    """Others may be able to write in an output folder, so a file there can hold data, and name no code to run."""

    def find_class(self, module: str, name: str) -> Any:
        found = vars(sys.modules[module]).get(name) if module in sys.modules else None
        is_record = isinstance(found, type) and issubclass(found, tuple) and module.startswith(f"{_PACKAGE}.")
        if is_record or any(found is each for each in (_frame, _array, dt.date)):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
