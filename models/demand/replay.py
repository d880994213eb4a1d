"""What a stock rule would have served, had the history happened to it. Shortages wait, as backorders.

A rule is a record. Once the position is more than `span` - 1 below `level` it orders: up to `level` where `order_qty`
is 0, and otherwise as many whole `order_qty` as it takes. `lead` and `review` are in the history's own unit of time.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compiled import kernel

OUTCOME = np.dtype(
    [(name, np.float64) for name in ("units_demanded", "units_served", "lines_demanded", "lines_served")]
)
"""A line is served only if it is served in full."""
_ROUNDING = 1e-6
_WHOLE_PERIOD = 1e-3
"""A lead time this close to a whole number of periods is one."""


def replay_periods(history: Floats, start: int, rules: Records) -> Records:
    """Replay a matrix of series by period from period `start` on. A line is a period with demand."""
    outcomes = np.zeros(len(rules), OUTCOME)
    _replay_periods(np.nan_to_num(history), start, rules, outcomes)
    return outcomes


def replay_movements(first: Ints, end: Ints, day: Floats, quantity: Floats, start: float, rules: Records) -> Records:
    """Replay movements from day `start` on. Those of rule i, in order of day, are `first[i]` to `end[i] - 1`."""
    outcomes = np.zeros(len(rules), OUTCOME)
    _replay_movements(first, end, day, quantity, start, rules, outcomes)
    return outcomes


@kernel
def _after_ordering(position: float, rule: Records) -> float:
    short = rule.level - rule.span + 1 - position
    if short <= _ROUNDING:
        return position
    return position + rule.order_qty * math.ceil(short / rule.order_qty - _ROUNDING) if rule.order_qty else rule.level


@kernel
def _count(outcome: Records, wanted: float, shelf: float, weight: float) -> None:
    outcome.units_demanded += weight * wanted
    outcome.units_served += weight * min(wanted, max(shelf, 0.0))
    outcome.lines_demanded += weight
    outcome.lines_served += weight * (shelf > wanted - _ROUNDING)


@kernel
def _replay_periods(history: Floats, start: int, rules: Records, outcomes: Records) -> None:
    """A period is served from the position after the last order to have arrived, less all that was demanded since.

    A part of a period counts as the chance of including that period whole.
    """
    total, position = np.zeros(history.shape[1] + 1), np.zeros(history.shape[1] + 1)
    for i in range(len(history)):
        rule, position[0] = rules[i], rules[i].level
        for t in range(history.shape[1]):
            total[t + 1], position[t + 1] = total[t] + history[i, t], _after_ordering(position[t] - history[i, t], rule)
        cycle = max(1, round(rule.review))
        # A period's own demand is already in the window, which suits a review once a period.
        back = max(0.0, rule.lead + (rule.review - cycle) / 2)
        back = float(round(back)) if abs(back - round(back)) < _WHOLE_PERIOD else back
        for t in range(start, history.shape[1]):
            for phase in range(cycle if history[i, t] > 0 else 0):
                for extra, weight in ((0, 1 - back % 1), (1, back % 1)):
                    window = int(back) + extra + phase
                    since = max(t - window, 0)
                    # Before the history begins, demand is taken at its average so far.
                    earlier = total[t] - total[since] + max(window - t, 0) * total[t] / max(t, 1)
                    shelf = position[since] - earlier if rule.lead + rule.review > 0 else np.inf
                    _count(outcomes[i], history[i, t], shelf, weight / cycle)


@kernel
def _replay_movements(
    first: Ints, end: Ints, day: Floats, quantity: Floats, start: float, rules: Records, outcomes: Records
) -> None:
    for i in range(len(rules)):
        rule, ordered_for, position, since = rules[i], first[i], rules[i].level, 0.0
        for line in range(first[i], end[i]):
            while ordered_for < line and _reviewed(day[ordered_for], rule) + rule.lead <= day[line] + _ROUNDING:
                position, since = position - quantity[ordered_for], since - quantity[ordered_for]
                ordered_for += 1
                if rule.review == 0 or _reviewed(day[ordered_for], rule) > _reviewed(day[ordered_for - 1], rule):
                    position = _after_ordering(position, rule)
            if day[line] >= start:
                _count(outcomes[i], quantity[line], position - since if rule.lead + rule.review > 0 else np.inf, 1.0)
            since += quantity[line]


@kernel
def _reviewed(day: float, rule: Records) -> float:
    """When a day's demand is first ordered for."""
    return (day // rule.review + 1) * rule.review if rule.review else day
