"""What each model's parts can do with more of the portfolio's money, and their plans once it is shared out."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints, Records
from ....models.optimise.budget import HIGHEST_SERVICE, Curves, curves, stock_points
from ....schemas.inputs import KEY
from ..adapters.consumable import Consumable
from ..problem.adapter import Adapter
from ..problem.costs import development
from ..problem.records import EMPTY, PRICE, RUSH, SUPPLY, Problem, terms_of, with_coupling
from ..problem.selection import Solution, draft_of
from ..problem.tradeoffs import best_of

_SERVICE_WITHOUT_PRICE = 0.99
_NETWORK_TARGETS = np.append(1 - 0.8 ** np.arange(34), HIGHEST_SERVICE)
"""Each leaves a fifth less demand short than the one before."""


class Members(ABC):
    """One model's `decisions` in the portfolio, their `curves` with each point's `option`, and their demand a year."""

    curves: Curves
    option: Ints
    weight: float

    def __init__(self, model: Adapter, solution: Solution) -> None:
        self.model, self.solution, self.problem = model, solution, solution.problem
        self.decisions = np.flatnonzero(solution.problem.decisions.numbers("in_portfolio"))

    @abstractmethod
    def restocked(self, point: Ints) -> Solution:
        """The solution with each member at one point of its curve."""

    def money_today(self) -> float:
        """Today's max levels at the current prices, or at the chosen ones where no offer is current."""
        options, points, option = self.problem.options, self.problem.points, self.solution.chosen.copy()
        baseline, among = np.flatnonzero(options.is_baseline), np.flatnonzero(points.numbers("in_portfolio"))
        option[options.decision[baseline]] = baseline
        return float(
            options.figures[option[points.decision[among]], SUPPLY, PRICE] @ points.numbers("current_max")[among]
        )

    def names(self) -> pl.DataFrame:
        """The part, site, offer and policy of each point of the curves."""
        options = self.problem.options.rows.select("decision", "main", "policy")[self.option]
        places = self.problem.decisions.rows.select(KEY)[options["decision"]]
        return places.with_columns(self.problem.offers.rows["offer_id"].gather(options["main"]), options["policy"])


def members_of(model: Adapter, solution: Solution) -> Members:
    """Of a model that has some."""
    return SingleSites(model, solution) if isinstance(model, Consumable) else _Networks(model, solution)


def floors(target: Floats, price: Floats) -> Floats:
    """The least service of some consumables. One with no price takes no money, so no share of it would stock it."""
    return np.maximum(target, _SERVICE_WITHOUT_PRICE * (price == 0))


def weights(problem: Problem, decisions: Ints, rows: Records, measure: str) -> Floats:
    """Some consumables' units, or lines, a year."""
    per_line = problem.decisions.numbers("units_per_line", 1)[decisions]
    return rows.demand_per_year / (per_line if measure == "lines" else 1)


class SingleSites(Members):
    """Each keeps its chosen offer, and moves from level to level."""

    model: Consumable

    def __init__(self, model: Consumable, solution: Solution) -> None:
        super().__init__(model, solution)
        problem, decisions, chosen = self.problem, self.decisions, solution.chosen[self.decisions]
        rows, fast = model.rows(problem, terms_of(problem, chosen)), problem.options.slots[chosen, RUSH] != EMPTY
        # Fast resupply keeps the stock that it was chosen with.
        target = np.where(fast, rows.service_target, problem.decisions.numbers("service_target")[decisions])
        rows.service_target = floors(target, rows.unit_price)
        floor = model.evaluate(problem.method, rows, None, solution.plans.order_qty[chosen])
        late_days, review_days = model.window_days(rows)
        points = stock_points(
            weight=weights(problem, decisions, rows, problem.settings.service_measure),
            late_days=late_days,
            review_days=review_days,
            order_qty=floor.order_qty,
            lowest=floor.stock_level,
            highest=np.where(fast, floor.stock_level, rows.max_stock),
            service_at_lowest=floor.service_level,
        )
        self.rows, self.points, self.order_qty = rows, points, points.order_qty.astype(np.int64)
        self.curves, self.weight = curves(rows, points), points.weight.sum()
        self.option = chosen[self.curves.part]

    def restocked(self, point: Ints) -> Solution:
        """The current offer is stocked for the same service, to compare like with like."""
        model, draft, problem = self.model, draft_of(self.solution), self.problem
        level = self.curves.level[point]
        draft.plans[draft.chosen[self.decisions]] = model.evaluate(problem.method, self.rows, level, self.order_qty)

        baseline = np.flatnonzero(problem.options.is_baseline & np.isin(problem.options.decision, self.decisions))
        decision, terms = problem.options.decision[baseline], terms_of(problem, baseline)
        rows, chosen = model.rows(problem, terms), draft.chosen[decision]
        rows.service_target = np.minimum(draft.plans.service_level[chosen], HIGHEST_SERVICE)
        plans = model.evaluate(problem.method, rows)
        plans[chosen == baseline] = draft.plans[chosen[chosen == baseline]]
        draft.plans[baseline] = plans
        draft.baseline_cost[decision] = np.where(
            plans.feasible, plans.annual_cost + development(problem, terms), np.nan
        )
        draft.baseline_level[decision] = np.where(plans.feasible, plans.stock_level, np.nan)
        return draft


class _Networks(Members):
    """Each is solved for a series of targets, at each of which it pools its stock if that pays."""

    def __init__(self, model: Adapter, solution: Solution) -> None:
        super().__init__(model, solution)
        problem, decisions, points = self.problem, self.decisions, self.problem.points
        first, settings = problem.decisions.first_point[:-1], problem.settings
        demand = points.numbers("demand_per_year") + points.numbers("kit_demand_per_year")
        per_line = points.numbers("units_per_line", 1) if settings.service_measure == "lines" else 1
        weight = np.add.reduceat(demand / per_line, first)[decisions]
        prices = problem.options.figures[:, SUPPLY, PRICE]
        floor = floors(np.maximum.reduceat(points.numbers("service_target"), first), prices[solution.chosen])[decisions]
        found, served = [], np.full(len(decisions), -1.0)
        for aim in np.union1d(_NETWORK_TARGETS, [settings.portfolio_service_target or 0]):
            if len(part := np.flatnonzero(served < aim)):
                target = np.maximum(floor[part], aim)
                option, plans = best_of(model.solve, self._aiming(decisions[part], target), decisions[part])
                is_kept = plans.feasible | (aim == 0)  # Where max_stock bars the floor, the nearest plan stands.
                found.append([each[is_kept] for each in (part, option, target, plans.stock_level, plans.service_level)])
                served[part] = np.where(plans.feasible, np.maximum(plans.service_level, target), np.inf)
        columns = list(map(np.concatenate, zip(*found, strict=True)))
        part, self.option, self.target, level, service = (
            each[np.argsort(columns[0], kind="stable")] for each in columns
        )
        self.curves = Curves(part, level, level * prices[self.option], (1 - service) * weight[part])
        self.weight = weight.sum()

    def restocked(self, point: Ints) -> Solution:
        return self.model.decide(self._aiming(self.decisions, self.target[point]))

    def _aiming(self, decisions: Ints, target: Floats) -> Problem:
        targets = self.problem.coupling.target.copy()
        targets[decisions] = target
        return with_coupling(self.problem, target=targets)
