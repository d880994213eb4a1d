"""The lifecycle model's options: each offer with backorders, and each additive one with each fast resupply."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....models import lifecycle
from ....models.core.arrays import Flags, Floats, Ints, Records
from ..problem.adapter import Policy
from ..problem.records import EMPTY, LEAD, LIFE, PRICE, RUSH, SUPPLY, Problem, Terms, of_offers, of_parts
from ..problem.selection import Solution
from .consumable import Consumable, shared_columns, window_factor


class Lifecycle(Consumable):
    """Consumables under continuous review, alone or in kits."""

    name = "lifecycle"
    takes = pl.lit(True)
    why = "it is a consumable with no review period"
    policies = (
        Policy("backorder", "buy", {"supply": ("conventional",)}, plain=True),
        Policy("backorder", "print", {"supply": ("additive",)}),
        Policy("fast_resupply", "print", {"supply": ("additive",), "rush": ("additive_fast",)}),
    )
    varies = {(SUPPLY, PRICE), (SUPPLY, LEAD), (SUPPLY, LIFE), (RUSH, PRICE), (RUSH, LEAD)}
    traits = replace(Consumable.traits, joins_kits=True)

    def rows(self, problem: Problem, terms: Terms) -> Records:
        wait = of_parts(problem, terms.option, "allowed_wait_days")["allowed_wait_days"]
        return lifecycle.alternatives(
            fast_resupply=problem.options.slots[terms.option, RUSH] != EMPTY,
            fast_price=terms.offers[:, RUSH, PRICE],
            fast_lead_time_days=terms.offers[:, RUSH, LEAD],
            fast_order_cost=of_offers(problem, terms.option, RUSH, "order_cost"),
            allowed_wait_days=wait * window_factor(problem, terms),
            **shared_columns(problem, terms),
        )

    def evaluate(self, method: str, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        if method == "exact":
            return lifecycle.evaluate(rows, -1 if level is None else level, -1 if quantity is None else quantity)
        from ....models.lifecycle import published

        return published.solve(rows) if level is None else published.evaluate(rows, level)

    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        late = np.maximum(rows.lead_time_days - rows.allowed_wait_days, 0)
        return late, np.zeros(len(rows))

    def solve(self, problem: Problem, terms: Terms, probing: bool = False) -> Records:
        plans, barred = super().solve(problem, terms, probing), is_barred(problem, terms.option)
        plans.annual_cost[barred], plans.feasible[barred] = np.inf, False
        return plans

    def decide(self, problem: Problem) -> Solution:
        barred = is_barred(problem, np.arange(len(problem.options)))
        note = "fast resupply orders one unit at a time, which the minimum order forbids"
        return replace(super().decide(problem), notes=dict.fromkeys(np.flatnonzero(barred).tolist(), note))


def is_barred(problem: Problem, option: Ints) -> Flags:
    """Fast resupply replaces units one at a time, which a minimum order forbids."""
    minimum = np.maximum(*(of_offers(problem, option, slot, "min_order_qty") for slot in (SUPPLY, RUSH)))
    return (problem.options.slots[option, RUSH] != EMPTY) & (minimum > 1)
