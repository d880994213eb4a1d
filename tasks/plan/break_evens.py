"""The `break_evens` and `policy_ranges` of a solved problem."""

import numpy as np
import polars as pl

from ...models.arrays import Floats, Ints, Records
from ...models.break_even import Searches, nearest_changes
from ...models.policy_range import highest_safe
from .problem import DEVELOPMENT, LEAD, PARAMETERS, PRICE, SLOTS, Problem, Solution, ranges
from .sentences import choice_names

DEMAND = len(PARAMETERS)
NAMES = (*PARAMETERS, "demand_per_year")
REACH = 100
"""A search reaches this many times today's value, and this many times less; for money, ten times less again."""
_ENTRIES = 200_000


def break_evens(problem: Problem, solution: Solution) -> pl.DataFrame:
    """A row per `decision`, `offer` and parameter."""
    decision, offer, slot, parameter = _watched(problem, solution)
    current = np.where(parameter == DEMAND, problem.demand[decision], problem.figures[offer, parameter % DEMAND])
    top = REACH * np.maximum(
        current, _scale(problem, solution, decision, parameter) * ((current == 0) | (parameter == DEVELOPMENT))
    )
    is_money = (parameter == PRICE) | (parameter == DEVELOPMENT)
    ends = np.stack([current / np.where(is_money, 10 * REACH, REACH), top])
    origin = np.where(current > 0, current, top * np.where(is_money, 1e-13, 1e-7))
    bound, successor = np.full(ends.shape, np.nan), np.full(ends.shape, -1)

    matters = np.zeros((len(SLOTS), len(NAMES)), dtype=bool)
    matters[:, [DEVELOPMENT, DEMAND]] = True
    matters[tuple(zip(*problem.varies, strict=True))] = True
    options = np.diff(problem.first_option)[decision]
    side, row = np.nonzero((ends > 0) & matters[slot, parameter] & (options > 1))
    slopes = [problem.price_slope(each) for each in range(len(SLOTS))]
    for block in np.split(np.arange(len(row)), np.flatnonzero(np.diff(np.cumsum(options[row]) // _ENTRIES)) + 1):
        at, r = (side[block], row[block]), row[block]
        moved = _Moved(problem, solution, decision[r], offer[r], slot[r], parameter[r], current[r], slopes)
        found = nearest_changes(moved.searches(origin[r], ends[at]), moved.resolve)
        bound[at], ends[at] = found.value, found.reached
        successor[at] = np.append(moved.option, -1)[found.successor]

    names = choice_names(problem).extend_constant(None, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = np.where(current > 0, np.fmin(1 - bound[0] / current, bound[1] / current - 1), np.nan)
    offers = problem.offers.select("offer_id", "is_estimated", "kind", "supplier")
    return pl.DataFrame(
        {
            "decision": decision,
            "offer": offer,
            "parameter": pl.Series(NAMES).gather(parameter),
            "current_value": current,
            "lower": bound[0],
            "upper": bound[1],
            "choice_below": names.gather(successor[0]),
            "choice_above": names.gather(successor[1]),
            "searched_from": ends[0],
            "searched_to": ends[1],
            "margin": margin,
        },
        nan_to_null=True,
    ).hstack(pl.concat([offers, offers.clear(1)])[offer])


def _watched(problem: Problem, solution: Solution) -> tuple[Ints, Ints, Ints, Ints]:
    """The offers of the choice, the baseline, the runner-up and the best option led by another offer; then demand."""
    main, chosen = problem.options["main"].to_numpy(), solution.chosen[problem.decision]
    watched = [solution.chosen, np.flatnonzero(problem.is_baseline)]
    for barred in (np.arange(len(main)) == chosen, main == main[chosen]):
        rest = solution.today.copy()
        rest["cost"][barred] = np.inf
        best = problem.winners(rest)
        # Where every other offer is ruled out today, it is still worth knowing what would let one in.
        ruled_out = np.flatnonzero(~barred & (best[problem.decision] < 0))
        watched += [best[best >= 0], ruled_out[np.unique(problem.decision[ruled_out], return_index=True)[1]]]
    option = np.concatenate(watched)
    which, slot = np.nonzero(problem.slots[option] >= 0)
    decision, offer = problem.decision[option[which]], problem.slots[option[which], slot]
    kept = np.unique(decision * len(problem.figures) + offer, return_index=True)[1]
    every = np.arange(problem.decisions.height)
    decision, offer, slot = (np.repeat(values[kept], DEMAND) for values in (decision, offer, slot))
    parameter = np.tile(np.arange(DEMAND), len(kept))
    return (
        np.append(decision, every),
        np.append(offer, np.full_like(every, -1)),
        np.append(slot, np.zeros_like(every)),
        np.append(parameter, np.full_like(every, DEMAND)),
    )


def _scale(problem: Problem, solution: Solution, decision: Ints, parameter: Ints) -> Floats:
    """What stands in for today's value where that is zero."""
    first = problem.first_option[:-1]
    price = np.maximum.reduceat(problem.figures[problem.slots, PRICE].max(axis=1), first)
    cost = np.maximum.reduceat(np.nan_to_num(solution.today["cost"], posinf=0), first) * problem.years
    money = np.maximum(np.where(parameter == PRICE, price[decision], cost[decision]), 1)
    return np.select([parameter == LEAD, parameter == DEMAND], [36.5, 10.0], money)


class _Moved:
    """Searches that each move one value of one decision."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        decision: Ints,
        offer: Ints,
        slot: Ints,
        parameter: Ints,
        current: Floats,
        slopes: list[Floats | None],
    ) -> None:
        self.problem, self.decision, self.slot, self.parameter, self.current = (
            problem,
            decision,
            slot,
            parameter,
            current,
        )
        count = np.diff(problem.first_option)[decision]
        search, self.option = ranges(problem.first_option[decision], count)
        self.first, self.today = np.append(0, np.cumsum(count)), solution.today[self.option]
        self.affected = (offer[search] < 0) | (problem.slots[self.option, slot[search]] == offer[search])
        # Where cost is a straight line in the value, nothing needs solving.
        self.slope = np.where(parameter == DEVELOPMENT, 1 / problem.years[decision], np.nan)[search]
        for each, slope in enumerate(slopes):
            if slope is not None:
                self.slope = np.where(((parameter == PRICE) & (slot == each))[search], slope[self.option], self.slope)

    def searches(self, origin: Floats, end: Floats) -> Searches:
        problem = self.problem
        monotone = (self.parameter == PRICE) | (self.parameter == DEVELOPMENT)
        bound = (
            problem.column("service_target") + problem.column("in_portfolio") + problem.column("kit_demand_per_year")
        )
        jumps = (bound[self.decision] > 0) & problem.has_target
        return Searches(
            origin, end, monotone, jumps, self.first, self.affected, problem.precedence[self.option], self.today
        )

    def resolve(self, search: Ints, entry: Ints, value: Floats) -> Records:
        standings, slope = self.today.take(entry), self.slope[entry]
        standings["cost"] += slope * (value - self.current[search])
        curved = np.flatnonzero(np.isnan(slope))
        if len(curved):
            terms, value, search = self.problem.terms(self.option[entry[curved]]), value[curved], search[curved]
            parameter = self.parameter[search]
            of_offer = np.flatnonzero(parameter != DEMAND)
            terms.offers[of_offer, self.slot[search[of_offer]], parameter[of_offer]] = value[of_offer]
            np.copyto(terms.demand, value, where=parameter == DEMAND)
            standings.put(curved, self.problem.judge(terms))
        return standings


def policy_ranges(problem: Problem, solution: Solution) -> pl.DataFrame:
    """For each decision that meets a service target: how far its lead time and its demand may rise."""
    target = problem.column("service_target") * problem.has_target
    decision = np.flatnonzero((target > 0) & solution.plans.feasible[solution.chosen])
    option = np.tile(solution.chosen[decision], 2)
    is_lead = np.arange(len(option)) < len(decision)
    main = problem.options["main"].to_numpy()[option]
    slot = (problem.slots[option] == main[:, None]).argmax(axis=1)
    current = np.where(is_lead, problem.figures[main, LEAD], problem.demand[problem.decision[option]])

    def service_at(rows: Ints, value: Floats) -> Floats:
        terms, lead = problem.terms(option[rows]), np.flatnonzero(is_lead[rows])
        terms.offers[lead, slot[rows[lead]], LEAD] = value[lead]
        np.copyto(terms.demand, value, where=~is_lead[rows])
        return problem.service_at(terms, solution)

    ceiling = REACH * np.where(current > 0, current, 10)
    upper = highest_safe(
        current, ceiling, solution.plans.service_level[option], target[problem.decision[option]], service_at
    )
    return problem.decisions.select("part_id", "site_id")[problem.decision[option]].with_columns(
        problem.offers["offer_id"].gather(main),
        parameter=pl.Series([NAMES[DEMAND], NAMES[LEAD]]).gather(is_lead.astype(np.int64)),
        current_value=current,
        upper=pl.Series(upper, nan_to_null=True),
    )
