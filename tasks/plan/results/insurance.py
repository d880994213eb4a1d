"""For a spare that is kept against a rare and costly stop: the demand from which keeping one pays."""

import numpy as np

from ....models.core.arrays import Floats
from ..problem.adapter import Adapter
from ..problem.records import terms_of, with_coupling
from ..problem.selection import Solution

RARE = 1.0
"""Demand below this many a year makes a part an insurance spare."""
_LEAST, _MOST, _HALVINGS = 1e-9, 100.0, 16


def keep_one_from(model: Adapter, solution: Solution) -> Floats:
    """Per decision, by cost alone and under its chosen option. NaN for any other part, or past the range searched."""
    problem, decisions, found = solution.problem, solution.problem.decisions, np.full(len(solution.chosen), np.nan)
    is_alone = (np.diff(decisions.first_point) == 1) & (decisions.numbers("kit_demand_per_year") == 0)
    is_free = (decisions.numbers("min_stock") == 0) & (decisions.numbers("max_stock", np.inf) > 0)
    is_rare = (decisions.demand > 0) & (decisions.demand < RARE) & (decisions.numbers("downtime_cost_per_day") > 0)
    some = np.flatnonzero(is_alone & is_free & is_rare & ~solution.is_approximate & model.traits.has_target)
    if not len(some):
        return found
    by_cost, terms = with_coupling(problem, target=np.zeros(len(decisions))), terms_of(problem, solution.chosen[some])
    low, high = np.full(len(some), _LEAST), np.full(len(some), _MOST)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        keeps = model.solve(by_cost, terms._replace(demand=middle), probing=True).stock_level > 0
        low, high = np.where(keeps, low, middle), np.where(keeps, middle, high)
    found[some] = np.where((low > _LEAST) & (high < _MOST), np.sqrt(low * high), np.nan)
    return found
