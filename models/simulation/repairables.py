"""Repairable parts in a pool with an exchange supplier, unit by unit."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .failures import failures


class Pool(NamedTuple):
    """One replication, per failure."""

    exchanged: float
    wait_days: float
    short: float


def simulate_pool(
    rng: Generator,
    *,
    demand_per_year: float,
    level: int,
    repair_days: float,
    exchange_days: float,
    go_days: float = 0,
    exponential_go: bool = False,
    proactive: bool = False,
    lumps: float = 1,
    events: int = 4000,
) -> Pool:
    """Each spare has a time at which it is next on the shelf. A failure that gets none waits for an exchange.

    A reactive pool gives a failure the spare that comes first, if that is within its Go time. A proactive one gives
    only what is on the shelf, and replaces its last spare by exchange. Units that fail at once are repaired together.
    """
    warm_up = int(8 * demand_per_year * (repair_days + go_days) / 365) + 50
    times, _, occurrence = failures(
        rng, np.array([demand_per_year]), np.array([lumps]), warm_up + max(events, 3 * warm_up)
    )
    count = len(times)
    go = rng.exponential(go_days, count) if exponential_go else np.full(count, float(go_days))
    repairs, exchanges = rng.exponential(repair_days, count)[occurrence], rng.exponential(exchange_days, count)
    exchanged, short, free = np.ones(count, bool), np.ones(count, bool), [0.0] * level
    for i, (now, patience) in enumerate(zip(times.tolist(), (go * (not proactive)).tolist(), strict=True)):
        if free and free[0] <= now + patience:
            taken, short[i] = max(heapq.heappop(free), now), False
            exchanged[i] = proactive and not (free and free[0] <= now)
            heapq.heappush(free, taken + (exchanges[i] if exchanged[i] else repairs[i]))
    waits = np.maximum(exchanges - go, 0) * short
    return Pool(exchanged[warm_up:].mean(), waits[warm_up:].mean(), short[warm_up:].mean())
