"""One stock point with lumpy demand, or a lead time that varies. `stock_point` describes the policy.

A unit is short from position y with chance (E(D + Z - y)+ - E(D - y)+) / E Z, where Z is the size of its own
occurrence and D the demand ahead of it. A line is served if all up to its end fit. Orders do not overtake each other,
so a lead time that varies only widens the number of occurrences in it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..core.limits import ORDER_QTY
from ..distributions.compound import (
    line_counts,
    mean_mixed_loss,
    mixed_cover,
    mixed_loss,
    mixture,
    moments,
    occurrence_counts,
)
from .stock_point import SLACK, least_level, whole_cap

_HIGHEST_LEVEL = 1e13
_QUANTITY_STEP = 1.05
"""Order quantities are tried this far apart, at which their costs differ by about a thousandth."""
_QUANTITY_REACH = 4
"""And up to this many times the economic quantity and a mean size."""
_DEVIATIONS_PER_FOLD = 0.6
"""For a first guess at a level: the deviations of demand over which shortages fall e-fold."""
_SECANT_STEPS, _WIDEST_RISE = 6, 8
"""A search for a level bisects after this many steps, and trusts no slope that has flattened more than this."""


class LumpyPoint(NamedTuple):
    """Mixtures: the demand that the shelf is net of, that which causes backorders, units short, and a line's end."""

    held: Floats
    short: Floats
    units_short: Floats
    line_end: Floats


def as_compound_where_needed(rows: Records) -> Records:
    """Restate as compound demand the alternatives that have no sizes and whose lead time varies."""
    varying = np.flatnonzero((rows.lump_size == 0) & (rows.lead_time_sd_days > 0))
    rows.lump_size[varying] = np.sqrt(rows.dispersion[varying].clip(1))
    rows.lump_variance[varying] = rows.lump_size[varying] - 1
    return rows


@helper
def is_lumpy(row: Records) -> bool:
    """Whether an alternative is for this module."""
    return row.lump_size > 0


@kernel
def service_only(row: Records, late_days: float, review_days: float, units: bool, lines: bool) -> LumpyPoint:
    """A point for service by `units` or `lines`, and no costs. `late_days` is the lead time less the wait."""
    per_day = row.demand_per_year / row.lump_size / DAYS_PER_YEAR
    nothing, lead_variance = np.zeros((0, 6)), (per_day * row.lead_time_sd_days) ** 2 * (late_days > 0)
    units_short = line_end = nothing
    if late_days + review_days > 0 and (units or row.line_share < 1):
        ahead = occurrence_counts(
            per_day * late_days, per_day * (late_days + review_days), row.rate_doubt, lead_variance, True
        )
        units_short = mixture(ahead, row, 1 / row.lump_size, -1 / row.lump_size)
    if late_days + review_days > 0 and lines:
        # A line that is a whole period holds some of the window's demand itself.
        start = max(late_days - max(row.line_days - review_days, 0.0) / 2, 0.0)
        end = start + max(review_days - row.line_days, 0.0)
        ahead = line_counts(per_day * start, per_day * end, per_day * row.line_days, row.rate_doubt, lead_variance)
        line_end = mixture(ahead, row, 1.0, 0.0)
    return LumpyPoint(nothing, nothing, units_short, line_end)


@kernel
def lumpy_point(row: Records, late_days: float, review_days: float) -> LumpyPoint:
    """A point that can give its costs too. With a `line_share` of 0, lines fare as units do."""
    point = service_only(row, late_days, review_days, True, row.line_share > 0)
    held = _demand(row, row.lead_time_days, review_days)
    short = held if late_days == row.lead_time_days else _demand(row, late_days, review_days)
    return LumpyPoint(held, short, point.units_short, point.line_end)


@kernel
def _demand(row: Records, days: float, review_days: float) -> Floats:
    per_day = row.demand_per_year / row.lump_size / DAYS_PER_YEAR
    lead_variance = (per_day * row.lead_time_sd_days) ** 2 * (days > 0)
    return mixture(
        occurrence_counts(per_day * days, per_day * (days + review_days), row.rate_doubt, lead_variance, False),
        row,
        0.0,
        1.0,
    )


@helper
def lumpy_service(point: LumpyPoint, row: Records, level: int, quantity: int, by_lines: bool) -> float:
    """Share of units, or of lines, served on time. A line that is part of an occurrence fares partly as a unit does."""
    lines = row.line_share * by_lines
    short = 0.0
    if lines < 1:
        short += (1 - lines) * mean_mixed_loss(point.units_short, level, quantity)
    if lines > 0:
        short += lines * (1 - mixed_cover(point.line_end, level, quantity, row.least_lump))
    return min(1.0, max(0.0, 1 - short))


@helper
def _shelf(point: LumpyPoint, level: int, quantity: int) -> tuple[float, float]:
    """Mean stock on hand, and mean backorders."""
    beyond = mean_mixed_loss(point.held, level, quantity)
    waiting = beyond if point.short is point.held else mean_mixed_loss(point.short, level, quantity)
    return max(0.0, level - (quantity - 1) / 2 - mixed_loss(point.held, 0.0) + beyond), waiting


@helper
def _stock_cost(point: LumpyPoint, row: Records, level: int, quantity: int) -> float:
    on_hand, waiting = _shelf(point, level, quantity)
    return row.holding_rate_per_year * row.unit_price * on_hand + row.downtime_cost_per_day * DAYS_PER_YEAR * waiting


@helper
def _need(point: LumpyPoint, row: Records, level: int, quantity: int, for_service: bool) -> tuple[bool, float]:
    """Whether another unit is called for, by the target or by downtime, and the logarithm of by how much."""
    if for_service:
        served = lumpy_service(point, row, level, quantity, row.by_lines > 0)
        return served < row.service_target - SLACK, math.log((1 - served) / (1 - row.service_target + SLACK))
    idle = mixed_cover(point.held, level, quantity, 1.0)
    in_time = idle if point.short is point.held else mixed_cover(point.short, level, quantity, 1.0)
    saved = row.downtime_cost_per_day * DAYS_PER_YEAR * (1 - in_time)
    holding = row.holding_rate_per_year * row.unit_price * idle
    return saved > holding, math.log(saved / holding)


@helper
def _least_enough(
    point: LumpyPoint, row: Records, quantity: int, for_service: bool, low: int, high: int, guess: float, spread: float
) -> int:
    """The first level from `low` that needs no more, or `high`. Need falls about e-fold with each `spread` units."""
    last, last_need, tries, is_bounded = 0, np.nan, 0, False
    while low < high:
        level = int(math.ceil(min(max(guess, low), high - 1)))
        more, need = _need(point, row, level, quantity, for_service)
        low, high = (level + 1, high) if more else (low, level)
        secant = (level - last) / (last_need - need)
        last, last_need, tries, is_bounded = level, need, tries + 1, is_bounded or not more
        spread = secant if 0 < secant < _WIDEST_RISE * spread else spread
        if tries < _SECANT_STEPS and abs(need) < np.inf:
            guess = level + need * spread
        elif is_bounded:
            guess = (low + high) // 2
        else:
            spread *= 2
            guess = level + spread
    return high


@helper
def _best_level(point: LumpyPoint, row: Records, quantity: int) -> int:
    """The least of the cheapest levels that meet the target; the nearest to it where the cap forbids that."""
    level = least_level(int(row.min_stock), whole_cap(row.max_stock), quantity)
    cap = max(level, min(whole_cap(row.max_stock), int(_HIGHEST_LEVEL)))
    mean, variance = moments(point.held)
    spread = math.sqrt(variance + row.lump_size**2 * row.lump_variance) + row.lump_size / 4
    if row.service_target > 0:
        guess = mean + row.lump_size + quantity / 2 - spread * _DEVIATIONS_PER_FOLD * math.log(1 - row.service_target)
        level = _least_enough(point, row, quantity, True, level, cap, guess, spread)
    # Free stock would otherwise grow without end.
    if row.holding_rate_per_year * row.unit_price > 0 and row.downtime_cost_per_day > 0:
        level = _least_enough(point, row, quantity, False, level, cap, float(level), spread)
    return level


@helper
def best_lumpy_quantity(point: LumpyPoint, row: Records, minimum: int, multiple: int, ordering: float) -> int:
    """The cheapest of minimum + n x multiple, on a geometric grid, where `ordering` / Q is the yearly order cost."""
    holding = row.holding_rate_per_year * row.unit_price
    if ordering <= 0 or holding <= 0:
        return minimum
    economic = math.sqrt(2 * ordering / holding)
    most = min(_QUANTITY_REACH * (economic + row.lump_size) + minimum + multiple, ORDER_QTY, row.max_stock + 1)
    best, chosen, quantity = np.inf, minimum, minimum
    while quantity <= most:
        level = _best_level(point, row, quantity)
        meets = lumpy_service(point, row, level, quantity, row.by_lines > 0) >= row.service_target - SLACK
        cost = ordering / quantity + _stock_cost(point, row, level, quantity)
        if meets and cost < best:
            best, chosen = cost, quantity
        # Below the economic quantity a larger order is nearly always cheaper, so that stretch is passed quickly.
        growth = 2.0 if 2 * quantity < economic and meets and row.max_stock > most else _QUANTITY_STEP
        quantity += multiple * max(1, int(quantity * (growth - 1) / multiple))
    return chosen


@helper
def fill_lumpy_plan(plan: Records, point: LumpyPoint, row: Records, level: int, quantity: int) -> None:
    """Describe a policy, or the best if `level` is negative, in a plan whose purchase and ordering costs are set."""
    level = _best_level(point, row, quantity) if level < 0 else level
    plan.stock_level, plan.order_qty = level, quantity
    plan.unit_service_level = lumpy_service(point, row, level, quantity, False)
    plan.line_service_level = (
        lumpy_service(point, row, level, quantity, True) if row.line_share > 0 else plan.unit_service_level
    )
    plan.service_level = plan.line_service_level if row.by_lines else plan.unit_service_level
    on_hand, waiting = _shelf(point, level, quantity)
    plan.backorders = max(0.0, waiting)
    plan.holding_cost = row.holding_rate_per_year * row.unit_price * on_hand * (level > 0)
    plan.downtime_cost = row.downtime_cost_per_day * DAYS_PER_YEAR * plan.backorders
    plan.annual_cost = plan.purchase_cost + plan.ordering_cost + plan.holding_cost + plan.downtime_cost
    plan.feasible = level <= row.max_stock and plan.service_level >= row.service_target - SLACK


@kernel
def share_that_orders(row: Records, review_days: float, quantity: int) -> float:
    """The chance that a review orders: E min(D(T), Q) / Q."""
    occurrences = row.demand_per_year / row.lump_size * review_days / DAYS_PER_YEAR
    period = mixture(occurrence_counts(occurrences, occurrences, row.rate_doubt, 0.0, False), row, 0.0, 1.0)
    return (mixed_loss(period, 0.0) - mixed_loss(period, float(quantity))) / quantity
