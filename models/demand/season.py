"""Whether monthly demand follows the calendar, and by what factors."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints

MONTHS = 12
_LEAST_SWING, _LEAST_FACTOR = 1.5, 0.05
"""A season is worth planning for if its peak is so many times its trough. No month is taken as empty."""
_POISSON_VARIANCE = 0.25
"""Of the square root of a count. A history that happens to be steadier than that proves nothing more."""


class Seasons(NamedTuple):
    """Per series: whether it `is_seasonal`, and its `factors` from January on, whose mean is 1."""

    is_seasonal: Flags
    factors: Floats


def find_seasons(history: Floats, month: Ints, by_chance: float) -> Seasons:
    """An F test of the months against a trend alone, on square roots. `month` is each column's, from 0."""
    from scipy.special import fdtrc

    length, roots = len(month), np.sqrt(history)
    trend = np.column_stack([np.ones(length), np.arange(length)])
    by_month = np.column_stack([np.eye(MONTHS)[month], np.arange(length)])
    flat, left = (((roots - roots @ (each @ np.linalg.pinv(each))) ** 2).sum(axis=1) for each in (trend, by_month))
    freedom = length - MONTHS - 1
    ratio = (flat - left).clip(0) / (MONTHS - 1) / np.maximum(left / freedom, _POISSON_VARIANCE)
    # Each month is set against the year around it, so that growth is not read as a season.
    start = np.clip(np.arange(length) - MONTHS // 2, 0, length - MONTHS)
    around = history @ ((np.arange(length)[:, None] >= start) & (np.arange(length)[:, None] < start + MONTHS)) / MONTHS
    means = history @ np.eye(MONTHS)[month] / (around @ np.eye(MONTHS)[month]).clip(1e-300)
    factors = 1 + (means / means.mean(axis=1, keepdims=True).clip(1e-300) - 1) * (1 - 1 / ratio.clip(1))[:, None]
    factors = factors.clip(_LEAST_FACTOR)
    factors /= factors.mean(axis=1, keepdims=True)
    swings = factors.max(axis=1) >= _LEAST_SWING * factors.min(axis=1)
    return Seasons((fdtrc(MONTHS - 1, freedom, ratio) < by_chance) & swings, factors)
