"""The proactive pool's Markov chain, solved in time proportional to its states.

With i units in repair and j on their way from the exchange supplier, a failure goes to repair while i + j < s - 1,
and is exchanged otherwise; at i + j = s it finds no spare. So j rises only from i + j = s - 1, and the layers of equal
j can be solved from the highest down: each is a tridiagonal system, fed by the layer above and at one state from below.
"""

from ..arrays import Floats
from ..compiled import helper

WORK_ROWS = 4
_NEGLIGIBLE = 1e-7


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
    for i in range(level + 2):
        above[i] = 0.0
    highest, total, last, none = _most_under_way(1 / exchange, level), 0.0, 0.0, 0.0
    for j in range(highest, -1, -1):
        top, leaving = level - j, j * exchange
        # Elimination from i = 0 up. `escape` is the rate of leaving a state for good, other than to the next one.
        escape = carried = 0.0
        for i in range(top + 1):
            rises = 1.0 if i < top - 1 else 0.0
            exits = leaving + (1.0 if i == top - 1 and j < highest else 0.0)
            escape = exits + (i * repair * escape * inverse[i - 1] if i else 0.0)
            inverse[i] = 1 / (escape + rises)
            fed[i] = (j + 1) * exchange * above[i] + carried
            carried = fed[i] * inverse[i] * rises
        fed[top + 1] = entered[top + 1] = from_above = 0.0
        for i in range(top, -1, -1):
            fed[i] = (fed[i] + (i + 1) * repair * fed[i + 1]) * inverse[i]
            entered[i] = ((i == top) + (i + 1) * repair * entered[i + 1]) * inverse[i]
            from_above += fed[i]
        # As much must rise from this layer as comes down to it, which says how much enters it from below.
        inflow = 1.0 if j == highest else leaving * from_above / entered[top - 1]
        layer = 0.0
        for i in range(top + 1):
            above[i] = fed[i] + inflow * entered[i]
            layer += above[i]
        scale = 1 / (total + layer)
        total, none, last = 1.0, (none + above[top]) * scale, (last + (above[top - 1] if top else 0.0)) * scale
        for i in range(top + 1):
            above[i] *= scale
    return min(1.0, last + none), none
