"""The least backorders that each total stock can give a network, and where that stock stands."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import kernel
from ..optimise.frontier import lower_hulls
from .exact import evaluate
from .network import Networks
from .pipelines import METHODS, Pipelines, Span, at_level, depot_levels, extent, pipelines, room_for
from .tree import ample_levels, blank_tables, tree_of, write_row

NEGLIGIBLE_BACKORDERS = 1e-4
_STEP_COLUMNS = 5


class Steps(NamedTuple):
    """A row for each `site` whose `level` changes at a network's `step`, with the whole step's units and backorders."""

    site: Ints
    step: Ints
    level: Ints
    added_units: Floats
    added_backorders: Floats


def efficient_steps(networks: Networks, levels: Ints, method: str = "exact") -> Steps:
    """Along each network's convex hull. One of three levels or more has two points only: no stock, and `levels`."""
    is_deep = np.maximum.reduceat(networks.sites.depth, networks.first[:-1]) > 1
    ends = np.zeros((len(is_deep), 2))
    if is_deep.any():
        ends[:, 0], ends[:, 1] = (evaluate(networks, each, method).total.backorders for each in (0, levels))
    rows = _list_steps(*networks, METHODS.index(method), is_deep, np.array(levels), ends)
    return Steps(*rows[:, :3].T.astype(np.int64), *rows[:, 3:].T)


@kernel
def _list_steps(
    first: Ints, parts: Records, sites: Records, method: int, is_deep: Flags, levels: Ints, ends: Floats
) -> Floats:
    rows, count = np.empty((len(sites), _STEP_COLUMNS)), 0
    for i in range(len(parts)):
        if is_deep[i]:
            backorders, stock = ends[i], np.zeros((2, first[i + 1] - first[i]), np.int64)
            for j in range(first[i], first[i + 1]):
                stock[1, j - first[i]] = levels[j]
        else:
            backorders, stock = backorder_curve(parts[i], sites[first[i] : first[i + 1]], method)
        units = np.empty(len(stock))
        for point in range(len(stock)):
            units[point] = stock[point].sum()
        hull = lower_hulls(np.zeros(len(units), np.int64), units, backorders)
        if count + len(hull) * stock.shape[1] > len(rows):
            rows = np.concatenate((rows, np.empty((len(rows) + len(hull) * stock.shape[1], rows.shape[1]))))
        for step, point in enumerate(hull):
            last = hull[step - 1]
            for j in range(stock.shape[1]):
                if step == 0 or stock[point, j] != stock[last, j]:
                    row, count = rows[count], count + 1
                    row[0], row[1], row[2] = first[i] + j, step, stock[point, j]
                    row[3] = units[point] - (units[last] if step else 0.0)
                    row[4] = backorders[point] - (backorders[last] if step else 0.0)
    return rows[:count]


@kernel
def backorder_curve(part: Records, sites: Records, method: int) -> tuple[Floats, Ints]:
    """For total stock 0, 1, ... of one two-level network: the backorders, and a row of site stocks.

    The curve is not convex, because a unit more can call for moving several from the depot to the bases.
    """
    if part.is_general:
        return _general_curve(part, sites)
    lowest, highest = depot_levels(part.depot_pipeline, sites[0].max_stock)
    rows, columns = extent(part.depot_pipeline, sites)
    room = room_for(len(sites), rows, columns)
    return _curve(pipelines(part.depot_pipeline, sites, Span(lowest, highest, False), method, room), sites)


@kernel
def _general_curve(part: Records, sites: Records) -> tuple[Floats, Ints]:
    tree = tree_of(part, sites)
    ample = ample_levels(tree)
    tables, levels = blank_tables(tree, ample, int(min(ample[0], sites[0].max_stock)) + 1), np.zeros_like(ample)
    for row in range(len(tables.upper)):
        levels[0] = row
        write_row(tree, tables, row, levels)
    return _curve(tables, sites)


@kernel
def _curve(tables: Pipelines, sites: Records) -> tuple[Floats, Ints]:
    count, lowest = len(sites), tables.lowest
    size = lowest + len(tables.fill) + tables.start[count] + tables.least.sum()
    best, stock = np.full(size, np.inf), np.zeros((size, count), np.int64)
    levels, gain = np.zeros(count, np.int64), np.zeros(count)
    for row in range(len(tables.fill)):
        total, waiting = lowest + row, tables.depot_backorders[row]
        levels[:] = 0
        levels[0] = total
        for j in range(1, count):
            waiting += at_level(tables, row, j, levels[j])[1]
        changed = -1
        while total < size:  # At a fixed depot level each base's backorders are convex, so greedy is exact.
            if waiting < best[total]:
                best[total] = max(waiting, 0.0)
                for j in range(count):
                    stock[total, j] = levels[j]
            if waiting < NEGLIGIBLE_BACKORDERS:
                size = total + 1
                break
            for j in range(1, count):
                if changed < 0 or j == changed:
                    gain[j] = at_level(tables, row, j, levels[j])[1] - at_level(tables, row, j, levels[j] + 1)[1]
                    gain[j] = gain[j] if levels[j] + 1 <= sites[j].max_stock else 0.0
            changed = int(np.argmax(gain))
            if gain[changed] < 1e-9:
                break
            levels[changed] += 1
            total, waiting = total + 1, waiting - gain[changed]
    for total in range(lowest):  # Below its range, each unit at the depot removes one whole backorder.
        best[total], stock[total, 0] = best[lowest] + lowest - total, total
    while size > 1 and best[size - 1] == np.inf:
        size -= 1
    return best[:size], stock[:size]
