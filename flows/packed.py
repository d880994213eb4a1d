"""Work for another process. A Dask worker that does it needs no Prefect, and no disk in common with the flow."""

import os
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any

from ..tasks.findings import SparewiseError
from ..tasks.memory import reuse_freed
from ..tasks.version import model_version
from ..tasks.workers import Piece

_DASKS_TRIM_THRESHOLD = "65536"


def pack(work: Callable[[Piece], Any], piece: Piece) -> tuple[str, bytes]:
    """The arguments of `do_packed`."""
    return model_version(), pickle.dumps((work, piece), 5)


def do_packed(version: str, packed: bytes) -> Any:
    """Do a piece of work, if this worker has the flow's code."""
    if version != model_version():
        raise SparewiseError(
            f"A worker has Sparewise {model_version()}, and the flow {version}. Install the same on both."
        )
    _reuse_freed_memory()
    work, piece = pickle.loads(packed)
    return work(piece)


@cache
def _reuse_freed_memory() -> None:
    """By default, a Dask worker hands every freed array back to the system. The models then take half as long again."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_TRIM_THRESHOLD:
        reuse_freed()
