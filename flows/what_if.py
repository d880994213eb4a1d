"""The steps of `what-if`: the parts that a change can move are planned with it and without it."""

import datetime as dt
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..schemas.results import RECOMMENDATIONS
from ..schemas.settings import Planning, Settings
from ..tasks.cache import Shelf
from ..tasks.ingest.settings_file import read_settings
from ..tasks.plan.couplings.groups import groups, with_their_groups
from ..tasks.plan.couplings.printer import DECIDED, equip, within_reach_of
from ..tasks.plan.incremental.batches import batches
from ..tasks.plan.incremental.evaluate import Evaluated, evaluate
from ..tasks.plan.problem.routed import Routed
from ..tasks.plan.starting_point import StartingPoint, label_of_input
from ..tasks.scenarios.changes import Change, apply_changes, named_parts
from ..tasks.workers import Workers
from .progress import Progress
from .threads import Threads


class Outcome(NamedTuple):
    """Some parts' recommendations, without break-evens; the printers; and why some parts have no recommendation."""

    recommendations: pl.DataFrame
    printers: pl.DataFrame
    failures: dict[str, str]


class Answer(NamedTuple):
    """How many parts were `changed` and how many `planned`, and the outcomes."""

    changed: int
    planned: int
    before: Outcome
    after: Outcome


def what_if(input: Path, as_of: dt.date, changes: list[Change], progress: Progress, out: Path | None = None) -> Answer:
    """Plan from the input as it now is. What the last run in `out` has kept spares whatever has not changed since."""
    settings, shelf = read_settings(input), Shelf(out) if out else None
    planning, workers = settings.only(Planning), Threads(settings.execution)
    label = label_of_input(input, settings, as_of) if shelf else None
    start: StartingPoint | None = shelf.find(label) if shelf and label else None
    routed, sites = (start.routed, start.sites) if start else _afresh(input, as_of, changes, shelf)
    changed, touched = apply_changes(routed, changes)
    near = within_reach_of(touched, routed)
    changed, printers_then = equip(changed.only(near), sites, planning, workers)
    if start and printers_then.height:
        today, printers = start.equipped.routed.only(near), start.printers
    else:
        today, printers = equip(routed.only(near), sites, planning, workers)
    same = (today.points[name].eq_missing(changed.points[name]) for name in DECIDED)
    moved = pl.concat([touched, today.points.filter(~pl.all_horizontal(same))["part_id"]])
    parts = with_their_groups(moved, groups(today))
    before, after = _solved([today.only(parts), changed.only(parts)], settings, workers, progress)
    return Answer(len(touched), len(parts), _outcome(before, printers), _outcome(after, printers_then))


def _afresh(input: Path, as_of: dt.date, changes: list[Change], shelf: Shelf | None) -> tuple[Routed, pl.DataFrame]:
    from .pipeline import prepare  # Its libraries take a third of a second to load.

    prepared = prepare(input, as_of, named_parts(changes), shelf)
    return prepared.routed, prepared.inputs.tables["sites"]


def _solved(cases: list[Routed], settings: Settings, workers: Workers, progress: Progress) -> list[list[Evaluated]]:
    """Each case's results. They share the workers, since a case is often one task."""
    planning = settings.only(Planning).model_copy(update={"break_evens": False})
    dealt = [list(batches(case, groups(case), planning, settings.execution)) for case in cases]
    results, done = [], 0
    total = sum(case.points["part_id"].n_unique() for case in cases)
    for result in workers.map(evaluate, (batch for its in dealt for batch in its)):
        progress.step("evaluate the models", done := done + result.parts, total)
        results.append(result)
    in_turn = iter(results)
    return [[next(in_turn) for _ in its] for its in dealt]


def _outcome(results: list[Evaluated], printers: pl.DataFrame) -> Outcome:
    files = (content for each in results if (content := each.partitions.get("recommendations")))
    rows = pl.concat([RECOMMENDATIONS.empty(), *(RECOMMENDATIONS.conform(pl.read_parquet(each)) for each in files)])
    return Outcome(rows, printers, {part: why for each in results for part, why in each.failures.items()})
