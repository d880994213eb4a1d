"""The main job, as a list of steps. Prefect and `--direct` both run this."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..schemas.settings import Settings
from ..tasks.demand.estimate import estimate_demand
from ..tasks.findings import SparewiseError
from ..tasks.ingest.guards import compare_with_last_run, require_publishable
from ..tasks.ingest.read import read, read_settings
from ..tasks.ingest.validate import validate
from ..tasks.plan.batches import batches, fingerprints, stale
from ..tasks.plan.route import route
from ..tasks.publish import postgres
from ..tasks.publish.publish import publish
from ..tasks.publish.summary import Results, flips_message, load, notify
from ..tasks.store.journal import Journal
from ..tasks.store.store import Staging, store
from .runners import Result, Runner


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
        with Journal(request.out, request.as_of, request.trigger, runner.progress.say) as journal:
            settings = read_settings(request.input)
            results = _plan(request, settings, runner, journal)
    except Exception as error:
        notify(settings, f"Sparewise run failed; the last results stand. {error}")
        raise
    results.notices += notify(settings, flips_message(results))
    runner.conclude(results.summary())
    return results


def _plan(request: Request, settings: Settings, runner: Runner, journal: Journal) -> Results:
    def step(name: str, work: Callable[[], Result], retry: bool = False) -> Result:
        runner.progress.step(name)
        with journal.timing(name.split()[0]):
            return runner.step(name, work, retry)

    portfolio = step("read the inputs", lambda: read(request.input, settings, request.as_of), retry=True)
    portfolio = step("validate the rows", lambda: validate(portfolio))
    demand = step("estimate demand", lambda: estimate_demand(portfolio))
    routed = step("route the parts", lambda: route(portfolio, demand.estimates))

    if not routed.points.height or (request.strict and portfolio.findings.rejects.height):
        require_publishable(portfolio.findings, routed.points, request.strict)
    warehouse = journal.open()
    with journal.timing("evaluate"):
        compare_with_last_run(warehouse, portfolio, routed, request.accept_shrink)
        parts = fingerprints(routed, settings)
        due = parts if request.full else stale(parts, warehouse.frame("SELECT * FROM now_fingerprints"))
        staging, done = Staging(journal.staging), 0
        runner.progress.step("evaluate the models", 0, due.height)
        for result in runner.evaluate(batches(routed, due, settings), settings.execution) if due.height else ():
            staging.add(result)
            runner.progress.step("evaluate the models", done := done + result.parts, due.height)
        staging.report_failures(portfolio)
    require_publishable(portfolio.findings, parts, request.strict)

    step("store the results", lambda: store(warehouse, journal.run, portfolio, demand, routed, parts, due, staging))
    step("publish current/", lambda: publish(warehouse, journal.run, request.out, journal.seconds))
    results = load(request.out)
    warehouse.forget_all_but(settings.retention_runs)
    if postgres.is_wanted():
        try:
            step("publish to PostgreSQL", lambda: postgres.publish_to_postgres(results.folder))
        except SparewiseError as error:
            results.notices.append(f"{error} The local results are published, and the next run catches up.")
    return results
