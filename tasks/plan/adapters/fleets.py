"""Planning a fleet's parts together, for its availability target."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....models import erlang
from ....models.arrays import Floats, Ints, Records
from ....models.discounting import DAYS_PER_YEAR
from ....models.erlang.fleet import FleetPlan, allowed_downtime, plan_fleet
from ....schemas.results import OWNER
from ..choosing import Solution, draft_of, upheld
from ..costing import development
from ..problem import Problem, options_of, steered, terms_of


class Fleet(NamedTuple):
    """One fleet. `part`, `option`, `rows` and `development` are per option; `limit` is the downtime allowed."""

    facts: dict[str, Any]
    decisions: Ints
    part: Ints
    option: Ints
    rows: Records
    development: Floats
    limit: float
    plan: FleetPlan

    def availability(self, downtime: Any) -> Any:
        """What some years of downtime a year leave."""
        return 1 - downtime / (self.facts["size"] * self.facts["utilisation"])


def fleets_of(problem: Problem, rows: Records) -> list[Fleet]:
    """Plan each fleet. `rows` is the model's input for every option."""
    members = problem.decisions.rows.join(problem.routed.fleets, on="fleet_id", maintain_order="left")
    fleets, yearly = [], development(problem, terms_of(problem))
    for _, parts in members.group_by("fleet_id", maintain_order=True):
        facts, decisions = parts.row(0, named=True), parts["decision"].to_numpy().astype(np.int64)
        part, option = options_of(problem, decisions)
        limit = allowed_downtime(facts["size"], facts["utilisation"], facts["availability_target"])
        allowed = np.flatnonzero(np.isfinite(problem.steering.handicap[option]))
        plan = plan_fleet(rows[option[allowed]], part[allowed], limit, yearly[option[allowed]])
        plan = plan._replace(row=allowed[plan.row])
        fleets.append(Fleet(facts, decisions, part, option, rows[option], yearly[option], limit, plan))
    return fleets


def priced(problem: Problem, fleets: list[Fleet]) -> Problem:
    """The problem with what each fleet's target makes a day of downtime worth."""
    price = problem.steering.downtime_price.copy()
    for fleet in fleets:
        price[fleet.decisions] = fleet.plan.price_per_downtime_year / DAYS_PER_YEAR
    return steered(problem, downtime_price=price)


def plan_with_fleets(alone: Solution, fleets: list[Fleet], rows: Records) -> Solution:
    """Put each fleet's parts where its frontier does, and describe the fleets."""
    draft, levels = draft_of(alone), alone.plans.stock_level.copy()
    for fleet in fleets:
        chosen = fleet.option[fleet.plan.row[fleet.plan.chosen]]
        draft.chosen[fleet.decisions], levels[chosen] = chosen, fleet.plan.level[fleet.plan.chosen]
    # The fleet's price steers the choice but is paid to nobody, so it stays out of the costs reported.
    plans = erlang.evaluate(rows, levels)
    draft = replace(upheld(draft), plans=plans, rows=plans)
    if not fleets:
        return draft
    records, remarks = [], dict(draft.remarks)
    for fleet in fleets:
        before, draft.baseline_cost[fleet.decisions], draft.baseline_level[fleet.decisions] = _baseline(fleet, draft)
        records.append(_result(fleet, before, draft))
        remarks |= dict.fromkeys(fleet.decisions.tolist(), _remark(records[-1]))
    results = pl.DataFrame(records, infer_schema_length=None)
    note = pl.format(
        "Fleet {} cannot reach its availability target; the best is {}.", "fleet_id", pl.col("availability").round(6)
    )
    tables = {
        "fleet_results": results,
        "frontiers": pl.concat(_curve(fleet, draft.problem) for fleet in fleets),
        "model_notes": results.filter(~pl.col("target_met")).select(OWNER, message=note),
    }
    return replace(draft, remarks=remarks, tables=tables)


def _baseline(fleet: Fleet, solution: Solution) -> tuple[FleetPlan, Floats | float, Ints | float]:
    """The fleet under today's offers, with each part's cost and level."""
    usual = np.flatnonzero(solution.problem.options.is_baseline[fleet.option])
    plan = plan_fleet(fleet.rows[usual], fleet.part[usual], fleet.limit, fleet.development[usual])
    place, level = usual[plan.row[plan.chosen]], plan.level[plan.chosen]
    costs = erlang.evaluate(fleet.rows[place], level).annual_cost + fleet.development[place]
    return (plan, costs, level) if plan.met else (plan, np.nan, np.nan)


def _result(fleet: Fleet, before: FleetPlan, solution: Solution) -> dict[str, Any]:
    """The fleet's row of `fleet_results`."""
    plan, no_go = fleet.plan, fleet.rows.copy()
    no_go.go_days = 0
    downtime, chosen = plan.frontier.harm[plan.taken], solution.plans[solution.chosen[fleet.decisions]]
    strict = plan_fleet(no_go, fleet.part, max(fleet.limit, downtime), fleet.development)
    return {
        "fleet_id": fleet.facts["fleet_id"],
        "parts": solution.problem.decisions.rows["part_id"].gather(fleet.decisions).n_unique(),
        "availability_target": fleet.facts["availability_target"],
        "availability": fleet.availability(downtime),
        "target_met": plan.met,
        "annual_cost": plan.annual_cost,
        "baseline_annual_cost": before.annual_cost if before.met else None,
        "downtime_price_per_day": plan.price_per_downtime_year / DAYS_PER_YEAR,
        "exchanges_per_year": chosen.emergencies_per_year.sum(),
        "exchange_spend_per_year": chosen.emergency_cost.sum(),
        "go_saving_per_year": strict.annual_cost - plan.annual_cost if strict.met else None,
        OWNER: fleet.facts["part_id"],
    }


def _remark(result: dict[str, Any]) -> str:
    missed = f"cannot meet its {result['availability_target']:.4%} target; its best is"
    verdict = "reaches" if result["target_met"] else missed
    return f"Fleet {result['fleet_id']} {verdict} {result['availability']:.4%} availability."


def _curve(fleet: Fleet, problem: Problem) -> pl.DataFrame:
    """The fleet's rows of `frontiers`."""
    plan, frontier = fleet.plan, fleet.plan.frontier
    points, number = frontier.listing()
    option = fleet.option[plan.row[points]]
    options = problem.options.rows[option]
    curve = problem.decisions.rows[problem.options.decision[option]].select("part_id", "site_id")
    curve = curve.with_columns(value=plan.level[points] * fleet.rows.unit_price[plan.row[points]])
    added = pl.col("value") - pl.col("value").shift(fill_value=0).over("part_id", "site_id")
    return curve.with_columns(
        problem.offers.rows["offer_id"].gather(options["main"]),
        options["policy"],
        pl.col("part_id").alias(OWNER),
        kind=pl.lit("fleet"),
        frontier_id=pl.lit(fleet.facts["fleet_id"]),
        point=number,
        stock_level=plan.level[points],
        annual_cost=frontier.cost[number],
        stock_investment=added.cum_sum(),
        downtime_days_per_year=DAYS_PER_YEAR * frontier.harm[number],
        availability=fleet.availability(frontier.harm[number]),
        is_chosen=number == plan.taken,
    ).with_columns(pl.col("stock_investment").last().over("point"))
