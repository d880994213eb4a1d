"""One stock point with backorders, as the lifecycle and periodic models share it.

The inventory position is uniform on the Q values that end at the stock level S, with S >= Q - 1. A model supplies
three loss tables: the demand that stock on hand is net of, the demand that causes backorders, and the units ahead of
a random unit.
"""

from typing import NamedTuple

from ..core.arrays import Records
from ..core.compiled import helper
from ..core.limits import ORDER_QTY
from ..distributions.counts import Table, loss, mean_cover, mean_loss

SLACK = 1e-12
"""Rounding forgiven when a service level is compared with its target."""


class StockPoint(NamedTuple):
    """The tables and prices of one alternative."""

    held: Table
    short: Table
    ahead: Table
    always_on_time: bool
    holding_per_unit: float
    downtime_per_unit: float
    target: float
    floor: int
    cap: int


@helper
def service(point: StockPoint, level: int, quantity: int) -> float:
    """Share of units served on time."""
    return 1.0 if point.always_on_time else mean_cover(point.ahead, level, quantity)


@helper
def on_hand(point: StockPoint, level: int, quantity: int) -> float:
    """Mean stock on the shelf."""
    if level <= point.held[0]:
        return 0.0
    return max(0.0, level - (quantity - 1) / 2 - loss(point.held, 0) + mean_loss(point.held, level, quantity))


@helper
def stock_cost(point: StockPoint, level: int, quantity: int) -> float:
    """Yearly holding and downtime cost."""
    waiting = mean_loss(point.short, level, quantity)
    return point.holding_per_unit * on_hand(point, level, quantity) + point.downtime_per_unit * waiting


@helper
def least_level(floor: int, cap: int, quantity: int) -> int:
    """The level at which an order comes before the position is below a floor, as far as the cap allows."""
    return max(quantity - 1, floor, min(floor + quantity - 1, cap))


@helper
def best_level(point: StockPoint, quantity: int) -> int:
    """The least of the cheapest levels that meet the target; the nearest to it where the cap forbids that."""
    low = least_level(point.floor, point.cap, quantity)
    high = max(point.held[0] + len(point.held[1]), point.ahead[0] + len(point.ahead[1])) + quantity
    high = max(low, min(high, point.cap))
    while low < high:  # Cost is convex and service rises, so "another unit is worth it" turns false just once.
        level = (low + high) // 2
        more = service(point, level, quantity) < point.target - SLACK
        if not more and point.holding_per_unit > 0:  # Free stock would otherwise grow without end.
            saved = point.downtime_per_unit * (1 - mean_cover(point.short, level + 1, quantity))
            more = saved > point.holding_per_unit * mean_cover(point.held, level + 1, quantity)
        if more:
            low = level + 1
        else:
            high = level
    return low


@helper
def _cost_at(point: StockPoint, quantity: int, ordering: float) -> tuple[float, bool]:
    """The best yearly cost for an order quantity, and whether a unit is held for the target's sake alone."""
    level = best_level(point, quantity)
    if level > point.cap or quantity > ORDER_QTY:
        return float("inf"), False
    if point.target <= 0:
        return ordering / quantity + stock_cost(point, level, quantity), False
    if service(point, level, quantity) < point.target - SLACK:
        return float("inf"), False
    return ordering / quantity + stock_cost(point, level, quantity), not point.always_on_time


@helper
def best_quantity(point: StockPoint, minimum: int, multiple: int, ordering: float) -> int:
    """The cheapest of minimum + n x multiple, where `ordering` / Q is the yearly order cost."""
    if ordering <= 0 or point.holding_per_unit <= 0:
        return minimum
    low, high = 0, 1
    best = _cost_at(point, minimum, ordering)[0]
    while True:
        cost = _cost_at(point, minimum + high * multiple, ordering)[0]
        if not cost < best:
            break
        best, low, high = cost, high // 2, high * 2
    while high - low > 3:
        left, right = low + (high - low) * 2 // 5, high - (high - low) * 2 // 5
        if (
            _cost_at(point, minimum + left * multiple, ordering)[0]
            <= _cost_at(point, minimum + right * multiple, ordering)[0]
        ):
            high = right
        else:
            low = left
    # A target adds a sawtooth, at most one unit's holding cost high, to a curve with a single dip. So walk both ways
    # until the cost is more than that above the best.
    best, chosen = float("inf"), 0
    for step in (1, -1):
        n = low if step == 1 else low - 1
        while n >= 0:
            cost, toothed = _cost_at(point, minimum + n * multiple, ordering)
            if cost < best or (cost == best and n < chosen):
                best, chosen = cost, n
            elif not cost < best + (point.holding_per_unit if toothed else 0.0) and not low <= n < high:
                break
            n += step
    return minimum + chosen * multiple


@helper
def fill_plan(plan: Records, point: StockPoint, level: int, quantity: int) -> None:
    """Describe a policy in a plan whose purchase and ordering costs are already set."""
    plan.stock_level, plan.order_qty = level, quantity
    plan.service_level = plan.unit_service_level = plan.line_service_level = service(point, level, quantity)
    plan.backorders = mean_loss(point.short, level, quantity)
    plan.holding_cost = point.holding_per_unit * on_hand(point, level, quantity)
    plan.downtime_cost = point.downtime_per_unit * plan.backorders
    plan.annual_cost = plan.purchase_cost + plan.ordering_cost + plan.holding_cost + plan.downtime_cost
    plan.feasible = level <= point.cap and plan.service_level >= point.target - SLACK


@helper
def fill_idle(plan: Records, quantity: int) -> None:
    """Without demand nothing is ever ordered, whatever the minimum order."""
    plan.order_qty, plan.service_level, plan.feasible = quantity, 1.0, True
    plan.unit_service_level = plan.line_service_level = 1.0


@helper
def whole_cap(max_stock: float) -> int:
    """A storage cap as an integer, where infinity stands for none."""
    return int(min(max_stock, 1e15))
