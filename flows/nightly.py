"""The main job, as a list of steps. Prefect and `--direct` both run this."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..schemas.settings import Acting, Planning, Printing, Reading, Settings
from ..tasks.act.positions import Stock
from ..tasks.cache import Shelf
from ..tasks.findings import SparewiseError
from ..tasks.ingest.guards import require_publishable, require_steady
from ..tasks.ingest.settings_file import read_settings
from ..tasks.plan.problem.routed import Routed
from ..tasks.plan.starting_point import StartingPoint, label_of_input
from ..tasks.publish import postgres
from ..tasks.publish.notify import address_of, flips_message, notify
from ..tasks.publish.recovery import mend_if_possible
from ..tasks.publish.snapshots import require_safe, tidy
from ..tasks.publish.summary import Results
from ..tasks.store.journal import Journal
from ..tasks.store.recall import investment, known_searches, last_run, recommendations, stored_fingerprints
from ..tasks.store.staging import stage
from ..tasks.store.store import Planned
from . import steps
from .death_watch import reporting_death
from .runners import Runner
from .threads import Threads


@dataclass(frozen=True)
class Request:
    """What to run."""

    input: Path
    out: Path
    as_of: dt.date
    full: bool = False
    strict: bool = False
    accept_shrink: bool = False
    trigger: str = "manual"


def nightly(request: Request, runner: Runner) -> Results:
    """Plan a portfolio and publish it. Whatever goes wrong, `current/` stays one whole run."""
    settings = Settings()
    with suppress(SparewiseError, OSError):  # The run itself reports it.
        settings = read_settings(request.input)
    with reporting_death(address_of(settings.webhook_url)):
        try:
            require_safe(request.out, request.input)
            with Journal(
                request.out, request.as_of, request.trigger, tidy, mend_if_possible, runner.progress.say
            ) as journal:
                _tell(journal.notices, settings, runner)
                settings = read_settings(request.input)
                results = _plan(request, settings, runner, journal)
        except BaseException as error:
            reason = error if isinstance(error, Exception) else "It was stopped."
            for notice in notify(settings.webhook_url, f"Sparewise run failed; the last results stand. {reason}"):
                runner.warn(notice)
            raise
    _tell(results.notices, settings, runner)
    results.notices += journal.notices + notify(settings.webhook_url, flips_message(results))
    runner.conclude(results.summary())
    return results


def _tell(notices: list[str], settings: Settings, runner: Runner) -> None:
    """What went wrong without failing the run goes to the log and the webhook."""
    if notices:
        notices += notify(settings.webhook_url, "Sparewise: " + " ".join(notices))
    for notice in notices:
        runner.warn(notice)


def _plan(request: Request, settings: Settings, runner: Runner, journal: Journal) -> Results:
    """Each stage returns only what the next needs, so that its memory is free by then."""
    do, journal.seconds = runner.do, runner.seconds
    _act(*_solve_and_store(request, settings, runner, journal), settings, runner, journal)
    warehouse = journal.open()
    results = do(steps.PUBLISH, warehouse, journal.run, request.out, runner.seconds)
    warehouse.forget_all_but(settings.retention_runs)
    if postgres.is_wanted():
        try:
            do(steps.PUBLISH_TO_POSTGRES, results.folder)
        except SparewiseError as error:
            results.notices.append(f"{error} The local results are published, and the next run catches up.")
    return results


def _solve_and_store(request: Request, settings: Settings, runner: Runner, journal: Journal) -> tuple[Routed, Stock]:
    do, reading, planning = runner.do, settings.only(Reading), settings.only(Planning)
    shelf, label = Shelf(request.out, recall=not request.full), label_of_input(request.input, settings, request.as_of)
    inputs = do(steps.READ, request.input, reading, request.as_of, Threads(settings.execution), shelf)
    with runner.hiring(settings.execution, inputs.tables["parts"].height) as workers:
        inputs = do(steps.COMBINE, inputs, reading)
        inputs = do(steps.VALIDATE, inputs, reading)
        inputs = do(steps.SUPERSEDE, inputs)
        inputs = do(steps.SETTLE_OFFERS, inputs, reading)
        demand = do(steps.ESTIMATE, inputs, workers, shelf)
        routed, findings = do(steps.ROUTE, inputs, demand, planning)
        require_publishable(findings, routed.points, request.strict)

        warehouse = journal.open()
        last = last_run(warehouse, planning)
        findings = do(steps.GUARD, inputs, findings, last, request.accept_shrink)
        stock = do(steps.TAKE_STOCK, inputs, routed, findings)
        calibration = do(steps.CHECK_PROMISE, inputs, demand, planning, shelf)
        parked = do(steps.PARK, inputs, demand, journal.staging)
        del inputs, demand
        equipped = do(steps.EQUIP, routed, parked.sites, planning, workers)
        if label and label == label_of_input(request.input, settings, request.as_of):
            shelf.put(label, StartingPoint.of(routed, parked.sites, equipped))
        shelf.save()
        routed, printers = equipped
        work = do(steps.FIND_WORK, routed, planning, None if request.full else stored_fingerprints(warehouse))
        recall = None if request.full else partial(known_searches, warehouse)
        evaluated = runner.evaluate(routed, work.due, planning, workers, recall)
        solved = stage(evaluated, work, journal.staging, parked, stock.findings)
        require_publishable(solved.findings, work.parts, request.strict)
        comparison = do(steps.COMPARE, routed, planning, workers)

    planned = Planned(parked, routed, solved, comparison, calibration, stock.positions, printers)
    do(steps.STORE, warehouse, journal.run, planned, planning, settings.only(Printing))
    if not request.accept_shrink:
        require_steady(investment(warehouse, journal.run), work.parts.height, last, settings.max_investment_factor)
    return routed, stock


def _act(routed: Routed, stock: Stock, settings: Settings, runner: Runner, journal: Journal) -> None:
    do, warehouse = runner.do, journal.open()
    warehouse.memory.drop_cache()
    chosen = recommendations(warehouse)
    warehouse.memory.drop_cache()
    actions = do(steps.ACT, chosen, routed, stock, settings.only(Acting))
    curves = do(steps.DRAW_CURVES, chosen, actions, routed, settings.only(Planning))
    do(steps.STORE_ACTIONS, warehouse, journal.run, actions, curves)
