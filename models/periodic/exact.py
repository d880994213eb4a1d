"""Order up to S every T days; orders arrive L days later.

Stock and backorders are averaged over the cycle, t from L to L + T, and over the positions S-Q+1..S:

    yearly cost = m p + h p avg E(S - D(t))+ + b avg E(D(t) - S)+ + order_cost x orders a year
    fill rate   = 1 - (E(D(L + T) - S)+ - E(D(L) - S)+) / (m T)

T = 0 is continuous review.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, blank_plans, records
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.counts import loss, losses, probabilities, time_average, units_ahead
from ..single_site.lumpy_point import (
    as_compound_where_needed,
    fill_lumpy_plan,
    is_lumpy,
    lumpy_point,
    share_that_orders,
)
from ..single_site.service import is_too_large
from ..single_site.stock_point import StockPoint, best_level, fill_idle, fill_plan, whole_cap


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
) -> Records:
    """One record per alternative, from numbers or arrays. `dispersion` is demand's variance over its mean.

    With a `lump_size`, demand is as in `distributions.compound` instead, and the target may be `by_lines`.
    """
    return as_compound_where_needed(records(**locals()))


def solve(rows: Records) -> Records:
    """The cheapest level of each alternative that meets its target within its cap, or else the nearest."""
    return evaluate(rows, -1)


def evaluate(rows: Records, stock_level: ArrayLike, order_qty: ArrayLike = 1) -> Records:
    """Cost and service at given levels; a negative one is chosen by the model. Orders are of the minimum size."""
    plans = blank_plans(len(rows))
    _plan_all(rows, np.full(len(rows), stock_level, dtype=np.int64), plans)
    return plans


@kernel
def _plan_all(rows: Records, levels: Ints, plans: Records) -> None:
    for i in range(len(rows)):
        row, plan = rows[i], plans[i]
        quantity, per_day = int(row.min_order_qty), row.demand_per_year / DAYS_PER_YEAR
        start, end = per_day * row.lead_time_days, per_day * (row.lead_time_days + row.review_days)
        if is_too_large(row, row.lead_time_days + row.review_days):
            plan.annual_cost = np.nan
            continue
        if per_day == 0 and max(levels[i], row.min_stock) <= 0:
            fill_idle(plan, quantity)
            continue
        plan.purchase_cost = row.demand_per_year * row.unit_price
        if row.order_cost > 0:
            plan.ordering_cost = row.order_cost * _orders_per_year(row, quantity)
        if is_lumpy(row) and per_day > 0:
            fill_lumpy_plan(plan, lumpy_point(row, row.lead_time_days, row.review_days), row, levels[i], quantity)
            continue
        ahead = losses(units_ahead(start, end, row.dispersion))
        # Poisson arrivals see time averages, so one table serves for both.
        average = ahead if row.dispersion == 1 else losses(time_average(start, end, row.dispersion))
        holding, downtime = row.holding_rate_per_year * row.unit_price, row.downtime_cost_per_day * DAYS_PER_YEAR
        point = StockPoint(
            average,
            average,
            ahead,
            end == 0,
            holding,
            downtime,
            row.service_target,
            int(row.min_stock),
            whole_cap(row.max_stock),
        )
        fill_plan(plan, point, best_level(point, quantity) if levels[i] < 0 else levels[i], quantity)


@kernel
def _orders_per_year(row: Records, quantity: int) -> float:
    """A review orders when the period's demand takes the position below S - Q + 1, with chance E min(D(T), Q) / Q."""
    if row.review_days == 0:
        return row.demand_per_year / quantity
    if is_lumpy(row):
        return share_that_orders(row, row.review_days, quantity) * DAYS_PER_YEAR / row.review_days
    period = losses(probabilities(row.demand_per_year * row.review_days / DAYS_PER_YEAR, row.dispersion))
    return (loss(period, 0) - loss(period, quantity)) / quantity * DAYS_PER_YEAR / row.review_days
