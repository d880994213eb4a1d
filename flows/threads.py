"""Workers in this process."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..schemas.settings import Execution
from ..tasks.workers import Made, Piece, Workers

BATCHES_PER_WORKER = 3
"""Submitted ahead, so that a slow batch leaves no worker idle."""


def worker_count(execution: Execution) -> int:
    """The setting, or the cores that this process may use."""
    return execution.workers or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def in_order(submit: Callable[[Piece], Any], pieces: Iterable[Piece], ahead: int) -> Iterator[Any]:
    """Futures' results, with only so many pieces in memory at once."""
    pending: deque[Any] = deque()
    for piece in pieces:
        pending.append(submit(piece))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class Threads(Workers):
    """One for each core, unless the settings say otherwise."""

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        count = worker_count(self.execution)
        pool = ThreadPoolExecutor(count)
        try:
            yield from in_order(lambda piece: pool.submit(work, piece), pieces, BATCHES_PER_WORKER * count)
        finally:
            pool.shutdown(cancel_futures=True)
