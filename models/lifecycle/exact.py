"""Continuous review with backorders under (r, Q), or with fast resupply when the shelf is empty.

With m the demand rate, p the price, L the lead time, a the allowed wait and L' = max(L - a, 0), averaged over the
positions y in r+1..r+Q:

    on time     = P(D(L') < y)
    yearly cost = m p + order_cost m/Q + h p E(y - D(L))+ + b E(D(L') - y)+

With fast resupply a share B of units, Erlang's loss probability, is bought at the fast price instead of waiting.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, Records, blank_plans, records
from ..compiled import kernel
from ..counts import losses, probabilities, units_ahead
from ..discounting import DAYS_PER_YEAR
from ..limits import DISPERSION, UNITS_IN_PIPELINE
from ..stock_point import SLACK, StockPoint, best_level, best_quantity, fill_idle, fill_plan, whole_cap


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
) -> Records:
    """One record per alternative, from numbers or arrays. `dispersion` is demand's variance over its mean."""
    return records(**locals())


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
    if row.demand_per_year * row.lead_time_days / DAYS_PER_YEAR > UNITS_IN_PIPELINE or row.dispersion > DISPERSION:
        plan.annual_cost = np.nan
        return
    plan.purchase_cost = row.demand_per_year * row.unit_price
    if row.demand_per_year == 0 and level <= 0:
        fill_idle(plan, int(row.min_order_qty))
    elif row.fast_resupply:
        _plan_fast(row, level, plan)
    else:
        point = _stock_point(row)
        ordering = row.order_cost * row.demand_per_year
        if quantity < 0:
            quantity = best_quantity(point, int(row.min_order_qty), int(row.order_multiple), ordering)
        plan.ordering_cost = ordering / quantity
        fill_plan(plan, point, best_level(point, quantity) if level < 0 else level, quantity)


@kernel
def _stock_point(row: Records) -> StockPoint:
    per_day = row.demand_per_year / DAYS_PER_YEAR
    late = per_day * max(row.lead_time_days - row.allowed_wait_days, 0.0)
    held = losses(probabilities(per_day * row.lead_time_days, row.dispersion))
    short = held if row.allowed_wait_days == 0 else losses(probabilities(late, row.dispersion))
    # In a lump, a unit also queues behind the earlier units of its own order.
    ahead = short if row.dispersion == 1 or late == 0 else losses(units_ahead(late, late, row.dispersion))
    holding, downtime = row.holding_rate_per_year * row.unit_price, row.downtime_cost_per_day * DAYS_PER_YEAR
    return StockPoint(held, short, ahead, late == 0, holding, downtime, row.service_target, whole_cap(row.max_stock))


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
    cap = whole_cap(row.max_stock) if given < 0 else given
    level, top, best, met = 0, 1.0, np.inf, False
    chosen, chosen_share = 0, 1.0
    while True:
        share = min(1.0, top * (1 + level * extra / load))
        shelf_cost = holding * (level - load * (1 - share))
        cost = shelf_cost + rate * share * per_stockout
        if not met or cost < best or given >= 0:
            chosen, chosen_share, best = level, share, cost
            met = late_days == 0 or 1 - share >= row.service_target - SLACK
        settled = met and (holding == 0 or per_stockout <= 0 or shelf_cost >= best)
        if level >= cap or (given < 0 and (settled or share < 1e-15)):
            break
        ratio = top * (load + level * extra) / (row.dispersion * (level + 1))
        level, top = level + 1, ratio / (1 + ratio)
    plan.stock_level, plan.order_qty = chosen, 1
    plan.service_level = 1.0 if late_days == 0 else 1 - chosen_share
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
