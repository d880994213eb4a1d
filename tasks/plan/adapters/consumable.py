"""What the lifecycle and periodic adapters share."""

from abc import abstractmethod

import numpy as np

from ....models import limits
from ....models.arrays import Floats, Ints, Records
from ....models.discounting import DAYS_PER_YEAR
from ..adapter import Adapter, Row, keep, lacks_offer
from ..problem import LEAD, LIFE, PRICE, SUPPLY, Problem, Terms, of_offers, of_parts

_PROBE_TABLE = {"exact": 2_000_000, "published": 20_000}
"""The longest table of demand that a break-even search waits for. The papers' formulas try every level."""
_TAIL_IN_DISPERSIONS = 30
"""How far such a table reaches past the mean."""


class Consumable(Adapter):
    """A model of one stock point with an order-up-to level and a service target."""

    methods = ("exact", "published")
    traits = frozenset({"target", "lumps", "portfolio"})
    needs = (lacks_offer("conventional", "additive", message="no conventional or additive offer."),)
    limit = (
        f"its demand over the lead time passes {limits.UNITS_IN_PIPELINE:,} units, or comes in lumps of over "
        f"{limits.DISPERSION:,}. Check the figures, or count it in larger units."
    )

    @abstractmethod
    def rows(self, problem: Problem, terms: Terms) -> Records:
        """The model's input."""

    @abstractmethod
    def evaluate(self, method: str, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        """Plans at the best level and order quantity, or at given ones."""

    @abstractmethod
    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        """The span of days whose demand a stock level must cover, at the best and at the worst moment."""

    def solve(self, problem: Problem, terms: Terms, probing: bool = False) -> Records:
        rows = self.rows(problem, terms)
        too_large = np.isinf(rows.dispersion)
        if probing:
            longest_mean = rows.demand_per_year * self.window_days(rows)[1] / DAYS_PER_YEAR
            too_large |= longest_mean + _TAIL_IN_DISPERSIONS * rows.dispersion > _PROBE_TABLE[problem.method]
        rows.demand_per_year[too_large], rows.dispersion[too_large] = 0, 1
        plans = self.evaluate(problem.method, rows)
        plans.annual_cost[too_large] = np.nan
        return plans

    def instruction(self, row: Row) -> str:
        level = row["stock_level"]
        if row["order_qty"] > 1 and level:
            stock = f"order {row['order_qty']:,} when down to {row['reorder_point']:,} (at most {level:,})"
        else:
            stock = f"order up to {level:,}" if row["policy"] == "order_up_to" and level else keep(row)
        rush = f", and rush from {row['rush_name']} when out" if row["rush_name"] else ""
        return f"{'Print at' if row['action'] == 'print' else 'Buy from'} {row['main_name']}, {stock}{rush}"


def shared_columns(problem: Problem, terms: Terms, review_days: Floats | float = 0) -> dict[str, Floats]:
    """The inputs that both models take."""
    option, supply = terms.option, terms.offers[:, SUPPLY]
    part = of_parts(problem, option, "kit_demand_per_year", "dispersion", "dispersion_growth_per_day")
    total = terms.demand + part["kit_demand_per_year"]
    # Lumps keep their size whatever the part's life; the doubt about the rate scales with the rate.
    growth = part["dispersion_growth_per_day"] * (supply[:, LEAD] + review_days) / supply[:, LIFE]
    return of_parts(problem, option, "holding_rate_per_year", "downtime_cost_per_day", "max_stock") | {
        "demand_per_year": total / supply[:, LIFE],
        "dispersion": 1 + (part["dispersion"] - 1 + growth) * terms.demand / np.maximum(total, 1e-300),
        "unit_price": supply[:, PRICE],
        "lead_time_days": supply[:, LEAD],
        "service_target": problem.steering.target[problem.options.decision[option]],
        "min_order_qty": of_offers(problem, option, SUPPLY, "min_order_qty"),
        "order_cost": of_offers(problem, option, SUPPLY, "order_cost"),
    }
