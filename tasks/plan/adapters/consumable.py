"""What the lifecycle and periodic adapters share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ....models import limits
from ....models.arrays import Floats, Ints, Records
from ..problem import LEAD, LIFE, PRICE, SUPPLY, Problem, Terms

_PROBE_TABLE = 2_000_000
_BUDGET_CHOICE_TARGET = 0.95


class Consumable(Problem):
    """A model of one stock point with an order-up-to level and a service target."""

    limit = (
        f"its demand over the lead time passes {limits.UNITS_IN_PIPELINE:,} units, or comes in lumps of over "
        f"{limits.DISPERSION:,}. Check the figures, or count it in larger units."
    )

    @cached_property
    def target(self) -> Floats:
        """Per decision. Under a portfolio target, offers are compared at that target and stock is shared out later."""
        shared = self.settings.portfolio_service_target or _BUDGET_CHOICE_TARGET
        return np.maximum(self.column("service_target"), self.column("in_portfolio") * shared)

    @abstractmethod
    def rows(self, terms: Terms) -> Records:
        """The model's input."""

    @abstractmethod
    def evaluate(self, rows: Records, level: Ints | None = None, quantity: Ints | None = None) -> Records:
        """Plans by the chosen method, at the best level and order quantity or at given ones."""

    @abstractmethod
    def window_days(self, rows: Records) -> tuple[Floats, Floats]:
        """The span of days whose demand a stock level must cover, at the best and at the worst moment."""

    def shared_columns(self, terms: Terms, review_days: Floats | float = 0) -> dict[str, Floats]:
        """The inputs that both models take."""
        option, supply = terms.option, terms.offers[:, SUPPLY]
        part = self.of_parts(option, "kit_demand_per_year", "dispersion", "dispersion_growth_per_day")
        total = terms.demand + part["kit_demand_per_year"]
        # Lumps keep their size whatever the part's life; the doubt about the rate scales with the rate.
        growth = part["dispersion_growth_per_day"] * (supply[:, LEAD] + review_days) / supply[:, LIFE]
        return self.of_parts(option, "holding_rate_per_year", "downtime_cost_per_day", "max_stock") | {
            "demand_per_year": total / supply[:, LIFE],
            "dispersion": 1 + (part["dispersion"] - 1 + growth) * terms.demand / np.maximum(total, 1e-300),
            "unit_price": supply[:, PRICE],
            "lead_time_days": supply[:, LEAD],
            "service_target": self.target[self.decision[option]],
            "min_order_qty": self.of_offers(option, SUPPLY, "min_order_qty"),
            "order_cost": self.of_offers(option, SUPPLY, "order_cost"),
        }

    def solve(self, terms: Terms, probing: bool = False) -> Records:
        rows = self.rows(terms)
        if probing:
            most = _PROBE_TABLE if self.method == "exact" else _PROBE_TABLE / 100
            rows.dispersion[rows.demand_per_year * self.window_days(rows)[1] / 365 + 30 * rows.dispersion > most] = (
                np.inf
            )
        too_large = np.isinf(rows.dispersion)
        rows.demand_per_year[too_large], rows.dispersion[too_large] = 0, 1
        plans = self.evaluate(rows)
        plans.annual_cost[too_large] = np.nan
        return plans

    def aim(self, option: int) -> float:
        return float(self.target[self.decision[option]])
