"""From files to a plan. Nothing here writes anything: the nightly run, what-if and the backtest all call it."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..schemas.results import MODEL_NOTES, RECOMMENDATIONS
from ..schemas.settings import Acting, Planning, Printing, Reading, Settings
from ..tasks.act.positions import Stock
from ..tasks.demand.estimate import Demand
from ..tasks.findings import Findings
from ..tasks.ingest.read import Inputs, Reader
from ..tasks.ingest.reading.files import read_file
from ..tasks.plan.incremental.evaluate import without_failed
from ..tasks.plan.problem.routed import Routed
from ..tasks.plan.results.plan import Plan, Solved, Totals
from . import steps
from .executors import threads
from .runners import Runner


class Prepared(NamedTuple):
    """Inputs that are ready for the models: the parts, what has been found wrong, and today's stock if it is wanted."""

    routed: Routed
    findings: Findings
    stock: Stock | None = None


def ingest(path: Path, settings: Settings, as_of: dt.date, runner: Runner, reader: Reader = read_file) -> Inputs:
    """Read and validate an input folder or workbook."""
    do, reading = runner.do, settings.only(Reading)
    with threads(settings.execution) as workers:  # Other machines may not have the files.
        inputs = do(steps.READ, path, reading, as_of, workers, reader)
    inputs = do(steps.COMBINE, inputs, reading)
    inputs = do(steps.VALIDATE, inputs, reading)
    inputs = do(steps.SUPERSEDE, inputs)
    return do(steps.SETTLE_OFFERS, inputs, reading)


def estimate(inputs: Inputs, runner: Runner) -> Demand:
    """Estimate demand from the history."""
    return runner.do(steps.ESTIMATE, inputs, runner.workers)


def prepare(inputs: Inputs, demand: Demand, settings: Settings, runner: Runner) -> Prepared:
    """Give each stock point its model, its couplings and its position."""
    do, planning = runner.do, settings.only(Planning)
    routed, findings = do(steps.ROUTE, inputs, demand, planning)
    routed, findings = do(steps.COUPLE, routed, planning, findings)
    stock, findings = do(steps.TAKE_STOCK, inputs, routed, findings)
    return Prepared(routed, findings, stock)


def plan(inputs: Prepared, settings: Settings, runner: Runner | None = None, solved: Solved | None = None) -> Plan:
    """Plan some parts. Without their `stock`, it stops at the recommendations and totals, and gives no advice on today.

    `solved` collects the per-part tables, and says which parts need solving. By default all do, in memory.
    """
    runner, solved, planning = runner or Runner(), solved or Solved(), settings.only(Planning)
    do, workers = runner.do, runner.workers
    routed = do(steps.DECIDE, inputs.routed, planning, workers)
    routed, findings = without_failed(routed, runner.solve(routed, planning, solved), inputs.findings)
    chosen = solved.read("recommendations", RECOMMENDATIONS.names).sort(RECOMMENDATIONS.key)
    (shared, shared_cost), findings = do(steps.ACCOUNT, routed, chosen, planning, workers, findings)
    tables = dict(shared)
    if stock := inputs.stock:
        tables |= do(steps.COMPARE, routed, chosen, planning, workers)
        cases, findings = do(
            steps.WEIGH_PRINTING, routed, solved, tables["printer_sites"], settings.only(Printing), findings
        )
        actions = do(steps.ACT, chosen, solved, routed, stock, settings.only(Acting))
        curves = do(steps.DRAW_CURVES, chosen, actions, routed, planning)
        tables |= cases | {"positions": stock.positions, "actions": actions, "cost_curves": curves}
    warnings = pl.concat([findings.warnings, solved.read(MODEL_NOTES.name, MODEL_NOTES.names)], how="diagonal")
    tables |= {"offers": routed.offers, "stock_points": routed.points}
    return Plan(
        routed, solved, tables, replace(findings, warnings=warnings), shared_cost, Totals.of(chosen, shared_cost)
    )


def recommend(settings: Settings, runner: Runner, routed: Routed) -> Plan:
    """The plan of a scenario: recommendations and totals, with no break-evens."""
    return plan(Prepared(routed, Findings()), settings.model_copy(update={"break_evens": False}), runner)
