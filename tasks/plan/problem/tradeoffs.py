"""Each decision's efficient plans of cost against downtime, for any model that can put a price on downtime."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....models.core.arrays import COSTS, Floats, Ints, Records
from ....models.core.discounting import DAYS_PER_YEAR
from ....models.optimise.choice import winners
from .costs import development, standing, unit_holding
from .records import Problem, Terms, options_of, terms_of, with_coupling

Solver = Callable[[Problem, Terms], Records]
_ROUNDS = 100
_DEAREST = 1e6
"""The highest price tried for a unit short, in holding costs of a unit."""


class Tradeoffs(NamedTuple):
    """Plans. `price` is that of a day's downtime at which one was found, or NaN if every level was listed."""

    option: Ints
    level: Ints
    cost: Floats
    downtime: Floats
    price: Floats

    def take(self, rows: Ints) -> "Tradeoffs":
        """Some of them."""
        return Tradeoffs(*(column[rows] for column in self))  # type: ignore[arg-type]


def joined(pieces: list[Tradeoffs]) -> Tradeoffs:
    """Several as one."""
    return Tradeoffs(*map(np.concatenate, zip(*pieces, strict=True)))


def paid(problem: Problem, decision: Ints, plans: Records) -> Records:
    """Plans without the shadow price of downtime, which nobody pays."""
    plans, price = plans.copy(), problem.coupling.shadow_price[decision]
    some = np.flatnonzero((price > 0) & np.isfinite(plans.annual_cost))
    stated = problem.decisions.numbers("downtime_cost_per_day")[decision[some]]
    waiting = (stated + price[some]) * DAYS_PER_YEAR * plans.backorders[some]
    plans.downtime_cost[some] -= np.minimum(waiting, plans.downtime_cost[some]) * price[some] / (stated + price[some])
    plans.annual_cost[some] = sum(plans[name][some] for name in COSTS)
    return plans


def best_of(solve: Solver, problem: Problem, decisions: Ints) -> tuple[Ints, Records]:
    """The winning option of each of some decisions, and its plan."""
    place, option = options_of(problem, decisions)
    allowed = np.isfinite(problem.coupling.penalty[option])
    place, terms = place[allowed], terms_of(problem, option[allowed])
    plans, first = solve(problem, terms), np.searchsorted(place, np.arange(len(decisions) + 1))
    best = winners(standing(problem, terms, plans), problem.options.precedence[terms.option], first)
    return terms.option[best], plans[best]


def best_at(solve: Solver, problem: Problem, decisions: Ints, price: Floats) -> Tradeoffs:
    """The same, at a shadow price each."""
    prices = problem.coupling.shadow_price.copy()
    prices[decisions] = price
    option, plans = best_of(solve, problem := with_coupling(problem, shadow_price=prices), decisions)
    plans = paid(problem, decisions, plans)
    cost = plans.annual_cost + development(problem, terms_of(problem, option))
    return Tradeoffs(option, plans.stock_level.copy(), cost, plans.backorders.copy(), price)


def by_probing(solve: Solver, problem: Problem, decisions: Ints) -> Tradeoffs:
    """Between two efficient plans, the price at which they tie finds a third if there is one."""
    holding = unit_holding(problem, terms_of(problem, problem.options.first[decisions])).clip(1e-3) / DAYS_PER_YEAR
    found = joined([best_at(solve, problem, decisions, each * holding) for each in (0, _DEAREST)])
    cheap, dear = np.arange(2 * len(decisions)).reshape(2, -1)
    for _ in range(_ROUNDS):
        is_open = (found.downtime[cheap] > found.downtime[dear] * (1 + 1e-9)) & (found.cost[dear] > found.cost[cheap])
        if not len(cheap := cheap[is_open]):
            break
        dear = dear[is_open]
        some, turn = np.unique(problem.options.decision[found.option[cheap]], return_index=True)
        left, right = found.take(cheap[turn]), found.take(dear[turn])
        slope = (right.cost - left.cost) / (left.downtime - right.downtime)
        middle = best_at(solve, problem, some, slope / DAYS_PER_YEAR)
        gain = left.cost - middle.cost + slope * (left.downtime - middle.downtime)
        new = np.flatnonzero(
            (gain > 1e-8 * right.cost) & (middle.downtime < left.downtime) & (middle.cost < right.cost)
        )
        added = len(found.cost) + np.arange(len(new))
        found = joined([found, middle.take(new)])
        cheap = np.concatenate([np.delete(cheap, turn), cheap[turn[new]], added])
        dear = np.concatenate([np.delete(dear, turn), added, dear[turn[new]]])
    return found
