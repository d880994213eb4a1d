"""The least backorders that each total stock can give a network, and where that stock stands."""

import numpy as np

from ..arrays import Floats, Ints, Records
from ..compiled import kernel
from .network import Networks
from .pipelines import METHODS, Pipelines, at_level, depot_levels, pipelines
from .tree import ample_levels, blank_tables, tree_of, write_row

NEGLIGIBLE_BACKORDERS = 1e-4


def backorder_curve(networks: Networks, index: int, method: str = "exact") -> tuple[Floats, Ints]:
    """For total stock 0, 1, ... of one two-level network: the backorders, and a row of site stocks.

    The curve is not convex, because a unit more can call for moving several from the depot to the bases.
    """
    sites = networks.sites[networks.first[index] : networks.first[index + 1]]
    part = networks.parts[index]
    if part.is_general:
        return _general_curve(part, sites)
    lowest, highest = depot_levels(part.depot_pipeline, sites[0].max_stock)
    return _curve(pipelines(part.depot_pipeline, sites, lowest, highest, METHODS.index(method)), sites)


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
