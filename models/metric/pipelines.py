"""The distribution of each site's outstanding orders, for a range of depot stock levels.

The depot's pipeline X is Poisson. Each site owns a binomial share of the depot's backorders (X - s)+, and a base adds
a Poisson for its own repairs and shipments (Graves, 1985). With w the generating function of one backorder's share
and O that of the site's own pipeline, H(s) = O sum over x > s of P(X = x) w^(x - s) obeys

    H(s - 1) = w (H(s) + P(X = s) O)

so each lower depot level costs one pass over the site's table, and only positive terms are ever added.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Records
from ..compiled import kernel
from ..counts import likely_range, probabilities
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


@kernel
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
    depot_fill, waiting, variance = np.zeros(levels), np.zeros(levels), np.zeros(levels)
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
    fill, backorders = np.zeros((levels, start[count])), np.empty((levels, start[count]))
    for j in range(1, count if levels else 0):
        share, own, begin, width = sites[j].flow_share, sites[j].pipeline, start[j], start[j + 1] - start[j]
        if method == EXACT and highest > 0:
            _exact(fill[:, begin : begin + width], least[j], own, share, first, depot, lowest)
        else:  # With no depot stock the exact pipeline is Poisson too.
            for row in range(levels):
                total = own + share * waiting[row]
                extra = (
                    share * share * (variance[row] - waiting[row]) / total
                    if method == VARI_METRIC and total > 0
                    else 0.0
                )
                offset, chance = probabilities(total, 1 + max(extra, 0.0))
                for k in range(max(offset, least[j]), min(offset + len(chance), least[j] + width)):
                    fill[row, begin + k - least[j]] = chance[k - offset]
        for row in range(levels):
            above = once = 0.0
            for c in range(begin + width - 1, begin - 1, -1):
                once += above
                above += fill[row, c]
                backorders[row, c], fill[row, c] = once, max(0.0, 1 - above)
            fill[row, begin] = 0.0 if own > 0 else depot_fill[row] if share > 0 else 1.0
    for row in range(len(waiting)):
        waiting[row] *= sites[0].flow_share
    return Pipelines(lowest, start, least, fill, backorders, depot_fill, waiting, np.arange(lowest, highest + 1))


@kernel
def _exact(out: Floats, least: int, own: float, share: float, first: int, depot: Floats, lowest: int) -> None:
    """Write P(outstanding = least + column) for each depot level."""
    levels, width = out.shape
    offset, chance = probabilities(own, 1.0)
    alone, delayed = np.zeros(width), np.zeros(width)
    for k in range(offset, min(offset + len(chance), least + width)):
        alone[k - least] = chance[k - offset]
    in_stock = 1.0
    for level in range(max(first + len(depot), lowest + levels) - 1, lowest - 1, -1):
        if level - lowest < levels:
            for c in range(width):
                out[level - lowest, c] = delayed[c] + max(in_stock, 0.0) * alone[c]
        exactly = depot[level - first] if 0 <= level - first < len(depot) else 0.0
        in_stock -= exactly
        previous = 0.0
        for c in range(width):
            current = delayed[c] + exactly * alone[c]
            current = current if current > _NEGLIGIBLE else 0.0
            delayed[c] = (1 - share) * current + share * previous
            previous = current


@kernel
def at_level(tables: Pipelines, row: int, site: int, level: int) -> tuple[float, float]:
    """A base's fill rate and backorders at any stock level."""
    column = min(max(level - tables.least[site], 0) + tables.start[site], tables.start[site + 1] - 1)
    return tables.fill[row, column], tables.backorders[row, column] + max(tables.least[site] - level, 0)
