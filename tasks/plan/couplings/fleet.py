"""Fleets: their availability targets as a coupling, and their tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints
from ....models.core.discounting import DAYS_PER_YEAR
from ....models.optimise.availability import all_running
from ....schemas.inputs import KEY
from ....schemas.results import OWNER
from ...findings import Recorder
from ..adapters import of_model
from ..problem.adapter import Adapter
from ..problem.costs import development
from ..problem.records import EMPTY, RUSH, Problem, revised, terms_of, with_coupling
from ..problem.routed import Routed
from ..problem.selection import Replanner, Solution, draft_of, with_tables
from .fleet_search import (
    Fleet,
    apply_prices,
    as_downtime,
    at_picks,
    downtime_of,
    members,
    option_if_replanned,
    plan_fleets,
)
from .interface import Coupling, Problems, Replan, Solutions

_WORK, _WORK_OF_A_REPLAN = 4_000_000, 1_000
"""What all fleets together may spend on confirming break-evens, and what a replan takes besides its efficient plans."""
_CORNERS_WORKED_OUT = 16
"""The availability at a curve's other corners is interpolated."""
_SUMS = ("annual_cost", "exchanges_per_year", "exchange_spend_per_year")


class Fleets(Coupling):
    """The parts that count towards a fleet's availability target."""

    name = "fleet"
    sets_prices = True
    leaves_out = {"kit": "kit {} can raise its stock. Its fleet's totals count that; its fleet's frontier does not."}
    _problems: Problems
    _fleets: list[Fleet]

    def links(self) -> pl.DataFrame:
        points = self.routed.points.select("part_id", "fleet_id")
        return points.join(self.routed.fleets, on="fleet_id", how="semi").select("part_id", link="fleet_id")

    def prepare(self, links: Mapping[str, pl.DataFrame], findings: Recorder) -> Routed:
        """The fleet's target replaces a repairable's own."""
        super().prepare(links, findings)
        is_member = pl.col("fleet_id").is_in(self.routed.fleets["fleet_id"].implode())
        target = pl.when(is_member & of_model(lambda traits: traits.repairs)).then(0.0).otherwise("service_target")
        return self.routed._replace(points=self.routed.points.with_columns(service_target=target))

    def before_solve(self, problems: Problems) -> Problems:
        self._fleets = plan_fleets(problems)
        self._problems = apply_prices(problems, self._fleets)
        return self._problems

    def after_solve(self, solutions: Solutions) -> Solutions:
        return {model: at_picks(model, solution) for model, solution in solutions.items()}

    def shortfall(self, solutions: Solutions) -> float:
        plans = _final_plans(solutions)
        down = ((each.target, each.target.down(as_downtime(plans[each.name]))) for each in self._fleets)
        return sum(max(0.0, found - target.most * (1 + 1e-9)) / target.systems for target, found in down)

    def report(self, solutions: Solutions, replan: Replan, links: Mapping[str, pl.DataFrame]) -> Solutions:
        """A member's baseline is its plan in the same fleet under today's offers."""
        plans = _final_plans(solutions)
        usual = {model: _at_todays_offers(problem) for model, problem in self._problems.items()}
        baseline, baseline_costs = _variant(usual, replan)
        no_go_costs = {each.name: _cost(plans[each.name]) if each.met else None for each in self._fleets}
        if with_go := no_go_costs.keys() & self.routed.points.filter(pl.col("go_days") > 0)["fleet_id"]:
            no_go = {model: revised(each, go_days=np.zeros(len(each.points))) for model, each in self._problems.items()}
            down = {each.name: each.target.down(as_downtime(plans[each.name])) for each in self._fleets}
            costs = _variant(no_go, replan, down)[1]
            no_go_costs |= {name: costs.get(name) for name in with_go}
        results = [
            _result(fleet, plans[fleet.name], baseline_costs.get(fleet.name), no_go_costs[fleet.name])
            for fleet in self._fleets
        ]
        solutions = solutions | {
            model: replace(_remarked(solutions[model], solution, results), replanners=self._replanners(model, links))
            for model, solution in baseline.items()
        }
        table = pl.DataFrame(results, infer_schema_length=None)
        note = pl.format(
            "Fleet {} cannot reach its availability target; the best is {}.",
            "fleet_id",
            pl.col("availability").round(6),
        )
        tables = {
            "fleet_results": table,
            "frontiers": pl.concat(map(_curve, self._fleets)),
            "model_notes": table.filter(~pl.col("target_met")).select(OWNER, message=note),
        }
        first = next(iter(solutions))
        return solutions | {first: with_tables(solutions[first], tables)}

    def _replanners(self, model: Adapter, links: Mapping[str, pl.DataFrame]) -> list[Replanner]:
        """A part can be replanned by its fleet alone if it stands in one place, and no other coupling would answer."""
        replanners = []
        of_others = pl.concat(rows for name, rows in links.items() if name not in (self.name, "kit"))
        for fleet in self._fleets:
            places = fleet.points[fleet.picked]
            alone = places.filter(pl.col("part_id").is_unique(), model=model.name)
            alone = alone.join(links["kit"], on="part_id", how="anti")
            if alone.height and not places.join(of_others, on="part_id", how="semi").height:
                share = alone.height / places.height / self.routed.fleets.height
                replans = int(share * _WORK / (_WORK_OF_A_REPLAN + fleet.points.height))
                decisions = alone["decision"].to_numpy().astype(np.int64)
                replanners.append(Replanner(decisions, replans, partial(option_if_replanned, fleet, model)))
        return replanners


def _variant(
    problems: Problems, replan: Replan, at_most: dict[str, float] | None = None
) -> tuple[Solutions, dict[str, float]]:
    """The fleets planned from other problems: their members' solutions, and the cost of each that meets its target."""
    fleets = plan_fleets(problems, at_most)
    solutions = replan({model: each for model, each in apply_prices(problems, fleets).items() if len(members(each))})
    plans = _final_plans(solutions)
    return solutions, {fleet.name: _cost(plans[fleet.name]) for fleet in fleets if fleet.met}


def _at_todays_offers(problem: Problem) -> Problem:
    options = problem.options
    has_baseline = np.logical_or.reduceat(options.is_baseline, options.first[:-1])[options.decision]
    barred = np.where(has_baseline, ~options.is_baseline, np.isinf(problem.coupling.penalty))
    return with_coupling(problem, penalty=np.where(barred, np.inf, 0))


def _remarked(solution: Solution, baseline: Solution, results: list[dict[str, Any]]) -> Solution:
    """Among a member's options, the baseline shows the plan that its saving is measured against."""
    draft, remarks, notes, options = (
        draft_of(solution),
        dict(solution.remarks),
        dict(solution.notes),
        solution.problem.options,
    )
    for result in results:
        within = solution.problem.decisions.holds("fleet_id", result["fleet_id"])
        points, known = within[solution.problem.points.decision], result["baseline_annual_cost"] is not None
        draft.baseline_cost[points] = baseline.baseline_cost[points] if known else np.nan
        draft.baseline_level[points] = baseline.baseline_level[points] if known else np.nan
        shown = options.is_baseline & within[options.decision] & known
        shown[solution.chosen] = False
        draft.plans[shown], draft.rows[shown[options.row_option]] = (
            baseline.plans[shown],
            baseline.rows[shown[options.row_option]],
        )
        notes |= dict.fromkeys(np.flatnonzero(shown).tolist(), "as its fleet would stock it with today's offers")
        verdict = (
            "reaches"
            if result["target_met"]
            else f"cannot meet its {result['availability_target']:.4%} target; its best is"
        )
        remark = f"Fleet {result['fleet_id']} {verdict} {result['availability']:.4%} availability."
        remarks |= {each: f"{remarks.get(each, '')} {remark}".strip() for each in np.flatnonzero(within).tolist()}
    return replace(draft, remarks=remarks, notes=notes)


def _final_plans(solutions: Solutions) -> dict[str, pl.DataFrame]:
    """For each fleet, its parts' costs and downtime as they finally are, in a fixed order."""
    frames = []
    for model, solution in solutions.items():
        problem, chosen, plans = solution.problem, solution.chosen, solution.plans[solution.chosen]
        exchanging = model.traits.repairs & (problem.options.slots[chosen, RUSH] != EMPTY)
        figures: dict[str, Floats] = {
            "annual_cost": plans.annual_cost + development(problem, terms_of(problem, chosen)),
            "exchanges_per_year": plans.emergencies_per_year * exchanging,
            "exchange_spend_per_year": plans.emergency_cost * exchanging,
            **downtime_of(model, problem, chosen, plans.stock_level, plans.backorders),
        }
        frames.append(problem.decisions.rows.select("fleet_id", *KEY, **figures))
    parts = pl.concat(frames).drop_nulls("fleet_id").sort(KEY).partition_by("fleet_id", as_dict=True)
    return {name: rows.rechunk() for (name,), rows in parts.items()}


def _cost(plans: pl.DataFrame) -> float:
    return float(plans["annual_cost"].sum())


def _result(fleet: Fleet, plans: pl.DataFrame, baseline_cost: float | None, no_go_cost: float | None) -> dict[str, Any]:
    """The fleet's row of `fleet_results`."""
    availability, totals = fleet.availability(as_downtime(plans)), {name: plans[name].sum() for name in _SUMS}
    return totals | {
        "fleet_id": fleet.name,
        "parts": fleet.points["part_id"].n_unique(),
        "availability_target": fleet.facts["availability_target"],
        "availability": availability,
        "target_met": availability >= fleet.facts["availability_target"] - 1e-9,
        "baseline_annual_cost": baseline_cost,
        "downtime_price_per_day": fleet.price / DAYS_PER_YEAR,
        "go_saving_per_year": None if no_go_cost is None else no_go_cost - _cost(plans),
        OWNER: fleet.points["part_id"][0],
    }


def _curve(fleet: Fleet) -> pl.DataFrame:
    """The fleet's rows of `frontiers`: its corners, and the picked plans where they lie between two.

    A network has one row, at its depot, with all its stock.
    """
    frontier, part, taken = fleet.frontier, fleet.points["part"].to_numpy(), fleet.taken
    (points, number), cost, harm, availability = (
        frontier.listing(),
        frontier.cost,
        frontier.harm,
        _availabilities(fleet),
    )
    ours = (fleet.points["cost"].to_numpy()[fleet.picked].sum(), all_running(fleet.plans[fleet.picked]).sum())
    if taken and (fleet.picked != (corner := frontier.choice(part, taken))).any():
        there, back = fleet.picked[fleet.picked != frontier.choice(part, taken - 1)], corner[corner != fleet.picked]
        before, after = number < taken, number > taken
        points = np.concatenate([points[before], there, back, points[after]])
        number = np.concatenate([number[before], [taken] * len(there), [taken + 1] * len(back), number[after] + 1])
        cost, harm, availability = (
            np.insert(old, taken, new) for old, new in zip((cost, harm, availability), (*ours, 0), strict=True)
        )
    availability[taken] = fleet.availability(fleet.plans[fleet.picked])
    added = pl.col("value") - pl.col("value").shift(fill_value=0).over("part")
    return (
        fleet.points[points]
        .select(
            *KEY,
            "offer_id",
            "policy",
            pl.col("part_id").alias(OWNER),
            kind=pl.lit("fleet"),
            frontier_id="fleet_id",
            point=number,
            stock_level="level",
            annual_cost=cost[number],
            stock_investment=added.cum_sum(),
            downtime_days_per_year=DAYS_PER_YEAR * harm[number],
            availability=availability[number],
            is_chosen=number == taken,
        )
        .with_columns(pl.col("stock_investment").last().over("point"))
    )


def _availabilities(fleet: Fleet) -> Floats:
    """At each corner of the frontier."""
    frontier, part, last = fleet.frontier, fleet.points["part"].to_numpy(), len(fleet.frontier.steps)
    spread = np.linspace(0, 1, _CORNERS_WORKED_OUT) ** 2 * last
    corners: Ints = np.unique(np.append(spread, [fleet.taken - 1, fleet.taken]).clip(0).astype(np.int64))[::-1]
    down = np.array([fleet.target.down(fleet.plans[frontier.choice(part, each)]) for each in corners])
    return 1 - np.interp(frontier.harm, frontier.harm[corners], down) / fleet.target.systems
