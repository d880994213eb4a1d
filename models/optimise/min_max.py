"""The min and max rules that a stock point could have in place of today's, and what each would serve."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records, ranges
from ..core.discounting import DAYS_PER_YEAR
from ..single_site.service import min_max_service
from .budget import HIGHEST_SERVICE, MOST_DEVIATIONS, MOST_SIZES

_DECADE = np.array([10, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 55, 60, 70, 80, 90])
_ROUND_LEVELS = np.concatenate([np.arange(10), *(_DECADE * 10**power for power in range(12))])


class Rules(NamedTuple):
    """Rules of parts 0, 1, ..., today's first: order up to `level` once the position is `span` below it.

    `saving` is what a larger lot saves a year in orders, net of its holding.
    """

    part: Ints
    level: Ints
    span: Ints
    by_units: Floats
    by_lines: Floats
    saving: Floats


def list_rules(rows: Records, late_days: Floats, review_days: Floats, level: Ints, span: Ints) -> Rules:
    """For `lifecycle` or `periodic` alternatives: today's rule, and round levels with its lot or the economic one."""
    per_day, size = rows.demand_per_year / DAYS_PER_YEAR, np.maximum(rows.lump_size, 1)
    mean = per_day * (late_days + review_days)
    reach = mean + MOST_DEVIATIONS * (np.sqrt(mean * rows.dispersion) + per_day * review_days) + MOST_SIZES * size
    holding, step = rows.holding_rate_per_year * rows.unit_price, size + per_day * review_days / 2
    economic = np.sqrt(2 * rows.order_cost * rows.demand_per_year / holding.clip(1e-9)).clip(0, rows.demand_per_year)
    economic = np.maximum(np.round(economic / rows.order_multiple) * rows.order_multiple, rows.min_order_qty)
    larger = np.flatnonzero((rows.order_cost > 0) & (economic > span))
    owner, lots = np.append(np.arange(len(rows)), larger), np.append(span, economic[larger]).astype(np.int64)

    top = np.minimum((reach + rows.min_stock)[owner] + lots, rows.max_stock[owner])
    first = np.searchsorted(_ROUND_LEVELS, per_day * late_days / 2)[owner].clip(1)
    which, place = ranges(first, (np.searchsorted(_ROUND_LEVELS, top, "right") - first).clip(0))
    bounds = (np.zeros(len(owner)), np.minimum((rows.min_stock[owner] + lots - 1) * (rows.min_stock[owner] > 0), top))
    levels = np.concatenate([_ROUND_LEVELS[place], *bounds, top * (top == rows.max_stock[owner])]).astype(np.int64)
    which = np.concatenate([which, np.tile(np.arange(len(owner)), 3)])
    point, spans = owner[which], lots[which]
    # A cut shrinks today's lot with the level, as far as the supplier allows.
    shrunk = np.maximum(np.ceil(spans * levels / level[point].clip(1)), rows.min_order_qty[point])
    spans = np.where(which < len(rows), np.minimum(spans, shrunk), spans)
    spans = np.minimum(spans, levels + 1 - rows.min_stock[point].clip(1)).clip(1).astype(np.int64)
    others = np.unique(np.stack([point, levels, spans]), axis=1)
    others = others[:, (others[1] != level[others[0]]) | (others[2] != span[others[0]])]
    # Nor may a rule order less than today's does and the supplier asks, which would also lose a price break.
    is_orderable = (others[2] >= np.minimum(span, rows.min_order_qty)[others[0]]) | (others[1] == 0)
    others = others[:, is_orderable | (level > rows.max_stock)[others[0]]]
    listed = np.hstack([np.stack([np.arange(len(rows)), level, span]), others])
    point, levels, spans = listed[:, np.argsort(listed[0], kind="stable")]

    def lot_cost(lot: Ints) -> Floats:
        return (rows.order_cost * rows.demand_per_year)[point] / (lot - 1 + step[point]) + holding[point] * lot / 2

    saving = (lot_cost(span[point]) - lot_cost(spans)) * (rows.order_cost[point] > 0)
    by_units, by_lines = min_max_service(rows, late_days, review_days, point, levels, spans)
    rules = Rules(point, levels, spans, by_units, by_lines, saving)
    # Past the first level that serves all but everything, only today's rule and the limits are worth weighing.
    is_ample = np.minimum(rules.by_units, rules.by_lines) >= HIGHEST_SERVICE
    is_legal, is_today = levels - spans + 1 >= rows.min_stock[point], np.diff(point, prepend=-1) > 0
    enough = np.full((2, len(rows)), np.inf)
    has_larger_lot = (spans > span[point]).astype(np.int64)
    np.minimum.at(enough, (has_larger_lot, point), np.where(is_ample & is_legal, levels, np.inf))
    return Rules(*(each[is_today | (levels <= enough[has_larger_lot, point])] for each in rules))
