"""A consumable's service at any level, without its costs: for portfolios, and for how far a value may rise."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..core.limits import DISPERSION, UNITS_IN_PIPELINE
from ..distributions.counts import Table, losses, mean_cover, units_ahead
from .lumpy_point import LumpyPoint, is_lumpy, lumpy_service, service_only


class Gauge(NamedTuple):
    """What service is read from: one of the two, or neither where there is no wait."""

    ahead: Table
    lumpy: LumpyPoint
    no_wait: bool


def service_levels(rows: Records, late_days: Floats, review_days: Floats, level: Ints, quantity: Ints) -> Floats:
    """Service by each row's own measure, for `lifecycle` or `periodic` alternatives. NaN past the limits."""
    served = np.empty(len(rows))
    _serve_all(rows, np.array(late_days), np.array(review_days), np.array(level), np.array(quantity), served)
    return served


def min_max_service(
    rows: Records, late_days: Floats, review_days: Floats, row: Ints, level: Ints, span: Ints
) -> Floats:
    """Service by units and by lines of rules that order up to `level` once the position is `span` below it.

    Those of one `row` must be adjacent.
    """
    served = np.empty((2, len(row)))
    _serve_rules(
        rows, np.array(late_days), np.array(review_days), np.array(row), np.array(level), np.array(span), served
    )
    return served


@kernel
def share_at_max(span: Floats | float, lump_size: Floats | float, between_reviews: Floats | float) -> Any:
    """The share of time at the max. An order fills up to it, and the position then steps down with each issue."""
    return 1 / (1 + (span - 1) / (np.maximum(lump_size, 1.0) + between_reviews / 2))


@helper
def is_too_large(row: Records, days: float) -> bool:
    """Whether demand over so many days is past the limits."""
    tabulated = row.demand_per_year * days / DAYS_PER_YEAR / (row.lump_size if is_lumpy(row) else 1.0)
    return tabulated > UNITS_IN_PIPELINE or (row.dispersion > DISPERSION and not is_lumpy(row))


@kernel
def gauge(row: Records, late_days: float, review_days: float) -> Gauge:
    """`late_days` is the lead time less the allowed wait."""
    no_wait, nothing = row.demand_per_year * (late_days + review_days) == 0, np.zeros((0, 6))
    if is_lumpy(row) and not no_wait:
        return Gauge(
            (0, nothing), service_only(row, late_days, review_days, row.by_lines == 0, row.by_lines > 0), False
        )
    per_day = row.demand_per_year / DAYS_PER_YEAR
    ahead = losses(units_ahead(per_day * late_days, per_day * (late_days + review_days), row.dispersion))
    return Gauge(ahead, LumpyPoint(nothing, nothing, nothing, nothing), no_wait)


@helper
def served(gauge: Gauge, row: Records, level: int, quantity: int) -> float:
    """Service by the row's own measure."""
    if gauge.no_wait:
        return 1.0
    if is_lumpy(row):
        return lumpy_service(gauge.lumpy, row, level, quantity, row.by_lines > 0)
    return mean_cover(gauge.ahead, level, quantity)


@kernel
def _serve_all(rows: Records, late_days: Floats, review_days: Floats, level: Ints, quantity: Ints, out: Floats) -> None:
    for i in range(len(rows)):
        if is_too_large(rows[i], late_days[i] + review_days[i]):
            out[i] = np.nan
        else:
            out[i] = served(gauge(rows[i], late_days[i], review_days[i]), rows[i], level[i], quantity[i])


@kernel
def _serve_rules(
    rows: Records, late_days: Floats, review_days: Floats, owner: Ints, level: Ints, span: Ints, out: Floats
) -> None:
    first = 0
    while first < len(owner):
        i, end = owner[first], first
        while end < len(owner) and owner[end] == i:
            end += 1
        row, days = rows[i], late_days[i] + review_days[i]
        is_compound = is_lumpy(row) and row.demand_per_year * days > 0
        meter = gauge(row, late_days[i], review_days[i])
        lumpy = service_only(row, late_days[i], review_days[i], True, True) if is_compound else meter.lumpy
        between_reviews = row.demand_per_year * review_days[i] / DAYS_PER_YEAR
        for k in range(first, end):
            top, below = share_at_max(float(span[k]), row.lump_size, between_reviews), max(span[k] - 1, 1)
            for measure in range(2):
                if is_compound:
                    full = lumpy_service(lumpy, row, level[k], 1, measure == 1)
                    less = lumpy_service(lumpy, row, level[k] - 1, below, measure == 1) if top < 1 else 0.0
                else:
                    full = served(meter, row, level[k], 1)
                    less = served(meter, row, level[k] - 1, below) if top < 1 else 0.0
                out[measure, k] = top * full + (1 - top) * less
        first = end
