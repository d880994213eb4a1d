"""How steps are carried out. The direct runner calls them; the Prefect one, a subclass, makes tasks of them."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from ..schemas.settings import Execution, Planning
from ..tasks.plan.incremental.batches import Batch, batches
from ..tasks.plan.incremental.evaluate import Evaluated, evaluate
from ..tasks.plan.problem.routed import Routed
from ..tasks.plan.results.plan import Solved
from ..tasks.workers import ALONE, Workers
from .executors import threads
from .memory import give_back_freed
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
        self.workers = ALONE
        self.seconds: dict[str, float] = {}

    def do(self, step: Step[Given, Result], *values: Given.args, **named: Given.kwargs) -> Result:
        """Carry out one step."""
        self.progress.step(step.name)
        with self._timing(step.timed_as):
            give_back_freed()
            return self._call(step, partial(step.work, *values, **named))

    @contextmanager
    def working(self, execution: Execution) -> Iterator[None]:
        """Within the block, `workers` are those of the settings."""
        try:
            with self._pool(execution) as self.workers:
                yield
        finally:
            self.workers = ALONE

    def within_step(self) -> "Runner":
        """A runner for a plan that is made inside one step: with the same workers, and no tasks of its own."""
        inner = Runner()
        inner.workers = self.workers
        return inner

    def solve(self, routed: Routed, settings: Planning, solved: Solved) -> dict[str, str]:
        """Add the results of the parts that are due, batch by batch. Returns why some parts have none."""
        done, name, failures = 0, "evaluate the models", dict[str, str]()
        with self._timing("evaluate"):
            due = solved.due(routed, settings)
            self.progress.step(name, done, due.height)
            for result in self._spread(batches(routed, due, settings, self.workers.chunk_parts, solved.known)):
                self.progress.step(name, done := done + result.parts, due.height)
                failures |= result.failures
                for table, rows in result.tables.items():
                    solved.add(table, rows)
        return failures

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

    def _pool(self, execution: Execution) -> AbstractContextManager[Workers]:
        if execution.dask:
            self.progress.say("--direct runs the models on this machine; Dask is used through Prefect only.")
        return threads(execution)

    def _spread(self, batches: Iterator[Batch]) -> Iterator[Evaluated]:
        return self.workers.map(evaluate, batches)

    @contextmanager
    def _timing(self, kind: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[f"{kind}_seconds"] = self.seconds.get(f"{kind}_seconds", 0) + time.perf_counter() - start
