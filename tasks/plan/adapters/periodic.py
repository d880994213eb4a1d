"""The periodic model's options: one per conventional or additive offer."""

import numpy as np
import polars as pl

from ....models import periodic
from ....models.core.arrays import Floats, Ints, Records
from ..problem.adapter import Policy, Rule
from ..problem.records import LEAD, LIFE, PRICE, SUPPLY, Problem, Terms, of_parts
from .consumable import Consumable, shared_columns, window_factor


class Periodic(Consumable):
    """Consumables with a review period."""

    name = "periodic"
    takes = pl.col("review_days").is_not_null()
    why = "it has a review period"
    policies = (
        Policy("order_up_to", "buy", {"supply": ("conventional",)}, plain=True),
        Policy("order_up_to", "print", {"supply": ("additive",)}),
    )
    varies = {(SUPPLY, PRICE), (SUPPLY, LEAD), (SUPPLY, LIFE)}
    cautions = (
        Rule(pl.col("allowed_wait_days") > 0, "periodic review does not use allowed_wait_days."),
        Rule(pl.col("additive_fast") > 0, "periodic review does not weigh additive_fast offers."),
    )

    def rows(self, problem: Problem, terms: Terms) -> Records:
        review = of_parts(problem, terms.option, "review_days")["review_days"]
        # A printer need not wait for the buyer's calendar.
        printed = problem.options.holds("action", "print")[terms.option]
        review = np.where(printed, np.minimum(review, terms.offers[:, SUPPLY, LEAD]), review)
        return periodic.alternatives(
            review_days=review * window_factor(problem, terms), **shared_columns(problem, terms, review)
        )

    def evaluate(self, method: str, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        if method == "exact":
            return periodic.evaluate(rows, -1 if level is None else level, -1 if quantity is None else quantity)
        from ....models.periodic import published

        return published.solve(rows) if level is None else published.evaluate(rows, level)

    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        return rows.lead_time_days, rows.review_days
