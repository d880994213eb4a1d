"""Continuous review with backorders under (r, Q), or with fast resupply when the shelf is empty.

With m the demand rate, p the price, L the lead time, a the allowed wait and L' = max(L - a, 0), averaged over the
positions y in r+1..r+Q:

    on time     = P(D(L') < y)
    yearly cost = m p + order_cost m/Q + h p E(y - D(L))+ + b E(D(L') - y)+

With fast resupply a share B of units, Erlang's loss probability, is bought at the fast price instead of waiting.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, blank_plans, records
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.counts import losses, probabilities, units_ahead
from ..single_site.lumpy_point import (
    as_compound_where_needed,
    best_lumpy_quantity,
    fill_lumpy_plan,
    is_lumpy,
    lumpy_point,
)
from ..single_site.service import is_too_large
from ..single_site.stock_point import SLACK, StockPoint, best_level, best_quantity, fill_idle, fill_plan, whole_cap


def alternatives(
    *,
    demand_per_year: ArrayLike,
    unit_price: ArrayLike,
    lead_time_days: ArrayLike,
    holding_rate_per_year: ArrayLike = 0.2,
    downtime_cost_per_day: ArrayLike = 0,
    service_target: ArrayLike = 0.95,
    allowed_wait_days: ArrayLike = 0,
    max_stock: ArrayLike = np.inf,
    min_order_qty: ArrayLike = 1,
    order_multiple: ArrayLike = 1,
    order_cost: ArrayLike = 0,
    dispersion: ArrayLike = 1,
    fast_resupply: ArrayLike = False,
    fast_price: ArrayLike = 0,
    fast_lead_time_days: ArrayLike = 0,
    fast_order_cost: ArrayLike = 0,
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
    """The cheapest policy of each alternative that meets its target within its cap, or else the nearest."""
    return evaluate(rows, -1, -1)


def evaluate(rows: Records, stock_level: ArrayLike, order_qty: ArrayLike = 1) -> Records:
    """Cost and service of given policies. A negative level or quantity is chosen by the model."""
    plans = blank_plans(len(rows))
    levels, quantities = (np.full(len(rows), values, dtype=np.int64) for values in (stock_level, order_qty))
    _plan_all(rows, levels, quantities, plans)
    return plans


@kernel
def _plan_all(rows: Records, levels: Ints, quantities: Ints, plans: Records) -> None:
    for i in range(len(rows)):
        plan_one(rows[i], levels[i], quantities[i], plans[i])


@kernel
def plan_one(row: Records, level: int, quantity: int, plan: Records) -> None:
    """Fill the plan of one alternative."""
    if is_too_large(row, row.lead_time_days):
        plan.annual_cost = np.nan
        return
    plan.purchase_cost = row.demand_per_year * row.unit_price
    if row.demand_per_year == 0 and max(level, row.min_stock) <= 0:
        fill_idle(plan, int(row.min_order_qty))
    elif row.fast_resupply:
        _plan_fast(row, level, plan)
    elif is_lumpy(row) and row.demand_per_year > 0:
        _plan_lumpy(row, level, quantity, plan)
    else:
        point = _stock_point(row)
        ordering = row.order_cost * row.demand_per_year
        if quantity < 0:
            quantity = best_quantity(point, int(row.min_order_qty), int(row.order_multiple), ordering)
        plan.ordering_cost = ordering / quantity
        fill_plan(plan, point, best_level(point, quantity) if level < 0 else level, quantity)


@kernel
def _plan_lumpy(row: Records, level: int, quantity: int, plan: Records) -> None:
    point = lumpy_point(row, max(row.lead_time_days - row.allowed_wait_days, 0.0), 0.0)
    ordering = row.order_cost * row.demand_per_year
    if quantity < 0:
        quantity = best_lumpy_quantity(point, row, int(row.min_order_qty), int(row.order_multiple), ordering)
    plan.ordering_cost = ordering / quantity
    fill_lumpy_plan(plan, point, row, level, quantity)


@kernel
def _stock_point(row: Records) -> StockPoint:
    per_day = row.demand_per_year / DAYS_PER_YEAR
    late = per_day * max(row.lead_time_days - row.allowed_wait_days, 0.0)
    held = losses(probabilities(per_day * row.lead_time_days, row.dispersion))
    short = held if row.allowed_wait_days == 0 else losses(probabilities(late, row.dispersion))
    # In a bulk issue, a unit also queues behind the earlier units of its own order.
    ahead = short if row.dispersion == 1 or late == 0 else losses(units_ahead(late, late, row.dispersion))
    holding, downtime = row.holding_rate_per_year * row.unit_price, row.downtime_cost_per_day * DAYS_PER_YEAR
    limits = int(row.min_stock), whole_cap(row.max_stock)
    return StockPoint(held, short, ahead, late == 0, holding, downtime, row.service_target, *limits)


@kernel
def _plan_fast(row: Records, given: int, plan: Records) -> None:
    """One-for-one orders; an order that the shelf cannot fill whole goes to the fast supplier.

    Units on order then follow the demand distribution cut off at S, whatever the order sizes, and the share sent
    fast is P(S) (1 + S (dispersion - 1) / load). For Poisson demand that is Erlang's loss formula.
    """
    rate, extra = row.demand_per_year, row.dispersion - 1
    load = max(rate * row.lead_time_days / DAYS_PER_YEAR, 1e-30)
    holding = row.holding_rate_per_year * row.unit_price
    late_days = max(row.fast_lead_time_days - row.allowed_wait_days, 0.0)
    premium = row.fast_price - row.unit_price + row.fast_order_cost - row.order_cost
    per_stockout = premium + row.downtime_cost_per_day * late_days
    cap = max(whole_cap(row.max_stock), int(row.min_stock)) if given < 0 else given
    level, top, best, met = 0, 1.0, np.inf, False
    chosen, chosen_share = 0, 1.0
    while True:
        share = min(1.0, top * (1 + level * extra / load))
        shelf_cost = holding * (level - load * (1 - share))
        cost = shelf_cost + rate * share * per_stockout
        if not met or cost < best or given >= 0 or level <= row.min_stock:
            chosen, chosen_share, best = level, share, cost
            met = late_days == 0 or 1 - share >= row.service_target - SLACK
        settled = met and (holding == 0 or per_stockout <= 0 or shelf_cost >= best)
        if level >= cap or (given < 0 and level >= row.min_stock and (settled or share < 1e-15)):
            break
        ratio = top * (load + level * extra) / (row.dispersion * (level + 1))
        level, top = level + 1, ratio / (1 + ratio)
    plan.stock_level, plan.order_qty = chosen, 1
    plan.service_level = 1.0 if late_days == 0 else 1 - chosen_share
    plan.unit_service_level = plan.line_service_level = plan.service_level
    plan.emergencies_per_year = rate * chosen_share
    plan.backorders = plan.emergencies_per_year * late_days / DAYS_PER_YEAR
    plan.holding_cost = holding * max(0.0, chosen - load * (1 - chosen_share))
    plan.downtime_cost = plan.emergencies_per_year * row.downtime_cost_per_day * late_days
    plan.ordering_cost = rate * row.order_cost
    plan.emergency_cost = plan.emergencies_per_year * premium
    plan.annual_cost = (
        plan.purchase_cost + plan.ordering_cost + plan.holding_cost + plan.downtime_cost + plan.emergency_cost
    )
    plan.feasible = met and chosen <= row.max_stock
