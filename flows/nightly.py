"""The main job, as a list of steps. Prefect and `--direct` both run this."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from ..schemas.settings import Acting, Planning, Printing, Reading, Settings
from ..tasks.findings import SparewiseError
from ..tasks.ingest.guards import require_publishable
from ..tasks.ingest.settings_file import read_settings
from ..tasks.publish import postgres
from ..tasks.publish.notify import flips_message, notify
from ..tasks.publish.snapshots import tidy
from ..tasks.publish.summary import Results
from ..tasks.store.journal import Journal
from ..tasks.store.recall import last_run, recommendations, stored_fingerprints
from ..tasks.store.staging import stage
from ..tasks.store.store import Planned
from . import steps
from .runners import Runner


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
    try:
        with Journal(request.out, request.as_of, request.trigger, tidy, runner.progress.say) as journal:
            settings = read_settings(request.input)
            results = _plan(request, settings, runner, journal)
    except Exception as error:
        notify(settings.webhook_url, f"Sparewise run failed; the last results stand. {error}")
        raise
    results.notices += notify(settings.webhook_url, flips_message(results))
    runner.conclude(results.summary())
    return results


def _plan(request: Request, settings: Settings, runner: Runner, journal: Journal) -> Results:
    do, reading, planning = runner.do, settings.only(Reading), settings.only(Planning)
    journal.seconds = runner.seconds

    portfolio = do(steps.READ, request.input, reading, request.as_of)
    portfolio = do(steps.COMBINE, portfolio, reading)
    portfolio = do(steps.VALIDATE, portfolio, reading)
    portfolio = do(steps.SUPERSEDE, portfolio)
    portfolio = do(steps.SETTLE_OFFERS, portfolio, reading)
    demand = do(steps.ESTIMATE, portfolio)
    routed, findings = do(steps.ROUTE, portfolio, demand, planning)
    require_publishable(findings, routed.points, request.strict)

    warehouse = journal.open()
    findings = do(steps.GUARD, portfolio, findings, last_run(warehouse), request.accept_shrink)
    stock = do(steps.TAKE_STOCK, portfolio, routed, findings)
    routed, printers = do(steps.EQUIP, routed, portfolio.tables["sites"], planning)
    work = do(steps.FIND_WORK, routed, planning, None if request.full else stored_fingerprints(warehouse))
    evaluated = runner.evaluate(routed, work.due, planning, settings.execution)
    solved = stage(evaluated, work, journal.staging, portfolio, stock.findings)
    require_publishable(solved.findings, work.parts, request.strict)
    comparison = do(steps.COMPARE, routed, planning)
    calibration = do(steps.CHECK_PROMISE, portfolio, demand, planning)

    planned = Planned(portfolio, demand, routed, solved, comparison, calibration, stock.positions, printers)
    do(steps.STORE, warehouse, journal.run, planned, planning, settings.only(Printing))
    chosen = recommendations(warehouse)
    actions = do(steps.ACT, chosen, routed, stock, settings.only(Acting))
    curves = do(steps.DRAW_CURVES, chosen, actions, routed, planning)
    do(steps.STORE_ACTIONS, warehouse, journal.run, actions, curves)
    results = do(steps.PUBLISH, warehouse, journal.run, request.out, runner.seconds)
    warehouse.forget_all_but(settings.retention_runs)
    if postgres.is_wanted():
        try:
            do(steps.PUBLISH_TO_POSTGRES, results.folder)
        except SparewiseError as error:
            results.notices.append(f"{error} The local results are published, and the next run catches up.")
    return results
