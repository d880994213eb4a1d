"""A shelf of consumables: orders of logarithmic size arrive at random, and are served in turn."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Ints
from ..compiled import kernel

MOST_EVENTS = 2_000_000


class Shelf(NamedTuple):
    """One replication. `late_unit_days` and the counts are per year."""

    service: float
    on_hand: float
    late_unit_days: float
    units: float
    orders: float
    fast_units: float


def simulate_shelf(
    rng: Generator,
    *,
    demand_per_year: float,
    dispersion: float,
    lead_days: float,
    level: int,
    quantity: int = 1,
    review_days: float = 0,
    wait_days: float = 0,
    fast_lead_days: float | None = None,
    events: int = 2000,
) -> Shelf:
    """Replay about `events` demands, or more where stock turns slowly, after a warm-up."""
    mean_size = 1.0 if dispersion <= 1 else (dispersion - 1) / math.log(dispersion)
    gap_days = 365 * mean_size / demand_per_year
    margin = int(3 * (lead_days + review_days) / gap_days + 3 * (level + quantity) / mean_size) + 30
    margin = min(margin, MOST_EVENTS)
    count = min(max(events, 4 * margin), MOST_EVENTS) + 2 * margin
    times = np.cumsum(rng.exponential(gap_days, count))
    sizes = rng.logseries(1 - 1 / dispersion, count) if dispersion > 1 else np.ones(count, np.int64)
    if fast_lead_days is None:
        start = level - int(rng.integers(quantity))
        sums = _backorders(times, sizes, margin, start, level, quantity, lead_days, review_days, wait_days)
    else:
        sums = _lost_sales(times, sizes, margin, level, lead_days, max(fast_lead_days - wait_days, 0.0))
    on_time, shelf_days, late_days, orders, fast = sums
    units, days = sizes[margin:-margin].sum(), times[-margin - 1] - times[margin - 1]
    return Shelf(on_time / units, shelf_days / days, *(365 * x / days for x in (late_days, units, orders, fast)))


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
) -> tuple[float, float, float, float, float]:
    arrives, amount, last = np.zeros(len(times) + 1), np.zeros(len(times) + 1, np.int64), 0
    amount[0] = position
    on_time = shelf_days = late_days = orders = 0.0
    for i in range(len(times)):
        position -= sizes[i]
        batches = (level - position) // quantity
        if batches > 0:
            due = (math.ceil(times[i] / review) * review if review > 0 else times[i]) + lead
            is_new = due != arrives[last]
            last += is_new
            arrives[last], amount[last], position = (
                due,
                amount[last] + batches * quantity,
                position + batches * quantity,
            )
            if margin <= i < len(times) - margin:
                orders += is_new if review > 0 else batches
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
