"""The share of a kit's jobs that get all their parts within the allowed wait (Song's order fill rate, 1998).

A job is on time if, for every part, demand over the last L' days is below that part's position. Parts share the jobs
of the kits that they have in common, so those streams are counted jointly, from the shortest L' to the longest.
"""

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import kernel
from ..core.discounting import DAYS_PER_YEAR
from ..distributions.counts import likely_range, losses, mean_cover, probabilities

JOINT_STATES = 20_000
"""Past this many joint counts the smallest shared streams are taken as independent, which understates the rate."""

CANDIDATE = np.dtype(
    [("row", np.int64), ("level", np.int64), ("quantity", np.int64), ("cost", np.float64), ("ready", np.float64)]
)
"""One way to stock a part. `ready` is the chance that it is there in time for a job."""


@kernel
def late_years(row: Records) -> float:
    """L' in years."""
    return max(row.lead_time_days - row.allowed_wait_days, 0.0) / DAYS_PER_YEAR


@kernel
def on_time(kit: int, picks: Ints, candidates: Records, rows: Records, uses: Flags, jobs: Floats) -> tuple[float, int]:
    """One kit's rate, and roughly the operations that it took.

    `uses[k, i]` says that kit k needs part i; a part whose pick is -1 counts as always there.
    """
    linked, windows, count, apart = np.empty(len(picks), np.int64), np.empty(len(picks)), 0, 1.0
    for part in range(len(picks)):
        if not uses[kit, part] or picks[part] < 0:
            continue
        row, in_kits = rows[candidates[picks[part]].row], 0.0
        for k in range(len(jobs)):
            in_kits += jobs[k] if uses[k, part] else 0.0
        # A longer-lived part is not needed by every job, and a fast order bypasses the queue: neither is linked.
        if row.fast_resupply or late_years(row) == 0 or row.demand_per_year < in_kits * (1 - 1e-9):
            apart *= candidates[picks[part]].ready
            continue
        at = count
        while at > 0 and windows[at - 1] > late_years(row):
            linked[at], windows[at] = linked[at - 1], windows[at - 1]
            at -= 1
        linked[at], windows[at], count = part, late_years(row), count + 1
    source, rate, size = _shared_streams(linked[:count], windows, picks, candidates, uses, jobs)
    states = 1
    for d in range(len(size)):
        states *= size[d]
    chance, taken = np.zeros(states), np.zeros(states, np.int64)
    chance[0], work = 1.0, 0
    for at in range(count):
        pick, stride, shared = candidates[picks[linked[at]]], 1, 0.0
        taken[:] = 0
        for d in range(len(size)):
            still_matters = False
            for later in range(at, count):
                still_matters = still_matters or uses[source[d], linked[later]]
            if still_matters:
                work += _add_arrivals(
                    chance, stride, size[d], rate[d] * (windows[at] - (windows[at - 1] if at else 0.0))
                )
            if uses[source[d], linked[at]]:
                shared += rate[d]
                for block in range(0, states, stride * size[d]):
                    for number in range(1, size[d]):
                        taken[block + number * stride : block + (number + 1) * stride] += number
            stride *= size[d]
        row = rows[pick.row]
        own = max(row.demand_per_year - shared, 0.0)
        dispersion = 1 + (row.dispersion - 1) * row.demand_per_year / own if own > 1e-9 * shared else 1.0
        table = losses(probabilities(own * windows[at], dispersion))
        cover = np.empty(taken[-1] + 1)
        for number in range(len(cover)):
            cover[number] = mean_cover(table, pick.level - number, pick.quantity)
        for state in range(states):
            chance[state] *= cover[taken[state]]
        work += 500 + 10 * (len(cover) + len(table[1])) + 2 * states * (1 + len(size))
    return apart * chance.sum(), work


@kernel
def _shared_streams(
    linked: Ints, windows: Floats, picks: Ints, candidates: Records, uses: Flags, jobs: Floats
) -> tuple[Ints, Floats, Ints]:
    """Streams that reach two or more of the parts: a kit that stands for each, its rate, and the counts to track."""
    source, rate, size = np.empty(len(jobs), np.int64), np.zeros(len(jobs)), np.ones(len(jobs), np.int64)
    count = 0
    for k in range(len(jobs)):
        reached = 0
        for part in linked:
            reached += uses[k, part]
        if reached < 2 or jobs[k] == 0:
            continue
        same = 0
        while same < count:
            differs = False
            for part in linked:
                differs = differs or uses[k, part] != uses[source[same], part]
            if not differs:
                break
            same += 1
        source[same], rate[same], count = k, rate[same] + jobs[k], max(count, same + 1)
    for d in range(count):
        for at in range(len(linked)):
            if uses[source[d], linked[at]]:
                level = candidates[picks[linked[at]]].level
                size[d] = max(size[d], min(level, likely_range(rate[d] * windows[at], 1.0)[1] + 1))
    while True:
        states, smallest = 1.0, 0
        for d in range(count):
            states *= size[d]
            smallest = d if rate[d] < rate[smallest] else smallest
        if states <= JOINT_STATES:
            return source[:count], rate[:count], size[:count]
        count -= 1
        source[smallest], rate[smallest], size[smallest] = source[count], rate[count], size[count]


@kernel
def _add_arrivals(chance: Floats, stride: int, size: int, mean: float) -> int:
    """Add a Poisson count along one axis, and return the operations. What overflows it would fail some part anyway."""
    if mean <= 0:
        return 0
    first, arrivals = probabilities(mean, 1.0)
    work = len(chance)
    for block in range(0, len(chance), stride * size):
        for number in range(size - 1, -1, -1):
            reach = min(len(arrivals), size - number - first)
            for state in range(block + number * stride, block + (number + 1) * stride):
                mass, chance[state] = chance[state], 0.0
                if mass > 1e-16 and reach > 0:
                    work += reach
                    for k in range(reach):
                        chance[state + (first + k) * stride] += mass * arrivals[k]
    return work
