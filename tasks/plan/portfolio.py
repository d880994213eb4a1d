"""Sharing stock out over the consumables that have one target or budget between them."""

import numpy as np
import polars as pl

from ...models.portfolio import HIGHEST_SERVICE, allocate, stock_points
from ...schemas.results import OWNER
from ...schemas.settings import Settings
from .adapters.consumable import Consumable
from .problem import RUSH, Problem, Solution


def share_stock(solved: list[tuple[Problem, Solution]], settings: Settings) -> None:
    """Restock each part's chosen offer, from its floor up, and add the curve to the first solution's tables."""
    members = [
        (problem, solution, np.flatnonzero(problem.column("in_portfolio")))
        for problem, solution in solved
        if isinstance(problem, Consumable) and problem.column("in_portfolio").any()
    ]
    if not members:
        return
    inputs, parts, names = [], [], []
    for problem, solution, decisions in members:
        chosen = solution.chosen[decisions]
        rows, fast = problem.rows(problem.terms(chosen)), problem.slots[chosen, RUSH] >= 0
        # Fast resupply keeps the stock that it was chosen with.
        rows.service_target = np.where(fast, rows.service_target, problem.column("service_target")[decisions])
        floor = problem.evaluate(rows, None, solution.plans.order_qty[chosen])
        start, end = (days * rows.demand_per_year / 365 for days in problem.window_days(rows))
        inputs.append(rows)
        parts.append(
            stock_points(
                demand_per_year=rows.demand_per_year,
                unit_price=rows.unit_price,
                mean_from=start,
                mean_to=end,
                dispersion=rows.dispersion,
                order_qty=floor.order_qty,
                lowest=floor.stock_level,
                highest=np.where(fast, floor.stock_level, rows.max_stock),
                service_at_lowest=floor.service_level,
            )
        )
        options = problem.options[chosen]
        offer_ids = problem.offers["offer_id"].gather(options["main"])
        names.append(
            problem.decisions[decisions].select("part_id", "site_id").with_columns(offer_ids, options["policy"])
        )
    everything = np.concatenate(parts).view(np.recarray)
    result = allocate(everything, settings.portfolio_service_target, settings.portfolio_budget)
    frontier, demand = result.frontier, everything.demand_per_year.sum()
    service = 1 - frontier.harm / max(demand, 1e-300)
    remark = f"Stock is its share of a portfolio that serves {service[result.taken]:.1%}."
    levels = np.split(result.stock_level, np.cumsum([len(each) for each in parts])[:-1])
    for (problem, solution, decisions), rows, part, level in zip(members, inputs, parts, levels, strict=True):
        solution.plans[solution.chosen[decisions]] = problem.evaluate(rows, level, part.order_qty.astype(np.int64))
        solution.remarks |= dict.fromkeys(decisions.tolist(), remark)
        _match_baselines(problem, solution, decisions)

    points = np.concatenate([frontier.start, frontier.steps])
    number = np.concatenate([np.zeros(len(frontier.start), np.int64), np.arange(len(frontier.steps)) + 1])
    curve = pl.concat(names)[result.part[points]].with_columns(
        kind=pl.lit("portfolio"),
        frontier_id=pl.lit("portfolio"),
        point=number,
        stock_level=result.level[points],
        stock_investment=frontier.cost[number],
        service_level=service[number],
        is_chosen=number == result.taken,
    )
    tables = members[0][1].tables
    tables["frontiers"] = curve.with_columns(pl.col("part_id").alias(OWNER))
    outcome = f"{service[result.taken]:.1%} for {frontier.cost[result.taken]:,.0f}"
    if result.taken == 0:
        note = (
            f"The parts' own floors already give {outcome}, so the portfolio adds nothing. "
            "Lower portfolio_service_floor to let it."
        )
    elif not result.met:
        note = f"The portfolio's target is out of reach of its budget or storage caps; it gets {outcome}."
    else:
        return
    tables["model_notes"] = pl.DataFrame({"message": [note], OWNER: curve["part_id"][:1]})


def _match_baselines(problem: Consumable, solution: Solution, decisions: np.ndarray) -> None:
    """Stock the current offer for the service that the part ends up with, so that a saving compares like with like."""
    baseline = np.flatnonzero(problem.is_baseline & np.isin(problem.decision, decisions))
    decision = problem.decision[baseline]
    terms, chosen = problem.terms(baseline), solution.chosen[decision]
    rows = problem.rows(terms)
    rows.service_target = np.minimum(solution.plans.service_level[chosen], HIGHEST_SERVICE)
    plans = problem.evaluate(rows)
    plans[chosen == baseline] = solution.plans[chosen[chosen == baseline]]
    solution.plans[baseline] = plans
    solution.baseline_cost[decision] = np.where(plans.feasible, plans.annual_cost + problem.development(terms), np.nan)
    solution.baseline_level[decision] = np.where(plans.feasible, plans.stock_level, np.nan)
