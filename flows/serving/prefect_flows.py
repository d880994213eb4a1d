"""The nightly job as a Prefect flow."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

from . import prefect_defaults  # noqa: F401 (must come before Prefect reads its settings)

# isort: split
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from ...schemas.settings import Execution
from ...tasks.findings import SparewiseError
from ...tasks.ingest.settings_file import read_settings
from ...tasks.plan.incremental.batches import Batch, Evaluated, evaluate
from ...tasks.publish.summary import Results
from ...tasks.workers import Workers
from ..executors import PIECES_PER_WORKER, dask, in_order, threads
from ..nightly import Request, nightly
from ..progress import Progress
from ..runners import READING, RETRY_SECONDS, Result, Runner, is_passing
from .watch import Watch

PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


class Parcel:
    """Holds a value where Prefect will not walk through it, and lets go of it once it is taken."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def take(self) -> Any:
        """The value, once."""
        value, self.value = self.value, None
        return value


@cache
def task_of(name: str, work: Callable[..., Any]) -> Any:
    """A step as a Prefect task of its own, with its name, description and retries."""

    def carry_out(call: Parcel) -> Parcel:
        return Parcel(call.value())

    carry_out.__name__ = carry_out.__qualname__ = work.__name__  # Prefect tells tasks apart by these.
    return task(
        name=name,
        task_run_name=name,
        description=work.__doc__,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS) if name == READING else 0,
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=lambda task, task_run, state: is_passing(cast(BaseException, state.data)),
    )(carry_out)


@task(name="evaluate the models", cache_policy=NO_CACHE, persist_result=False)
def evaluate_task(call: Parcel) -> Parcel:
    """One model's chunk of parts."""
    return Parcel(call.take()())


class PrefectRunner(Runner):
    """Runs each step, and each batch, as a named task."""

    def _call(self, name: str, call: partial[Result]) -> Result:
        parcel = Parcel(call)
        try:
            return task_of(name, call.func)(parcel).take()
        finally:
            parcel.take()

    def pool(self, execution: Execution) -> AbstractContextManager[Workers]:
        return dask(execution) if execution.dask else threads(execution)

    def _spread(self, batches: Iterator[Batch]) -> Iterator[Evaluated]:
        """The tasks run here, and each waits for a worker: Prefect is slow to send a task of its own to Dask."""
        ahead = PIECES_PER_WORKER * max(self.workers.count, 2)
        runner: ThreadPoolTaskRunner[Any]
        with ThreadPoolTaskRunner(max_workers=ahead) as runner:

            def submit(batch: Batch) -> Any:
                named: Any = evaluate_task.with_options(task_run_name=batch.name)
                return runner.submit(named, {"call": Parcel(lambda: next(self.workers.map(evaluate, [batch])))})

            for parcel in in_order(submit, batches, ahead):
                yield parcel.take()

    def warn(self, message: str) -> None:
        super().warn(message)
        get_run_logger().warning("%s", message)

    def conclude(self, lines: list[str]) -> None:
        text = "\n".join(lines)
        fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", text)))  # Users' text stays text.
        get_run_logger().info("%s", lines[0])
        create_markdown_artifact(
            f"{fence}text\n{text}\n{fence}", key="sparewise-summary", description="What the run found"
        )


@flow(name="sparewise", flow_run_name="plan ({trigger})", persist_result=False)
def nightly_flow(
    input: str,
    out: str,
    as_of: dt.date | None = None,
    full: bool = False,
    strict: bool = False,
    accept_shrink: bool = False,
    trigger: str = "manual",
) -> Results:
    """Plan the portfolio in `input` and publish it to `out`."""
    request = Request(Path(input), Path(out), as_of or dt.date.today(), full, strict, accept_shrink, trigger)
    return nightly(request, PrefectRunner(PROGRESS.get()))


@flow(name="sparewise-served", flow_run_name="plan ({trigger})", persist_result=False)
def served_flow(input: str, out: str, trigger: str, has_settled: bool = False) -> None:
    """Plan from the files as they now are. An event only wakes this flow, so a burst of them makes one new run."""
    watch = Watch(Path(input), Path(out))
    try:
        today = dt.datetime.now(ZoneInfo(read_settings(Path(input)).schedule.timezone)).date()
    except SparewiseError:  # The run itself reports it.
        today = dt.date.today()
    watch.wait_until_written(has_settled)
    seen = watch.look(today)
    if trigger != "schedule" and watch.is_published(seen):
        get_run_logger().info("The published results already reflect these inputs.")
        return
    try:
        results = nightly(Request(Path(input), Path(out), today, trigger=trigger), PrefectRunner())
    except Exception as error:
        watch.record(seen, str(error) or type(error).__name__)
        raise
    watch.record(seen | {"notices": results.notices})
