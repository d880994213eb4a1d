"""The remote model's options: waiting, and each emergency offer alone or in pairs."""

import numpy as np
import polars as pl

from ....models import limits, remote
from ....models.arrays import Flags, Ints, Records
from ....models.remote.exact import RemotePlans, work
from ....schemas.results import OWNER
from ..problem import LEAD, LIFE, PRICE, PRINT, RUSH, SUPPLY, Problem, Solution, Terms, ranges

OVERNIGHT_DAYS = 1 + 1e-9
_PROBE_WORK = 5e7
_PROBE_STATES = 250


class Remote(Problem):
    """Consumables at a site that is resupplied on a fixed cycle."""

    name = "remote"
    why = "its site has a resupply cycle"
    limit = (
        "it has too many failures in a cycle (about 20,000 in 90 days is the limit) or, for run_to_failure, over "
        f"{limits.RUN_TO_FAILURE_STATES} states (about 15 systems). Check its demand, or use the exact method."
    )
    varies = {
        (SUPPLY, PRICE),
        (SUPPLY, LIFE),
        (PRINT, PRICE),
        (PRINT, LEAD),
        (PRINT, LIFE),
        (RUSH, PRICE),
        (RUSH, LEAD),
    }
    main_slots = ("print", "rush", "supply")
    has_target = False

    def list_options(self) -> list[pl.DataFrame]:
        regular, printer, courier = ("conventional",), ("additive", "additive_fast"), ("expedite",)
        return [
            self.combine("wait", "buy", plain=True, supply=regular),
            self.combine("print", "print", supply=regular, print=printer),
            self.combine("expedite", "expedite", supply=regular, rush=courier),
            self.combine("print_or_expedite", "print", supply=regular, print=printer, rush=courier),
        ]

    def rows(self, terms: Terms) -> Records:
        """The model's input."""
        option, offers = terms.option, terms.offers
        part = self.of_parts(option, "kit_demand_per_year", "resupply_cycle_days")
        return remote.alternatives(
            demand_per_year=(terms.demand + part["kit_demand_per_year"]) / offers[:, SUPPLY, LIFE],
            cycle_days=part["resupply_cycle_days"],
            unit_price=offers[:, SUPPLY, PRICE],
            discount_rate_per_year=self.settings.discount_rate_per_year,
            can_print=self.slots[option, PRINT] >= 0,
            print_price=offers[:, PRINT, PRICE] + self.of_offers(option, PRINT, "order_cost"),
            life_ratio=offers[:, PRINT, LIFE] / offers[:, SUPPLY, LIFE],
            can_expedite=self.slots[option, RUSH] >= 0,
            expedite_price=offers[:, RUSH, PRICE] + self.of_offers(option, RUSH, "order_cost"),
            **self.of_parts(
                option, "installed_base", "downtime_cost_per_day", "holding_rate_per_year", "failure_cost", "max_stock"
            ),
        )

    def _too_slow(self, terms: Terms) -> Flags:
        return terms.offers[:, [PRINT, RUSH], LEAD].max(axis=1) > OVERNIGHT_DAYS

    def _plans(self, terms: Terms, probing: bool) -> tuple[RemotePlans, list[Ints] | None]:
        rows, barred, actions = self.rows(terms), self._too_slow(terms), None
        rows.demand_per_year[barred] = 0
        if self.method == "run_to_failure":
            from ....models.remote import run_to_failure

            rows.demand_per_year[probing & (run_to_failure.state_count(rows) > _PROBE_STATES)] = 1e30
            result, actions = run_to_failure.solve(rows)
        else:
            rows.demand_per_year[probing & (work(rows) > _PROBE_WORK)] = 1e30
            result = remote.solve(rows, split=not probing)
        result.plans.annual_cost[barred], result.plans.feasible[barred] = np.inf, False
        return result, actions

    def solve(self, terms: Terms, probing: bool = False) -> Records:
        return self._plans(terms, probing)[0].plans

    def decide(self) -> Solution:
        result, listed = self._plans(self.terms(), probing=False)
        solution = self.solution(result.plans)
        chosen, days = solution.chosen, self.column("resupply_cycle_days").astype(np.int64) - 1
        if listed is None:
            decision, days_left, actions = remote.daily_actions(self.rows(self.terms(chosen)))
        else:
            (decision, days_left), actions = (
                ranges(np.ones_like(days), days),
                np.concatenate([listed[i] for i in chosen]),
            )
        wait, switch = remote.thresholds(len(chosen), decision, days_left, actions)
        solution.columns = {
            "wait_up_to_days_left": wait,
            "switch_after_days_left": np.where((switch > wait) & (switch < days), switch, np.nan),
            "prints_per_cycle": result.prints_mean[chosen],
            "prints_per_cycle_variance": result.prints_variance[chosen],
        }
        calendar = self.decisions.select("part_id", "site_id", pl.col("part_id").alias(OWNER))[decision]
        solution.tables["remote_policies"] = calendar.with_columns(
            days_left=days_left, action=pl.Series(remote.ACTIONS).gather(actions)
        )

        offers = self.offers.join(self.decisions, on="part_id", how="semi")
        slow = offers.filter(
            pl.col("kind").is_in(["additive", "additive_fast", "expedite"])
            & (pl.col("lead_time_days") > OVERNIGHT_DAYS)
        )
        batched = offers.filter(
            (pl.col("min_order_qty") > 1) | ((pl.col("order_cost") > 0) & (pl.col("kind") == "conventional"))
        )
        notes = (
            (slow, "takes more than a day, so it is left out as an emergency source at a remote site."),
            (batched, "has a minimum order or order cost, which the remote model leaves out of its resupplies."),
        )
        solution.tables["model_notes"] = pl.concat(
            rows.select(
                "part_id",
                pl.col("part_id").alias(OWNER),
                message=pl.format("{}: offer {} {}", "part_id", "offer_id", pl.lit(note)),
            )
            for rows, note in notes
        )
        for decision_index in np.unique(self.decision[self._too_slow(self.terms())]).tolist():
            solution.remarks[decision_index] = "An emergency offer that takes more than a day is left out."
        return solution

    def notes(self, solution: Solution) -> pl.Series:
        note = "an emergency offer that takes more than a day does not fit this model"
        return super().notes(solution).scatter(np.flatnonzero(self._too_slow(self.terms())), note)
