"""Choosing stock by trying every level, for the papers' formulas, whose shape promises nothing."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import COSTS, Floats, Ints, Records, blank_plans


def poisson_loss(level: Ints | int, mean: Floats | float) -> Floats:
    """E(D - level)+ for Poisson demand."""
    from scipy.stats import poisson

    return mean * poisson.sf(level - 1, mean) - level * poisson.sf(level, mean)


def total_up(plans: Records) -> Records:
    """Set `annual_cost` from the cost split."""
    plans.annual_cost = sum(plans[name] for name in COSTS)
    return plans


def cheapest_levels(
    rows: Records, evaluate: Callable[[Records, Ints], Records], means: Floats, lowest: Ints | int = 0
) -> Records:
    """Each row's cheapest feasible plan over all levels that its mean demand could call for, else its best served."""
    best = blank_plans(len(rows))
    for i, (mean, low) in enumerate(zip(means, np.broadcast_to(lowest, len(rows)), strict=True)):
        if mean > 1e6:
            best.annual_cost[i] = np.nan
            continue
        high = min(rows.max_stock[i], low + mean + 9 * np.sqrt(mean) + 9)
        levels = np.arange(low, max(low, int(high)) + 1)
        plans = evaluate(rows[np.full(len(levels), i)], levels)
        best[i] = plans[np.argmin(np.where(plans.feasible, plans.annual_cost, np.inf)) if plans.feasible.any() else -1]
    return best
