"""Networks of any depth, with lumpy demand, uncertain rates, varying lead times or batch orders (VARI-METRIC).

Each site's outstanding orders are negative binomial, with the mean and variance of its own pipeline and of its part of
its parent's backorders. A depot that orders in batches is seldom short, and then by many, which that shape does not
follow. So its backorders are split into strata, and the sites below are a mixture over those.

Given the stock at the sites that supply others, the leaves are set as in a two-level network.
Those upper stocks are all tried where they are few. Otherwise a pattern search finds the most promising, going by a
lower bound on the leaves' cost, which unlike the cost itself has no plateaus.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compiled import helper, kernel
from ..core.limits import DISPERSION, NETWORK_CELLS, UNITS_IN_REPAIR
from ..distributions.counts import Table, likely_range
from ..distributions.pipeline import at_stock, shelf_table
from .allocation import Choices, allocate, blank_choices, bracket, choices_of
from .pipelines import Pipelines

FILL, WAITING, SPREAD, MEAN = range(4)
"""The columns of a `state`: a site's fill rate, all its backorders, their variance, and its mean outstanding orders."""
_STRATA = (1.0, 0.7, 0.4, 0.15, 0.0)
"""After the stratum with no backorders, the share of the chance of any that lies past the start and end of each."""
_ALL_TRIED, _MOST_TRIED, _FINALISTS = 48, 600, 12
_DEVIATIONS, _TAIL, _LUMP_TAIL = 6, 5, 8
_OUT_OF_REACH, _NEGLIGIBLE = 1e30, 1e-9


class Tree(NamedTuple):
    """One network. `upper` lists the sites that supply others, parents first; `depot` is the depot's shelf table.

    `state` is over all the strata, which have their `chance`, and `given` is the state within each. `by_demand` is
    the share of the variance of the depot's net stock that demand causes, and not its batches.
    """

    sites: Records
    upper: Ints
    leaves: Ints
    depot_mean: float
    depot_first: int
    depot: Floats
    state: Floats
    chance: Floats
    given: Floats
    by_demand: float


@kernel
def tree_of(part: Records, sites: Records) -> Tree:
    """Sort out a network's sites."""
    count, root, batch = len(sites), sites[0], int(part.order_qty)
    supplies, order, placed, depth = np.zeros(count, np.bool_), np.empty(count, np.int64), 0, 0
    for j in range(count):
        supplies[int(sites[j].parent)] = True
    uppers = 0
    while depth < count:
        for j in range(count):
            if supplies[j] and sites[j].depth == depth:
                order[placed], placed = j, placed + 1
        uppers, depth = placed, count if placed == uppers else depth + 1
    for j in range(count):
        if not supplies[j]:
            order[placed], placed = j, placed + 1
    first, table = shelf_table(part.depot_pipeline, root.variance, root.own_lumps, root.own_doubt, batch)
    mean = part.depot_pipeline + (batch - 1) / 2
    strata = len(_STRATA) if count > 1 and (batch > 1 or root.variance > 1.001 * part.depot_pipeline) else 1
    states = np.zeros((count, 4)), np.ones(strata), np.zeros((strata, count, 4))
    return Tree(
        sites,
        order[:uppers],
        order[uppers:],
        mean,
        first,
        table,
        *states,
        (root.variance + 1e-9) / (root.variance + 1e-9 + (batch**2 - 1) / 12),
    )


@helper
def _past(shelf: Table, level: int, cut: int) -> tuple[float, float, float]:
    """For backorders B at a level: E(1), E(B) and E(B^2), each over B > cut alone."""
    _, mean, variance = at_stock(shelf, level + cut)
    chance = max(mean - at_stock(shelf, level + cut + 1)[1], 0.0)
    return chance, mean + cut * chance, variance + mean * mean + 2 * cut * mean + cut * cut * chance


@helper
def _stratify(tree: Tree, level: int) -> None:
    """Set the strata's chances, and the depot's backorders within each."""
    shelf, given = (tree.depot_first, tree.depot), tree.given
    given[0, 0, WAITING], given[0, 0, SPREAD] = tree.state[0, WAITING], tree.state[0, SPREAD]
    if len(tree.chance) == 1:
        return
    start, cut = _past(shelf, level, 0), 0
    any_short = start[0]
    tree.chance[0], given[0, 0, WAITING], given[0, 0, SPREAD] = 1 - any_short, 0.0, 0.0
    for k in range(1, len(tree.chance)):
        high = max(cut, tree.depot_first + len(tree.depot) - level)
        while cut < high:
            middle = (cut + high) // 2
            cut, high = (middle + 1, high) if _past(shelf, level, middle)[0] > _STRATA[k] * any_short else (cut, middle)
        end = _past(shelf, level, cut)
        tree.chance[k] = chance = start[0] - end[0] if start[0] - end[0] > _NEGLIGIBLE else 0.0
        given[k, 0, WAITING] = mean = (start[1] - end[1]) / chance if chance else 0.0
        given[k, 0, SPREAD] = max((start[2] - end[2]) / chance - mean * mean, 0.0) if chance else 0.0
        start = end


@helper
def _outstanding(tree: Tree, j: int, stratum: int) -> tuple[float, float]:
    """Mean and variance. The rarer the parent's backorders, the more of them belong to its lumpier children."""
    site, state = tree.sites[j], tree.state
    parent = int(site.parent)
    waiting, spread = tree.given[stratum, parent, WAITING], tree.given[stratum, parent, SPREAD]
    rarity = max(0.0, 1 - state[parent, WAITING] / state[parent, MEAN]) if waiting > 0 else 0.0
    rarity *= tree.by_demand
    share = min(1.0, site.flow_share * (1 + (site.lumps / tree.sites[parent].lumps - 1) * rarity))
    square = spread + waiting * waiting
    in_lumps = min(site.lumps * waiting, square)
    split = share * (1 - share) * (in_lumps + site.doubt * share * (square - in_lumps))
    variance = site.variance + share * share * spread + split + 2 * site.doubt * site.pipeline * share * waiting
    return site.pipeline + share * waiting, variance


@helper
def _fill_with_none(tree: Tree, j: int) -> float:
    """With no stock, a site serves in time only what takes no time."""
    site = tree.sites[j]
    return 0.0 if site.pipeline > 0 else tree.state[int(site.parent), FILL] if site.flow_share > 0 else 1.0


@kernel
def settle(tree: Tree, some: Ints, levels: Ints) -> None:
    """Work out the state of some sites, whose parents come before them or are settled."""
    for j in some:
        site, state = tree.sites[j], tree.state
        if j == 0:
            state[0, FILL], state[0, WAITING], state[0, SPREAD] = at_stock((tree.depot_first, tree.depot), levels[0])
            state[0, MEAN] = tree.depot_mean
            _stratify(tree, levels[0])
            continue
        served = short = square = outstanding = 0.0
        for k in range(len(tree.chance)):
            mean, variance = _outstanding(tree, j, k)
            fill, waiting, spread = at_stock(shelf_table(mean, variance, site.own_lumps, site.own_doubt, 1), levels[j])
            tree.given[k, j, WAITING], tree.given[k, j, SPREAD], chance = waiting, spread, tree.chance[k]
            served, short, outstanding = served + chance * fill, short + chance * waiting, outstanding + chance * mean
            square += chance * (spread + waiting * waiting)
        state[j, FILL], state[j, MEAN] = served if levels[j] else _fill_with_none(tree, j), outstanding
        state[j, WAITING], state[j, SPREAD] = short, max(square - short * short, 0.0)


@kernel
def ample_levels(tree: Tree) -> Ints:
    """For each site, more than it could use with no stock above it. That is also the state that this leaves."""
    ample = np.zeros(len(tree.sites), np.int64)
    settle(tree, tree.upper, ample)
    settle(tree, tree.leaves, ample)
    for j in range(len(ample)):
        mean, variance = tree.state[j, MEAN], tree.state[j, SPREAD]
        excess = max(variance / mean - 1, 0.0) if mean > 0 else 0.0
        reach = int(mean + _DEVIATIONS * math.sqrt(variance) + _TAIL + _LUMP_TAIL * excess)
        ample[j] = reach if j else min(reach, tree.depot_first + len(tree.depot))
    return ample


@kernel
def blank_tables(tree: Tree, ample: Ints, rows: int) -> Pipelines:
    """Room for some rows, or for none if that is too much. Its site 0 stands for all the upper sites together."""
    count = len(tree.leaves) + 1
    start, least = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    for k in range(1, count):
        site = tree.sites[tree.leaves[k - 1]]
        least[k] = likely_range(site.pipeline, max(site.variance / site.pipeline, 1.0) if site.pipeline else 1.0)[0]
        start[k + 1] = start[k] + ample[tree.leaves[k - 1]] + 1 - least[k]
    rows *= rows * start[count] <= NETWORK_CELLS
    fill, backorders = np.empty((rows, start[count])), np.empty((rows, start[count]))
    return Pipelines(0, start, least, fill, backorders, np.empty(rows), np.empty(rows), np.empty(rows, np.int64))


@kernel
def write_row(tree: Tree, tables: Pipelines, row: int, levels: Ints) -> None:
    """Fill a row for some upper stocks."""
    settle(tree, tree.upper, levels)
    demand = served = waiting = 0.0
    tables.upper[row] = 0
    for j in tree.upper:
        site = tree.sites[j]
        demand, served = demand + site.demand, served + site.demand * tree.state[j, FILL]
        waiting += tree.state[j, WAITING] * site.demand / max(site.flow, 1e-300)
        tables.upper[row] += levels[j]
    tables.depot_fill[row], tables.depot_backorders[row] = served / max(demand, 1e-300), waiting
    fill, backorders = tables.fill[row], tables.backorders[row]
    for k in range(1, len(tree.leaves) + 1):
        j, begin = tree.leaves[k - 1], tables.start[k]
        for c in range(begin, tables.start[k + 1]):
            fill[c] = backorders[c] = 0.0
        for stratum in range(len(tree.chance)):
            mean, variance = _outstanding(tree, j, stratum)
            shelf = shelf_table(mean, variance, tree.sites[j].own_lumps, tree.sites[j].own_doubt, 1)
            for c in range(begin, tables.start[k + 1]):
                in_time, short, _ = at_stock(shelf, tables.least[k] + c - begin)
                fill[c] += tree.chance[stratum] * in_time
                backorders[c] += tree.chance[stratum] * short
        fill[begin] = _fill_with_none(tree, j)


@kernel
def as_two_levels(tree: Tree) -> Records:
    """The sites as the tables have them."""
    sites = tree.sites[: len(tree.leaves) + 1].copy()
    for j in tree.upper[1:]:
        sites[0].demand += tree.sites[j].demand
    for k in range(len(tree.leaves)):
        sites[k + 1] = tree.sites[tree.leaves[k]]
    return sites


@helper
def _promise(tables: Pipelines, choices: Choices, target: float, picks: Ints) -> float:
    """A bound below the cost of row 0."""
    weight, most = 0.0, 0.0
    for k in range(1, len(picks)):
        weight += choices.weight[tables.start[k]]
        most += choices.weight[tables.start[k]] * tables.fill[0, choices.end[k] - 1]
    need = target - 1e-12 - (1 - weight) * tables.depot_fill[0]
    if most < need:
        return _OUT_OF_REACH * (need - most + 1e-6)
    fixed = choices.per_unit * tables.upper[0] + choices.per_backorder * tables.depot_backorders[0]
    return fixed + bracket(tables, choices, 0, need, np.inf, picks)[0]


@helper
def _moved(tree: Tree, levels: Ints, move: int, step: int, trial: Ints) -> None:
    """Moves 0 to 3 change one site, or all its upper children, with or without taking that from the site above."""
    j, kind = tree.upper[move // 4], move % 4
    for each in range(len(levels)):
        trial[each] = levels[each]
    if kind < 2:
        trial[j] += step
        trial[int(tree.sites[j].parent)] -= step * kind
        return
    for child in tree.upper[1:]:
        if tree.sites[child].parent == j:
            trial[child] += step
            trial[j] -= step * (kind - 2)


@kernel
def _searched(tree: Tree, part: Records, ample: Ints, low: Ints, high: Ints) -> Ints:
    """The most promising upper stocks, one to a row."""
    tables, flat, count = blank_tables(tree, ample, 1), as_two_levels(tree), len(tree.sites)
    demand = 1e-300
    for k in range(len(flat)):
        demand += flat[k].demand
    choices = choices_of(tables, part, flat, demand, blank_choices(len(flat), 1, tables.fill.shape[1]))
    picks = np.zeros(len(flat), np.int64)
    tried, value = np.zeros((_MOST_TRIED, count), np.int64), np.full(_MOST_TRIED, np.inf)
    tried[0, 0], step = int(tree.depot_mean), 1 << int(math.log2(1 + math.sqrt(tree.state[0, SPREAD]) / 2))
    for j in tree.upper[1:]:
        tried[0, j] = int(tree.sites[j].pipeline + 0.5)
    best, done, turn, quiet, turns = 0, 0, -1, 0, 8 * len(tree.upper)
    while done < _MOST_TRIED and step:
        trial = tried[done]
        if done:
            _moved(tree, tried[best], turn // 2, step if turn % 2 else -step, trial)
        for j in tree.upper:
            trial[j] = min(max(trial[j], low[j]), high[j])
        is_new = True
        for earlier in range(done):
            differs = False
            for j in tree.upper:
                differs |= tried[earlier, j] != trial[j]
            is_new &= differs
        if is_new:
            write_row(tree, tables, 0, trial)
            value[done], done = _promise(tables, choices, part.service_target, picks), done + 1
            if value[done - 1] < value[best]:
                best, quiet = done - 1, 0
                continue
        turn, quiet = (turn + 1) % turns, quiet + 1
        if quiet > turns:
            step, quiet = step // 2, 0
    finalists = np.empty((min(done, _FINALISTS), count), np.int64)
    for row in range(len(finalists)):
        best = int(np.argmin(value))
        value[best] = np.inf
        for j in range(count):
            finalists[row, j] = tried[best, j]
    return finalists


@kernel
def _candidates(tree: Tree, part: Records, ample: Ints) -> Ints:
    low, high, ways = ample.copy(), ample.copy(), 1.0
    for j in tree.upper:
        low[j] = tree.sites[j].min_stock
        high[j] = max(low[j], int(min(ample[j], tree.sites[j].max_stock)))
        ways *= high[j] - low[j] + 1
    if ways > _ALL_TRIED and len(tree.leaves):
        return _searched(tree, part, ample, low, high)
    every = np.zeros((int(ways), len(ample)), np.int64)
    for row in range(len(every)):
        rest = row
        for j in tree.upper:
            every[row, j], rest = low[j] + rest % (high[j] - low[j] + 1), rest // (high[j] - low[j] + 1)
    return every


@helper
def fits(part: Records, sites: Records) -> bool:
    """Whether a network is within the model's limits."""
    load, dispersion = part.depot_pipeline + part.order_qty, 1.0
    for j in range(len(sites)):
        mean = sites[j].pipeline if j else part.depot_pipeline
        load, dispersion = load + sites[j].pipeline, max(dispersion, sites[j].variance / mean if mean else 1.0)
    return load <= UNITS_IN_REPAIR and dispersion <= DISPERSION


@kernel
def plan_trees(first: Ints, parts: Records, sites: Records, levels: Ints, totals: Records, plans: Records) -> None:
    """For each general network: its sites' levels where the depot's is negative, their service and backorders."""
    for i in range(len(parts)):
        part, own, level = parts[i], sites[first[i] : first[i + 1]], levels[first[i] : first[i + 1]]
        if not part.is_general:
            continue
        totals[i].annual_cost = np.nan
        if not fits(part, own):
            continue
        tree = tree_of(part, own)
        if level[0] < 0:
            ample = ample_levels(tree)
            rows = _candidates(tree, part, ample)
            tables, picked = blank_tables(tree, ample, len(rows)), np.zeros(len(tree.leaves) + 1, np.int64)
            if len(tables.upper) == 0:
                continue
            for row in range(len(rows)):
                write_row(tree, tables, row, rows[row])
            blank = blank_choices(len(picked), len(rows), tables.fill.shape[1])
            totals[i].stopped_early = allocate(tables, part, as_two_levels(tree), picked, blank)[2]
            for j in tree.upper:
                level[j] = rows[picked[0], j]
            for k in range(len(tree.leaves)):
                level[tree.leaves[k]] = picked[k + 1]
        settle(tree, tree.upper, level)
        settle(tree, tree.leaves, level)
        totals[i].annual_cost = 0.0
        for j in range(len(own)):
            plan, state = plans[first[i] + j], tree.state[j]
            plan.service_level = state[FILL]
            plan.backorders = state[WAITING] * own[j].demand / max(own[j].flow, 1e-300)
            plan.on_hand = max(0.0, level[j] - state[MEAN] + state[WAITING])
