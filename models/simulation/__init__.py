"""Seeded simulations of each policy, one failure at a time. They import no formula from the models that they check.

Each takes a random generator and returns one replication's yearly figures.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats


class Interval(NamedTuple):
    """A mean over replications and its confidence interval."""

    mean: float
    low: float
    high: float


def interval(values: Floats, confidence: float = 0.99) -> Interval:
    """Student's interval for independent replications."""
    from scipy.special import stdtrit

    half = stdtrit(len(values) - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / np.sqrt(len(values))
    mean = float(np.mean(values))
    return Interval(mean, mean - half, mean + half)
