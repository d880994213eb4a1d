"""The decorators that compile a model's inner loops, and the files that keep their machine code.

numba's own cache is tied to the folder in which it was made, overlooks edits to the kernels that a kernel calls, and
can mix up two processes' files. So this one stands in for it, which is why pyproject.toml holds numba to one version.
"""

import ast
import atexit
import hashlib
import itertools
import os
import pickle
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import bytecode, caching, compiler, serialize
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])
BUILT = Path(__file__).parents[1] / "machine_code"
"""What installing has compiled."""
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size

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
        # Machine code refers to its function by these, so a kernel that has moved cannot use its old code.
        self.full_name = f"{function.__module__}.{function.__qualname__}"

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
            (draft := path.with_suffix(f".{secrets.token_hex(4)}")).write_bytes(_checksum(content) + content)
            draft.replace(path)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__)
        origin = (self.full_name, _digest(self.source), signature, codegen.magic_tuple(), versions)
        return f"{self.name.strip('_')}-{_checksum(repr(origin).encode()).hex()[:20]}.bin"


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _read_whole(path: Path) -> bytes | None:
    """A file's content, unless it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_CHECKSUM_BYTES] == _checksum(stored[_CHECKSUM_BYTES:]):
            return stored[_CHECKSUM_BYTES:]
    return None


@cache
def _digest(source: Path) -> bytes:
    """Of a module and those of ours that it imports, whose kernels and constants are compiled into its own."""
    sources = [source]
    for each in sources:
        sources += [path for path in _own_imports(each) if path not in sources]
    return _checksum(b"".join(path.read_bytes() for path in sources))


@cache
def _own_imports(source: Path) -> list[Path]:
    """The files of a module's relative imports, which are the only way that the models import one another."""
    imports = (node for node in ast.parse(source.read_bytes()).body if isinstance(node, ast.ImportFrom) and node.level)
    return list(dict.fromkeys(path for node in imports for path in _candidates(source, node) if path.is_file()))


def _candidates(source: Path, node: ast.ImportFrom) -> Iterator[Path]:
    """Each name may be a module itself, as in `from . import limits`, and each module may be a package."""
    parent = source.parents[node.level - 1].joinpath(*(node.module or "").split("."))
    for module in (parent, *(parent / alias.name for alias in node.names)):
        yield from (module.with_suffix(".py"), module / "__init__.py")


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
