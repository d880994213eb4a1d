"""One service target, or one budget, over the consumables that no other coupling plans."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from ....models.core.arrays import Floats
from ....models.optimise.budget import Allocation, allocate, joined
from ....schemas.inputs import KEY
from ....schemas.results import OWNER
from ....schemas.settings import Planning
from ...findings import Recorder, SparewiseError
from ...wording import counted, money
from ...workers import Workers
from ..adapters import of_model
from ..problem.routed import Routed
from ..problem.selection import with_tables
from .budget_members import Members, members_of
from .interface import Account, Coupling, Solutions, Trials

TAKE_PRECEDENCE = ("kit", "fleet", "assembly")
"""A part of one of these is stocked for that one's target."""
_IS_MEMBER = pl.col("in_portfolio")


class Budget(Coupling):
    """Each unit of money goes where it serves most demand."""

    name = "portfolio"

    def links(self) -> pl.DataFrame:
        return self.routed.points.select("part_id", _IS_MEMBER).filter(_IS_MEMBER).select("part_id", link=pl.lit(""))

    def prepare(self, links: Mapping[str, pl.DataFrame], findings: Recorder) -> Routed:
        """A member's own target gives way to its floor."""
        if not self.settings.plans_portfolio:
            return self.routed
        tied = pl.concat(links[name].select("part_id", to=f"{name} " + pl.col("link")) for name in TAKE_PRECEDENCE)
        shares = of_model(lambda traits: traits.shares_budget) & ~pl.col("part_id").is_in(tied["part_id"].implode())
        shares &= ~pl.col("starts_from_today")
        target = pl.when(shares).then("service_floor").otherwise("service_target")
        points = self.routed.points.with_columns(in_portfolio=shares, service_target=target)
        left_out = _left_out(points).drop("row").join(tied, on="part_id", how="left", maintain_order="left_right")
        how = pl.format("with {}", "to").fill_null(pl.format("by the {} model at {}", "model", "site_id"))
        setting = pl.lit("portfolio_service_target" if self.settings.portfolio_budget is None else "portfolio_budget")
        self.warn(left_out, pl.format("{} is planned {}, so {} leaves it out.", "part_id", how, setting), findings)
        if self.settings.portfolio_budget == "current":
            sharing = points.filter(_IS_MEMBER | pl.col("starts_from_today"), pl.col("demand_source") != "none")
            _check_current_budget(sharing, findings)
        return self.routed._replace(points=points)

    def after_solve(self, solutions: Solutions) -> Solutions:
        """Restock each member from its floor up, and add the curve to the first one's tables."""
        sharing = (pair for pair in solutions.items() if pair[1].problem.decisions.numbers("in_portfolio").any())
        members, measure = [members_of(*pair) for pair in sharing], self.settings.service_measure
        weight, target = sum(each.weight for each in members), self.settings.portfolio_service_target
        stated = self.settings.portfolio_budget
        budget = sum(each.money_today() for each in members) if stated == "current" else stated
        budget = next(iter(self.routed.points["portfolio_money"].drop_nulls()), budget)
        most_short = None if target is None else (1 - target) * weight
        result = allocate(joined([each.curves for each in members]), most_short, budget)
        service = 1 - result.frontier.harm / max(weight, 1e-300)
        remark = f"Stock is its share of a portfolio that serves {service[result.taken]:.1%} of {measure}."
        restocked, first = {}, 0
        for each in members:
            last = first + len(each.curves.part)
            solution = each.restocked(result.chosen[(result.chosen >= first) & (result.chosen < last)] - first)
            remarks = {**solution.remarks, **dict.fromkeys(each.decisions.tolist(), remark)}
            restocked[each.model], first = replace(solution, remarks=remarks), last
        restocked[members[0].model] = with_tables(
            restocked[members[0].model], self._tables(members, result, service, budget)
        )
        return solutions | restocked

    def approximate(self) -> pl.Series:
        """A single site's offer is chosen before the money is shared out. A network's policy is not."""
        return self.routed.points.filter(_IS_MEMBER).drop_nulls("network_id")["part_id"]

    def account(self, recommendations: pl.DataFrame, workers: Workers, findings: Recorder) -> Account:
        if self.settings.portfolio_budget is not None:
            rows = recommendations.join(_left_out(self.routed.points), on=KEY, how="semi", maintain_order="left")
            if stock := float(rows["stock_investment"].sum()):
                parts, more = counted(rows["part_id"].n_unique(), "consumable"), money(stock, self.routed.currency)
                note = f"portfolio_budget leaves out {parts}, with {more} of stock on top of it."
                findings.note("settings", note, "sparewise.toml")
        return Account({})

    def _tables(
        self, members: list[Members], result: Allocation, service: Floats, budget: float | None
    ) -> dict[str, pl.DataFrame]:
        """The portfolio's curve, and a warning if it could not do what was asked."""
        points, number = result.frontier.listing()
        curve = pl.concat(each.names() for each in members)[points].with_columns(
            kind=pl.lit("portfolio"),
            frontier_id=pl.lit("portfolio"),
            point=number,
            stock_level=result.level[points],
            stock_investment=result.frontier.cost[number],
            service_level=service[number],
            is_chosen=number == result.taken,
        )
        spent, currency = result.frontier.cost[result.taken], self.routed.currency
        outcome = f"{service[result.taken]:.1%} for {money(round(spent), currency)}"
        if result.taken == 0:
            is_over = budget is not None and spent > budget * (1 + 1e-9)
            verdict = (
                f"Stock is {money(spent - (budget or 0), currency)} over portfolio_budget"
                if is_over
                else "The portfolio adds no stock"
            )
            note = (
                f"{verdict}: the parts' floors, min_stock and overrides alone give {outcome}. A floor is the part's "
                "service_target, else portfolio_service_floor, else service_target under [defaults]. Lower those."
            )
        elif not result.met:
            note = f"The portfolio's target is out of reach of its budget or storage caps; it gets {outcome}."
        else:
            return {"frontiers": curve}
        return {"frontiers": curve, "model_notes": pl.DataFrame({"message": [note], OWNER: curve["part_id"][:1]})}


def split_budget(routed: Routed, settings: Planning, money_today: float, trials: Trials) -> tuple[Routed, float]:
    """What is left of the budget for the parts that start from `money_today`.

    The others get what they would if all shared it afresh, and have that as `portfolio_money`.
    """
    stated, from_today = settings.portfolio_budget, pl.col("starts_from_today")
    assert stated is not None
    if not routed.points["in_portfolio"].any():
        return routed, money_today if stated == "current" else stated
    target = pl.when(from_today).then("service_floor").otherwise("service_target")
    points = routed.points.with_columns(in_portfolio=_IS_MEMBER | from_today, service_target=target)
    problems = trials.problems(points.filter(_IS_MEMBER)["part_id"], routed._replace(points=points))
    sharing = (pair for pair in problems if pair[1].decisions.numbers("in_portfolio").any())
    members = [members_of(model, model.decide(problem)) for model, problem in sharing]
    budget = sum(each.money_today() for each in members) if stated == "current" else stated
    curves = joined([each.curves for each in members])
    is_other = (
        np.concatenate([each.problem.decisions.numbers("starts_from_today")[each.decisions] for each in members]) == 0
    )
    spent = float(curves.cost[allocate(curves, None, budget).chosen][is_other].sum())
    points = routed.points.with_columns(portfolio_money=pl.when(_IS_MEMBER).then(spent))
    return routed._replace(points=points), budget - spent


def _left_out(points: pl.DataFrame) -> pl.DataFrame:
    return points.filter(~of_model(lambda traits: traits.repairs), ~_IS_MEMBER, ~pl.col("starts_from_today"))


def _check_current_budget(points: pl.DataFrame, findings: Recorder) -> None:
    blank = points["current_max"].null_count()
    if blank and blank == points.height:
        raise SparewiseError(
            'sparewise.toml, portfolio_budget: "current" is the money in current_max, and no consumable has one. '
            "Add that column to the parts, or give an amount."
        )
    if blank:
        findings.note(
            "parts", f"{blank:,} stock points have no current_max. They share the budget and add nothing to it."
        )
