"""The nearest value of a parameter at which another alternative wins, for many searches at once.

A search walks outward from today's value on a logarithmic scale. Costs jump where a target forces another unit, so a
rival can win inside a stretch at both of whose ends it loses. A step is therefore accepted only if every rival trails,
at both ends, by more than the jumps that lie between could make up; otherwise it is halved. A bracket around a change
of winner is then closed by interpolation and bisection.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, Records
from .choice import TIE, winner
from .compiled import kernel

TOLERANCE = 4e-4
"""Relative width of the final bracket."""
FIRST_STEP, LONGEST_STEP = 0.4, 1.2
PATIENCE = 60
"""Evaluations after which a search among close rivals accepts ever longer unchecked steps."""

_SEARCH = np.dtype(
    [
        *[(name, np.float64) for name in ("near", "far", "probe", "step", "limit", "sign", "far_gap")],
        *[(name, np.int64) for name in ("holder", "successor", "tries")],
        *[(name, np.bool_) for name in ("monotone", "jumps", "bisect", "done")],
    ],
    align=True,
)


class Searches(NamedTuple):
    """Search i moves a value from `origin[i]` towards `end[i]`, both positive.

    Its entries, `first[i]` to `first[i + 1] - 1`, are the alternatives of one decision. `affected` marks those that
    the value moves. `monotone` says that their costs never turn back, and `jumps` that a service target binds them.
    """

    origin: Floats
    end: Floats
    monotone: Flags
    jumps: Flags
    first: Ints
    affected: Flags
    precedence: Ints
    today: Records


class Bounds(NamedTuple):
    """Per search: the break-even (NaN if none), the entry that wins past it (-1), and how far the search got."""

    value: Floats
    successor: Ints
    reached: Floats


def nearest_changes(searches: Searches, resolve: Callable[[Ints, Ints, Floats], Records]) -> Bounds:
    """`resolve(search, entry, value)` gives entries' standings at new values; a NaN cost ends that search."""
    state = np.zeros(len(searches.origin), _SEARCH)
    distance = np.log(searches.end / searches.origin)
    state["limit"], state["sign"] = np.abs(distance), np.sign(distance)
    state["monotone"], state["jumps"] = searches.monotone, searches.jumps
    near, probed = searches.today.copy(), searches.today.copy()
    _begin(state, searches.first, searches.precedence, near)
    entry = np.flatnonzero(searches.affected)
    search = np.searchsorted(searches.first, entry, side="right") - 1
    while True:
        going = ~state["done"][search]
        entry, search = entry[going], search[going]
        if not len(entry):
            break
        value = searches.origin[search] * np.exp(state["sign"][search] * state["probe"][search])
        probed[entry] = resolve(search, entry, value)
        _advance(state, searches.first, searches.affected, searches.precedence, near, probed)
    found = np.isfinite(state["far"])
    return Bounds(
        np.where(found, searches.origin * np.exp(state["sign"] * state["probe"]), np.nan),
        np.where(found, state["successor"], -1),
        np.where(found | (state["near"] >= np.abs(distance)), searches.end, _at(searches, state, "near")),
    )


def _at(searches: Searches, state: Records, field: str) -> Floats:
    return searches.origin * np.exp(state["sign"] * state[field])


@kernel
def _begin(state: Records, first: Ints, precedence: Ints, today: Records) -> None:
    for i in range(len(state)):
        s = state[i]
        s.holder, s.far, s.done = winner(today, precedence, first[i], first[i + 1]), np.inf, s.limit == 0
        s.step = s.limit if s.monotone else FIRST_STEP
        s.probe = min(s.step, s.limit)


@kernel
def _advance(state: Records, first: Ints, affected: Flags, precedence: Ints, near: Records, probed: Records) -> None:
    for i in range(len(state)):
        s, begin, end = state[i], first[i], first[i + 1]
        if s.done:
            continue
        s.tries += 1
        width, moved, too_large = s.far - s.near, s.probe - s.near, False
        for j in range(begin, end):
            too_large = too_large or math.isnan(probed[j].cost)
        best = winner(probed, precedence, begin, end)
        if too_large:
            s.step, s.done = moved / 2, moved < 0.1
        elif best != s.holder:
            s.far, s.successor = s.probe, best
            smooth = probed[best].feasible and probed[s.holder].feasible
            s.far_gap = probed[best].cost - probed[s.holder].cost if smooth else 0.0
        elif moved <= TOLERANCE * 2 ** (max(0, s.tries - PATIENCE) / 4) or _safe(s, begin, end, affected, near, probed):
            s.near, s.step = s.probe, min(2 * s.step, s.limit if s.monotone else LONGEST_STEP)
            for j in range(begin, end):
                near[j] = probed[j]
        else:
            s.step = moved / 2
        s.bisect = not s.bisect and s.far - s.near > width / 2
        if s.far == np.inf:
            s.probe, s.done = min(s.near + s.step, s.limit), s.done or s.near >= s.limit
        elif s.done or s.far - s.near <= TOLERANCE:
            s.probe, s.done = _crossing(s, near), True
        else:
            guess = (s.near + s.far) / 2 if s.bisect else _crossing(s, near)
            # Overshoot towards the middle, so that a good guess closes the bracket from both sides.
            guess += 0.45 * TOLERANCE if guess < (s.near + s.far) / 2 else -0.45 * TOLERANCE
            s.probe = min(s.near + s.step, guess)


@kernel
def _crossing(s: Records, near: Records) -> float:
    """Where in the bracket the costs would meet if they ran straight in the parameter; else its middle."""
    holder, rival = near[s.holder], near[s.successor]
    gap = rival.cost - holder.cost
    if s.far_gap < 0 and rival.feasible and holder.feasible and TIE * holder.cost < gap < np.inf:
        return s.near + s.sign * math.log1p(math.expm1(s.sign * (s.far - s.near)) * gap / (gap - s.far_gap))
    return (s.near + s.far) / 2


@kernel
def _safe(s: Records, begin: int, end: int, affected: Flags, near: Records, probed: Records) -> bool:
    """Whether no rival can have won between two points at which the holder wins."""
    was, now, wide = near[s.holder], probed[s.holder], s.probe - s.near > 0.1
    for j in range(begin, end):
        then, later = near[j], probed[j]
        if j == s.holder or not (affected[j] or affected[s.holder]):
            continue
        if s.monotone and affected[j] != affected[s.holder]:
            continue
        if then.feasible != later.feasible or was.feasible != now.feasible:
            # Near the edge of feasibility an option can be the cheaper one, or the only one.
            if min(then.cost - was.cost, later.cost - now.cost) < was.unit_holding or was.feasible != now.feasible:
                return False
            continue
        before, after = then.cost - was.cost, later.cost - now.cost
        if not then.feasible or max(abs(before), abs(after)) <= TIE * max(was.cost, now.cost):
            continue
        swing = (then.level != later.level) * max(then.unit_holding, later.unit_holding)
        swing += (was.level != now.level) * max(was.unit_holding, now.unit_holding)
        if s.monotone or not s.jumps:  # Costs then only kink where stock changes, and alike if the stocks are alike.
            swing *= 0.0 if then.level == was.level and later.level == now.level else 0.25
        if s.probe - s.near > LONGEST_STEP * 1.001 and (then.level != later.level or was.level != now.level):
            return False
        if min(before, after) < swing or (wide and min(before, after) < 0.1 * abs(after - before) and not s.monotone):
            return False
    return True
