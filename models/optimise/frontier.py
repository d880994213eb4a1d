"""Efficient frontiers over many parts, from each part's lower convex hull."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.compiled import kernel


class Frontier(NamedTuple):
    """A start and a list of steps, each of which moves one part to its next point.

    `start` and `steps` index the points given. `cost` and `harm` are totals: entry 0 at the start, entry k after k
    steps. `price` is each step's cost per unit of harm removed, and never falls.
    """

    start: Ints
    steps: Ints
    price: Floats
    cost: Floats
    harm: Floats

    def choice(self, part: Ints, taken: int) -> Ints:
        """Each part's point after some steps, in the order of `start`."""
        chosen = np.zeros(part.max() + 1, dtype=np.int64)
        chosen[part[self.start]] = self.start
        chosen[part[self.steps[:taken]]] = self.steps[:taken]  # Later steps overwrite earlier ones.
        return chosen[part[self.start]]

    def listing(self) -> tuple[Ints, Ints]:
        """The start's points and then each step's, with the number of steps taken at each."""
        number = np.concatenate([np.zeros(len(self.start), np.int64), np.arange(len(self.steps)) + 1])
        return np.concatenate([self.start, self.steps]), number

    def last_affordable(self, budget: float) -> int:
        """The most steps that a budget pays for, or none."""
        return max(0, int(np.searchsorted(self.cost, budget * (1 + 1e-12), side="right")) - 1)

    def first_within(self, harm: float) -> int | None:
        """The fewest steps that bring harm down to a limit, or None if no number does."""
        within = np.flatnonzero(self.harm <= harm * (1 + 1e-12))
        return int(within[0]) if len(within) else None


def efficient_frontier(part: Ints, cost: Floats, harm: Floats) -> Frontier:
    """Trade cost against harm (downtime, backorders, units short) over points that belong to parts 0, 1, ..."""
    order = np.argsort(part, kind="stable")
    kept = order[lower_hulls(part[order], cost[order], harm[order])]
    is_start = np.diff(part[kept], prepend=-1) != 0
    later = np.flatnonzero(~is_start)
    added, removed = cost[kept[later]] - cost[kept[later - 1]], harm[kept[later - 1]] - harm[kept[later]]
    rank = np.argsort(added / removed, kind="stable")
    start = kept[is_start]
    last = kept[np.append(is_start[1:], True)]
    return Frontier(
        start,
        kept[later][rank],
        (added / removed)[rank],
        cost[start].sum() + np.append(0, np.cumsum(added[rank])),
        # Summed from the far end, where harm is least and rounding would matter most.
        harm[last].sum() + np.append(np.cumsum(removed[rank][::-1])[::-1], 0),
    )


@kernel
def lower_hulls(part: Ints, cost: Floats, harm: Floats) -> Ints:
    """Indices of each part's efficient points, cheapest first. A part's points must be adjacent."""
    kept = np.empty(len(part), dtype=np.int64)
    size = begin = 0
    while begin < len(part):
        end, base = begin, size
        while end < len(part) and part[end] == part[begin]:
            end += 1
        for offset in np.argsort(cost[begin:end], kind="mergesort"):
            point = begin + offset
            if size > base and harm[point] >= harm[kept[size - 1]] * (1 - 1e-12):
                continue
            if size > base and cost[point] == cost[kept[size - 1]]:
                size -= 1
            while size - base >= 2:
                a, b = kept[size - 2], kept[size - 1]
                if (cost[b] - cost[a]) / (harm[a] - harm[b]) <= (cost[point] - cost[b]) / (harm[b] - harm[point]):
                    break
                size -= 1
            kept[size] = point
            size += 1
        begin = end
    return kept[:size]
