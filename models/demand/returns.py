"""Taking returns and reversals off the issues that they undo."""

from ..core.arrays import Floats, Ints
from ..core.compiled import kernel

_MATCHED_WITHIN_DAYS = 730
_ROWS_SEARCHED = 2000
_ROUNDING = 1e-9


@kernel
def net_returns(series: Ints, day: Ints, quantity: Floats) -> None:
    """Cancel each negative row, in place, in rows sorted by series and day with a day's returns last.

    It goes against the latest issue of the same quantity, else the latest that is large enough, else the latest few.
    """
    for row in range(len(quantity)):
        if not quantity[row] < 0:
            continue
        owed, quantity[row] = -quantity[row], 0.0
        match = earliest = row
        while earliest > max(row - _ROWS_SEARCHED, 0) and series[earliest - 1] == series[row]:
            earliest -= 1
            if day[row] - day[earliest] <= _MATCHED_WITHIN_DAYS and quantity[earliest] > owed - _ROUNDING:
                is_same = quantity[earliest] < owed + _ROUNDING
                match = earliest if is_same or match == row else match
                if is_same:
                    break
        for issue in range(match, earliest - 1, -1):
            if quantity[issue] > 0:
                taken = min(owed, quantity[issue])
                owed, quantity[issue] = owed - taken, quantity[issue] - taken
