"""A stream of failures."""

import numpy as np
from numpy.random import Generator

from ..core.arrays import Floats, Ints


def failures(rng: Generator, per_year: Floats, lumps: Floats, count: int) -> tuple[Floats, Ints, Ints]:
    """Each failed unit's day, site and occurrence, for `count` of those. Their sizes are logarithmic."""
    excess = np.maximum(lumps - 1, 1e-12)
    arrivals = per_year * np.log1p(excess) / excess
    times = np.cumsum(rng.exponential(365 / arrivals.sum(), count))
    site = rng.choice(len(per_year), count, p=arrivals / arrivals.sum())
    occurrence = np.repeat(np.arange(count), rng.logseries((excess / (1 + excess))[site]))
    return times[occurrence], site[occurrence], occurrence
