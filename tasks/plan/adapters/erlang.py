"""The Erlang model's options, and each fleet's frontier."""

from functools import cached_property

import numpy as np
import polars as pl

from ....models import erlang, limits
from ....models.arrays import Flags, Floats, Ints, Records
from ....models.erlang.fleet import FleetPlan, allowed_downtime, plan_fleet
from ....models.erlang.published import as_published
from ....schemas.results import OWNER
from ..problem import LEAD, PRICE, REPAIR, RUSH, SUPPLY, Problem, Solution, Terms, ranges


class Erlang(Problem):
    """Repairables with an exchange supplier."""

    name = "erlang"
    why = "it is repairable and has an exchange offer"
    limit = f"it would have over {limits.UNITS_IN_REPAIR:,} units in repair. Check its demand and repair time."
    varies = {(SUPPLY, PRICE), (REPAIR, PRICE), (REPAIR, LEAD), (RUSH, PRICE), (RUSH, LEAD)}
    main_slots = ("repair",)
    has_target = False

    def list_options(self) -> list[pl.DataFrame]:
        kinds = {"supply": ("conventional",), "repair": ("repair",), "rush": ("exchange",)}
        return [
            self.combine("reactive", "repair", True, **kinds),
            self.combine("proactive", "exchange", False, **kinds),
        ]

    @cached_property
    def fleet_price(self) -> Floats:
        """Per decision: what its fleet's target makes a day of downtime worth."""
        return np.zeros(self.decisions.height)

    @cached_property
    def _kinds(self) -> tuple[Flags, Flags]:
        return (self.options["policy"] == "proactive").to_numpy(), (
            self.decisions["go_distribution"] == "exponential"
        ).to_numpy()

    def rows(self, terms: Terms) -> Records:
        """The model's input."""
        decision, offers, (proactive, exponential) = self.decision[terms.option], terms.offers, self._kinds
        at_site = self.column("repair_days", np.nan)[decision]
        rows = erlang.alternatives(
            demand_per_year=terms.demand + self.column("kit_demand_per_year")[decision],
            unit_price=offers[:, SUPPLY, PRICE],
            repair_price=offers[:, REPAIR, PRICE],
            repair_days=np.where(np.isnan(at_site), offers[:, REPAIR, LEAD], at_site),
            exchange_price=offers[:, RUSH, PRICE],
            exchange_days=offers[:, RUSH, LEAD],
            annuity_years=self.years[decision],
            proactive=proactive[terms.option],
            exponential_go=exponential[decision],
            **self.of_parts(
                terms.option, "holding_rate_per_year", "downtime_cost_per_day", "install_hours", "go_days", "max_stock"
            ),
        )
        return as_published(rows) if self.method == "published" else rows

    def solve(self, terms: Terms, probing: bool = False) -> Records:
        rows = self.rows(terms)
        rows.downtime_cost_per_day += self.fleet_price[self.decision[terms.option]]
        return erlang.solve(rows)

    def unit_holding(self, terms: Terms) -> Floats:
        return super().unit_holding(terms) + terms.offers[:, SUPPLY, PRICE] / self.years[self.decision[terms.option]]

    def decide(self) -> Solution:
        terms = self.terms()
        rows, development = self.rows(terms), self.development(terms)
        self.require_solved(erlang.solve(rows))
        members = self.decisions.join(self.routed.fleets, on="fleet_id", maintain_order="left")
        fleets = [
            _Fleet(self, parts, rows, development) for _, parts in members.group_by("fleet_id", maintain_order=True)
        ]
        for fleet in fleets:
            self.fleet_price[fleet.decisions] = fleet.plan.price_per_downtime_year / 365
        solution = self.solution(self.solve(terms))
        levels = solution.plans.stock_level.copy()
        for fleet in fleets:
            solution.chosen[fleet.decisions], chosen_levels = fleet.choice(fleet.plan, fleet.option)
            levels[solution.chosen[fleet.decisions]] = chosen_levels
        self.uphold(solution)
        # The fleet's price steers the choice but is paid to nobody, so it stays out of the costs reported.
        solution.plans = solution.rows = erlang.evaluate(rows, levels)
        chosen = solution.plans[solution.chosen]
        solution.columns = {
            "exchanges_per_year": chosen.emergencies_per_year,
            "exchange_spend_per_year": chosen.emergency_cost,
        }
        if fleets:
            solution.tables["fleet_results"] = pl.DataFrame(
                [fleet.summarise(solution) for fleet in fleets], infer_schema_length=None
            )
            solution.tables["frontiers"] = pl.concat(fleet.curve() for fleet in fleets)
            missed = solution.tables["fleet_results"].filter(~pl.col("target_met"))
            note = pl.format(
                "Fleet {} cannot reach its availability target; the best is {}.",
                "fleet_id",
                pl.col("availability").round(6),
            )
            solution.tables["model_notes"] = missed.select(OWNER, message=note)
        return solution


class _Fleet:
    """One fleet's parts, planned together."""

    def __init__(self, problem: Erlang, members: pl.DataFrame, rows: Records, development: Floats) -> None:
        self.problem, self.rows, self.development = problem, rows, development
        self.facts = members.row(0, named=True)
        self.decisions = members["decision"].to_numpy().astype(np.int64)
        self.part, self.option = ranges(
            problem.first_option[self.decisions], np.diff(problem.first_option)[self.decisions]
        )
        self.wanted_years = self.facts["size"] * self.facts["utilisation"]
        self.limit = allowed_downtime(self.facts["size"], self.facts["utilisation"], self.facts["availability_target"])
        self.plan = plan_fleet(rows[self.option], self.part, self.limit, development[self.option])

    def choice(self, plan: FleetPlan, option: Ints) -> tuple[Ints, Ints]:
        """Each part's option and level in a plan over the given options."""
        return option[plan.row[plan.chosen]], plan.level[plan.chosen]

    def summarise(self, solution: Solution) -> dict[str, object]:
        """The fleet's row of `fleet_results`. Also sets its parts' baselines and remarks."""
        problem, plan = self.problem, self.plan
        usual = problem.is_baseline[self.option]
        before = plan_fleet(
            self.rows[self.option[usual]], self.part[usual], self.limit, self.development[self.option[usual]]
        )
        option, level = self.choice(before, self.option[usual])
        costs = erlang.evaluate(self.rows[option], level).annual_cost + self.development[option]
        solution.baseline_cost[self.decisions] = costs if before.met else np.nan
        solution.baseline_level[self.decisions] = level if before.met else np.nan
        no_go = self.rows[self.option]
        no_go.go_days = 0
        downtime = plan.frontier.harm[plan.taken]
        strict = plan_fleet(no_go, self.part, max(self.limit, downtime), self.development[self.option])
        availability, chosen = 1 - downtime / self.wanted_years, solution.plans[solution.chosen[self.decisions]]
        verdict = (
            "reaches" if plan.met else f"cannot meet its {self.facts['availability_target']:.4%} target; its best is"
        )
        remark = f"Fleet {self.facts['fleet_id']} {verdict} {availability:.4%} availability."
        solution.remarks |= dict.fromkeys(self.decisions.tolist(), remark)
        return {
            "fleet_id": self.facts["fleet_id"],
            "parts": problem.decisions["part_id"].gather(self.decisions).n_unique(),
            "availability_target": self.facts["availability_target"],
            "availability": availability,
            "target_met": plan.met,
            "annual_cost": plan.annual_cost,
            "baseline_annual_cost": before.annual_cost if before.met else None,
            "downtime_price_per_day": plan.price_per_downtime_year / 365,
            "exchanges_per_year": chosen.emergencies_per_year.sum(),
            "exchange_spend_per_year": chosen.emergency_cost.sum(),
            "go_saving_per_year": strict.annual_cost - plan.annual_cost if strict.met else None,
            OWNER: self.facts["part_id"],
        }

    def curve(self) -> pl.DataFrame:
        """The fleet's rows of `frontiers`."""
        problem, plan, frontier = self.problem, self.plan, self.plan.frontier
        points = np.concatenate([frontier.start, frontier.steps])
        number = np.concatenate([np.zeros(len(frontier.start), np.int64), np.arange(len(frontier.steps)) + 1])
        option = self.option[plan.row[points]]
        options = problem.options[option]
        curve = problem.decisions[problem.decision[option]].select("part_id", "site_id")
        curve = curve.with_columns(value=plan.level[points] * self.rows.unit_price[option])
        added = pl.col("value") - pl.col("value").shift(fill_value=0).over("part_id", "site_id")
        return curve.with_columns(
            problem.offers["offer_id"].gather(options["main"]),
            options["policy"],
            pl.col("part_id").alias(OWNER),
            kind=pl.lit("fleet"),
            frontier_id=pl.lit(self.facts["fleet_id"]),
            point=number,
            stock_level=plan.level[points],
            annual_cost=frontier.cost[number],
            stock_investment=added.cum_sum(),
            downtime_days_per_year=365 * frontier.harm[number],
            availability=1 - frontier.harm[number] / self.wanted_years,
            is_chosen=number == plan.taken,
        ).with_columns(pl.col("stock_investment").last().over("point"))
