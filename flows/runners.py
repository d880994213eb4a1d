"""How steps are carried out. The direct runner calls them; the Prefect one, a subclass, makes tasks of them."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import polars as pl

from ..schemas.settings import Execution, Planning
from ..tasks.memory import give_back_freed
from ..tasks.plan.incremental.batches import Batch, Recall, batches
from ..tasks.plan.incremental.evaluate import Evaluated, evaluate
from ..tasks.plan.problem.routed import Routed
from ..tasks.workers import Workers
from .crew import Crew
from .progress import Progress
from .steps import Given, Result, Step

RETRY_SECONDS = [1.0, 3.0]


def is_passing(error: BaseException | None) -> bool:
    """Whether an error is of the kind that a busy file or a network drive gives."""
    return isinstance(error, OSError) and not isinstance(
        error, FileNotFoundError | IsADirectoryError | NotADirectoryError
    )


class Runner:
    """Runs the steps in this process, and the models on this machine. `seconds` adds up the time that they take."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()
        self.seconds: dict[str, float] = {}

    def do(self, step: Step[Given, Result], *values: Given.args, **named: Given.kwargs) -> Result:
        """Carry out one step."""
        self.progress.step(step.name)
        with self._timing(step.timed_as):
            give_back_freed()
            return self._call(step, partial(step.work, *values, **named))

    @contextmanager
    def hiring(self, execution: Execution, parts: int) -> Iterator[Workers]:
        """The workers for the steps that share out a portfolio of so many parts."""
        if execution.dask:
            self.progress.say("--direct runs the models on this machine; Dask is used through Prefect only.")
        with ExitStack() as stack:
            yield Crew(execution, parts, stack)

    def evaluate(
        self, routed: Routed, due: pl.DataFrame, settings: Planning, workers: Workers, recall: Recall | None = None
    ) -> Iterator[Evaluated]:
        """The results of some parts, batch by batch."""
        done, name = 0, "evaluate the models"
        self.progress.step(name, done, due.height)
        with self._timing("evaluate"):
            dealt = batches(routed, due, settings, workers.execution, recall)
            for result in self._spread(dealt, workers) if due.height else ():
                self.progress.step(name, done := done + result.parts, due.height)
                yield result

    def warn(self, message: str) -> None:
        """Log trouble that does not fail the run."""
        self.progress.say(f"Warning: {message}")

    def conclude(self, lines: list[str]) -> None:
        """Leave the run's summary where this runner keeps such things."""

    def _call(self, step: Step[..., Result], call: Callable[[], Result]) -> Result:
        for pause in RETRY_SECONDS if step.retried else []:
            try:
                return call()
            except OSError as error:
                if not is_passing(error):
                    raise
                time.sleep(pause)
        return call()

    def _spread(self, batches: Iterator[Batch], workers: Workers) -> Iterator[Evaluated]:
        return workers.map_long(evaluate, batches)

    @contextmanager
    def _timing(self, kind: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[f"{kind}_seconds"] = self.seconds.get(f"{kind}_seconds", 0) + time.perf_counter() - start
