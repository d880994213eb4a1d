"""The Erlang model's options: reactive and proactive exchange, with each repair and exchange offer."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models import erlang, limits
from ....models.arrays import Ints, Records
from ....models.erlang.published import as_published
from ...wording import amount
from ..adapter import NEEDS_REPAIR, NEEDS_SPARES, Adapter, Policy, Row, Rule, keep
from ..choosing import Solution, choose, require_solved
from ..problem import LEAD, PRICE, REPAIR, RUSH, SUPPLY, Problem, Terms, of_parts, terms_of
from .fleets import fleets_of, plan_with_fleets, priced

_SLOTS = {"supply": ("conventional",), "repair": ("repair",), "rush": ("exchange",)}


class Erlang(Adapter):
    """Repairables with an exchange supplier."""

    name = "erlang"
    takes = pl.col("repairable")
    why = "it is repairable and has an exchange offer"
    policies = (Policy("reactive", "repair", _SLOTS, plain=True), Policy("proactive", "exchange", _SLOTS))
    varies = {(SUPPLY, PRICE), (REPAIR, PRICE), (REPAIR, LEAD), (RUSH, PRICE), (RUSH, LEAD)}
    needs = (NEEDS_SPARES, NEEDS_REPAIR)
    cautions = (
        Rule(
            ~pl.col("in_fleet") & (pl.col("downtime_cost_per_day") == 0) & (pl.col("demand_per_year") > 0),
            "with no fleet target and no downtime cost, downtime counts for nothing.",
        ),
        Rule(pl.col("additive") > 0, "the erlang model does not weigh additive offers."),
    )
    methods = ("exact", "published")
    limit = f"it would have over {limits.UNITS_IN_REPAIR:,} units in repair. Check its demand and repair time."
    main_slots = ("repair",)
    traits = frozenset({"fleets", "capital"})

    def solve(self, problem: Problem, terms: Terms, probing: bool = False) -> Records:
        rows = _rows(problem, terms)
        rows.downtime_cost_per_day += problem.steering.downtime_price[problem.options.decision[terms.option]]
        return erlang.solve(rows)

    def decide(self, problem: Problem) -> Solution:
        terms = terms_of(problem)
        rows = _rows(problem, terms)
        require_solved(problem, erlang.solve(rows))
        fleets = fleets_of(problem, rows)
        problem = priced(problem, fleets)
        solution = plan_with_fleets(choose(problem, self.solve(problem, terms)), fleets, rows)
        chosen = solution.plans[solution.chosen]
        columns = {"exchanges_per_year": chosen.emergencies_per_year, "exchange_spend_per_year": chosen.emergency_cost}
        return replace(solution, columns=columns)

    def at_levels(self, problem: Problem, terms: Terms, level: Ints, reorder_point: Ints) -> Records:
        return erlang.evaluate(_rows(problem, terms), level)

    def instruction(self, row: Row) -> str:
        proactive, exchanges = row["policy"] == "proactive", f"({amount(round(row['exchanges_per_year'], 2))} a year)"
        if row["stock_level"] == int(proactive):  # No unit is ever repaired.
            return f"Exchange every failed unit at {row['rush_name']} {exchanges}, {keep(row)}"
        when = "as the last spare is used" if proactive else "when no spare comes in time"
        return f"Repair at {row['repair_name']}, {keep(row)}, and exchange at {row['rush_name']} {when} {exchanges}"

    def rival(self, row: Row) -> str:
        return row["baseline_name"] if row["baseline_name"] != row["main_name"] else "reactive exchange"


def _rows(problem: Problem, terms: Terms) -> Records:
    """The model's input."""
    decisions, decision, offers = problem.decisions, problem.options.decision[terms.option], terms.offers
    at_site = decisions.numbers("repair_days", np.nan)[decision]
    rows = erlang.alternatives(
        demand_per_year=terms.demand + decisions.numbers("kit_demand_per_year")[decision],
        unit_price=offers[:, SUPPLY, PRICE],
        repair_price=offers[:, REPAIR, PRICE],
        repair_days=np.where(np.isnan(at_site), offers[:, REPAIR, LEAD], at_site),
        exchange_price=offers[:, RUSH, PRICE],
        exchange_days=offers[:, RUSH, LEAD],
        annuity_years=decisions.years[decision],
        proactive=problem.options.holds("policy", "proactive")[terms.option],
        exponential_go=decisions.holds("go_distribution", "exponential")[decision],
        **of_parts(
            problem,
            terms.option,
            *("holding_rate_per_year", "downtime_cost_per_day", "install_hours", "go_days", "max_stock", "min_stock"),
        ),
    )
    return as_published(rows) if problem.method == "published" else rows
