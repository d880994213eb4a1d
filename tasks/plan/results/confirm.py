"""Break-evens found by planning a group of parts again, where a part's choice is not its own."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints
from ....schemas.results import NEAR
from ..problem.records import EMPTY, PARAMETERS, Problem, copies
from ..problem.selection import Replanner, Solution

GROUP_REACH = 10
"""How far a value is moved in a group, whose other parts would no longer be as they are long before that."""
_STEPS = np.log([1.02, 1.045, 1.075, 1 / (1 - NEAR), 1.16, 1.23, 1.35, 1.55, 1.9, 2.6, 4.5, GROUP_REACH])
"""The factors by which a value is moved, up and down, until the choice changes."""
_WIDTH = 0.004
"""A change is then bracketed this closely."""
_LASTING = np.log(1.02)
"""A choice that is back this far past a bound leaves that bound approximate."""
_REPLANS_OF_A_ROW = 30


def confirmed(bounds: pl.DataFrame, solution: Solution, names: pl.Series) -> pl.DataFrame:
    """Rows of `break_evens`, with as many of the approximate ones searched again as their groups allow.

    First come those that a reason speaks of for a change of source, then the near ones, the most valuable first.
    """
    problem, rows = solution.problem, bounds.with_row_index("row")
    cost = np.bincount(problem.points.decision, solution.rows.annual_cost[solution.is_chosen])
    saving = np.nan_to_num(np.bincount(problem.points.decision, solution.baseline_cost) - cost)
    decision = rows["decision"].to_numpy()
    is_switch = ~problem.options.is_baseline[solution.chosen][decision]
    open_rows = rows.with_columns(is_switch=is_switch, worth=np.abs(saving)[decision].round(6)).filter(
        "is_approximate", pl.col("current_value") > 0
    )
    spoken, near = pl.col("is_spoken"), (pl.col("margin") <= NEAR).fill_null(False)
    open_rows = open_rows.sort(
        ~(spoken & pl.col("is_switch")),
        ~(spoken & near),
        ~near,
        ~spoken,
        -pl.col("worth"),
        "margin",
        "row",
        nulls_last=True,
    )
    for replanner in solution.replanners:
        some = open_rows.filter(pl.col("decision").is_in(replanner.decisions)).head(
            replanner.replans // _REPLANS_OF_A_ROW
        )
        if some.height:
            rows = rows.update(_searched(some, solution, replanner, names), on="row", include_nulls=True)
    return rows.drop("row")


def _searched(rows: pl.DataFrame, solution: Solution, replanner: Replanner, names: pl.Series) -> pl.DataFrame:
    decision, offer, current = (np.tile(rows[name].to_numpy(), 2) for name in ("decision", "offer", "current_value"))
    parameter = np.tile(rows["parameter"].replace_strict(PARAMETERS, range(len(PARAMETERS)), default=0).to_numpy(), 2)
    sign, problem = np.repeat([-1, 1], rows.height), solution.problem
    held = solution.chosen[decision]

    def choice(some: Ints, distance: Floats) -> Ints:
        varied = _varied(problem, decision[some], offer[some], parameter[some], np.exp(sign[some] * distance))
        found = replanner.options(varied, decision[some])
        return np.where(found < 0, found, found - varied.options.first[:-1] + problem.options.first[decision[some]])

    near, far, winner = np.zeros(len(sign)), np.full(len(sign), np.nan), held.copy()
    for step in _STEPS:
        if len(some := np.flatnonzero(winner == held)):
            winner[some] = choice(some, np.full(len(some), step))
            near[winner == held], far[some] = step, step
    far[(winner == held) | (winner < 0)] = np.nan
    while len(some := np.flatnonzero(far - near > _WIDTH)):
        middle = (near + far)[some] / 2
        holds = (found := choice(some, middle)) == held[some]
        near[some[holds]], far[some[~holds]], winner[some[~holds]] = middle[holds], middle[~holds], found[~holds]
    is_fleeting = np.zeros(len(sign), dtype=bool)
    if len(some := np.flatnonzero(~np.isnan(far))):
        is_fleeting[some] = choice(some, far[some] + _LASTING) == held[some]
    lower, upper = (current * np.exp(sign * (near + far) / 2)).reshape(2, -1)
    below, above = np.where(np.isnan(far), -1, winner).reshape(2, -1)
    start, end = (current * np.exp(sign * np.where(winner < 0, near, _STEPS[-1]))).reshape(2, -1)
    columns = {"lower": lower, "upper": upper, "searched_from": start, "searched_to": end}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(
        rows["row"],
        choice_below=names.gather(below),
        choice_above=names.gather(above),
        is_approximate=np.logical_or(*is_fleeting.reshape(2, -1)),
    )


def _varied(problem: Problem, decision: Ints, offer: Ints, parameter: Ints, factor: Floats) -> Problem:
    """A copy of each of some decisions, with one offer's parameter times a factor; with no offer, its demand."""
    varied, of_demand = copies(problem, decision), np.where(offer == EMPTY, factor, 1)
    options, points = varied.options, varied.points
    option, slot = np.nonzero((options.slots == offer[options.decision, None]) & (options.slots != EMPTY))
    options.figures[option, slot, parameter[options.decision[option]]] *= factor[options.decision[option]]
    return replace(
        varied,
        points=points.with_columns({"demand_per_year": points.numbers("demand_per_year") * of_demand[points.decision]}),
        decisions=replace(varied.decisions, demand=varied.decisions.demand * of_demand),
    )
