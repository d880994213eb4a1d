"""Repairable parts: a pool with an exchange supplier, and a depot with bases."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..arrays import Flags, Floats, Ints
from ..compiled import kernel


class Pool(NamedTuple):
    """One replication, per failure."""

    exchanged: float
    wait_days: float


class Network(NamedTuple):
    """One replication. Shares are of all failures."""

    service: float
    backorders: float
    repaired: float
    printed: float
    bought: float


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
    events: int = 4000,
) -> Pool:
    """A failure takes the spare that comes free first, if that is within its Go time, and then goes to repair."""
    warm_up = int(8 * demand_per_year * (repair_days + go_days) / 365) + 50
    count = warm_up + max(events, 3 * warm_up)
    times = np.cumsum(rng.exponential(365 / demand_per_year, count))
    go = rng.exponential(go_days, count) if exponential_go else np.full(count, float(go_days))
    # A proactive pool keeps its last spare for the failures that it exchanges, so none of them waits.
    exchanged = _exchanged(times, go * (not proactive), rng.exponential(repair_days, count), level - proactive)
    waits = np.maximum(rng.exponential(exchange_days, count) - go, 0) * exchanged * (not proactive)
    return Pool(exchanged[warm_up:].mean(), waits[warm_up:].mean())


@kernel
def _exchanged(times: Floats, go: Floats, repairs: Floats, spares: int) -> Flags:
    exchanged, free = np.ones(len(times), np.bool_), [0.0] * spares
    for i in range(len(times) if spares else 0):
        if free[0] <= times[i] + go[i]:
            exchanged[i] = False
            heapq.heapreplace(free, max(free[0], times[i]) + repairs[i])
    return exchanged


def simulate_network(
    rng: Generator,
    *,
    level: Ints,
    demand_per_year: Floats,
    repair_share: Floats,
    repair_days: Floats,
    am_repair_days: Floats,
    ship_days: Floats,
    printed_shares: tuple[float, float, float] = (0, 0, 0),
    purchase_days: float = 0,
    events: int = 4000,
) -> Network:
    """Site 0 is the depot. `printed_shares` are of the depot's own repairs, those sent to it, and those at bases."""
    total = demand_per_year.sum()
    longest = max(repair_days.max(), am_repair_days.max(), purchase_days) + ship_days.max()
    margin = int(12 * total * longest / 365) + 50
    count = max(events, 2 * margin) + 2 * margin
    times = np.cumsum(rng.exponential(365 / total, count))
    site = rng.choice(len(level), count, p=demand_per_year / total)
    local = (site > 0) & (rng.random(count) < repair_share[site])
    bought = ~local & (rng.random(count) >= repair_share[0])
    printed = ~bought & (rng.random(count) < np.array(printed_shares)[np.where(local, 2, site > 0)])
    shop = np.where(local, site, 0)
    mean_days = np.where(bought, purchase_days, np.where(printed, am_repair_days[shop], repair_days[shop]))
    ready = times + rng.exponential(mean_days)

    def issue(asked: Flags, supply: Floats, stock: int) -> Floats:
        queue = np.concatenate([np.zeros(stock), np.sort(supply[asked])])
        return np.maximum(times[asked], queue[: asked.sum()])

    served = np.zeros(count)
    served[~local] = issue(~local, ready, level[0])
    arrives = np.where(local, ready, served + ship_days[site])
    for base in range(1, len(level)):
        served[site == base] = issue(site == base, arrives, level[base])
    kept = slice(margin, -margin)
    waits, days = (served - times)[kept], times[-margin - 1] - times[margin - 1]
    shares = (~bought & ~printed)[kept].mean(), printed[kept].mean(), bought[kept].mean()
    return Network((waits == 0).mean(), waits.sum() / days, *shares)
