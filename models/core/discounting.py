"""Turning one-off costs into yearly ones."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

DAYS_PER_YEAR = 365.0
DAYS_PER_MONTH = DAYS_PER_YEAR / 12


def annuity(discount_rate_per_year: float, horizon_years: ArrayLike) -> Floats:
    """Present value of one unit of money a year over the horizon, discounted continuously."""
    horizon = np.asarray(horizon_years, dtype=np.float64)
    if discount_rate_per_year == 0:
        return horizon
    return -np.expm1(-discount_rate_per_year * horizon) / discount_rate_per_year
