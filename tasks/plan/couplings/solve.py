"""Taking parts through the steps of every coupling."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from ....schemas.settings import Planning
from ...findings import Findings, Recorder
from ...workers import Workers
from ..adapters import MODELS
from ..problem.adapter import Adapter
from ..problem.build import build_problem
from ..problem.records import Problem, TooLarge, terms_of
from ..problem.routed import Routed
from ..problem.selection import choose, without_shadow_prices
from ..routing.route import Routing
from . import COUPLINGS
from .groups import groups, in_batches
from .interface import Account, Coupling, Problems, Solutions


def couple(routed: Routed, settings: Planning, before: Findings) -> Routing:
    """Set the floors that couplings put on their parts, and say what a combination of them leaves out."""
    findings, links = Recorder(before), {each.name: each(routed, settings).links() for each in COUPLINGS}
    for coupling in COUPLINGS:
        routed = coupling(routed, settings).prepare(links, findings)
    return Routing(routed, findings.close())


def decide_shared(routed: Routed, settings: Planning, workers: Workers) -> Routed:
    """Make the choices that span batches, such as which printers to buy."""
    for coupling in COUPLINGS:
        routed = coupling(routed, settings).decide(partial(_build, routed, settings, workers), workers)
    return routed


def solve(routed: Routed, settings: Planning) -> Solutions:
    """Each model's solution for some parts, which must be whole groups."""
    couplings = _present(routed, settings)
    problems = _problems(routed, settings, couplings)
    solutions = _revised({model: model.decide(problem) for model, problem in problems.items()}, couplings)
    for coupling in couplings:
        solutions = coupling.report(solutions, partial(_replan, coupling))
    return solutions


def account(
    routed: Routed, recommendations: pl.DataFrame, settings: Planning, workers: Workers, before: Findings
) -> tuple[Account, Findings]:
    """All the couplings' tables and costs over the final plans."""
    findings = Recorder(before)
    accounts = [each(routed, settings).account(recommendations, workers, findings) for each in COUPLINGS]
    tables = {name: rows for each in accounts for name, rows in each.tables.items()}
    return Account(tables, sum(each.annual_cost for each in accounts)), findings.close()


def _present(routed: Routed, settings: Planning) -> list[Coupling]:
    return [coupling for each in COUPLINGS if (coupling := each(routed, settings)).links().height]


def _problems(routed: Routed, settings: Planning, couplings: Sequence[Coupling]) -> Problems:
    """Those that set prices take a second turn, and the first of them a third, on which the others' are settled."""
    present = set(routed.points["model"].unique())
    problems = {model: build_problem(model, routed, settings) for model in reversed(MODELS) if model.name in present}
    pricing = [each for each in couplings if each.sets_prices]
    for coupling in [*couplings, *([*pricing, pricing[0]] if len(pricing) > 1 else [])]:
        problems = coupling.before_solve(problems)
    return problems


def _revised(solutions: Solutions, couplings: Sequence[Coupling]) -> Solutions:
    for coupling in couplings:
        solutions = coupling.after_solve(solutions)
    return {model: without_shadow_prices(solution) for model, solution in solutions.items()}


def _replan(asking: Coupling, problems: Problems) -> Solutions:
    its_parts = asking.links()["part_id"].implode()
    sharing = [
        each for each in _present(asking.routed, asking.settings) if each.links()["part_id"].is_in(its_parts).any()
    ]
    alone = {model: choose(each, *model.solve_sites(each, terms_of(each))) for model, each in problems.items()}
    return _revised(alone, sharing)


def _build(routed: Routed, settings: Planning, workers: Workers, parts: pl.Series) -> list[tuple[Adapter, Problem]]:
    among = groups(routed, settings).filter(pl.col("part_id").is_in(parts.implode()).any().over("group"))
    pieces = routed.split(in_batches(among, workers.chunk_parts))
    return [each for some in workers.map(partial(_built, settings), pieces) for each in some]


def _built(settings: Planning, routed: Routed) -> list[tuple[Adapter, Problem]]:
    """A part that is too large for its model is left out here, and rejected when it is solved."""
    while True:
        try:
            return list(_problems(routed, settings, _present(routed, settings)).items())
        except TooLarge as error:
            routed = routed.only(routed.points.filter(~pl.col("part_id").is_in(error.parts))["part_id"])
