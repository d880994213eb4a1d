"""The distribution of each site's outstanding orders, for a range of depot stock levels.

The depot's pipeline X is Poisson. Each site owns a binomial share q of the depot's backorders (X - s)+, and a base adds
a Poisson O for its own repairs and shipments (Graves, 1985). For its outstanding orders N at depot level s, let
A(s, c) = P(N >= c, X > s) and U(s, c) = A(s, c) + P(X = s) P(O >= c). One unit less at the depot is one more backorder
whenever X >= s, and it is this site's with chance q:

    A(s - 1, c) = (1 - q) U(s, c) + q U(s, c - 1),     and E(N - c)+ grows by q U(s, c)

so each lower depot level costs one pass over all the sites' columns, and only positive terms are ever added.

Most of a table is for stocks that no plan wants. An abridged one ends sooner, with a last row for a depot that is never
out and a last column for a base that never is. No higher stock does better than those, and every one costs more, so a
best plan that uses neither is the best of the whole table too.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compiled import helper, inlined, kernel
from ..core.limits import NETWORK_CELLS
from ..distributions.counts import Table, likely_range, probabilities, probabilities_in

METHODS = ("exact", "metric", "vari_metric")
EXACT, VARI_METRIC = METHODS.index("exact"), METHODS.index("vari_metric")
_DEPOT_BELOW, _DEPOT_ABOVE, _BASE_ABOVE = 6, 7, 7.5
"""Standard deviations from a mean pipeline past which under one demand in a thousand million is told apart."""
_DEPOT_TAIL, _BASE_TAIL = 7, 9
"""Units more, for a small mean, whose tail is longer than its deviation suggests."""
_ABRIDGED_ABOVE, _ABRIDGED_TAIL = 2.5, 4
"""The same for an abridged table. These change the time taken, and never the plan's cost."""
_NEGLIGIBLE = 1e-200
"""Taken as zero, since subnormal numbers are slow."""
_ALONE, _OWN_WAITING, _WAITING, _SHARE, _PASSED, _U, _V, _COLUMN_ARRAYS = range(8)
"""The rows of `Room.by_column`. The first two are P(O >= c) and E(O - c)+."""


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


class Span(NamedTuple):
    """The depot levels of some tables."""

    lowest: int
    highest: int
    is_abridged: bool


@helper
def abridged_top(mean: float) -> int:
    """The depot level at which abridged tables end."""
    return int(mean + _ABRIDGED_ABOVE * math.sqrt(mean) + _ABRIDGED_TAIL)


@helper
def depot_levels(mean: float, cap: float) -> tuple[int, int]:
    """The depot levels worth telling apart. Below them the depot is never in stock, above them never out."""
    lowest, highest = max(0, int(mean - _DEPOT_BELOW * math.sqrt(mean))), likely_range(mean, 1.0)[1] if mean > 0 else 0
    highest = min(highest, int(mean + _DEPOT_ABOVE * math.sqrt(mean) + _DEPOT_TAIL))
    return int(min(lowest, cap)), int(min(highest, cap))


class Room(NamedTuple):
    """Arrays that serve one network after another, since making them takes longer than solving a small one."""

    cells: Floats
    by_row: Floats
    upper: Ints
    by_column: Floats
    by_site: Ints
    chances: Floats


@helper
def extent(mean: float, sites: Records) -> tuple[int, int]:
    """Bounds on the rows and the columns of a network's tables, and so on the length of each of its distributions."""
    first, last = likely_range(mean, 1.0)
    columns = 0
    for j in range(1, len(sites)):
        columns += likely_range(sites[j].pipeline + sites[j].flow_share * mean, 1.0)[1] + _BASE_TAIL
    return last - first + 1, columns


@kernel
def room_for(sites: int, rows: int, columns: int) -> Room:
    """For any network within those bounds."""
    return Room(
        np.empty((2, min(rows * columns, NETWORK_CELLS))),
        np.empty((3, rows)),
        np.empty(rows, np.int64),
        np.empty((_COLUMN_ARRAYS, columns + 1)),
        np.zeros((2, sites + 1), np.int64),
        np.empty((2, max(rows, columns))),
    )


@inlined
def pipelines(mean: float, sites: Records, span: Span, method: int, room: Room) -> Pipelines:
    """The tables; without rows if they would pass the size limit. Only the exact method's can be abridged."""
    count, lowest, levels = len(sites), span.lowest, span.highest - span.lowest + 1
    depot = probabilities_in(room.chances[0], mean, 1.0)
    depot_fill, waiting, variance = room.by_row[0, :levels], room.by_row[1, :levels], room.by_row[2, :levels]
    _write_depot(depot, lowest, depot_fill, waiting, variance)
    start, least = room.by_site[0, : count + 1], room.by_site[1, :count]
    _lay_out(mean, sites, span, waiting, start, least)
    shape = (levels if levels * start[count] <= NETWORK_CELLS else 0, start[count])
    fill, backorders = room.cells[0, : shape[0] * shape[1]], room.cells[1, : shape[0] * shape[1]]
    tables = Pipelines(
        lowest, start, least, fill.reshape(shape), backorders.reshape(shape), depot_fill, waiting, room.upper[:levels]
    )
    if shape[0]:
        _write_bases(tables, mean, sites, method, depot, variance, room)
        if span.is_abridged:
            _flatter_the_edges(tables, sites, room)
    return tables


@helper
def _write_depot(depot: Table, lowest: int, fill: Floats, waiting: Floats, variance: Floats) -> None:
    """By level: the depot's fill rate, and the mean and variance of all its backorders."""
    (first, chance), highest = depot, lowest + len(fill) - 1
    above = once = square = 0.0
    for level in range(max(first + len(chance) - 1, highest), lowest - 1, -1):
        square += 2 * once + above
        once += above
        above += chance[level - first] if 0 <= level - first < len(chance) else 0.0
        if level <= highest:
            row = level - lowest
            fill[row] = 0.0 if level <= first else max(0.0, 1 - above)
            waiting[row], variance[row] = once, max(0.0, square - once * once)


@helper
def _lay_out(mean: float, sites: Records, span: Span, waiting: Floats, start: Ints, least: Ints) -> None:
    """Give each base its columns."""
    above, tail = (_ABRIDGED_ABOVE, _ABRIDGED_TAIL) if span.is_abridged else (_BASE_ABOVE, _BASE_TAIL)
    for j in range(1, len(sites)):
        site = sites[j]
        least[j] = likely_range(site.pipeline + site.flow_share * waiting[-1] * (span.highest == 0), 1.0)[0]
        most, spread = site.pipeline + site.flow_share * waiting[0], site.pipeline + site.flow_share * mean
        start[j + 1] = start[j] + int(most + above * math.sqrt(spread) + tail) - least[j]


@helper
def _write_bases(
    tables: Pipelines, mean: float, sites: Records, method: int, depot: Table, variance: Floats, room: Room
) -> None:
    """Fill the tables, and leave the depot with the backorders of its own demand."""
    levels = len(tables.upper)
    if len(sites) > 1 and method == EXACT and tables.lowest + levels > 1:
        _exact(tables, sites, depot, room)
    elif len(sites) > 1:  # With no depot stock the exact pipeline is Poisson too.
        _by_moments(tables, sites, variance, method == VARI_METRIC)
    for row in range(levels):
        tables.upper[row] = tables.lowest + row
        if mean == 0:  # What comes back at once needs no stock.
            tables.depot_fill[row] = 1.0
        for j in range(1, len(sites)):
            at_once = tables.depot_fill[row] if sites[j].flow_share > 0 else 1.0
            tables.fill[row, tables.start[j]] = 0.0 if sites[j].pipeline > 0 else at_once
        tables.depot_backorders[row] *= sites[0].flow_share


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


@helper
def _exact(tables: Pipelines, sites: Records, depot: Table, room: Room) -> None:
    """Fill the tables by the recursion above, from a level at which the depot is never out."""
    width, work = tables.fill.shape[1], room.by_column
    alone, waiting = work[_ALONE, :width], work[_WAITING, :width]
    share, passed = work[_SHARE, :width], work[_PASSED, :width]
    for j in range(1, len(sites)):
        begin, end = tables.start[j], tables.start[j + 1]
        own = probabilities_in(room.chances[1], sites[j].pipeline, 1.0)
        _write_tails(own, tables.least[j], alone[begin:end], waiting[begin:end])
        for c in range(begin, end):
            share[c] = passed[c] = sites[j].flow_share
            work[_OWN_WAITING, c] = waiting[c]
        passed[begin] = 0.0  # A site has at least its first column's stock outstanding.
    _descend(tables, depot, alone, waiting, share, passed, work[_U, : width + 1], work[_V, : width + 1])


@helper
def _descend(
    tables: Pipelines, depot: Table, alone: Floats, waiting: Floats, share: Floats, passed: Floats, u: Floats, v: Floats
) -> None:
    """`u` has U at the level above, after a leading zero, and `v` gets it at this one."""
    (levels, width), (first, chance), in_stock = tables.fill.shape, depot, 1.0
    for c in range(width + 1):
        u[c] = v[c] = 0.0
    for level in range(max(first + len(chance), tables.lowest + levels) - 1, tables.lowest - 1, -1):
        row = min(level - tables.lowest, levels - 1)  # Levels above the tables are written over.
        fill, backorders, above, here = tables.fill[row], tables.backorders[row], u[1:], v[1:]
        exactly = chance[level - first] if 0 <= level - first < len(chance) else 0.0
        for c in range(width):
            a = (1 - passed[c]) * above[c] + passed[c] * u[c]
            served, outstanding = 1 - a - in_stock * alone[c], a + exactly * alone[c]
            fill[c], here[c] = served if served > 0 else 0.0, outstanding if outstanding > _NEGLIGIBLE else 0.0
        for c in range(width):
            backorders[c] = waiting[c]
            waiting[c] = backorders[c] + share[c] * here[c]
        u, v, in_stock = v, u, max(in_stock - exactly, 0.0)


@helper
def _flatter_the_edges(tables: Pipelines, sites: Records, room: Room) -> None:
    """Make the last row, and each base's last column, as good as any higher stock could be."""
    top, start = len(tables.upper) - 1, tables.start
    tables.depot_fill[top], tables.depot_backorders[top] = 1.0, 0.0
    for j in range(1, len(sites)):
        for c in range(start[j], start[j + 1]):
            tables.fill[top, c] = max(1 - room.by_column[_ALONE, c], 1.0 * (sites[j].pipeline == 0))
            tables.backorders[top, c] = room.by_column[_OWN_WAITING, c]
        for row in range(top + 1):
            tables.fill[row, start[j + 1] - 1], tables.backorders[row, start[j + 1] - 1] = 1.0, 0.0


@helper
def touches_an_edge(tables: Pipelines, levels: Ints) -> bool:
    """Whether some stocks use the last row or a last column."""
    touches = levels[0] >= tables.upper[-1]
    for j in range(1, len(tables.least)):
        touches |= levels[j] - tables.least[j] >= tables.start[j + 1] - tables.start[j] - 1
    return touches


@helper
def at_level(tables: Pipelines, row: int, site: int, level: int) -> tuple[float, float]:
    """A base's fill rate and backorders at any stock level."""
    column = min(max(level - tables.least[site], 0) + tables.start[site], tables.start[site + 1] - 1)
    return tables.fill[row, column], tables.backorders[row, column] + max(tables.least[site] - level, 0)
