"""The decorators that compile a model's inner loops, and the files that keep their machine code.

numba's own cache is tied to the folder in which it was made, overlooks edits to the kernels that a kernel calls, and
can mix up two processes' files. So this one stands in for it, which is why pyproject.toml holds numba to one version.
"""

import atexit
import hashlib
import itertools
import os
import pickle
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import bytecode, caching, compiler, serialize
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])
BUILT = Path(__file__).parent / "machine_code"
"""What installing has compiled."""
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OWN_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size

before_compiling: list[Callable[[], None]] = []
"""Each is called, once, when a kernel turns out to have no machine code for this machine."""

# Symbols are numbered per process, and the code of several is loaded together: two must never share a number.
bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and run without the interpreter lock."""
    return _compiled(function, counts_references=True)


def helper(function: _Function) -> _Function:
    """A kernel that neither makes nor returns arrays.

    It counts no references and is merged into its callers, since counting and passing arrays take most of a short call.
    """
    return _compiled(function, counts_references=False)


def inlined(function: _Function) -> _Function:
    """Becomes part of its caller, and so may return views of its arguments to a kernel and to a helper alike."""
    return _compiled(function, counts_references=True, inline="always")


def _compiled(function: _Function, counts_references: bool, inline: str = "never") -> _Function:
    """Unless told, numba would take `_nrt`, its counting of references, and `forceinline` from the first caller."""
    options: dict[str, Any] = {"_nrt": counts_references, "forceinline": not counts_references, "inline": inline}
    dispatcher: Any = numba.njit(**_OPTIONS | options)(function)
    dispatcher._cache = _MachineCode(function)
    return cast(_Function, dispatcher)


class _MachineCode(caching.NullCache):
    """A file for each signature of a kernel, named after all that went into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name, self.source = function.__name__, Path(function.__code__.co_filename)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context.codegen())
        if content := _read_whole(BUILT / name) or _read_whole(_writable_folder() / name):
            rtsys.initialize(target_context)
            return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        while before_compiling:
            before_compiling.pop()()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        *code, environments = cres._reduce()
        # One with no constants is never read, and loading it imports its module: for `sum`, all of scipy.linalg.
        content = serialize.dumps((*code, tuple(each for each in environments if each.consts)))
        path = _writable_folder() / self._file_name(sig, cres.codegen)
        with suppress(OSError):  # It is then compiled again next time.
            (draft := path.with_suffix(f".{secrets.token_hex(4)}")).write_bytes(_seal(content) + content)
            draft.replace(path)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__)
        origin = (_digest(self.source), signature, codegen.magic_tuple(), versions)
        return f"{self.name.strip('_')}-{_seal(repr(origin).encode()).hex()[:20]}.bin"


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _read_whole(path: Path) -> bytes | None:
    """A file's content, unless it is missing or damaged."""
    with suppress(OSError):
        sealed = path.read_bytes()
        if sealed[:_SEAL_BYTES] == _seal(sealed[_SEAL_BYTES:]):
            return sealed[_SEAL_BYTES:]
    return None


@cache
def _digest(source: Path) -> bytes:
    """Of a module and those of ours that it imports, whose kernels and constants are compiled into its own."""
    text = source.read_text("utf-8")
    imported = (
        source.parents[len(dots) - 1] / f"{name.replace('.', '/')}.py" for dots, name in _OWN_IMPORT.findall(text)
    )
    return _seal(b"".join([text.encode(), *(_digest(path) for path in imported if path.exists())]))


@cache
def _writable_folder() -> Path:
    """The first place that can be written: the user's choice, the package, the user's cache, or a temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for folder in map(Path, filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(BUILT), f"{home}/sparewise"))):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    spare = tempfile.mkdtemp(prefix="sparewise-")
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    return Path(spare)
