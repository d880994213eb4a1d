"""What a Dask worker runs. It needs no Prefect, and no disk in common with the flow."""

import os
import pickle
from functools import cache
from typing import Any

from ..tasks.findings import SparewiseError
from ..tasks.memory import reuse_freed
from ..tasks.version import model_version

_DASKS_TRIM_THRESHOLD = "65536"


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
    """By default, a worker hands every freed array back to the system. The models then take half as long again."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_TRIM_THRESHOLD:
        reuse_freed()
