"""The decorator that compiles a model's inner loops."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent


@cache
def _cache_folder(folder: Path) -> str:
    # numba notices an edit to a kernel's own file only, not to the kernels it calls. Naming the cache after all the
    # sources that a kernel can reach keeps stale machine code from outliving an upgrade.
    sources = (path.read_bytes() for path in sorted({*_ROOT.glob("*.py"), *folder.glob("*.py")}))
    digest = hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text or b"np.dtype(" in text))
    return str(_ROOT / "__pycache__" / f"kernels-{digest.hexdigest()[:12]}")


def is_cold() -> bool:
    """Whether the models have yet to be compiled on this installation."""
    return not any((_ROOT / "__pycache__").glob("kernels-*/*/*.nbi")) and not getattr(numba.config, "CACHE_DIR", "")


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and run without the interpreter lock."""
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = chosen or _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = chosen
