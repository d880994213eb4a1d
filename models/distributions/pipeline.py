"""A stock that is replenished unit for unit, from the mean and variance of what is on its way.

`lumps` is the variance over mean that its sizes alone give demand, and `doubt` the parameter uncertainty: the squared
coefficient of variation of its rate. Both also lengthen the queue that a unit finds: others of its order may be ahead
of it, and more units arrive when the rate is high.
"""

import math

import numpy as np

from ..core.compiled import helper, kernel
from .counts import Table, probabilities, units_ahead

FILL, BACKORDERS, VARIANCE = range(3)
_CLEARLY_LESS = 0.9


@kernel
def _ahead(mean: float, dispersion: float, lumps: float) -> Table:
    """Exact for single units, and where sizes make all the dispersion; between the two, a blend with the right mean."""
    first, alone = probabilities(mean, dispersion)
    if lumps <= 1:
        return first, alone
    if (
        mean <= 0 or dispersion < _CLEARLY_LESS * lumps
    ):  # A share of a known number of backorders varies less than demand does.
        in_its_order = units_ahead(0.0, 0.0, lumps)[1]
        chance = np.zeros(len(alone) + len(in_its_order) - 1)
        for k in range(len(alone)):
            for ahead in range(len(in_its_order) if alone[k] > 1e-12 else 0):
                chance[k + ahead] += alone[k] * in_its_order[ahead]
        return first, chance
    start, behind = units_ahead(mean, mean, max(dispersion, lumps))
    weight, least = (lumps - 1) / (max(dispersion, lumps) - 1), min(first, start)
    chance = np.zeros(max(first + len(alone), start + len(behind)) - least)
    for k in range(len(alone)):
        chance[first - least + k] = (1 - weight) * alone[k]
    for k in range(len(behind)):
        chance[start - least + k] += weight * behind[k]
    return least, chance


@kernel
def shelf_table(mean: float, variance: float, lumps: float, doubt: float, batch: int) -> Table:
    """By stock level: the unit fill rate, and the mean and variance of backorders.

    With orders of `batch`, the position is spread evenly over that many values up to the level.
    """
    # What varies less than a Poisson count is taken as a sure number and a binomial one.
    sure = int(max(mean - variance + 1e-9, 0.0))
    rest = max(mean - sure, 0.0)
    dispersion = variance / rest if rest > 1e-9 else 1.0
    trials = math.ceil(rest / (1 - dispersion) + 1e-6) if dispersion < _CLEARLY_LESS else np.inf
    start, ahead = first, chance = probabilities(rest, max(dispersion, 1.0) - rest / trials)
    if mean > 0 and (lumps > 1 or doubt > 0):
        start, ahead = _ahead(rest + mean * doubt, max(dispersion, 1.0), lumps)
    first, start = first + sure, start + sure
    least = min(first, start)
    table = np.empty((max(first + len(chance), start + len(ahead)) + batch - least, 3))
    here = found = short = above = once = square = 0.0
    for level in range(least + len(table) - 1, least - 1, -1):
        square += 2 * once + above
        once += above
        # Running sums over the positions from level - batch + 1 to level.
        low, high = level - batch + 1, level + 1
        here += chance[low - first] if 0 <= low - first < len(chance) else 0.0
        here -= chance[high - first] if 0 <= high - first < len(chance) else 0.0
        found += ahead[low - start] if 0 <= low - start < len(ahead) else 0.0
        found -= ahead[high - start] if 0 <= high - start < len(ahead) else 0.0
        above, short = above + here / batch, short + found / batch
        row = level - least
        table[row, FILL] = max(0.0, 1 - short) if row else 1.0 * (mean <= 0) / batch
        table[row, BACKORDERS], table[row, VARIANCE] = max(once, 0.0), max(0.0, square - once * once)
    return least, table


@helper
def at_stock(shelf: Table, level: int) -> tuple[float, float, float]:
    """A row of a `shelf_table`, for any level."""
    first, table = shelf
    row = min(max(level - first, 0), len(table) - 1)
    return table[row, FILL], table[row, BACKORDERS] + max(first - level, 0), table[row, VARIANCE]


@helper
def past_go(days: float, go_days: float, exponential: bool) -> tuple[float, float]:
    """The mean and variance of what is left of some days after a Go time."""
    if not exponential or go_days == 0:
        return max(days - go_days, 0.0), 0.0
    ratio = days / go_days
    variance = go_days**2 * (-math.expm1(-2 * ratio) - 2 * ratio * math.exp(-ratio))
    return max(days + go_days * math.expm1(-ratio), 0.0), max(variance, 0.0)
