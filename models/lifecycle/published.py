"""The formulas behind Grootens' tables, for Poisson demand and orders of the minimum size.

They differ from `exact` in that backorders are taken one position too high and charged per month of demand a second
time, holding is on S + Q/2 - mL, and a fast order pays its whole price on top of the regular one.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import poisson

from ..core.arrays import Records, blank_plans
from ..core.discounting import DAYS_PER_YEAR
from ..single_site.enumeration import cheapest_levels, poisson_loss, total_up


def solve(rows: Records) -> Records:
    """The cheapest level by the published costs."""
    quantity = np.where(rows.fast_resupply, 1, rows.min_order_qty).astype(np.int64)
    lowest = np.maximum(quantity - 1, rows.min_stock).astype(np.int64)
    return cheapest_levels(rows, evaluate, rows.demand_per_year * rows.lead_time_days / DAYS_PER_YEAR, lowest)


def evaluate(rows: Records, stock_level: ArrayLike, order_qty: ArrayLike = 1) -> Records:
    """Published cost and on-time rate at given levels. The order quantity is always the minimum."""
    rate, fast = rows.demand_per_year, rows.fast_resupply > 0
    level = np.full(len(rows), stock_level, dtype=np.int64)
    quantity = np.where(fast, 1, rows.min_order_qty).astype(np.int64)
    lowest = level - quantity + 1
    load = rate * rows.lead_time_days / DAYS_PER_YEAR
    late = rate * np.maximum(rows.lead_time_days - rows.allowed_wait_days, 0) / DAYS_PER_YEAR
    on_time = np.where(late == 0, 1, 1 - (poisson_loss(lowest - 1, late) - poisson_loss(level, late)) / quantity)
    backorders = (_summed_loss(lowest + 1, late) - _summed_loss(level + 2, late)) / quantity
    with np.errstate(invalid="ignore"):
        share = np.exp(poisson.logpmf(level, load) - poisson.logcdf(level, load))
    share = np.where(np.isfinite(share), share, 1 - level / np.maximum(load, 1))
    fast_late_days = np.maximum(rows.fast_lead_time_days - rows.allowed_wait_days, 0)

    plans = blank_plans(len(rows))
    plans.stock_level, plans.order_qty = level, quantity
    plans.service_level = np.where(fast, np.where(fast_late_days == 0, 1, 1 - share), on_time)
    plans.emergencies_per_year = np.where(fast, rate * share, 0)
    plans.backorders = np.where(fast, rate * share * fast_late_days / DAYS_PER_YEAR, backorders)
    plans.purchase_cost = rate * rows.unit_price
    plans.ordering_cost = rate * rows.order_cost / quantity
    plans.holding_cost = rows.holding_rate_per_year * rows.unit_price * np.maximum(lowest + quantity / 2 - load, 0)
    plans.downtime_cost = rows.downtime_cost_per_day * DAYS_PER_YEAR * plans.backorders * np.where(fast, 1, rate / 12)
    plans.emergency_cost = plans.emergencies_per_year * rows.fast_price
    plans.feasible = (plans.service_level >= rows.service_target) & (level <= rows.max_stock)
    return total_up(plans)


def as_kit(rows: Records) -> Records:
    """Two parts as equation 6.6 sees them: it takes the allowed wait off the difference in lead times as well."""
    rows, shorter = rows.copy(), rows.lead_time_days.min()
    rows.lead_time_days = np.maximum(rows.lead_time_days - rows.allowed_wait_days, shorter)
    return rows


def _summed_loss(level: Records, mean: Records) -> Records:
    """E(D - y)+ summed over y >= level."""
    return (mean * poisson_loss(level - 1, mean) - (level - 1) * poisson_loss(level, mean)) / 2
