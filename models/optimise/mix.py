"""The cheapest point for each part that keeps their harm within a limit: a multiple-choice knapsack.

The frontier's first corner within the limit may overshoot it by a whole dear unit. Only points whose reduced cost is
below that overshoot can do better. The parts in which those differ most go through a dynamic program, and the others
follow their own frontier (the core method of Pisinger, 1995).
"""

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import kernel
from .availability import all_running, stated_down
from .frontier import Frontier

_CORE, _STATES = 16, 128
_ROUNDS = 8
_ROUNDING = 1 + 1e-12


def cheapest_mix(part: Ints, cost: Floats, harm: Floats, frontier: Frontier, limit: float) -> Ints:
    """Each part's point, or its least harmful if the limit is out of reach. A part's points must be adjacent."""
    taken = frontier.first_within(limit)
    corner = frontier.choice(part, len(frontier.steps) if taken is None else taken)
    if taken:
        _improve(part, cost, harm, frontier.start, frontier.steps, frontier.price[taken - 1], limit, corner)
    return corner


def cheapest_fleet(part: Ints, cost: Floats, plans: Records, frontier: Frontier, systems: float, most: float) -> Ints:
    """The same for at `most` so many of some systems down. `plans` has each point's `availability.DOWNTIME`.

    That number is no sum over the parts. Their summed downtime is never less, so the limit on that is raised until
    it gives about as many.
    """
    harm, limit, boldness = all_running(plans), most, 0.3
    best = cheapest_mix(part, cost, harm, frontier, limit)
    trial, down = best, stated_down(plans[best], systems)
    is_worth_it = down <= most * _ROUNDING and 0 < down < harm[best].sum()
    for _ in range(_ROUNDS if is_worth_it else 0):
        summed = harm[trial].sum()
        if down <= most * _ROUNDING:
            limit, boldness = max(limit, summed * most / down) * (summed / down) ** boldness, boldness / 3
        else:
            limit = summed * most / down * (1 - 1e-6)
        trial = cheapest_mix(part, cost, harm, frontier, limit)
        if cost[trial].sum() >= cost[best].sum():
            break
        down = stated_down(plans[trial], systems)
        best = trial if down <= most * _ROUNDING else best
    return best


@kernel
def undominated(part: Ints, cost: Floats, harm: Floats) -> Flags:
    """The points that no cheaper one of their part matches for harm. They must be sorted by part, and then by cost."""
    kept, least = np.zeros(len(part), np.bool_), np.inf
    for i in range(len(part)):
        least = least if i and part[i] == part[i - 1] else np.inf
        kept[i] = harm[i] < least * (1 - 1e-12) and cost[i] < np.inf
        least = harm[i] if kept[i] else least
    return kept


@kernel
def _improve(
    part: Ints, cost: Floats, harm: Floats, start: Ints, steps: Ints, price: float, limit: float, picked: Ints
) -> None:
    """Replace the corner that is `picked`, at which harm has this price, if some mix is cheaper."""
    parts, best, gap = len(start), 0.0, price * limit
    for point in picked:
        best, gap = best + cost[point], gap - price * harm[point]
    reduced, spread = np.empty(len(part)), np.zeros(parts)
    for i in range(len(part)):
        corner = picked[part[i]]
        reduced[i] = cost[i] - cost[corner] + price * (harm[i] - harm[corner])
        if reduced[i] < gap:
            spread[part[i]] = max(spread[part[i]], abs(cost[i] - cost[corner]))
    core = np.argsort(-spread, kind="mergesort")[: min(_CORE, np.count_nonzero(spread))]
    points, parents, totals = _efficient_states(part, cost, harm, reduced, core, gap)
    # The other parts' frontier, along which each state goes as far as it must.
    at, is_other = start.copy(), np.ones(parts, np.bool_)
    for each in core:
        is_other[each] = False
    other_cost, other_harm, taken, chosen, chosen_steps = 0.0, 0.0, 0, -1, 0
    for each in range(parts):
        other_cost, other_harm = (
            other_cost + is_other[each] * cost[at[each]],
            other_harm + is_other[each] * harm[at[each]],
        )
    for state in range(len(totals) - 1, -1, -1):
        while taken < len(steps) and other_harm + totals[state, 1] > limit:
            step, taken = steps[taken], taken + 1
            if is_other[part[step]]:
                before, at[part[step]] = at[part[step]], step
                other_cost, other_harm = other_cost + cost[step] - cost[before], other_harm + harm[step] - harm[before]
        if other_harm + totals[state, 1] <= limit and other_cost + totals[state, 0] < best * (1 - 1e-12):
            best, chosen, chosen_steps = other_cost + totals[state, 0], state, taken
    if chosen < 0:
        return
    for point in start:
        picked[part[point]] = point
    for step in steps[:chosen_steps]:
        picked[part[step]] = step
    for place in range(len(core) - 1, -1, -1):
        picked[core[place]], chosen = points[place, chosen], parents[place, chosen]


@kernel
def _efficient_states(
    part: Ints, cost: Floats, harm: Floats, reduced: Floats, core: Ints, gap: float
) -> tuple[Ints, Ints, Floats]:
    """For each part of the core and state: its point, and the state before it.

    Then the last states' total cost, harm and reduced cost, the most harmful first.
    """
    points, parents = np.zeros((len(core), _STATES), np.int64), np.zeros((len(core), _STATES), np.int64)
    totals = np.zeros((1, 3))
    for place in range(len(core)):
        begin, end = np.searchsorted(part, core[place]), np.searchsorted(part, core[place] + 1)
        grown, count = np.empty((len(totals) * (end - begin), 5)), 0
        for point in range(begin, end):
            for state in range(len(totals) if reduced[point] < gap else 0):
                if totals[state, 2] + reduced[point] < gap:
                    grown[count, 0], grown[count, 1] = totals[state, 0] + cost[point], totals[state, 1] + harm[point]
                    grown[count, 2], grown[count, 3], grown[count, 4] = totals[state, 2] + reduced[point], point, state
                    count += 1
        order, kept, least = np.argsort(grown[:count, 0].copy(), kind="mergesort"), 0, np.inf
        regrets = np.empty(count)
        for each in order:
            if grown[each, 1] < least:
                order[kept], regrets[kept], kept, least = each, grown[each, 2], kept + 1, grown[each, 1]
        most = regrets[np.argsort(regrets[:kept], kind="mergesort")[_STATES - 1]] if kept > _STATES else np.inf
        totals, count = np.empty((min(kept, _STATES), 3)), 0
        for each in order[:kept]:
            if grown[each, 2] <= most and count < _STATES:
                totals[count, 0], totals[count, 1], totals[count, 2] = grown[each, 0], grown[each, 1], grown[each, 2]
                points[place, count], parents[place, count], count = grown[each, 3], grown[each, 4], count + 1
    return points, parents, totals
