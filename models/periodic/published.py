"""Sgarbossa et al.'s equation 4: stock and backorders at the cycle's last moment only, for Poisson demand."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Records, blank_plans
from ..core.discounting import DAYS_PER_YEAR
from ..single_site.enumeration import cheapest_levels, poisson_loss, total_up
from . import exact


def solve(rows: Records) -> Records:
    """The cheapest level by the published costs."""
    return cheapest_levels(
        rows, evaluate, _cycle_demand(rows), np.maximum(rows.min_order_qty - 1, rows.min_stock).astype(np.int64)
    )


def evaluate(rows: Records, stock_level: ArrayLike, order_qty: ArrayLike = 1) -> Records:
    """Published costs at given levels. The paper has no service level or order cost, so those are the exact ones."""
    poisson_rows = rows.copy()
    poisson_rows.dispersion = 1
    plans = blank_plans(len(rows))
    plans[:] = exact.evaluate(poisson_rows, stock_level)
    mean, level = _cycle_demand(rows), plans.stock_level
    plans.backorders = poisson_loss(level, mean)
    plans.holding_cost = rows.holding_rate_per_year * rows.unit_price * np.maximum(level - mean + plans.backorders, 0)
    plans.downtime_cost = rows.downtime_cost_per_day * DAYS_PER_YEAR * plans.backorders
    return total_up(plans)


def _cycle_demand(rows: Records) -> Records:
    return rows.demand_per_year * (rows.lead_time_days + rows.review_days) / DAYS_PER_YEAR
