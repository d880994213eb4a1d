"""A shelf of consumables: lines of demand arrive at random, and are served in turn."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincinv, ndtri

from ..core.arrays import Floats, Ints
from ..core.compiled import kernel

MOST_EVENTS = 2_000_000
_LIVES = 64
"""Where rate or size is uncertain, a replication lives through this many draws of them, one from each quantile."""


class Shelf(NamedTuple):
    """One replication. `late_unit_days` and the counts are per year."""

    service: float
    on_hand: float
    late_unit_days: float
    units: float
    orders: float
    fast_units: float


class Occurrences(NamedTuple):
    """A size is the `least` plus a log-normal, in whole `least`. The rest are relative variances."""

    size: float
    variance: float = 0
    least: float = 1
    size_doubt: float = 0
    rate_doubt: float = 0


def simulate_shelf(
    rng: Generator,
    *,
    demand_per_year: float,
    dispersion: float = 1,
    occurrences: Occurrences | None = None,
    lead_days: float,
    lead_sd_days: float = 0,
    level: int,
    quantity: int = 1,
    review_days: float = 0,
    wait_days: float = 0,
    fast_lead_days: float | None = None,
    events: int = 2000,
    up_to_level: bool = False,
) -> Shelf:
    """Replay about `events` demands, or more where stock turns slowly, after a warm-up.

    Without `occurrences`, sizes are logarithmic with the given `dispersion`. A lead time varies slowly, so that
    no order overtakes another. An order is whole lots of `quantity` or, once one is due, all `up_to_level`.
    """
    is_uncertain = lead_sd_days > 0 or (occurrences is not None and occurrences.size_doubt + occurrences.rate_doubt > 0)
    lives, unit = _LIVES if is_uncertain else 1, occurrences.least if occurrences else 1.0
    mean_size = occurrences.size if occurrences else 1.0 if dispersion <= 1 else (dispersion - 1) / math.log(dispersion)
    rates = demand_per_year / mean_size * _gamma_factors(rng, occurrences.rate_doubt if occurrences else 0, lives)
    leads = lead_days * _gamma_factors(rng, (lead_sd_days / lead_days) ** 2 if lead_days else 0, lives)
    scales, totals = _normal_scores(rng, lives), np.zeros(6)
    for rate, lead, scale in zip(rates, leads, scales, strict=True):
        gap_days = 365 / max(rate, 1e-9)
        margin = min(int(3 * (lead + review_days) / gap_days + 3 * (level + quantity) / mean_size) + 30, MOST_EVENTS)
        count = min(max(events * min(lives, 8) // lives, 4 * margin), MOST_EVENTS // lives) + 2 * margin
        times = np.cumsum(rng.exponential(gap_days, count))
        if occurrences:
            sizes = _occurrence_sizes(rng, occurrences, scale, count)
        else:
            sizes = rng.logseries(1 - 1 / dispersion, count) if dispersion > 1 else np.ones(count, np.int64)
        top, batch = int(level / unit + 1e-9), max(1, round(quantity / unit)) if quantity > 1 else 1
        if fast_lead_days is None:
            start = top - int(rng.integers(batch))
            sums = _backorders(times, sizes, margin, start, top, batch, lead, review_days, wait_days, up_to_level)
        else:
            sums = _lost_sales(times, sizes, margin, top, lead, max(fast_lead_days - wait_days, 0.0))
        days = times[-margin - 1] - times[margin - 1]
        totals += np.array([*sums, sizes[margin:-margin].sum()]) / days / lives
    on_time, on_hand, late, orders, fast, units = totals
    return Shelf(
        on_time / units, on_hand * unit, 365 * late * unit, 365 * units * unit, 365 * orders, 365 * fast * unit
    )


def _normal_scores(rng: Generator, count: int) -> Floats:
    return ndtri(_quantiles(rng, count))


def _gamma_factors(rng: Generator, variance: float, count: int) -> Floats:
    return gammaincinv(1 / variance, _quantiles(rng, count)) * variance if variance else np.ones(count)


def _quantiles(rng: Generator, count: int) -> Floats:
    return (rng.permutation(count) + rng.random(count)) / count


def _occurrence_sizes(rng: Generator, occurrences: Occurrences, scale: float, count: int) -> Ints:
    """Sizes in `least`, on a scale that is so many deviations from the usual."""
    mean = occurrences.size / occurrences.least
    excess = mean - 1
    if excess < 1e-9:
        return np.ones(count, np.int64)
    variance = mean**2 * ((1 + occurrences.variance) * (1 + occurrences.size_doubt) - 1)
    whole = math.log1p(max(variance - min(1 / 6, excess), 0) / excess**2)  # Rounding adds the rest.
    shared = min(math.log1p(mean**2 * occurrences.size_doubt / excess**2), whole)
    logs = math.sqrt(shared) * scale + math.sqrt(whole - shared) * rng.standard_normal(count) - whole / 2
    return 1 + (excess * np.exp(logs) + rng.random(count)).astype(np.int64)


@kernel
def _backorders(
    times: Floats,
    sizes: Ints,
    margin: int,
    position: int,
    level: int,
    quantity: int,
    lead: float,
    review: float,
    wait: float,
    up_to_level: bool,
) -> tuple[float, float, float, float, float]:
    arrives, amount, last = np.zeros(len(times) + 1), np.zeros(len(times) + 1, np.int64), 0
    amount[0] = position
    on_time = shelf_days = late_days = orders = 0.0
    for i in range(len(times)):
        position -= sizes[i]
        batches = (level - position) // quantity
        due = (math.ceil(times[i] / review) * review if review > 0 else times[i]) + lead
        is_new = due != arrives[last]
        if batches > 0 or (up_to_level and not is_new):
            units = level - position if up_to_level else batches * quantity
            last += is_new
            arrives[last], amount[last], position = due, amount[last] + units, position + units
            if margin <= i < len(times) - margin:
                orders += is_new if review > 0 or up_to_level else batches
    supply = 0
    for i in range(len(times) - margin):
        wanted = sizes[i]
        while wanted > 0 and supply <= last:
            taken, delay = min(wanted, amount[supply]), arrives[supply] - times[i]
            if i >= margin:
                on_time += taken if delay <= wait + 1e-7 else 0
                shelf_days += taken * max(-delay, 0.0)
                late_days += taken * max(delay - wait, 0.0)
            wanted, amount[supply] = wanted - taken, amount[supply] - taken
            supply += amount[supply] == 0
    return on_time, shelf_days, late_days, orders, 0.0


@kernel
def _lost_sales(
    times: Floats, sizes: Ints, margin: int, level: int, lead: float, fast_late: float
) -> tuple[float, float, float, float, float]:
    from_shelf, oldest, stock = np.zeros(len(times), np.int64), 0, level
    units = fast = shelf_days = 0.0
    for i in range(len(times) - margin):
        shelf_days += stock * (times[i] - times[i - 1]) if i >= margin else 0.0
        while oldest < i and times[oldest] + lead <= times[i]:
            stock += from_shelf[oldest]
            shelf_days += from_shelf[oldest] * (times[i] - times[oldest] - lead) if i >= margin else 0.0
            oldest += 1
        from_shelf[i] = sizes[i] if sizes[i] <= stock else 0
        stock -= from_shelf[i]
        if i >= margin:
            units, fast = units + sizes[i], fast + sizes[i] - from_shelf[i]
    return units - (fast if fast_late > 0 else 0.0), shelf_days, fast * fast_late, units - fast, fast
