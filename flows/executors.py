"""One ordered, bounded map over a `concurrent.futures.Executor`: this machine's threads, or Dask's processes."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from ..schemas.settings import Execution
from ..tasks.findings import SparewiseError
from ..tasks.version import model_version
from ..tasks.workers import Made, Piece, Workers

PIECES_PER_WORKER = 3
"""Submitted ahead, so that a slow piece leaves no worker idle."""
_WAIT_SECONDS = 120
_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def in_order(submit: Callable[[Piece], Any], pieces: Iterable[Piece], ahead: int) -> Iterator[Any]:
    """Futures' results, with only so many pieces in memory at once."""
    pending: deque[Any] = deque()
    for piece in pieces:
        pending.append(submit(piece))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class Pool(Workers):
    """The workers of an executor. `count_now` is asked each time, since a cluster can grow."""

    def __init__(self, execution: Execution, executor: Executor, count_now: Callable[[], int]) -> None:
        super().__init__(execution)
        self._executor, self._count_now = executor, count_now

    @property
    def count(self) -> int:
        return max(self._count_now(), 1)

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        return in_order(partial(self._submit, work), pieces, PIECES_PER_WORKER * self.count)

    def _submit(self, work: Callable[[Piece], Made], piece: Piece) -> Future[Made]:
        return self._executor.submit(work, piece)


class _RemotePool(Pool):
    """Work goes as bytes, which only a worker with the same code unpacks."""

    def _submit(self, work: Callable[[Piece], Made], piece: Piece) -> Future[Made]:
        return self._executor.submit(run_pickled, model_version(), pickle.dumps((work, piece), 5))


@contextmanager
def threads(execution: Execution) -> Iterator[Workers]:
    """The compiled models and polars release the interpreter lock, so these use every core."""
    count = _cores(execution)
    executor = ThreadPoolExecutor(count)
    try:
        yield Pool(execution, executor, lambda: count)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask(execution: Execution) -> Iterator[Workers]:
    """Join the cluster, or start a process for each core. Its workers need no Prefect, and no disk of the flow's."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise SparewiseError("[execution] dask needs an extra. In the checkout: pip install '.[dask]'") from None
    with ExitStack() as stack:
        scheduler = address = execution.dask
        try:
            if address == "local":
                local: dict[str, Any] = {"n_workers": _cores(execution), "threads_per_worker": 1}
                scheduler = stack.enter_context(LocalCluster(**local | _LOOPBACK))
            client = stack.enter_context(Client(scheduler, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise SparewiseError(
                f"Dask has no scheduler or no worker at {address} ({error}). "
                "Start them, or remove `dask` under [execution] in sparewise.toml."
            ) from None
        yield _RemotePool(execution, client.get_executor(pure=False), lambda: sum(client.nthreads().values()))


def run_pickled(version: str, pickled: bytes) -> Any:
    """Do a piece of work, if this worker has the flow's code."""
    if version != model_version():
        raise SparewiseError(
            f"A worker has Sparewise {model_version()}, and the flow {version}. Install the same on both."
        )
    work, piece = pickle.loads(pickled)
    return work(piece)


def _cores(execution: Execution) -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return execution.workers or usable or 1
