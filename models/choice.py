"""Which alternative wins, by one rule for every model."""

import numpy as np

from .arrays import Flags, Floats, Ints, Records
from .compiled import kernel

TIE = 1e-9
"""Costs closer than this share are equal."""

STANDING = np.dtype(
    [
        ("cost", np.float64),
        ("service", np.float64),
        ("unit_holding", np.float64),
        ("level", np.int64),
        ("feasible", np.bool_),
    ],
    align=True,
)
"""An alternative at its best stock. `unit_holding` is the yearly cost of one unit more. An infinite cost bars it."""


def standings(cost: Floats, service: Floats, unit_holding: Floats, level: Ints, feasible: Flags) -> Records:
    """Pack what the choice depends on."""
    packed = np.empty(len(cost), STANDING)
    for name, values in zip(STANDING.names or (), (cost, service, unit_holding, level, feasible), strict=True):
        packed[name] = values
    return packed


@kernel
def winner(options: Records, precedence: Ints, begin: int, end: int) -> int:
    """The cheapest feasible option, or failing that the best served; -1 if all are barred.

    Ties go to the lower precedence (0 is the current offer), then to less stock, then to the earlier option.
    """
    best = -1
    for i in range(begin, end):
        new = options[i]
        if not new.cost < np.inf:
            continue
        if best < 0:
            best = i
            continue
        old = options[best]
        if new.feasible != old.feasible:
            wins = new.feasible
        elif not new.feasible and abs(new.service - old.service) > TIE:
            wins = new.service > old.service
        elif abs(new.cost - old.cost) > TIE * max(abs(new.cost), abs(old.cost)):
            wins = new.cost < old.cost
        else:
            wins = (precedence[i], new.level) < (precedence[best], old.level)
        best = i if wins else best
    return best


@kernel
def winners(options: Records, precedence: Ints, first: Ints) -> Ints:
    """The winner of each decision, whose options run from `first[i]` to `first[i + 1] - 1`."""
    best = np.empty(len(first) - 1, np.int64)
    for i in range(len(best)):
        best[i] = winner(options, precedence, first[i], first[i + 1])
    return best
