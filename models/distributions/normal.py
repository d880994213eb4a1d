"""The normal distribution's upper tail, several times quicker than `erfc` and within 1e-15 of it."""

import math

import numpy as np

from ..core.compiled import helper

_CERTAIN = 8.0
"""Standard deviations past which the tail is nothing, or everything."""
_KNOTS_PER_UNIT = 64
_KNOTS = np.arange(-_CERTAIN * _KNOTS_PER_UNIT, _CERTAIN * _KNOTS_PER_UNIT + 1) / _KNOTS_PER_UNIT
_TAIL = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _KNOTS])
_DENSITY = np.array([math.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in _KNOTS])


@helper
def above(z: float) -> float:
    """P(Z > z), by five terms of Taylor's series about the nearest knot."""
    if not -_CERTAIN < z < _CERTAIN:
        return 1.0 if z < 0 else 0.0
    knot = int((z + _CERTAIN) * _KNOTS_PER_UNIT + 0.5)
    x = knot / _KNOTS_PER_UNIT - _CERTAIN
    step, square = z - x, x * x
    fourth = x * (square - 3) * (1 / 24) - step * ((square - 6) * square + 3) * (1 / 120)
    series = 1 - step * (x / 2 - step * ((square - 1) * (1 / 6) - step * fourth))
    return _TAIL[knot] - _DENSITY[knot] * step * series
