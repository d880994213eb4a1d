"""A Dask cluster as a run's workers."""

import ctypes
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, cached_property, partial
from itertools import chain, islice
from typing import Any

from ..schemas.settings import Execution
from ..tasks.findings import SparewiseError
from ..tasks.version import model_version
from ..tasks.workers import Made, Piece, Workers
from .threads import BATCHES_PER_WORKER, in_order, worker_count

_WAIT_SECONDS = 120
_DASKS_TRIM_THRESHOLD = "65536"
_GLIBC_OPTIONS = {"M_TRIM_THRESHOLD": (-1, 2**28), "M_MMAP_THRESHOLD": (-3, 2**25)}
_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


class Cluster(Workers):
    """It is joined, or started, when there is first work for it, and left when `stack` closes."""

    def __init__(self, execution: Execution, stack: ExitStack) -> None:
        super().__init__(execution)
        self._stack = stack

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        first = list(islice(rest := iter(pieces), 2))
        if len(first) < 2:  # Nothing could be done side by side.
            return map(work, first)

        def submit(piece: Piece) -> Any:
            # As one callable, since Dask would search through arguments that are tuples or lists.
            return self.runner.client.submit(partial(of_one_version, model_version(), work, piece), pure=False)

        return in_order(submit, chain(first, rest), BATCHES_PER_WORKER * self.count)

    @property
    def count(self) -> int:
        """The pieces that it works on at once."""
        return max(sum(self.runner.client.nthreads().values()), 1)

    @cached_property
    def runner(self) -> Any:
        """Prefect's task runner for it."""
        try:
            from prefect_dask import DaskTaskRunner
        except ImportError:
            raise SparewiseError("[execution] dask needs an extra. In the checkout: pip install '.[dask]'") from None
        address, local = self.execution.dask, {"n_workers": worker_count(self.execution), "threads_per_worker": 1}
        wanted = (
            DaskTaskRunner(cluster_kwargs=local | _LOOPBACK) if address == "local" else DaskTaskRunner(address=address)
        )
        try:
            runner = self._stack.enter_context(wanted)
            runner.client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise SparewiseError(
                f"Dask has no scheduler or no worker at {address} ({error}). "
                "Start them, or remove `dask` under [execution] in sparewise.toml."
            ) from None
        return runner


def of_one_version(version: str, work: Callable[[Piece], Made], piece: Piece) -> Made:
    """Do a piece of work, if this worker has the flow's code."""
    if version != model_version():
        raise SparewiseError(
            f"A worker has Sparewise {model_version()}, and the flow {version}. Install the same on both."
        )
    _reuse_freed_memory()
    return work(piece)


@cache
def _reuse_freed_memory() -> None:
    """By default, a Dask worker hands every freed array back to the system. That doubles the models' time."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_TRIM_THRESHOLD:
        with suppress(OSError, AttributeError, TypeError):  # Only glibc has these options.
            for option, size in _GLIBC_OPTIONS.values():
                ctypes.CDLL(None).mallopt(option, size)
