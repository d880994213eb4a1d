"""A network of any depth, unit by unit. Every site serves first come, first served."""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..core.arrays import Flags, Floats, Ints
from .failures import failures


class Network(NamedTuple):
    """One replication. Shares are of all failures; `moved` has each site's units from a neighbour.

    `on_hand` includes what is on its way between sites.
    """

    service: float
    backorders: float
    repaired: float
    printed: float
    bought: float
    on_hand: float
    moved: Floats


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
    purchase_sd_days: float = 0,
    order_qty: int = 1,
    review_days: float = 0,
    parent: Ints | None = None,
    lumps: Floats | float = 1,
    has_printer: Flags | bool = True,
    go_days: float = 0,
    exponential_go: bool = False,
    groups: Ints | None = None,
    lateral_days: Floats | float = 0,
    events: int = 4000,
) -> Network:
    """Site 0 is the depot. `printed_shares` are of the depot's own repairs, those sent to it, and those at bases.

    Repairs take exponential times, or fixed ones with `lumps` or a Go time. Bases with one number in `groups` supply
    each other, which takes the `lateral_days` of the base in need. A move of up to a day makes no unit late.
    """
    sites, total = len(level), demand_per_year.sum()
    parent = np.zeros(sites, np.int64) if parent is None else parent
    longest = max(repair_days.max(), am_repair_days.max(), purchase_days + review_days) + ship_days.max()
    margin = int(12 * total * longest / 365) + 50 + 2 * order_qty
    times, site, occurrence = failures(
        rng, demand_per_year, np.full(sites, lumps), max(events, 2 * margin) + 2 * margin
    )
    count = len(times)

    def chance() -> Floats:
        return rng.random(count)[occurrence]

    # Each unit goes up until some site repairs it, or the depot buys another.
    shop, reaches, moving = site.copy(), np.zeros((sites, count), bool), np.ones(count, bool)
    bought = np.zeros(count, bool)
    while moving.any():
        reaches[shop[moving], np.flatnonzero(moving)] = True
        moving &= chance() >= repair_share[shop]
        bought |= moving & (shop == 0)
        moving &= ~bought
        shop[moving] = parent[shop[moving]]
    share = np.array(printed_shares)[np.where(shop > 0, 2, site > 0)] * np.full(sites, has_printer)[shop]
    printed = ~bought & (chance() < share)
    days = np.where(printed, am_repair_days[shop], repair_days[shop])
    ready = times + (days if go_days or count > occurrence[-1] + 1 else rng.exponential(days))
    ready[bought] = _deliveries(rng, times[bought], purchase_days, purchase_sd_days, order_qty, review_days)

    kept = slice(margin, -margin)
    start, end = times[margin - 1], times[-margin - 1]
    issued, moved, shelved, waiting = np.zeros(count), np.zeros(count, bool), 0.0, [[0]]
    groups = np.arange(sites) if groups is None else groups
    for here in waiting:
        asked = reaches[here].any(axis=0)
        if len(here) > 1:
            issued[asked], moved[asked] = _share(
                times[asked], site[asked], ready[asked], shop[asked], here, level, ship_days
            )
            continue
        arrives = np.where(shop == here[0], ready, ready + ship_days[here[0]])[asked]
        queue = np.concatenate([np.zeros(level[here[0]]), np.sort(arrives)])[: asked.sum()]
        issued[asked] = ready[asked] = np.maximum(times[asked], queue)
        shelved += (issued[asked].clip(start, end) - queue.clip(start, end)).sum()
        shelved += (asked & (shop != here[0]))[kept].sum() * ship_days[here[0]]
        below = [j for j in range(1, sites) if parent[j] == here[0]]
        waiting += [[j for j in below if groups[j] == group] for group in dict.fromkeys(groups[below])]
    go = rng.exponential(go_days, count) if exponential_go else go_days
    journey = moved * np.full(sites, lateral_days)[site]
    late, in_time = (
        np.maximum(issued + journey - times - go, 0)[kept],
        issued + journey * (journey > 1) - times - go < 1e-9,
    )
    shares = (~bought & ~printed)[kept].mean(), printed[kept].mean(), bought[kept].mean()
    moves = np.bincount(site[kept], moved[kept], sites) / len(late)
    return Network(in_time[kept].mean(), late.sum() / (end - start), *shares, shelved / (end - start), moves)


def _deliveries(rng: Generator, needed: Floats, days: float, sd_days: float, batch: int, review_days: float) -> Floats:
    """When each unit's replacement comes. Lead times vary from one long spell to the next, so orders seldom cross."""
    placed = needed[np.minimum((np.arange(len(needed)) // batch + 1) * batch, len(needed)) - 1]
    placed = np.ceil(placed / review_days) * review_days if review_days else placed
    if not (sd_days and days and len(needed)):
        return placed + days
    spell = (placed // (10 * (days + sd_days))).astype(np.int64)
    return placed + rng.gamma((days / sd_days) ** 2, sd_days**2 / days, spell.max() + 1)[spell]


def _share(
    times: Floats, site: Ints, ready: Floats, shop: Ints, bases: list[int], level: Ints, ship_days: Floats
) -> tuple[Floats, Flags]:
    """When each failure of a group gets a unit, and whether from a neighbour. The giver gets the replacement."""
    shelf, issued, moved = {base: int(level[base]) for base in bases}, np.zeros(len(times)), np.zeros(len(times), bool)
    coming: list[tuple[float, int]] = []
    queue: deque[int] = deque()
    owed: dict[int, deque[int]] = {base: deque() for base in bases}
    for i, now in enumerate([*times.tolist(), np.inf]):
        while coming and coming[0][0] <= now:
            day, base = heapq.heappop(coming)
            base = owed[base].popleft() if owed[base] else base
            if queue:
                first = queue.popleft()
                owed[site[first]].extend([base] * int(site[first] != base))
                issued[first], moved[first] = day, site[first] != base
            else:
                shelf[base] += 1
        if i == len(times):
            break
        giver = site[i] if shelf[site[i]] or not any(shelf.values()) else max(shelf, key=shelf.__getitem__)
        heapq.heappush(coming, (ready[i] + ship_days[giver] * (shop[i] != site[i]), giver))
        if shelf[giver]:
            shelf[giver], issued[i], moved[i] = shelf[giver] - 1, now, giver != site[i]
        else:
            queue.append(i)
    return issued, moved
