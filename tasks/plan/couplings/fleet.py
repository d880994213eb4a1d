"""Planning all the parts that ground a fleet on one frontier, whichever model each has.

Each part is then given a shadow price on downtime at which it chooses its place on that frontier by itself.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Flags, Floats, Ints
from ....models.core.discounting import DAYS_PER_YEAR
from ....models.optimise.frontier import Frontier, efficient_frontier
from ....schemas.inputs import KEY
from ....schemas.results import OWNER
from ...findings import Recorder
from ..adapters import of_model
from ..problem.adapter import Adapter
from ..problem.costs import development
from ..problem.records import PRICE, SUPPLY, Problem, revised, terms_of, with_coupling
from ..problem.routed import Routed
from ..problem.selection import Solution, draft_of, require_solved, with_tables
from ..problem.tradeoffs import best_at
from .interface import Coupling, Problems, Replan, Solutions

_CLEAR_OF_A_TIE = 1e-4


class Fleet(NamedTuple):
    """`points` has a row per plan of each `part`; the frontier indexes those, and the fleet stands `taken` steps up."""

    facts: dict[str, Any]
    points: pl.DataFrame
    frontier: Frontier
    taken: int
    met: bool

    @property
    def name(self) -> str:
        """Its `fleet_id`."""
        return self.facts["fleet_id"]

    @property
    def price(self) -> float:
        """What a year of downtime is worth: between the last step taken and the first one left."""
        prices = self.frontier.price[max(self.taken - 1, 0) : self.taken + 1]
        return 0.0 if self.taken == 0 else float(np.sqrt(prices.prod()) if len(prices) == 2 else 2 * prices[0])

    def availability(self, downtime: Any) -> Any:
        """What some years of downtime a year leave."""
        return 1 - downtime / (self.facts["size"] * self.facts["utilisation"])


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

    def report(self, solutions: Solutions, replan: Replan) -> Solutions:
        """A member's baseline is its plan in the same fleet under today's offers."""
        totals = _totals(solutions)
        usual = {model: _at_todays_offers(problem) for model, problem in self._problems.items()}
        baseline, baseline_costs = _variant(usual, replan)
        no_go_costs = {each.name: totals[each.name]["annual_cost"] if each.met else None for each in self._fleets}
        if with_go := no_go_costs.keys() & self.routed.points.filter(pl.col("go_days") > 0)["fleet_id"]:
            no_go = {model: revised(each, go_days=np.zeros(len(each.points))) for model, each in self._problems.items()}
            costs = _variant(no_go, replan, {name: total["backorders"] for name, total in totals.items()})[1]
            no_go_costs |= {name: costs.get(name) for name in with_go}
        results = [
            _result(fleet, totals[fleet.name], baseline_costs.get(fleet.name), no_go_costs[fleet.name])
            for fleet in self._fleets
        ]
        solutions = solutions | {
            model: _remarked(solutions[model], solution, results) for model, solution in baseline.items()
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


def plan_fleets(problems: Problems, at_most: dict[str, float] | None = None) -> list[Fleet]:
    """Each fleet's cheapest point that meets its target, or a downtime `at_most` where that allows more."""
    plans = [_plans(model, problem, some) for model, problem in problems.items() if len(some := _members(problem))]
    fleets, known = [], next(iter(problems.values())).routed.fleets
    for (name,), points in (
        pl.concat(plans).sort("fleet_id", *KEY, maintain_order=True).group_by("fleet_id", maintain_order=True)
    ):
        facts = known.filter(fleet_id=name).row(0, named=True)
        points = points.with_columns(part=pl.struct(KEY).rle_id().cast(pl.Int64))
        frontier = efficient_frontier(
            *(points[column].to_numpy(writable=True) for column in ("part", "cost", "downtime"))
        )
        limit = (1 - facts["availability_target"]) * facts["utilisation"] * facts["size"]
        needed = frontier.first_within(max(limit, (at_most or {}).get(name, 0)))
        fleets.append(
            Fleet(facts, points, frontier, len(frontier.steps) if needed is None else needed, needed is not None)
        )
    return fleets


def in_a_fleet(problem: Problem) -> Flags:
    """The decisions that count towards a fleet's availability."""
    known = problem.routed.fleets["fleet_id"].implode()
    return problem.decisions.rows["fleet_id"].is_in(known).fill_null(False).to_numpy()


def _members(problem: Problem) -> Ints:
    return np.flatnonzero(in_a_fleet(problem))


def _plans(model: Adapter, problem: Problem, decisions: Ints) -> pl.DataFrame:
    problem = with_coupling(problem, shadow_price=np.zeros(len(problem.decisions)))
    require_solved(problem, model.solve(problem, terms_of(problem)))
    found = model.tradeoffs(problem, decisions)
    options = problem.options.rows[found.option]
    rows = problem.decisions.rows.select("fleet_id", "model", "decision", *KEY)[options["decision"]]
    return rows.with_columns(
        problem.offers.rows["offer_id"].gather(options["main"]),
        options["policy"],
        value=found.level * problem.options.figures[found.option, SUPPLY, PRICE],
        **found._asdict(),
    )


def apply_prices(problems: Problems, fleets: list[Fleet]) -> Problems:
    """The problems with the price that puts each part where its fleet's frontier does."""
    places, result = pl.concat(map(_places, fleets)), dict(problems)
    for model, problem in problems.items():
        its, price = places.filter(model=model.name).sort("decision"), problem.coupling.shadow_price.copy()
        price[its["decision"].to_numpy()] = its["worth"]
        if (probed := its.filter(pl.col("price").is_not_nan())).height:  # A probe may have skipped plans between.
            decisions = probed["decision"].to_numpy().astype(np.int64)
            there = best_at(model.solve, problem, decisions, price[decisions]).downtime
            price[decisions] = np.where(
                np.isclose(there, probed["downtime"], 1e-9, 0), price[decisions], probed["price"]
            )
        result[model] = with_coupling(problem, shadow_price=price)
    return result


def _places(fleet: Fleet) -> pl.DataFrame:
    """Each part's chosen plan, with the fleet's price moved as far as it takes to break a tie between parts."""
    part, frontier, taken = fleet.points["part"].to_numpy(), fleet.frontier, fleet.taken
    low, high = np.zeros(part[-1] + 1), np.full(part[-1] + 1, np.inf)
    np.maximum.at(low, part[frontier.steps[:taken]], frontier.price[:taken] * (1 + _CLEAR_OF_A_TIE))
    np.minimum.at(high, part[frontier.steps[taken:]], frontier.price[taken:] * (1 - _CLEAR_OF_A_TIE))
    worth = np.where(low <= high, np.clip(fleet.price, low, high), (low + high) / 2)
    return fleet.points[frontier.choice(part, taken)].with_columns(worth=worth / DAYS_PER_YEAR)


def _variant(
    problems: Problems, replan: Replan, at_most: dict[str, float] | None = None
) -> tuple[Solutions, dict[str, float]]:
    """The fleets planned from other problems: their members' solutions, and the cost of each that meets its target."""
    fleets = plan_fleets(problems, at_most)
    solutions = replan({model: each for model, each in apply_prices(problems, fleets).items() if len(_members(each))})
    totals = _totals(solutions)
    return solutions, {fleet.name: totals[fleet.name]["annual_cost"] for fleet in fleets if fleet.met}


def _at_todays_offers(problem: Problem) -> Problem:
    options = problem.options
    has_baseline = np.logical_or.reduceat(options.is_baseline, options.first[:-1])[options.decision]
    barred = np.where(has_baseline, ~options.is_baseline, np.isinf(problem.coupling.penalty))
    return with_coupling(problem, penalty=np.where(barred, np.inf, 0))


def _remarked(solution: Solution, baseline: Solution, results: list[dict[str, Any]]) -> Solution:
    draft, remarks = draft_of(solution), dict(solution.remarks)
    for result in results:
        members = solution.problem.decisions.holds("fleet_id", result["fleet_id"])
        points, known = members[solution.problem.points.decision], result["baseline_annual_cost"] is not None
        draft.baseline_cost[points] = baseline.baseline_cost[points] if known else np.nan
        draft.baseline_level[points] = baseline.baseline_level[points] if known else np.nan
        verdict = (
            "reaches"
            if result["target_met"]
            else f"cannot meet its {result['availability_target']:.4%} target; its best is"
        )
        remark = f"Fleet {result['fleet_id']} {verdict} {result['availability']:.4%} availability."
        remarks |= {each: f"{remarks.get(each, '')} {remark}".strip() for each in np.flatnonzero(members).tolist()}
    return replace(draft, remarks=remarks)


def _totals(solutions: Solutions) -> dict[str, dict[str, float]]:
    """Each fleet's sums over the plans as they finally are."""
    frames = []
    for solution in solutions.values():
        plans, exchanging = solution.plans[solution.chosen], float("exchanges_per_year" in solution.columns)
        figures: dict[str, Floats] = {
            "annual_cost": plans.annual_cost
            + development(solution.problem, terms_of(solution.problem, solution.chosen)),
            "backorders": plans.backorders.copy(),
            "exchanges_per_year": plans.emergencies_per_year * exchanging,
            "exchange_spend_per_year": plans.emergency_cost * exchanging,
        }
        frames.append(solution.problem.decisions.rows.select("fleet_id", **figures))
    return (
        pl.concat(frames)
        .group_by("fleet_id")
        .agg(pl.all().sort().sum())
        .rows_by_key("fleet_id", named=True, unique=True)
    )


def _result(
    fleet: Fleet, totals: dict[str, float], baseline_cost: float | None, no_go_cost: float | None
) -> dict[str, Any]:
    """The fleet's row of `fleet_results`."""
    availability = fleet.availability(totals["backorders"])
    return totals | {
        "fleet_id": fleet.name,
        "parts": fleet.points["part_id"].n_unique(),
        "availability_target": fleet.facts["availability_target"],
        "availability": availability,
        "target_met": availability >= fleet.facts["availability_target"] - 1e-11,
        "baseline_annual_cost": baseline_cost,
        "downtime_price_per_day": fleet.price / DAYS_PER_YEAR,
        "go_saving_per_year": None if no_go_cost is None else no_go_cost - totals["annual_cost"],
        OWNER: fleet.points["part_id"][0],
    }


def _curve(fleet: Fleet) -> pl.DataFrame:
    """The fleet's rows of `frontiers`. A network has one row, at its depot, with all its stock."""
    frontier, (points, number) = fleet.frontier, fleet.frontier.listing()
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
            annual_cost=frontier.cost[number],
            stock_investment=added.cum_sum(),
            downtime_days_per_year=DAYS_PER_YEAR * frontier.harm[number],
            availability=fleet.availability(frontier.harm[number]),
            is_chosen=number == fleet.taken,
        )
        .with_columns(pl.col("stock_investment").last().over("point"))
    )
