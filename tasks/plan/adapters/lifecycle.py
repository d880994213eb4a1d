"""The lifecycle model's options: each offer with backorders, and each additive one with each fast resupply."""

from functools import cached_property

import numpy as np
import polars as pl

from ....models import lifecycle
from ....models.arrays import Floats, Ints, Records
from ..problem import LEAD, LIFE, PRICE, RUSH, SUPPLY, Solution, Terms
from .consumable import Consumable
from .kits import KitGroups


class Lifecycle(Consumable):
    """Consumables under continuous review, alone or in kits."""

    name = "lifecycle"
    why = "it is a consumable with no review period"
    varies = {(SUPPLY, PRICE), (SUPPLY, LEAD), (SUPPLY, LIFE), (RUSH, PRICE), (RUSH, LEAD)}

    def list_options(self) -> list[pl.DataFrame]:
        return [
            self.combine("backorder", "buy", plain=True, supply=("conventional",)),
            self.combine("backorder", "print", supply=("additive",)),
            self.combine("fast_resupply", "print", supply=("additive",), rush=("additive_fast",)),
        ]

    @cached_property
    def kits(self) -> KitGroups:
        """The kits among these parts."""
        return KitGroups(self)

    @cached_property
    def barred(self) -> Records:
        """Per option: fast resupply replaces units one at a time, which a minimum order forbids."""
        every = np.arange(len(self.decision))
        minimum = np.maximum(*(self.of_offers(every, slot, "min_order_qty") for slot in (SUPPLY, RUSH)))
        return (self.slots[:, RUSH] >= 0) & (minimum > 1)

    def rows(self, terms: Terms) -> Records:
        return lifecycle.alternatives(
            order_multiple=self.of_offers(terms.option, SUPPLY, "order_multiple"),
            fast_resupply=self.slots[terms.option, RUSH] >= 0,
            fast_price=terms.offers[:, RUSH, PRICE],
            fast_lead_time_days=terms.offers[:, RUSH, LEAD],
            fast_order_cost=self.of_offers(terms.option, RUSH, "order_cost"),
            **self.of_parts(terms.option, "allowed_wait_days"),
            **self.shared_columns(terms),
        )

    def evaluate(self, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        if self.method == "exact":
            return lifecycle.evaluate(rows, -1 if level is None else level, -1 if quantity is None else quantity)
        from ....models.lifecycle import published

        return published.solve(rows) if level is None else published.evaluate(rows, level)

    def solve(self, terms: Terms, probing: bool = False) -> Records:
        plans, barred = super().solve(terms, probing), self.barred[terms.option]
        plans.annual_cost[barred], plans.feasible[barred] = np.inf, False
        return plans

    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        late = np.maximum(rows.lead_time_days - rows.allowed_wait_days, 0)
        return late, late

    def decide(self) -> Solution:
        return self.kits.replan(super().decide())

    def judge(self, terms: Terms) -> Records:
        return self.kits.rejudge(terms, super().judge(terms))

    def service_at(self, terms: Terms, solution: Solution) -> Floats:
        plans = solution.plans[terms.option]
        return self.evaluate(self.rows(terms), plans.stock_level, plans.order_qty).service_level

    def notes(self, solution: Solution) -> pl.Series:
        note = "fast resupply orders one unit at a time, which the minimum order forbids"
        return super().notes(solution).scatter(np.flatnonzero(self.barred), note)
