"""Sharing stock out over the consumables that have one target or budget between them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints, Records
from ....models.optimise.budget import HIGHEST_SERVICE, Allocation, allocate, curves, joined, stock_points
from ....schemas.results import OWNER
from ....schemas.settings import Planning
from ..adapters.consumable import Consumable
from ..problem.adapter import Adapter
from ..problem.costs import development
from ..problem.records import EMPTY, PRICE, RUSH, SUPPLY, Problem, terms_of
from ..problem.selection import Solution, draft_of, with_tables

_SERVICE_WITHOUT_PRICE = 0.99


class _Members(NamedTuple):
    """One model's decisions in the portfolio: their chosen options as that model's `rows`, and as the portfolio's."""

    model: Consumable
    solution: Solution
    decisions: Ints
    rows: Records
    points: Records


def share_stock(solved: dict[Adapter, Solution], settings: Planning) -> dict[Adapter, Solution]:
    """Restock each part's chosen offer, from its floor up, and add the curve to the first solution's tables."""
    members = [
        _members(model, solution)
        for model, solution in solved.items()
        if isinstance(model, Consumable) and solution.problem.decisions.numbers("in_portfolio").any()
    ]
    if not members:
        return solved
    weight, budget, target = (
        sum(each.points.weight.sum() for each in members),
        settings.portfolio_budget,
        settings.portfolio_service_target,
    )
    result = allocate(
        joined([curves(each.rows, each.points) for each in members]),
        None if target is None else (1 - target) * weight,
        sum(map(_money_today, members)) if budget == "current" else budget,
    )
    service = 1 - result.frontier.harm / max(weight, 1e-300)
    remark = f"Stock is its share of a portfolio that serves {service[result.taken]:.1%} of {settings.service_measure}."
    levels = np.split(result.stock_level, np.cumsum([len(each.points) for each in members])[:-1])
    restocked = [_restocked(each, level, remark) for each, level in zip(members, levels, strict=True)]
    restocked[0] = with_tables(restocked[0], _tables(members, result, service))
    return solved | {each.model: solution for each, solution in zip(members, restocked, strict=True)}


def _members(model: Consumable, solution: Solution) -> _Members:
    problem = solution.problem
    decisions = np.flatnonzero(problem.decisions.numbers("in_portfolio"))
    chosen = solution.chosen[decisions]
    rows, fast = model.rows(problem, terms_of(problem, chosen)), problem.options.slots[chosen, RUSH] != EMPTY
    # Fast resupply keeps the stock that it was chosen with.
    rows.service_target = np.where(fast, rows.service_target, problem.decisions.numbers("service_target")[decisions])
    rows.service_target = floors(rows)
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
    return _Members(model, solution, decisions, rows, points)


def floors(rows: Records) -> Floats:
    """The least service of some consumables. One with no price takes no money, so no share of it would stock it."""
    return np.maximum(rows.service_target, _SERVICE_WITHOUT_PRICE * (rows.unit_price == 0))


def weights(problem: Problem, decisions: Ints, rows: Records, measure: str) -> Floats:
    """Some consumables' units, or lines, a year."""
    per_line = problem.decisions.numbers("units_per_line", 1)[decisions]
    return rows.demand_per_year / (per_line if measure == "lines" else 1)


def _money_today(members: _Members) -> float:
    """Today's max levels at the current prices, or at the chosen ones where no offer is current."""
    problem, option = members.solution.problem, members.solution.chosen.copy()
    baseline = np.flatnonzero(problem.options.is_baseline)
    option[problem.options.decision[baseline]] = baseline
    price = problem.options.figures[option[members.decisions], SUPPLY, PRICE]
    return float(price @ problem.decisions.numbers("current_max")[members.decisions])


def _restocked(members: _Members, level: Ints, remark: str) -> Solution:
    """The members at their new levels. The current offer is stocked for the same service, to compare like with like."""
    model, draft, problem = members.model, draft_of(members.solution), members.solution.problem
    quantity = members.points.order_qty.astype(np.int64)
    draft.plans[draft.chosen[members.decisions]] = model.evaluate(problem.method, members.rows, level, quantity)

    baseline = np.flatnonzero(problem.options.is_baseline & np.isin(problem.options.decision, members.decisions))
    decision, terms = problem.options.decision[baseline], terms_of(problem, baseline)
    rows, chosen = model.rows(problem, terms), draft.chosen[decision]
    rows.service_target = np.minimum(draft.plans.service_level[chosen], HIGHEST_SERVICE)
    plans = model.evaluate(problem.method, rows)
    plans[chosen == baseline] = draft.plans[chosen[chosen == baseline]]
    draft.plans[baseline] = plans
    draft.baseline_cost[decision] = np.where(plans.feasible, plans.annual_cost + development(problem, terms), np.nan)
    draft.baseline_level[decision] = np.where(plans.feasible, plans.stock_level, np.nan)
    return replace(draft, remarks={**draft.remarks, **dict.fromkeys(members.decisions.tolist(), remark)})


def _tables(members: list[_Members], result: Allocation, service: Floats) -> dict[str, pl.DataFrame]:
    """The portfolio's curve, and a warning if it could not do what was asked."""
    points, number = result.frontier.listing()
    curve = pl.concat(map(_names, members))[result.part[points]].with_columns(
        kind=pl.lit("portfolio"),
        frontier_id=pl.lit("portfolio"),
        point=number,
        stock_level=result.level[points],
        stock_investment=result.frontier.cost[number],
        service_level=service[number],
        is_chosen=number == result.taken,
    )
    outcome = f"{service[result.taken]:.1%} for {result.frontier.cost[result.taken]:,.0f}"
    if result.taken == 0:
        note = (
            f"The parts' own floors already give {outcome}, so the portfolio adds nothing. "
            "Lower portfolio_service_floor to let it."
        )
    elif not result.met:
        note = f"The portfolio's target is out of reach of its budget or storage caps; it gets {outcome}."
    else:
        return {"frontiers": curve}
    return {"frontiers": curve, "model_notes": pl.DataFrame({"message": [note], OWNER: curve["part_id"][:1]})}


def _names(members: _Members) -> pl.DataFrame:
    problem = members.solution.problem
    options = problem.options.rows[members.solution.chosen[members.decisions]]
    places = problem.decisions.rows[members.decisions].select("part_id", "site_id")
    return places.with_columns(problem.offers.rows["offer_id"].gather(options["main"]), options["policy"])
