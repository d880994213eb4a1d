"""The distribution of each site's outstanding orders, for a range of depot stock levels.

The depot's pipeline X is Poisson. Each site owns a binomial share q of the depot's backorders (X - s)+, and a base adds
a Poisson O for its own repairs and shipments (Graves, 1985). For its outstanding orders N at depot level s, let
A(s, c) = P(N >= c, X > s) and U(s, c) = A(s, c) + P(X = s) P(O >= c). One unit less at the depot is one more backorder
whenever X >= s, and it is this site's with chance q:

    A(s - 1, c) = (1 - q) U(s, c) + q U(s, c - 1),     and E(N - c)+ grows by q U(s, c)

so each lower depot level costs one pass over all the sites' columns, and only positive terms are ever added.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Records
from ..compiled import helper, kernel
from ..counts import Table, likely_range, probabilities
from ..limits import NETWORK_CELLS

METHODS = ("exact", "metric", "vari_metric")
EXACT, VARI_METRIC = METHODS.index("exact"), METHODS.index("vari_metric")
_DEPOT_BELOW, _DEPOT_ABOVE, _BASE_ABOVE = 6, 7, 7.5
"""Standard deviations from a mean pipeline past which under one demand in a thousand million is told apart."""
_DEPOT_TAIL, _BASE_TAIL = 7, 9
"""Units more, for a small mean, whose tail is longer than its deviation suggests."""
_NEGLIGIBLE = 1e-200
"""Taken as zero, since subnormal numbers are slow."""


class Pipelines(NamedTuple):
    """Row i is for depot level `lowest + i`. Site j has columns `start[j]` to `start[j + 1] - 1`.

    Its column c is for `least[j] + c` units in stock, and holds the chance that a demand is served from the shelf and
    the expected backorders. The depot's own demand has the two arrays by row, and `upper` is a row's stock.
    """

    lowest: int
    start: Ints
    least: Ints
    fill: Floats
    backorders: Floats
    depot_fill: Floats
    depot_backorders: Floats
    upper: Ints


@helper
def depot_levels(mean: float, cap: float) -> tuple[int, int]:
    """The depot levels worth telling apart. Below them the depot is never in stock, above them never out."""
    lowest, highest = max(0, int(mean - _DEPOT_BELOW * math.sqrt(mean))), likely_range(mean, 1.0)[1] if mean > 0 else 0
    highest = min(highest, int(mean + _DEPOT_ABOVE * math.sqrt(mean) + _DEPOT_TAIL))
    return int(min(lowest, cap)), int(min(highest, cap))


@kernel
def pipelines(mean: float, sites: Records, lowest: int, highest: int, method: int) -> Pipelines:
    """Tables for depot levels `lowest` to `highest`; without rows if they would pass the size limit."""
    count, levels = len(sites), highest - lowest + 1
    first, depot = probabilities(mean, 1.0)
    top = max(first + len(depot) - 1, highest)
    by_row = np.empty((3, levels))
    depot_fill, waiting, variance = by_row[0], by_row[1], by_row[2]
    above = once = square = 0.0
    for level in range(top, lowest - 1, -1):
        square += 2 * once + above
        once += above
        above += depot[level - first] if 0 <= level - first < len(depot) else 0.0
        if level <= highest:
            row = level - lowest
            depot_fill[row] = 0.0 if level <= first else max(0.0, 1 - above)
            waiting[row], variance[row] = once, max(0.0, square - once * once)
    if mean == 0:  # What comes back at once needs no stock.
        depot_fill[:] = 1.0
    start, least = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    for j in range(1, count):
        least[j] = likely_range(sites[j].pipeline + sites[j].flow_share * waiting[levels - 1], 1.0)[0]
        most = sites[j].pipeline + sites[j].flow_share * waiting[0]
        spread = sites[j].pipeline + sites[j].flow_share * mean
        if highest > 0:
            least[j] = likely_range(sites[j].pipeline, 1.0)[0]
        start[j + 1] = start[j] + int(most + _BASE_ABOVE * math.sqrt(spread) + _BASE_TAIL) - least[j]
    if levels * start[count] > NETWORK_CELLS:
        levels = 0
    fill, backorders = np.empty((levels, start[count])), np.empty((levels, start[count]))
    tables = Pipelines(lowest, start, least, fill, backorders, depot_fill, waiting, np.arange(lowest, highest + 1))
    if levels and count > 1 and method == EXACT and highest > 0:
        _exact(tables, sites, first, depot)
    elif levels:  # With no depot stock the exact pipeline is Poisson too.
        _by_moments(tables, sites, variance, method == VARI_METRIC)
    for row in range(levels):
        for j in range(1, count):
            at_once = depot_fill[row] if sites[j].flow_share > 0 else 1.0
            fill[row, start[j]] = 0.0 if sites[j].pipeline > 0 else at_once
        waiting[row] *= sites[0].flow_share
    return tables


@helper
def _write_tails(chances: Table, least: int, at_least: Floats, beyond: Floats) -> None:
    """P(N >= level) and E(N - level)+, for the levels from `least` on."""
    offset, chance = chances
    above = once = 0.0
    for c in range(max(len(at_least), offset + len(chance) - least) - 1, -1, -1):
        once += above
        above += chance[c + least - offset] if 0 <= c + least - offset < len(chance) else 0.0
        if c < len(at_least):
            at_least[c], beyond[c] = above, once


@kernel
def _by_moments(tables: Pipelines, sites: Records, variance: Floats, with_variance: bool) -> None:
    """Fill the tables from each pipeline's mean, or mean and variance. `depot_backorders` still has them all."""
    for j in range(1, len(sites)):
        share, begin, end = sites[j].flow_share, tables.start[j], tables.start[j + 1]
        for row, waiting in enumerate(tables.depot_backorders):
            total, fill = sites[j].pipeline + share * waiting, tables.fill[row, begin:end]
            extra = share * share * (variance[row] - waiting) / total if with_variance and total > 0 else 0.0
            _write_tails(
                probabilities(total, 1 + max(extra, 0.0)), tables.least[j], fill, tables.backorders[row, begin:end]
            )
            for c in range(len(fill)):
                fill[c] = max(0.0, 1 - fill[c])


@kernel
def _exact(tables: Pipelines, sites: Records, first: int, depot: Floats) -> None:
    """Fill the tables by the recursion above."""
    work = np.zeros((5, tables.fill.shape[1] + 1))
    alone, waiting, share = work[0], work[1], work[2]
    for j in range(1, len(sites)):
        begin, end = tables.start[j], tables.start[j + 1]
        _write_tails(probabilities(sites[j].pipeline, 1.0), tables.least[j], alone[begin:end], waiting[begin:end])
        for c in range(begin, end):
            share[c] = sites[j].flow_share
    _descend(tables, first, depot, alone, waiting, share, work[3], work[4])


@helper
def _descend(
    tables: Pipelines, first: int, depot: Floats, alone: Floats, waiting: Floats, share: Floats, a: Floats, u: Floats
) -> None:
    """Each loop over the columns is kept simple, so that the processor takes several at a time."""
    (levels, width), start, in_stock = tables.fill.shape, tables.start, 1.0
    here = u[1:]
    for level in range(max(first + len(depot), tables.lowest + levels) - 1, tables.lowest - 1, -1):
        if level - tables.lowest < levels:
            fill, backorders = tables.fill[level - tables.lowest], tables.backorders[level - tables.lowest]
            for c in range(width):
                served = 1 - a[c] - in_stock * alone[c]
                fill[c] = served if served > 0 else 0.0
            for c in range(width):
                backorders[c] = waiting[c]
        exactly = depot[level - first] if 0 <= level - first < len(depot) else 0.0
        in_stock = max(in_stock - exactly, 0.0)
        for c in range(width):
            chance = a[c] + exactly * alone[c]
            here[c] = chance if chance > _NEGLIGIBLE else 0.0
        for c in range(width):
            waiting[c] += share[c] * here[c]
        for c in range(width):
            a[c] = (1 - share[c]) * here[c] + share[c] * u[c]
        for j in range(1, len(start) - 1):  # A site has at least its first column's stock outstanding.
            a[start[j]] = here[start[j]]


@helper
def at_level(tables: Pipelines, row: int, site: int, level: int) -> tuple[float, float]:
    """A base's fill rate and backorders at any stock level."""
    column = min(max(level - tables.least[site], 0) + tables.start[site], tables.start[site + 1] - 1)
    return tables.fill[row, column], tables.backorders[row, column] + max(tables.least[site] - level, 0)
