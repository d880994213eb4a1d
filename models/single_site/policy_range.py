"""How far a parameter may rise before a fixed stock misses its service target."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints

TOLERANCE = 2e-4
"""Relative width of the final bracket."""
_FIRST_RISE, _LEAST_RISE, _MOST_RISE = 1.1, 1.01, 4
"""Factors on the value while the target still holds. Stock is whole, so most plans have about a tenth to spare."""
_FROM_ZERO, _NEAR_ZERO = 1e-3, 1e-7
"""Shares of the ceiling: the first guess where today's value is zero, and the least value told apart from zero."""
_OVERSHOOT = 1.3
"""An extrapolation goes this much too far, so that it brackets the answer rather than creeps up on it."""
_INSET = 0.4 * TOLERANCE
"""A guess stays this far inside its bracket, so that the bracket always narrows."""
_INTERPOLATIONS, _ATTEMPTS = 12, 60
"""Interpolation that has not settled by then gives way to bisection, which settles well within the rest."""


def highest_safe(
    current: Floats, ceiling: Floats, service: Floats, target: Floats, service_at: Callable[[Ints, Floats], Floats]
) -> Floats:
    """The value at which service, which falls as it rises, meets the target. NaN if it holds up to the ceiling.

    `service_at(rows, values)` evaluates some of the policies; `service` is what they give at `current`.
    """

    def margin(rows: Ints, served: Floats) -> Floats:  # Shortage grows about exponentially, so this is nearly straight.
        return np.log((1 - target[rows]) / np.maximum(1 - served, 1e-16))

    rows = np.arange(len(current))
    low, above = current.astype(np.float64), np.maximum(margin(rows, service), 0)
    high, below = np.full(len(rows), np.inf), np.full(len(rows), np.nan)
    guess = np.minimum(np.maximum(low * _FIRST_RISE, ceiling * _FROM_ZERO * (low == 0)), ceiling)
    side = np.zeros(len(rows))
    for attempt in range(_ATTEMPTS):
        if not len(rows):
            break
        value = guess[rows]
        found = margin(rows, service_at(rows, value))
        holds = found >= 0
        with np.errstate(divide="ignore", invalid="ignore"):
            onward = value + _OVERSHOOT * found * (value - low[rows]) / (above[rows] - found)
        # The Illinois rule: an end that stays put loses weight, so the bracket closes from both sides.
        below[rows[holds & (side[rows] > 0)]] /= 2
        above[rows[~holds & (side[rows] < 0)]] /= 2
        side[rows] = np.where(holds, 1, -1)
        low[rows[holds]], above[rows[holds]] = value[holds], found[holds]
        high[rows[found < 0]], below[rows[found < 0]] = value[found < 0], found[found < 0]
        open_ended, width = np.isinf(high[rows]), high[rows] - low[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (
                0.5 if attempt > _INTERPOLATIONS else np.nan_to_num(above[rows] / (above[rows] - below[rows]), nan=0.5)
            )
            inner = low[rows] + np.clip(share * width, _INSET * value, width - _INSET * value)
        outer = np.clip(np.where(onward > value, onward, np.inf), _LEAST_RISE * value, _MOST_RISE * value)
        guess[rows] = np.where(open_ended, np.minimum(outer, ceiling[rows]), inner)
        done = np.where(
            open_ended, value >= ceiling[rows], width <= TOLERANCE * np.maximum(value, ceiling[rows] * _NEAR_ZERO)
        )
        rows = rows[~done & ~np.isnan(found)]
    return np.where(np.isfinite(high), low, np.nan)
