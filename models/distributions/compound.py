"""Compound demand, of uncertain rate and size: the whole distribution, tail included.

Demand occurs as a Poisson stream whose rate is gamma distributed, so the number N of occurrences is negative binomial.
A size is the least one plus a log-normal excess, on a scale that is itself uncertain. Given N, their sum is taken as
log-normal with the right mean and variance (Fenton, 1960). Demand is then a mixture over N, with a closed-form loss.
Reading that function at whole levels only is the same as rounding demand up or down at random, without bias.

A mixture is an array with a row per term. Weights may be negative, so that a difference of losses is a mixture too.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compiled import helper, kernel
from .counts import Table, likely_range, probabilities
from .normal import above

WEIGHT, SHIFT, EXCESS, LOG_MEAN, LOG_SD, SQUARE = range(6)
"""A term is SHIFT plus a log-normal whose mean is EXCESS, and whose mean square is SQUARE."""
_TAIL = 1e-4
"""Counts that are together less likely than this share one term."""
_TERMS_PER_DEVIATION = 2
"""Where there are many occurrences, neighbouring counts share a term."""
_ROUNDING_VARIANCE = 1 / 6
"""What rounding at random adds to a smooth distribution, in least sizes squared."""
_POSITIONS_SUMMED = 4
"""More positions than this are averaged by integration."""
_LEFT_OUT = 1e-12
"""A table of counts ends where less than about this chance is left."""
_LEAST_START = 1e-250
"""A table can be built upward from the chance of no occurrence, unless that is smaller than this."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class _Node(NamedTuple):
    """The count at one moment of a quadrature, with its chance of being `none`."""

    weight: float
    mean: float
    dispersion: float
    none: float


@kernel
def occurrence_counts(
    mean_from: float, mean_to: float, uncertainty: float, extra_variance: float, seen_on_arrival: bool
) -> Table:
    """The number of occurrences at a random moment while its mean grows from one value to the other.

    `uncertainty` is the rate's relative variance, and `extra_variance` that of the mean which comes from the lead time.
    An occurrence is itself a sign of a high rate, so it sees more of them before it than a random moment does.
    """
    boost = 1 + uncertainty if seen_on_arrival else 1.0
    lead_variance = extra_variance * boost * (boost + uncertainty)
    widest = 1 + mean_to * uncertainty + lead_variance / max(mean_to * boost, 1e-300)
    if mean_to <= mean_from:
        return probabilities(mean_to * boost, widest)
    first, last = likely_range(mean_from * boost, widest)[0], likely_range(mean_to * boost, widest)[1]
    chance, used = np.zeros(last - first + 1), 1
    panels = int((mean_to - mean_from) / math.sqrt(mean_to * widest)) + 1
    width = (mean_to - mean_from) / panels
    for panel in range(panels):
        middle = mean_from + width * (panel + 0.5)
        low = _node(middle + width * _NODES[0] / 2, _WEIGHTS[0] / (2 * panels), boost, uncertainty, lead_variance)
        mid = _node(middle, _WEIGHTS[1] / (2 * panels), boost, uncertainty, lead_variance)
        high = _node(middle + width * _NODES[2] / 2, _WEIGHTS[2] / (2 * panels), boost, uncertainty, lead_variance)
        if first == 0 and min(low.none, mid.none, high.none) > _LEAST_START:
            used = max(used, _add_from_zero(chance, low, mid, high))
            continue
        for node in (low, mid, high):
            (start, part), used = probabilities(node.mean, node.dispersion), len(chance)
            for i in range(max(0, first - start), min(len(part), last - start + 1)):
                chance[start - first + i] += node.weight * part[i]
    return first, chance[:used]


@helper
def _node(occurrences: float, weight: float, boost: float, uncertainty: float, lead_variance: float) -> _Node:
    mean = occurrences * boost
    extra = occurrences * uncertainty + lead_variance / mean
    return _Node(weight, mean, 1 + extra, math.exp(-mean * (math.log1p(extra) / extra if extra > 0 else 1.0)))


@helper
def _add_from_zero(chance: Floats, low: _Node, mid: _Node, high: _Node) -> int:
    """Add three distributions in one pass, as `counts.probabilities` has them. Returns how far they reach."""
    a, b, c = low.weight * low.none, mid.weight * mid.none, high.weight * high.none
    a_rise, b_rise, c_rise = low.mean / low.dispersion, mid.mean / mid.dispersion, high.mean / high.dispersion
    a_more, b_more, c_more = 1 - 1 / low.dispersion, 1 - 1 / mid.dispersion, 1 - 1 / high.dispersion
    negligible = _LEFT_OUT * mid.weight / max(low.dispersion, high.dispersion)
    for k in range(len(chance)):
        chance[k] += a + b + c
        if k > high.mean and a + b + c < negligible:
            return k + 1
        share = 1 / (k + 1)
        a *= (a_rise + k * a_more) * share
        b *= (b_rise + k * b_more) * share
        c *= (c_rise + k * c_more) * share
    return len(chance)


@kernel
def line_counts(mean_from: float, mean_to: float, in_line: float, uncertainty: float, extra_variance: float) -> Table:
    """The occurrences up to the end of a line, less one. The line is a period, with `in_line` of them on average.

    That is the count to the period's end, less the cases in which the period has none.
    """
    uncertainty = max(uncertainty, 1e-9)
    empty = math.exp(-math.log1p(in_line * uncertainty) / uncertainty)
    if empty > 1 - _TAIL:  # The line is a single occurrence.
        return occurrence_counts(mean_from, mean_to, uncertainty, extra_variance, True)
    calm = 1 / (1 + in_line * uncertainty)  # An empty period is a sign of a low rate.
    first, chance = occurrence_counts(mean_from + in_line, mean_to + in_line, uncertainty, extra_variance, False)
    start, without = occurrence_counts(mean_from * calm, mean_to * calm, uncertainty, extra_variance * calm**2, False)
    for i in range(max(0, first - start), min(len(without), first + len(chance) - start)):
        chance[start - first + i] = max(0.0, chance[start - first + i] - empty * without[i])
    if first == 0:
        first, chance = 1, chance[1:].copy()
    total = chance.sum()
    for i in range(len(chance)):
        chance[i] /= total
    return first - 1, chance


@kernel
def mixture(counts: Table, row: Records, with_own: float, without_own: float) -> Floats:
    """The units in so many occurrences: weighted once `with_own` occurrence added to them, and once without."""
    first, chance = counts
    mean = square = 0.0
    for i in range(len(chance)):
        mean, square = mean + i * chance[i], square + i * i * chance[i]
    width = max(1, int(math.sqrt(max(square - mean * mean, 0.0)) / _TERMS_PER_DEVIATION))
    terms = np.empty((2 * (len(chance) // width + 1), 6))
    count, begin, left = 0, 0, 1.0
    while begin < len(chance):
        end = len(chance) if left < _TAIL else min(begin + width, len(chance))
        weight = mean = square = 0.0
        for i in range(end - begin):
            each = chance[begin + i]
            weight, mean, square = weight + each, mean + i * each, square + i * i * each
        if weight > 1e-14:
            beyond, variance = mean / weight, max(square / weight - (mean / weight) ** 2, 0.0)
            for own, factor in ((0, without_own), (1, with_own)):
                if factor != 0:
                    count = _add_term(terms, count, factor * weight, first + begin + own, beyond, variance, row)
        begin, left = end, left - weight
    return terms[:count]


@helper
def _add_term(
    terms: Floats, count: int, weight: float, least: int, beyond: float, variance: float, row: Records
) -> int:
    """Add the sum of `least` sizes, and `beyond` more on average with some variance. Returns the number of terms."""
    occurrences, unit = least + beyond, row.least_lump
    shift = least * unit
    excess = max(occurrences * row.lump_size - shift, 0.0)
    if count and terms[count - 1, SHIFT] == shift and terms[count - 1, EXCESS] == excess and variance == 0:
        terms[count - 1, WEIGHT] += weight
        return count
    relative = (occurrences * row.lump_variance + variance) * (1 + row.size_doubt) + occurrences**2 * row.size_doubt
    rounding = min(_ROUNDING_VARIANCE * unit**2, excess * unit)
    spread = max(relative * row.lump_size**2 - rounding, 0.0)
    log_variance = math.log1p(spread / excess**2) if excess > 1e-9 else 0.0
    terms[count, WEIGHT], terms[count, SHIFT], terms[count, EXCESS] = weight, shift, excess
    terms[count, LOG_MEAN] = math.log(max(excess, 1e-300)) - log_variance / 2
    terms[count, LOG_SD], terms[count, SQUARE] = math.sqrt(log_variance), excess**2 + spread * (excess > 1e-9)
    return count + 1


@helper
def moments(terms: Floats) -> tuple[float, float]:
    """Mean and variance."""
    mean = square = 0.0
    for i in range(len(terms)):
        weight, shift, excess = terms[i, WEIGHT], terms[i, SHIFT], terms[i, EXCESS]
        mean += weight * (shift + excess)
        square += weight * (shift * (shift + 2 * excess) + terms[i, SQUARE])
    return mean, max(square - mean * mean, 0.0)


@helper
def mixed_loss(terms: Floats, level: float) -> float:
    """E(D - level)+."""
    total = 0.0
    for i in range(len(terms)):
        room, excess, sd = level - terms[i, SHIFT], terms[i, EXCESS], terms[i, LOG_SD]
        if room <= 0 or sd == 0:
            total += terms[i, WEIGHT] * max(excess - room, 0.0)
        else:
            z = (math.log(room) - terms[i, LOG_MEAN]) / sd
            total += terms[i, WEIGHT] * (excess * above(z - sd) - room * above(z))
    return total


@helper
def _losses(terms: Floats, level: float) -> tuple[float, float]:
    """The loss, and the same integrated from the level upwards: half of E((D - level)+)^2."""
    once = twice = 0.0
    for i in range(len(terms)):
        room, excess, sd = level - terms[i, SHIFT], terms[i, EXCESS], terms[i, LOG_SD]
        if room <= 0 or sd == 0:
            chance = by_size = by_square = 1.0 * (excess > room)
        else:
            z = (math.log(room) - terms[i, LOG_MEAN]) / sd
            chance, by_size, by_square = above(z), above(z - sd), above(z - 2 * sd)
        once += terms[i, WEIGHT] * (excess * by_size - room * chance)
        twice += terms[i, WEIGHT] * (terms[i, SQUARE] * by_square - 2 * room * excess * by_size + room**2 * chance)
    return once, twice / 2


@helper
def mean_mixed_loss(terms: Floats, top: float, count: int) -> float:
    """E(D - y)+ averaged over the `count` whole positions y that end at `top`."""
    bottom = top - count + 1
    if count > _POSITIONS_SUMMED:  # The trapezoid rule, backwards.
        (at_bottom, from_bottom), (at_top, from_top) = _losses(terms, bottom), _losses(terms, top)
        return (from_bottom - from_top + (at_bottom + at_top) / 2) / count
    total = 0.0
    for step in range(count):
        total += mixed_loss(terms, bottom + step)
    return total / count


@helper
def mixed_cover(terms: Floats, top: float, count: int, unit: float) -> float:
    """P(D <= y) averaged over the same positions, where D comes in steps of `unit`."""
    if unit == 1:
        short = (mixed_loss(terms, top - count + 1) - mixed_loss(terms, top + 1)) / count
    else:
        short = (mean_mixed_loss(terms, top, count) - mean_mixed_loss(terms, top + unit, count)) / unit
    return min(1.0, max(0.0, 1 - short))
