"""The periodic model's options: one per conventional or additive offer."""

from functools import cached_property

import numpy as np
import polars as pl

from ....models import periodic
from ....models.arrays import Flags, Floats, Ints, Records
from ....models.periodic.exact import fill_rate
from ..problem import LEAD, LIFE, PRICE, SUPPLY, Solution, Terms
from .consumable import Consumable


class Periodic(Consumable):
    """Consumables with a review period."""

    name = "periodic"
    why = "it has a review period"
    varies = {(SUPPLY, PRICE), (SUPPLY, LEAD), (SUPPLY, LIFE)}

    def list_options(self) -> list[pl.DataFrame]:
        return [
            self.combine("order_up_to", "buy", plain=True, supply=("conventional",)),
            self.combine("order_up_to", "print", supply=("additive",)),
        ]

    @cached_property
    def printed(self) -> Flags:
        """Per option."""
        return (self.options["action"] == "print").to_numpy()

    def rows(self, terms: Terms) -> Records:
        review = self.of_parts(terms.option, "review_days")["review_days"]
        # A printer need not wait for the buyer's calendar.
        review = np.where(self.printed[terms.option], np.minimum(review, terms.offers[:, SUPPLY, LEAD]), review)
        return periodic.alternatives(review_days=review, **self.shared_columns(terms, review))

    def evaluate(self, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        if self.method == "exact":
            return periodic.evaluate(rows, -1 if level is None else level)
        from ....models.periodic import published

        return published.solve(rows) if level is None else published.evaluate(rows, level)

    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        return rows.lead_time_days, rows.lead_time_days + rows.review_days

    def service_at(self, terms: Terms, solution: Solution) -> Floats:
        rows = self.rows(terms)
        if self.method == "published":
            rows.dispersion = 1
        return fill_rate(rows, solution.plans.stock_level[terms.option])
