"""What each series' own history comes to, before anything is learned from the others.

History is a matrix of series by period, oldest first, with NaN where a period is missing. All but the quiet periods at
its end are summed up as of the series' last demand, so that a part which stays unused learns nothing but that.
"""

import math

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compiled import kernel

LONG_HALF_LIFE, SHORT_HALF_LIFE, SIZE_HALF_LIFE = 3.0, 0.5, 4.0
"""Years after which a period counts half: two memories for how often a part is needed, and one for how many."""
SPIKE, TYPO = 10, 100
"""A period is set aside if it is this many times the part's next largest: with enough others to go by, or with any."""
_ENOUGH_TO_GO_BY = 4
_DEMANDS_PER_SPIKE = 12
"""More large periods than one in so many are how the part is used."""
_LEAST_SPIKE = 20
"""Fewer units than this are never a spike."""
_CHANGE_ODDS = 0.02
"""Odds, before the data, that a part started or stopped at a given period."""
_MORE_THAN_ONE = 1.1
"""Effective demands that it takes to show any spread."""
_FINEST_UNIT = 0.1
"""A part that is used in fractions is counted in its smallest, but no finer than this share of its median."""

TALLY = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("periods", "demands", "quiet"),  # Counts: on record, with demand, and since the last demand.
            "in_use",  # Periods from when it probably came into use to the last demand.
            *("hits", "seen", "recent_hits", "recent_seen"),  # Those with demand, and all, under either memory.
            *("unit", "ceiling"),  # The least demand, and the most that is not a spike.
            *("sizes", "log_size", "log_variance"),  # The demands' effective number, and their logarithms.
        )
    ]
)


def memory(half_life_years: float, periods_per_year: float) -> float:
    """The weight of a period against the one after it."""
    return 0.5 ** (1 / (half_life_years * periods_per_year))


def tally(history: Floats, periods_per_year: float) -> Records:
    """Sum up every series."""
    sums = np.zeros(len(history), TALLY)
    long, short, of_size = (
        memory(years, periods_per_year) for years in (LONG_HALF_LIFE, SHORT_HALF_LIFE, SIZE_HALF_LIFE)
    )
    _tally_all(np.ascontiguousarray(history), long, short, of_size, sums)
    return sums.view(np.recarray)


def faded(hits: Floats, seen: Floats, quiet: Floats, memory: float) -> tuple[Floats, Floats]:
    """The weights of the periods with demand, and of all, after so many quiet ones."""
    fading = memory**quiet
    return hits * fading, seen * fading + (1 - fading) / (1 - memory)


@kernel
def stopped(own: Records) -> Floats:
    """The chance that each series' quiet periods mean that it is no longer in use."""
    chance = np.empty(len(own))
    for i in range(len(own)):
        chance[i] = _change_chance(own[i].demands - 1, own[i].in_use - 1, own[i].quiet)
    return chance


@kernel
def _tally_all(history: Floats, long_memory: float, short_memory: float, size_memory: float, sums: Records) -> None:
    ordered = np.empty(history.shape[1])
    for i in range(len(history)):
        own = sums[i]
        own.recent_hits, own.recent_seen = _count_periods(history[i], short_memory, own)
        own.hits, own.seen = _count_periods(history[i], long_memory, own)
        own.unit, own.ceiling = 1.0, np.inf
        if own.demands:
            _bound_sizes(history[i], ordered, own)
            _sum_sizes(history[i], size_memory, own)


@kernel
def _count_periods(series: Floats, memory: float, own: Records) -> tuple[float, float]:
    """Set the counts, and return the weight of the periods with demand and of all since it came into use."""
    own.periods = own.demands = own.quiet = hits = seen = leading = since_first = 0.0
    weight = 1.0
    for t in range(len(series) - 1, -1, -1):
        if math.isnan(series[t]):
            continue
        own.periods += 1
        if series[t] == 0 and own.demands == 0:
            own.quiet += 1
            continue
        seen, leading = seen + weight, leading + 1
        if series[t] > 0:
            own.demands, hits, since_first, leading = own.demands + 1, hits + weight, seen, 0.0
        weight *= memory
    first_to_last = own.periods - own.quiet - leading
    started_late = _change_chance(own.demands - 1, first_to_last - 1, leading)
    own.in_use = first_to_last + (1 - started_late) * leading
    return hits, seen - started_late * (seen - since_first)


@kernel
def _change_chance(hits: float, periods: float, zeros: float) -> float:
    """The chance that a run of zeros is a different life of the part, given its hits in the other periods."""
    if zeros == 0 or hits < 1:
        return 0.0
    misses = max(periods - hits, 0.0) + 1
    both = hits + 0.5 + misses
    # The chance of so many zeros in a row, under a beta distribution for the chance of a hit.
    by_luck = math.exp(
        math.lgamma(misses + zeros) - math.lgamma(misses) + math.lgamma(both) - math.lgamma(both + zeros)
    )
    return _CHANGE_ODDS / (_CHANGE_ODDS + by_luck) * (1 - 0.5**zeros)


@kernel
def _bound_sizes(series: Floats, ordered: Floats, own: Records) -> None:
    count, whole = 0, True
    for value in series:
        if value > 0:  # Insertion sort, which is quick to compile and no slower on a short series.
            at, count, whole = count, count + 1, whole and value == math.floor(value)
            while at and ordered[at - 1] > value:
                ordered[at], at = ordered[at - 1], at - 1
            ordered[at] = value
    own.unit = 1.0 if whole else min(1.0, max(ordered[0], _FINEST_UNIT * ordered[count // 2]))
    for rest in range(count - 1, max(count - 2 - count // _DEMANDS_PER_SPIKE, 0), -1):
        ratio = SPIKE if rest >= _ENOUGH_TO_GO_BY else TYPO
        if ordered[rest] >= max(ratio * ordered[rest - 1], _LEAST_SPIKE * own.unit):
            own.ceiling = ordered[rest - 1]


@kernel
def _sum_sizes(series: Floats, memory: float, own: Records) -> None:
    weight, total, squared_weights, logs, squares = 1.0, 0.0, 0.0, 0.0, 0.0
    for t in range(len(series) - 1, -1, -1):
        if series[t] > 0:
            value = math.log(max(min(series[t], own.ceiling) / own.unit, 1.0))
            total, squared_weights = total + weight, squared_weights + weight**2
            logs, squares = logs + weight * value, squares + weight * value**2
        weight *= memory if total else 1.0
    own.sizes = count = total**2 / squared_weights
    own.log_size = mean = logs / total
    variance = max(squares / total - mean**2, 0.0)
    if count > _MORE_THAN_ONE:
        own.log_variance = variance * count / (count - 1)
