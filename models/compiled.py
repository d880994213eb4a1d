"""The decorator that compiles a model's inner loops."""

import atexit
import hashlib
import inspect
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILED = re.compile(rb"^@kernel|= np\.dtype\(", re.MULTILINE)


@cache
def _cache_root() -> Path:
    """The first place that can be written: the user's choice, the package, the user's cache, or a temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), f"{_ROOT}/__pycache__", f"{home}/sparewise")):
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return Path(folder)
    spare = tempfile.mkdtemp(prefix="sparewise-")
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    return Path(spare)


@cache
def _cache_folder(folder: Path) -> Path:
    # numba notices an edit to a kernel's own file only, not to the kernels it calls. Naming the cache after all the
    # sources that a kernel can reach keeps stale machine code from outliving an upgrade.
    sources = (path.read_bytes() for path in sorted({*_ROOT.glob("*.py"), *folder.glob("*.py")}))
    digest = hashlib.sha256(b"".join(text for text in sources if _COMPILED.search(text)))
    return _cache_root() / f"kernels-{digest.hexdigest()[:12]}"


def is_cold() -> bool:
    """Whether the models have yet to be compiled on this installation."""
    return not any(_cache_folder(_ROOT).glob("*/*.nbi"))


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and run without the interpreter lock."""
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_folder(Path(inspect.getfile(function)).parent))
    try:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = chosen
