"""How steps are carried out. The direct runner calls them; the Prefect one, a subclass, makes tasks of them."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ..schemas.settings import Execution
from ..tasks.plan.batches import Batch
from ..tasks.plan.evaluate import Evaluated, evaluate
from .progress import Progress

Result = TypeVar("Result")
RETRY_SECONDS = [1.0, 3.0]


def is_passing(error: BaseException | None) -> bool:
    """Whether an error is of the kind that a busy file or a network drive gives."""
    return isinstance(error, OSError) and not isinstance(
        error, FileNotFoundError | IsADirectoryError | NotADirectoryError
    )


def worker_count(execution: Execution) -> int:
    """The setting, or the cores that this process may use."""
    return execution.workers or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def in_order(submit: Callable[[Batch], Any], batches: Iterator[Batch], ahead: int) -> Iterator[Any]:
    """Futures' results, with only so many batches in memory at once."""
    pending: deque[Any] = deque()
    for batch in batches:
        pending.append(submit(batch))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class Runner:
    """Runs the steps in this process, and the models on threads."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()

    def step(self, name: str, work: Callable[[], Result], retry: bool = False) -> Result:
        """Carry out one step."""
        for pause in RETRY_SECONDS if retry else []:
            try:
                return work()
            except OSError as error:
                if not is_passing(error):
                    raise
                time.sleep(pause)
        return work()

    def evaluate(self, batches: Iterator[Batch], execution: Execution) -> Iterator[Evaluated]:
        """Every batch's results."""
        if execution.dask:
            self.progress.say("--direct runs the models here, on threads; Dask is used through Prefect only.")
        workers = worker_count(execution)
        pool = ThreadPoolExecutor(workers)
        try:
            yield from in_order(lambda batch: pool.submit(evaluate, batch), batches, 3 * workers)
        finally:
            pool.shutdown(cancel_futures=True)

    def conclude(self, lines: list[str]) -> None:
        """Leave the run's summary where this runner keeps such things."""
