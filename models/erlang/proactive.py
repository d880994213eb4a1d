"""The proactive pool's Markov chain, solved in time proportional to its states.

With i units in repair and j on their way from the exchange supplier, a failure goes to repair while i + j < s - 1,
and is exchanged otherwise; at i + j = s it finds no spare. So j rises only from i + j = s - 1, and the layers of equal
j can be solved from the highest down: each is a tridiagonal system, fed by the layer above and at one state from below.
"""

from ..core.arrays import Floats
from ..core.compiled import helper

WORK_ROWS = 4
_NEGLIGIBLE = 1e-7
_HUGE = 2.0**300
"""Both halves of a fraction are scaled down by this, which rounds nothing, before they can overflow."""


@helper
def _most_under_way(load: float, level: int) -> int:
    """The j past which even exchanging every unit leaves a negligible chance."""
    count, term = int(load) + 1, 1.0
    while term > _NEGLIGIBLE and count < level:
        count += 1
        term *= load / count
    return min(count, level)


@helper
def proactive_shares(
    per_day: float, repair_days: float, exchange_days: float, level: int, work: Floats
) -> tuple[float, float]:
    """The shares of failures that are exchanged, and that find no spare. The rate and both times are above zero.

    `work` has `WORK_ROWS` rows of at least `level` + 2.
    """
    repair, exchange = 1 / (per_day * repair_days), 1 / (per_day * exchange_days)  # Time is counted in failures.
    above, inverse, fed, entered = work[0], work[1], work[2], work[3]
    highest, total, last, none, scale = _most_under_way(1 / exchange, level), 0.0, 0.0, 0.0, 0.0
    for i in range(level - highest + 1):
        above[i] = 0.0
    for j in range(highest, -1, -1):
        top, leaving, arriving = level - j, j * exchange, (j + 1) * exchange
        # Elimination from i = 0 up. The rate of leaving a state for good, other than to the next one, is kept as the
        # fraction `escape` / `unit`, so that no step waits for the division of the one before.
        escape, pivot, carried = 0.0, 1.0, 0.0
        for i in range(top + 1):
            rises = 1.0 if i < top - 1 else 0.0
            exits = leaving + (1.0 if i == top - 1 and j < highest else 0.0)
            if pivot > _HUGE:
                escape, pivot = escape / _HUGE, pivot / _HUGE
            escape, unit = exits * pivot + i * repair * escape, pivot
            pivot = escape + rises * unit
            inverse[i], fed[i] = unit / pivot, arriving * scale * above[i] + carried
            carried = fed[i] * (inverse[i] * rises)
        from_above = by_feeding = by_entering = 0.0
        for i in range(top, -1, -1):
            falls = (i + 1) * repair * inverse[i]
            fed[i] = by_feeding = fed[i] * inverse[i] + falls * by_feeding
            entered[i] = by_entering = (i == top) * inverse[i] + falls * by_entering
            from_above += by_feeding
        # As much must rise from this layer as comes down to it, which says how much enters it from below.
        inflow = 1.0 if j == highest else leaving * from_above / entered[top - 1]
        layer = above[top + 1] = 0.0
        for i in range(top + 1):
            above[i] = chance = fed[i] + inflow * entered[i]
            layer += chance
        scale = 1 / (total + layer)
        total, none, last = 1.0, (none + above[top]) * scale, (last + (above[top - 1] if top else 0.0)) * scale
    return min(1.0, last + none), none
