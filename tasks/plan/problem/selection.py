"""From solved options to each decision's winner and baseline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Flags, Floats, Ints, Records
from ....models.optimise.choice import winners
from ....schemas.results import OWNER
from .costs import row_costs, standing
from .records import Problem, Terms, TooLarge, terms_of, with_coupling
from .tradeoffs import paid

_CLEAR_WIN = 1e-8
"""The share of cost by which an upheld option leads: just past what counts as a tie."""

Rejudge = Callable[[Problem, Terms, Records], Records]


class Replanner(NamedTuple):
    """A group that may be planned again so many times, for some of its `decisions`.

    `options(varied, decisions)` gives the option that each decision of `varied` gets in one's place, or -1.
    """

    decisions: Ints
    replans: int
    options: Callable[[Problem, Ints], Ints]


@dataclass(frozen=True)
class Solution:
    """A problem's answer. `plans` is per option, `rows` per option and stock point; neither has development costs.

    `today` has the options' standings. The baselines and `columns` are per stock point; `remarks`, which go into the
    reason, per decision; and `notes`, on why one is left out, per option.

    Under changed terms, a coupling may `rejudge` the standings of the decisions that are `is_rejudged`. Where standings
    do not settle what a new plan would choose, a decision `is_approximate`, and a replanner may say instead.
    """

    problem: Problem
    plans: Records
    rows: Records
    today: Records
    chosen: Ints
    baseline_cost: Floats
    baseline_level: Floats
    is_rejudged: Flags
    is_approximate: Flags
    columns: Mapping[str, Records] = field(default_factory=dict)
    remarks: Mapping[int, str] = field(default_factory=dict)
    notes: Mapping[int, str] = field(default_factory=dict)
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    rejudge: Rejudge | None = None
    replanners: Sequence[Replanner] = ()

    @property
    def is_chosen(self) -> Flags:
        """Which of `rows` belong to a chosen option."""
        options = self.problem.options
        return self.chosen[options.decision[options.row_option]] == options.row_option


def choose(problem: Problem, plans: Records, rows: Records | None = None) -> Solution:
    """The winners and the baselines among solved options. `rows` is needed where a decision has several points."""
    require_solved(problem, plans)
    options, rows = problem.options, plans if rows is None else rows
    today = standing(problem, terms_of(problem), plans)
    baseline_cost, baseline_level = np.full((2, len(problem.points)), np.nan)
    counts = (options.is_baseline & plans.feasible)[options.row_option]
    baseline_cost[options.row_point[counts]] = row_costs(problem, rows)[counts]
    baseline_level[options.row_point[counts]] = rows.stock_level[counts]
    none = np.zeros(len(problem.decisions), dtype=bool)
    return Solution(
        problem, plans, rows, today, best_options(problem, today), baseline_cost, baseline_level, none, none
    )


def best_options(problem: Problem, standings: Records) -> Ints:
    """Each decision's best option."""
    return winners(standings, problem.options.precedence, problem.options.first)


def require_solved(problem: Problem, plans: Records) -> None:
    """Raise for the parts with an option past the model's limits."""
    if (unsolved := np.isnan(plans.annual_cost)).any():
        raise TooLarge(problem.options.rows["part_id"].filter(unsolved).unique().to_list(), problem.limit)


def with_tables(solution: Solution, more: Mapping[str, pl.DataFrame]) -> Solution:
    """A solution with more rows in its tables. A row belongs to its own part unless it names another owner."""
    tables = dict(solution.tables)
    for name, rows in more.items():
        both = (
            each if OWNER in each.columns else each.with_columns(pl.col("part_id").alias(OWNER))
            for each in (tables.get(name, rows.clear()), rows)
        )
        tables[name] = pl.concat(both, how="diagonal_relaxed")
    return replace(solution, tables=tables)


def without_shadow_prices(solution: Solution) -> Solution:
    """A solution with the costs that are paid, without any shadow price."""
    problem, options = solution.problem, solution.problem.options
    if not problem.coupling.shadow_price.any():
        return solution
    plans = paid(problem, options.decision, solution.plans)
    rows = (
        plans if solution.rows is solution.plans else paid(problem, options.decision[options.row_option], solution.rows)
    )
    baseline, counts = solution.baseline_cost.copy(), options.is_baseline[options.row_option]
    is_priced = (problem.coupling.shadow_price > 0)[problem.points.decision] & ~np.isnan(baseline)
    counts &= is_priced[options.row_point]
    baseline[options.row_point[counts]] = row_costs(problem, rows)[counts]
    return replace(solution, plans=plans, rows=rows, baseline_cost=baseline)


def draft_of(solution: Solution) -> Solution:
    """A solution with arrays of its own, for a group of parts to revise."""
    plans = solution.plans.copy()
    return replace(
        solution,
        plans=plans,
        rows=plans if solution.rows is solution.plans else solution.rows.copy(),
        today=solution.today.copy(),
        chosen=solution.chosen.copy(),
        baseline_cost=solution.baseline_cost.copy(),
        baseline_level=solution.baseline_level.copy(),
    )


def upheld(solution: Solution) -> Solution:
    """Make options chosen for a group's sake win on their own, by crediting them with what they are worth to it."""
    problem, chosen, today = solution.problem, solution.chosen, solution.today.copy()
    alone, penalty = best_options(problem, today), problem.coupling.penalty.copy()
    behind = (today["cost"][chosen] - today["cost"][alone]).clip(0)
    credit = np.where(alone == chosen, 0, behind + _CLEAR_WIN * today["cost"][alone])
    penalty[chosen] -= credit
    today["cost"][chosen] -= credit
    return replace(solution, problem=with_coupling(problem, penalty=penalty), today=today)
