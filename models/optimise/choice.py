"""Which alternative wins, by one rule for every model."""

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import helper, kernel

TIE = 1e-9
"""Costs closer than this share are equal."""

STANDING = np.dtype(
    [
        ("cost", np.float64),
        ("stock_cost", np.float64),
        ("service", np.float64),
        ("unit_holding", np.float64),
        ("level", np.int64),
        ("feasible", np.bool_),
    ],
    align=True,
)
"""An alternative at its best stock. An infinite cost bars it.

`stock_cost` is that of holding and downtime, and `unit_holding` the yearly cost of one unit more.
"""


def standings(
    cost: Floats, stock_cost: Floats, service: Floats, unit_holding: Floats, level: Ints, feasible: Flags
) -> Records:
    """Pack what the choice depends on."""
    packed = np.empty(len(cost), STANDING)
    for name, values in zip(
        STANDING.names or (), (cost, stock_cost, service, unit_holding, level, feasible), strict=True
    ):
        packed[name] = values
    return packed


@helper
def beats(options: Records, precedence: Ints, i: int, j: int) -> bool:
    """Whether option i is better than j: feasible, or failing that better served, and then cheaper.

    Ties go to the lower precedence (0 is the current offer), then to less stock, then to the earlier option.
    """
    new, old = options[i], options[j]
    if not (new.cost < np.inf and old.cost < np.inf):
        return new.cost < np.inf
    if new.feasible != old.feasible:
        return new.feasible
    if not new.feasible and abs(new.service - old.service) > TIE:
        return new.service > old.service
    if abs(new.cost - old.cost) > TIE * max(abs(new.cost), abs(old.cost)):
        return new.cost < old.cost
    return (precedence[i], new.level, i) < (precedence[j], old.level, j)


@helper
def winner(options: Records, precedence: Ints, begin: int, end: int) -> int:
    """The best of some options; -1 if all are barred."""
    best = begin
    for i in range(begin + 1, end):
        best = i if beats(options, precedence, i, best) else best
    return best if options[best].cost < np.inf else -1


@kernel
def winners(options: Records, precedence: Ints, first: Ints) -> Ints:
    """The winner of each decision, whose options run from `first[i]` to `first[i + 1] - 1`."""
    best = np.empty(len(first) - 1, np.int64)
    for i in range(len(best)):
        best[i] = winner(options, precedence, first[i], first[i + 1])
    return best
