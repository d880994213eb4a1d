"""The level and trend of a part that is used in most periods.

A straight line is fitted to the recent past under each of several memories, its slope drawn towards zero unless it is
clear. Each counts by how well it has forecast the series one period ahead, so no choice among them can flip.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compiled import kernel

HORIZON_YEARS = 0.5
"""A level is for the highest demand in this time, in which the orders that it sets off are used."""
_HALF_LIVES = np.array([4.0, 1.0, 0.5, 0.25, 0.12])
"""In years."""
_ERROR_HALF_LIFE = 1.5
_CLEAR_SLOPE = 3.0
"""A slope of this many standard errors counts half."""
_FEWEST_FOR_SLOPE = 4
_MOST_FALL, _MOST_RISE = 0.5, 1.0
"""A slope moves the forecast by at most these shares of the recent mean."""

TREND = np.dtype([(name, np.float64) for name in ("level", "variance", "uncertainty", "slope")])
"""Per period, as of the last demand: the forecast, the variance around it, its own variance, and its slope."""


def trends(history: Floats, rows: Ints, ceiling: Floats, periods_per_year: float) -> Records:
    """Fit some rows of a history, each cut off at its `ceiling`. The others are left at zero."""
    fits = np.zeros(len(history), TREND)
    _fit_all(np.ascontiguousarray(history), rows, np.ascontiguousarray(ceiling), periods_per_year, fits)
    return fits.view(np.recarray)


@kernel
def _fit_all(history: Floats, rows: Ints, ceiling: Floats, periods_per_year: float, fits: Records) -> None:
    lines = np.empty((len(_HALF_LIVES), 5))
    horizon = max(HORIZON_YEARS * periods_per_year, 1.0)
    error_memory = 0.5 ** (1 / (_ERROR_HALF_LIFE * periods_per_year))
    for i in rows:
        begin, end = 0, history.shape[1]
        while not history[i, begin] > 0:
            begin += 1
        while not history[i, end - 1] > 0:
            end -= 1
        least_error, errors_seen = np.inf, 0.0
        for k in range(len(_HALF_LIVES)):
            memory = 0.5 ** (1 / max(_HALF_LIVES[k] * periods_per_year, 1.0))
            errors_seen = _fit(history[i, begin:end], ceiling[i], memory, error_memory, horizon, lines[k])
            least_error = min(least_error, lines[k, 4])
        fit, total, square = fits[i], 0.0, 0.0
        for k in range(len(_HALF_LIVES)):
            level, variance, uncertainty, slope, error = lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], lines[k, 4]
            likelihood = ((least_error + 1e-12) / (error + 1e-12)) ** (errors_seen / 2)
            total, square = total + likelihood, square + likelihood * (level**2 + uncertainty)
            fit.level, fit.slope = fit.level + likelihood * level, fit.slope + likelihood * slope
            fit.variance += likelihood * variance
        fit.level, fit.variance, fit.slope = fit.level / total, fit.variance / total, fit.slope / total
        fit.uncertainty = max(square / total - fit.level**2, 0.0)


@kernel
def _fit(series: Floats, ceiling: float, memory: float, error_memory: float, horizon: float, line: Floats) -> float:
    """Write the fields of `TREND` and the mean squared error to `line`. Returns the weight of the errors."""
    weight = weight2 = age = age2 = total = product = errors = seen = mean = slope = centre = 0.0
    for t in range(len(series)):
        age2, age, product = age2 + 2 * age + weight, age + weight, product + total  # All grow one period older.
        if math.isnan(series[t]):
            continue
        value = min(series[t], ceiling)
        if weight:
            errors = errors * error_memory + (value - mean - _lift(slope, age / weight, mean)) ** 2
            seen = seen * error_memory + 1
        weight, weight2, total = weight * memory + 1, weight2 * memory**2 + 1, total * memory + value
        age, age2, product = age * memory, age2 * memory, product * memory
        mean, centre, slope = total / weight, age / weight, 0.0
        if t >= _FEWEST_FOR_SLOPE and seen:
            spread = age2 - age * centre
            slope = (total * centre - product) / spread
            slope *= slope**2 / (slope**2 + _CLEAR_SLOPE**2 * errors / seen * weight2 / (weight * spread) + 1e-300)
    error, own_noise = errors / max(seen, 1e-9), weight2 / weight**2
    variance, lift = error / (1 + own_noise), _lift(slope, centre + horizon * (slope > 0), mean)
    # A memory this short is best for a level that wanders by 1 - memory of each error, and it will go on wandering.
    wandering = (1 - memory) ** 2 * horizon / 3
    line[0], line[1], line[3], line[4] = mean + lift, variance, slope, error
    # How long a rise will last is not known. A fall is no reason for more stock.
    ahead = _lift(max(slope, 0.0), horizon, mean)
    line[2] = variance * (own_noise + wandering) + ahead**2
    return seen


@kernel
def _lift(slope: float, periods: float, mean: float) -> float:
    return min(max(slope * periods, -_MOST_FALL * mean), _MOST_RISE * mean)
