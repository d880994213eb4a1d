"""What becomes of a pool's failures at a stock level: the shares exchanged and short, and the wait."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compiled import helper, kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.pipeline import at_stock, shelf_table
from .proactive import WORK_ROWS, proactive_shares

_TINY = 1e-13
_LEAST_WINDOW = 0.05
"""Lumpy demand is weighed over at least this share of the repair time, however long the Go time."""
_LAST_TERM = 1e-17
"""A series ends where a term no longer changes its sum in floating point."""
_NEVER_EMPTY = 1e40
"""A queue this much likelier to be in use than empty is taken as never empty."""


class Pool(NamedTuple):
    """By level: Erlang's B(level - 1), and the `equivalent` Poisson level. `work` is for the proactive chain."""

    blocking: Floats
    equivalent: Floats
    work: Floats


@helper
def _queue_sums(arrivals: float, service: float, patience: float) -> tuple[float, float]:
    """Sums of t_n and n t_n, where t_n is the relative chance of n waiting. Infinite once the queue never empties."""
    term, total, weighted, n = 1.0, 1.0, 0.0, 0
    while term * (n + 1) > _LAST_TERM * weighted and term > 0:
        n += 1
        term *= arrivals / (service + n / patience)
        total += term
        weighted += n * term
        if total > _NEVER_EMPTY:
            return np.inf, np.inf
    return total, weighted


@helper
def _per_day(row: Records) -> float:
    """The rate of the Poisson pool that stands in for a lumpy one: as uneven, relative to its mean (after Hayward)."""
    return row.demand_per_year / DAYS_PER_YEAR / row.lumps


@helper
def _late_days(row: Records) -> float:
    """E(X - G)+, the days by which an exchange outlasts the Go time."""
    go, arrival = row.go_days, row.exchange_days
    if go == 0 or arrival == 0:
        return arrival
    outlasts = arrival / (arrival + go) if row.exponential_go else math.exp(-go / arrival)
    return arrival * outlasts * (outlasts if row.published else 1.0)


@helper
def _reactive(row: Records, level: int, blocking: float) -> tuple[float, float]:
    """Share of failures exchanged, and days that a failure waits for an exchange; `blocking` is B(level - 1)."""
    rate, go, arrival = _per_day(row), row.go_days, row.exchange_days
    by_chance, wait = row.exponential_go and go > 0, _late_days(row)
    if level == 0:
        return 1.0, wait
    if row.repair_days == 0 or rate == 0 or blocking == 0:
        return 0.0, 0.0
    capacity = level / row.repair_days
    if not by_chance:
        # Equation 1 with its cancelling terms removed, and scaled by whichever exponential is at most 1.
        spare = capacity - rate
        fading = math.exp(-abs(spare) * go) if go else 1.0
        waiting = go if abs(spare) * go < 1e-12 else -math.expm1(-abs(spare) * go) / abs(spare)
        lost = rate / capacity * (fading if spare > 0 else 1.0)
        share = lost / ((1.0 if spare > 0 else fading) / blocking + rate * waiting + lost)
        return share, share * wait
    total, weighted = _queue_sums(rate, capacity, go)
    if total == np.inf:
        share = 1 - capacity / rate
    else:
        share = weighted / (go * capacity) / (1 / blocking + rate * total / capacity)
    if row.published or arrival == 0:
        return share, share * wait
    # The failures that are exchanged are those with the shorter Go times, so they wait longer than the average would.
    faster = capacity + 1 / go + 1 / arrival
    if total == np.inf:  # The sums are gamma functions here, and only their ratio is finite.
        ratio = math.lgamma(faster * go) - math.lgamma(capacity * go) - (faster - capacity) * go * math.log(rate * go)
        return share, wait * (-math.expm1(ratio) if rate > faster else 1.0)
    gap = total / capacity - _queue_sums(rate, faster, go)[0] / faster
    return share, wait * rate * gap / (1 / blocking + rate * total / capacity)


@kernel
def pool_for(top: int) -> Pool:
    """Room for the tables of any pool up to some level. It is used for one after the other."""
    return Pool(np.ones(top + 2), np.zeros(top + 1), np.empty((WORK_ROWS, top + 3)))


@helper
def tabulate_blocking(row: Records, top: int, pool: Pool) -> None:
    """For each level up to one past `top`."""
    load, blocking = _per_day(row) * row.repair_days, pool.blocking
    for level in range(2, top + 2):
        blocking[level] = load * blocking[level - 1] / (level - 1 + load * blocking[level - 1])


@helper
def _mean_in_window(row: Records) -> float:
    days = max(row.repair_days - row.go_days * (1 - row.proactive), _LEAST_WINDOW * row.repair_days)
    return row.demand_per_year * days / DAYS_PER_YEAR


@helper
def is_uneven(row: Records) -> bool:
    """Whether demand is other than Poisson, and so needs `tabulate_equivalents`."""
    return (row.lumps > 1 or row.doubt > 0) and _mean_in_window(row) > 0


@kernel
def tabulate_equivalents(row: Records, top: int, levels: Floats) -> None:
    """For each level, the one at which that Poisson pool finds its shelf empty as often."""
    mean = _mean_in_window(row)
    lumpy = shelf_table(mean, mean * (row.lumps + row.doubt * mean), row.lumps, row.doubt, 1)
    steady, below = shelf_table(mean / row.lumps, mean / row.lumps, 1.0, 0.0, 1), 0
    for level in range(1, top + 1):
        short = max(1 - at_stock(lumpy, level)[0], _TINY)
        while 1 - at_stock(steady, below + 1)[0] > short:
            below += 1
        more, less = 1 - at_stock(steady, below)[0], max(1 - at_stock(steady, below + 1)[0], _TINY)
        between = math.log(more / short) / math.log(more / less) if more > less else 0.0
        levels[level] = min(below + between, level)


@helper
def _under_poisson(row: Records, level: int, pool: Pool, roughly: bool) -> tuple[float, float, float]:
    rate, blocking = _per_day(row), pool.blocking
    if not row.proactive:
        share, wait = _reactive(row, level, blocking[level])
        return share, share, wait
    if row.published or rate * row.exchange_days < _TINY or (level > 1 and blocking[level] < _TINY):
        return blocking[level], 0.0, 0.0
    if roughly:  # The last spare is back when its exchange or any repair ends.
        exchanged = blocking[level]
        short = exchanged * rate / (rate + 1 / row.exchange_days + (level - 1) / max(row.repair_days, _TINY))
    else:
        exchanged, short = proactive_shares(rate, max(row.repair_days, _TINY), row.exchange_days, level, pool.work)
    return exchanged, short, short * _late_days(row)


@helper
def outcome(row: Records, level: int, pool: Pool, roughly: bool) -> tuple[float, float, float]:
    """Per failure: the chances of an exchange and of waiting for one, and the days down. `roughly` solves no chain."""
    kept = int(row.proactive)
    exact = pool.equivalent[level - kept] + kept if is_uneven(row) else float(level)
    exchanged, short, wait = _under_poisson(row, int(exact), pool, roughly)
    past = exact - int(exact)
    if past > 0:
        more = _under_poisson(row, int(exact) + 1, pool, roughly)
        exchanged = exchanged ** (1 - past) * more[0] ** past
        short, wait = short ** (1 - past) * more[1] ** past, wait ** (1 - past) * more[2] ** past
    if kept and is_uneven(row):  # Of units that are exchanged at once, only the first can take the last spare.
        short = exchanged - (exchanged - short) * 2 / (row.lumps + 1)
        wait = short * _late_days(row)
    return exchanged, short, wait
