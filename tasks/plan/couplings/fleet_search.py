"""The cheapest plans with which the parts that ground a fleet meet its target, whichever model each has.

Each part is then given a shadow price on downtime at which it chooses its plan by itself. A plan that no price would
give, since it lies above the part's convex hull, is put in place after the solve.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Flags, Floats, Ints, Records
from ....models.core.discounting import DAYS_PER_YEAR
from ....models.optimise.availability import DOWNTIME, all_running, stated_down
from ....models.optimise.frontier import Frontier, efficient_frontier, lower_hulls
from ....models.optimise.mix import cheapest_fleet, undominated
from ....schemas.inputs import KEY
from ..problem.adapter import Adapter
from ..problem.records import EMPTY, PRICE, RUSH, SUPPLY, Problem, revised, terms_of, with_coupling
from ..problem.selection import Solution, choose, require_solved, upheld
from ..problem.tradeoffs import Tradeoffs, best_at
from .interface import Problems

_CLEAR_OF_A_TIE = 1e-4
_NO_PICK = -1


class Target(NamedTuple):
    """At `most` so many of some `systems` may be down. The paper's method lets those that are down go on failing."""

    systems: float
    most: float
    is_published: bool

    def down(self, plans: Records) -> float:
        """The mean number down, given each part's `DOWNTIME`."""
        return min(all_running(plans).sum(), self.systems) if self.is_published else stated_down(plans, self.systems)

    def cheapest(self, part: Ints, cost: Floats, plans: Records) -> tuple[Frontier, Ints]:
        """The frontier of some points, and each part's best."""
        frontier = efficient_frontier(part, cost, all_running(plans))
        if not self.is_published:
            return frontier, cheapest_fleet(part, cost, plans, frontier, self.systems, self.most)
        taken = frontier.first_within(self.most)
        return frontier, frontier.choice(part, len(frontier.steps) if taken is None else taken)


class Fleet(NamedTuple):
    """`points` has a row, and `plans` a record, per efficient plan of each `part`. The others index those."""

    facts: dict[str, Any]
    target: Target
    points: pl.DataFrame
    plans: Records
    frontier: Frontier
    picked: Ints

    @property
    def name(self) -> str:
        """Its `fleet_id`."""
        return self.facts["fleet_id"]

    @property
    def met(self) -> bool:
        """Whether the picked plans meet the target."""
        return self.target.down(self.plans[self.picked]) <= self.target.most * (1 + 1e-9)

    @property
    def taken(self) -> int:
        """The steps to the frontier's first corner that costs no less than the picked plans."""
        cost = self.points["cost"].to_numpy()[self.picked].sum()
        return min(int(np.searchsorted(self.frontier.cost, cost * (1 - 1e-12))), len(self.frontier.steps))

    @property
    def price(self) -> float:
        """What a year of downtime is worth: between the last step taken and the first one left."""
        taken = self.taken
        prices = self.frontier.price[max(taken - 1, 0) : taken + 1]
        return 0.0 if taken == 0 else float(np.sqrt(prices.prod()) if len(prices) == 2 else 2 * prices[0])

    def availability(self, plans: Records) -> float:
        """What one plan of each part leaves."""
        return 1 - self.target.down(plans) / self.target.systems


def plan_fleets(problems: Problems, at_most: Mapping[str, float] | None = None) -> list[Fleet]:
    """Each fleet's cheapest plans that meet its target, or have `at_most` some systems down where that allows more."""
    found = [_points(model, problem, some) for model, problem in problems.items() if len(some := members(problem))]
    fleets, known = [], next(iter(problems.values())).routed.fleets
    for (name,), points in (
        pl.concat(found).sort("fleet_id", *KEY, maintain_order=True).group_by("fleet_id", maintain_order=True)
    ):
        facts = known.filter(fleet_id=name).row(0, named=True)
        systems = facts["utilisation"] * facts["size"]
        most = max((1 - facts["availability_target"]) * systems, (at_most or {}).get(name, 0))
        target = Target(systems, most, points["is_published"].all())
        points = points.with_columns(part=pl.struct(KEY).rle_id().cast(pl.Int64))
        part, cost = (points[each].to_numpy(writable=True) for each in ("part", "cost"))
        frontier, picked = target.cheapest(part, cost, plans := as_downtime(points))
        fleets.append(Fleet(facts, target, points, plans, frontier, picked))
    return fleets


def in_a_fleet(problem: Problem) -> Flags:
    """The decisions that count towards a fleet's availability."""
    return problem.decisions.is_in("fleet_id", problem.routed.fleets["fleet_id"])


def members(problem: Problem) -> Ints:
    """The same as numbers."""
    return np.flatnonzero(in_a_fleet(problem))


def efficient_plans(model: Adapter, problem: Problem, decisions: Ints) -> Tradeoffs:
    """Those of some decisions that no other of theirs beats, by decision and cost.

    An assembly's waits come from shadow prices alone, so its family keeps to its convex hulls.
    """
    found = model.tradeoffs(with_coupling(problem, shadow_price=np.zeros(len(problem.decisions))), decisions)
    decision = problem.options.decision[found.option]
    order = np.lexsort((problem.options.precedence[found.option], found.downtime, found.cost, decision))
    found, decision = found.take(order), decision[order]
    kept = undominated(decision, found.cost, found.downtime)
    if (family := problem.routed.breakdown).height:
        is_free = ~problem.decisions.rows["part_id"].is_in(
            pl.concat([family["part_id"], family["assembly_id"]]).implode()
        )
        kept &= is_free.to_numpy()[decision] | np.isin(
            np.arange(len(kept)), lower_hulls(decision, found.cost, found.downtime)
        )
    return found.take(np.flatnonzero(kept))


def downtime_of(model: Adapter, problem: Problem, option: Ints, level: Ints, backorders: Floats) -> dict[str, Floats]:
    """The `DOWNTIME` of some plans. Stock that is bought in lots or backed by exchange is taken as one spare."""
    decision, points = problem.options.decision[option], problem.points
    demand = np.bincount(points.decision, points.numbers("demand_per_year") + points.numbers("kit_demand_per_year"))
    hours = problem.decisions.numbers("install_hours")[decision] * model.traits.repairs
    fitting = np.minimum(demand[decision] * hours / 24 / DAYS_PER_YEAR, backorders)
    sites = np.bincount(points.decision, points.numbers("demand_per_year") > 0).clip(1)[decision]
    spares = np.round(level / sites / problem.decisions.numbers("dispersion", 1).clip(1)[decision])
    is_pool = model.traits.repairs & (problem.options.slots[option, RUSH] == EMPTY)
    spares = np.where(is_pool, spares, spares.clip(0, 1))
    return {"waiting": backorders - fitting, "fitting": fitting, "spares": spares, "sites": sites}


def as_downtime(columns: pl.DataFrame | Mapping[str, Floats]) -> Records:
    """Those columns as records."""
    return np.column_stack([columns[name] for name in DOWNTIME.names or ()]).view(DOWNTIME)[:, 0]


def _points(model: Adapter, problem: Problem, decisions: Ints) -> pl.DataFrame:
    require_solved(
        problem, model.solve(with_coupling(problem, shadow_price=np.zeros(len(problem.decisions))), terms_of(problem))
    )
    found = efficient_plans(model, problem, decisions)
    options = problem.options.rows[found.option]
    rows = problem.decisions.rows.select("fleet_id", "model", "decision", *KEY)[options["decision"]]
    return rows.with_columns(
        problem.offers.rows["offer_id"].gather(options["main"]),
        options["policy"],
        value=found.level * problem.options.figures[found.option, SUPPLY, PRICE],
        is_published=problem.method == "published",
        **found._asdict(),
        **downtime_of(model, problem, found.option, found.level, found.downtime),
    )


def apply_prices(problems: Problems, fleets: list[Fleet]) -> Problems:
    """The problems with the price that puts each part where its fleet does, and the listed plans for `at_picks`."""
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
        listed, picks = its.filter(pl.col("price").is_nan()), np.full((2, len(problem.points)), _NO_PICK)
        picks[:, problem.decisions.first_point[listed["decision"].to_numpy()]] = listed["option"], listed["level"]
        result[model] = with_coupling(
            revised(problem, picked_option=picks[0], picked_level=picks[1]), shadow_price=price
        )
    return result


def at_picks(model: Adapter, solution: Solution) -> Solution:
    """A solution with the listed plans that their prices have not given."""
    problem, chosen = solution.problem, solution.chosen
    option, level = (problem.decisions.rows[name].to_numpy() for name in ("picked_option", "picked_level"))
    differs = (option != _NO_PICK) & ((option != chosen) | (level != solution.plans.stock_level[chosen]))
    if not differs.any():
        return solution
    plans, level = solution.plans.copy(), level[differs]
    plans[option[differs]] = model.at_levels(problem, terms_of(problem, option[differs]), level, level - 1)
    return upheld(replace(choose(problem, plans), chosen=np.where(differs, option, chosen), notes=solution.notes))


def _places(fleet: Fleet) -> pl.DataFrame:
    """Each part's picked plan, with the fleet's price moved into the range at which the part would choose it."""
    part, frontier, harm = fleet.points["part"].to_numpy(), fleet.frontier, all_running(fleet.plans)
    is_taken = harm[frontier.steps] >= harm[fleet.picked][part[frontier.steps]]
    low, high = np.zeros(part[-1] + 1), np.full(part[-1] + 1, np.inf)
    np.maximum.at(low, part[frontier.steps[is_taken]], frontier.price[is_taken] * (1 + _CLEAR_OF_A_TIE))
    np.minimum.at(high, part[frontier.steps[~is_taken]], frontier.price[~is_taken] * (1 - _CLEAR_OF_A_TIE))
    worth = np.where(low <= high, np.clip(fleet.price, low, high), (low + high) / 2)
    return fleet.points[fleet.picked].with_columns(worth=worth / DAYS_PER_YEAR)


def option_if_replanned(fleet: Fleet, model: Adapter, varied: Problem, decisions: Ints) -> Ints:
    """The option that each decision of a problem would get, if it alone stood in for one of the fleet's `decisions`."""
    found = efficient_plans(model, varied, np.arange(len(decisions)))
    new = as_downtime(downtime_of(model, varied, found.option, found.level, found.downtime))
    ends = np.searchsorted(varied.options.decision[found.option], np.arange(len(decisions) + 1))
    part, cost = (fleet.points[name].to_numpy() for name in ("part", "cost"))
    numbers = dict(fleet.points.filter(model=model.name).select("decision", "part").iter_rows())
    options = np.full(len(decisions), _NO_PICK)
    for i in np.flatnonzero(np.diff(ends)):
        its, own = numbers[decisions[i]], slice(ends[i], ends[i + 1])
        begin, end = np.searchsorted(part, [its, its + 1])
        part_now = np.concatenate([part[:begin], np.full(len(new[own]), its), part[end:]])
        cost_now = np.concatenate([cost[:begin], found.cost[own], cost[end:]])
        plans = np.concatenate([fleet.plans[:begin], new[own], fleet.plans[end:]])
        options[i] = found.option[own][fleet.target.cheapest(part_now, cost_now, plans)[1][its] - begin]
    return options
