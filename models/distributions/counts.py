"""Distributions of demand over a stretch of time, as tables over the values that matter.

Demand has a mean and a dispersion (variance over mean). At dispersion 1 it is Poisson. Above that it is negative
binomial: orders arrive as a Poisson stream and their sizes are logarithmic. Below 1 it is binomial. A table
starts at the least likely-enough value, so its length follows the spread of demand, not its mean.
"""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.compiled import helper, inlined, kernel

Table = tuple[int, Floats]
"""The first value covered, and an entry for it and each one after."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_DEVIATIONS, _SMALL_MEAN_TAIL, _LUMP_TAIL = 9, 8, 30
"""A table's reach: standard deviations, units more for a small mean, and units more for each of excess dispersion."""
_NARROWEST = 1e-5
"""In standard deviations: two distributions whose means are closer differ by little more than rounding."""
_PANELS_PER_DEVIATION = 1.5
"""Three Gauss nodes follow a probability well while the mean moves by two thirds of a standard deviation."""


@helper
def likely_range(mean: float, dispersion: float) -> tuple[int, int]:
    """Values outside which less than about 1e-13 of the probability lies."""
    reach = _DEVIATIONS * math.sqrt(mean * dispersion)
    return max(0, int(mean - reach)), int(mean + reach + _SMALL_MEAN_TAIL + _LUMP_TAIL * max(dispersion - 1, 0.0))


@kernel
def probabilities(mean: float, dispersion: float) -> Table:
    """P(D = k)."""
    first, last = likely_range(mean, dispersion) if mean > 0 else (0, 0)
    return probabilities_in(np.empty(last - first + 1), mean, dispersion)


@inlined
def probabilities_in(room: Floats, mean: float, dispersion: float) -> Table:
    """The same, written at the start of an array that is at least as long as the `likely_range`."""
    first, last = likely_range(mean, dispersion) if mean > 0 else (0, 0)
    chance = room[: last - first + 1]
    _write_probabilities(chance, first, mean, dispersion)
    return first, chance


@helper
def _write_probabilities(chance: Floats, first: int, mean: float, dispersion: float) -> None:
    """Built outward from the mode and scaled to 1, so no factorial or exponential can overflow."""
    extra, last = dispersion - 1, first + len(chance) - 1
    mode = min(max(first, int(mean - extra)), last)
    chance[mode - first] = total = term = 1.0
    for k in range(mode, last):
        term *= (mean + k * extra) / (dispersion * (k + 1))
        chance[k + 1 - first] = term
        total += term
    term = 1.0
    for k in range(mode - 1, first - 1, -1):
        term *= dispersion * (k + 1) / (mean + k * extra)
        chance[k - first] = term
        total += term
    scale = 1 / total
    for i in range(len(chance)):
        chance[i] *= scale


@kernel
def units_ahead(mean_from: float, mean_to: float, dispersion: float) -> Table:
    """Units demanded before a random unit of those that arrive while mean demand grows from one value to the other.

    That unit is served from a position y exactly when fewer than y are ahead of it, so this gives the true unit fill
    rate: P(k ahead) = (P(D_to > k) - P(D_from > k)) / (mean_to - mean_from).
    """
    narrowest = _NARROWEST * math.sqrt(mean_to * dispersion) + 1e-9
    if mean_to - mean_from < narrowest:  # The difference would cancel, so take its limit.
        middle = (mean_from + mean_to) / 2
        if dispersion == 1:
            return probabilities(middle, 1.0)
        mean_from = max(0.0, middle - narrowest / 2)
        mean_to = mean_from + narrowest
    first_from, before = probabilities(mean_from, dispersion)
    first_to, after = probabilities(mean_to, dispersion)
    first = min(first_from, first_to)
    chance = np.empty(first_to + len(after) - first)
    difference = total = 0.0
    for k in range(first + len(chance) - 1, first - 1, -1):
        chance[k - first] = max(difference, 0.0)
        total += chance[k - first]
        if k >= first_to:
            difference += after[k - first_to]
        if 0 <= k - first_from < len(before):
            difference -= before[k - first_from]
    scale = 1 / total
    for i in range(len(chance)):
        chance[i] *= scale
    return first, chance


@kernel
def time_average(mean_from: float, mean_to: float, dispersion: float) -> Table:
    """Demand so far at a random moment while its mean grows from one value to the other (Gauss quadrature)."""
    if mean_to <= mean_from:
        return probabilities(mean_to, dispersion)
    first, last = likely_range(mean_from, dispersion)[0], likely_range(mean_to, dispersion)[1]
    chance = np.zeros(last - first + 1)
    panels = int(_PANELS_PER_DEVIATION * (mean_to - mean_from) / math.sqrt(mean_to * dispersion)) + 1
    width = (mean_to - mean_from) / panels
    for panel in range(panels):
        for node in range(len(_NODES)):
            start, part = probabilities(mean_from + width * (panel + (1 + _NODES[node]) / 2), dispersion)
            weight = _WEIGHTS[node] / (2 * panels)
            for i in range(max(0, first - start), min(len(part), last - start + 1)):
                chance[start - first + i] += weight * part[i]
    return first, chance


@kernel
def losses(table: Table) -> Table:
    """Column 0 is E(D - y)+, and column 1 its sum over y and every value above."""
    first, chance = table
    sums = np.empty((len(chance), 2))
    above = once = twice = 0.0
    for i in range(len(chance) - 1, -1, -1):
        once += above
        twice += once
        sums[i, 0], sums[i, 1] = once, twice
        above += chance[i]
    return first, sums


@helper
def loss(table: Table, level: int) -> float:
    """E(D - level)+, from a table of `losses`."""
    first, sums = table
    return sums[min(max(level - first, 0), len(sums) - 1), 0] + max(first - level, 0)


@helper
def mean_loss(table: Table, top: int, count: int) -> float:
    """E(D - y)+ averaged over the `count` positions y that end at `top`."""
    first, sums = table
    if count == 1:
        return loss(table, top)
    bottom, end = top - count + 1, len(sums) - 1
    total = sums[min(max(bottom - first, 0), end), 1] - sums[min(max(top + 1 - first, 0), end), 1]
    under = min(top + 1, first) - bottom
    if under > 0:  # Below the table the loss is a straight line.
        total += under * (sums[0, 0] + first - bottom - (under - 1) / 2)
    return total / count


@helper
def mean_cover(table: Table, top: int, count: int) -> float:
    """P(D < y) averaged over the `count` positions y that end at `top`."""
    if top <= table[0]:
        return 0.0
    return min(1.0, max(0.0, 1 - (loss(table, top - count) - loss(table, top)) / count))
