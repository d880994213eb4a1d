"""The commands that plan and store nothing: check, what-if and the backtest."""

import datetime as dt
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..schemas.settings import Planning
from ..tasks.act.memory import Memory
from ..tasks.evidence.backtest import Backtest, backtest
from ..tasks.ingest.read import Inputs
from ..tasks.ingest.reading.cache import FileCache
from ..tasks.ingest.reading.files import read_file
from ..tasks.ingest.settings_file import read_settings
from ..tasks.plan.couplings.groups import within_reach
from ..tasks.scenarios.changes import Change, changed, touched_parts
from ..tasks.scenarios.difference import Difference, compare
from .executors import threads
from .pipeline import Prepared, estimate, ingest, plan, prepare, recommend
from .progress import Progress
from .runners import Runner


class Answer(NamedTuple):
    """The parts that a what-if has `changed`, all those that it has `planned`, and the difference."""

    changed: pl.Series
    planned: pl.Series
    difference: Difference


def check(input: Path, as_of: dt.date) -> tuple[Inputs, Prepared]:
    """An input as it is read, and as the models would get it."""
    settings, runner = read_settings(input), Runner()
    with threads(settings.execution) as runner.workers:
        inputs = ingest(input, settings, as_of, runner)
        return inputs, prepare(inputs, estimate(inputs, runner), settings, runner)


def what_if(input: Path, as_of: dt.date, changes: list[Change], progress: Progress, out: Path | None = None) -> Answer:
    """Plan all that some changes could move, with and without them. The estimates of demand stay as they are."""
    settings, runner = read_settings(input).model_copy(update={"break_evens": False}), Runner(progress)
    with threads(settings.execution) as runner.workers:
        inputs = ingest(input, settings, as_of, runner, FileCache(out).read_file if out else read_file)
        demand = estimate(inputs, runner)
        today = prepare(inputs, demand, settings, runner)
        touched = touched_parts(today.routed, changes)
        cases = (today, prepare(changed(inputs, changes), demand, settings, runner))
        parts = pl.concat(within_reach(touched, each.routed, settings) for each in cases).unique()
        before, after = (plan(Prepared(each.routed.only(parts), each.findings), settings, runner) for each in cases)
    return Answer(touched, parts, compare(before, after))


def replay(
    input: Path, as_of: dt.date, split: dt.date | None, progress: Progress, memory: Memory
) -> tuple[Inputs, Backtest]:
    """Plan from the start of an input's history, and replay the rest."""
    settings, runner = read_settings(input), Runner(progress)
    with threads(settings.execution) as runner.workers:
        inputs = ingest(input, settings, as_of, runner)
        planner = partial(recommend, settings, runner)
        return inputs, backtest(inputs, estimate(inputs, runner), settings.only(Planning), split, planner, memory)
