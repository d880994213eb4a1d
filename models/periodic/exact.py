"""Every T days, a position at or below s = S - Q is raised past s in lots of Q. Orders arrive L days later.

With Q = 1 that is ordering up to S at every review. A larger Q skips reviews, as an (R, s, S) policy does.

Stock and backorders are averaged over the cycle, t from L to L + T, and over the positions S-Q+1..S:

    yearly cost = m p + h p avg E(S - D(t))+ + b avg E(D(t) - S)+ + order_cost x orders a year
    fill rate   = 1 - (E(D(L + T) - S)+ - E(D(L) - S)+) / (m T)

T = 0 is continuous review.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, blank_plans, records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.counts import loss, losses, probabilities, time_average, units_ahead
from ..single_site.lumpy_point import (
    as_compound_where_needed,
    best_lumpy_quantity,
    fill_lumpy_plan,
    is_lumpy,
    lumpy_point,
    share_that_orders,
)
from ..single_site.service import is_too_large
from ..single_site.stock_point import StockPoint, best_level, best_quantity, fill_idle, fill_plan, whole_cap

_LOTS = (0.0, 1.0, 1.15, 0.85, 0.7, 0.5)
"""The lots tried, as multiples of the best one if each were an order of its own. A review may order several at once."""


def alternatives(
    *,
    demand_per_year: ArrayLike,
    unit_price: ArrayLike,
    lead_time_days: ArrayLike,
    review_days: ArrayLike,
    holding_rate_per_year: ArrayLike = 0.2,
    downtime_cost_per_day: ArrayLike = 0,
    service_target: ArrayLike = 0.95,
    max_stock: ArrayLike = np.inf,
    min_order_qty: ArrayLike = 1,
    order_cost: ArrayLike = 0,
    dispersion: ArrayLike = 1,
    min_stock: ArrayLike = 0,
    lead_time_sd_days: ArrayLike = 0,
    lump_size: ArrayLike = 0,
    lump_variance: ArrayLike = 0,
    least_lump: ArrayLike = 1,
    size_doubt: ArrayLike = 0,
    rate_doubt: ArrayLike = 0,
    by_lines: ArrayLike = False,
    line_days: ArrayLike = 0,
    line_share: ArrayLike = 1,
    order_multiple: ArrayLike = 1,
) -> Records:
    """One record per alternative, from numbers or arrays. `dispersion` is demand's variance over its mean.

    With a `lump_size`, demand is as in `distributions.compound` instead, and the target may be `by_lines`.
    """
    return as_compound_where_needed(records(**locals()))


def solve(rows: Records) -> Records:
    """The cheapest policy of each alternative that meets its target within its cap, or else the nearest."""
    return evaluate(rows, -1, -1)


def evaluate(rows: Records, stock_level: ArrayLike, order_qty: ArrayLike = 1) -> Records:
    """Cost and service of given policies. The model chooses a negative level or lot. No lot is below the minimum."""
    plans = blank_plans(len(rows))
    levels, quantities = (np.full(len(rows), values, dtype=np.int64) for values in (stock_level, order_qty))
    _plan_all(rows, levels, quantities, plans, blank_plans(1))
    return plans


@kernel
def _plan_all(rows: Records, levels: Ints, quantities: Ints, plans: Records, trial: Records) -> None:
    for i in range(len(rows)):
        row, level, plan, least = rows[i], levels[i], trial[0], int(rows[i].min_order_qty)
        pack, ordering = max(int(row.order_multiple), 1), row.order_cost * row.demand_per_year * (quantities[i] < 0)
        if is_too_large(row, row.lead_time_days + row.review_days):
            plans[i].annual_cost = np.nan
        elif row.demand_per_year == 0 and max(level, row.min_stock) <= 0:
            fill_idle(plans[i], least)
        elif is_lumpy(row) and row.demand_per_year > 0:
            lumpy = lumpy_point(row, row.lead_time_days, row.review_days)
            economic = best_lumpy_quantity(lumpy, row, least, pack, ordering)
            for tried in range(len(_LOTS) if economic > least else 1):
                fill_lumpy_plan(plan, lumpy, row, level, _lot(plan, row, quantities[i], economic, tried))
                _keep_if_better(plans, i, plan, tried)
        else:
            point = _stock_point(row)
            economic = best_quantity(point, least, pack, ordering)
            for tried in range(len(_LOTS) if economic > least else 1):
                lot = _lot(plan, row, quantities[i], economic, tried)
                fill_plan(plan, point, best_level(point, lot) if level < 0 else level, lot)
                _keep_if_better(plans, i, plan, tried)


@kernel
def _lot(plan: Records, row: Records, given: int, economic: int, tried: int) -> int:
    """The given lot, or one of those to try. Its purchase and ordering costs go into the plan."""
    least, pack = int(row.min_order_qty), max(int(row.order_multiple), 1)
    lot = max(given, least + max(round((_LOTS[tried] * economic - least) / pack), 0) * pack)
    plan.purchase_cost = row.demand_per_year * row.unit_price
    plan.ordering_cost = row.order_cost * _orders_per_year(row, lot) if row.order_cost * row.demand_per_year else 0.0
    return lot


@helper
def _keep_if_better(plans: Records, i: int, plan: Records, tried: int) -> None:
    if tried == 0 or (plan.feasible and plan.annual_cost < plans[i].annual_cost):
        plans[i] = plan


@kernel
def _stock_point(row: Records) -> StockPoint:
    per_day = row.demand_per_year / DAYS_PER_YEAR
    start, end = per_day * row.lead_time_days, per_day * (row.lead_time_days + row.review_days)
    ahead = losses(units_ahead(start, end, row.dispersion))
    # Poisson arrivals see time averages, so one table serves for both.
    average = ahead if row.dispersion == 1 else losses(time_average(start, end, row.dispersion))
    holding, downtime = row.holding_rate_per_year * row.unit_price, row.downtime_cost_per_day * DAYS_PER_YEAR
    limits = int(row.min_stock), whole_cap(row.max_stock)
    return StockPoint(average, average, ahead, end == 0, holding, downtime, row.service_target, *limits)


@kernel
def _orders_per_year(row: Records, quantity: int) -> float:
    """A review orders when the period's demand takes the position below S - Q + 1, with chance E min(D(T), Q) / Q."""
    if row.review_days == 0:
        return row.demand_per_year / quantity
    if is_lumpy(row):
        return share_that_orders(row, row.review_days, quantity) * DAYS_PER_YEAR / row.review_days
    period = losses(probabilities(row.demand_per_year * row.review_days / DAYS_PER_YEAR, row.dispersion))
    return (loss(period, 0) - loss(period, quantity)) / quantity * DAYS_PER_YEAR / row.review_days
