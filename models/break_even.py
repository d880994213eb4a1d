"""The nearest value of a parameter at which another alternative wins, for many searches at once.

A search walks outward from today's value on a logarithmic scale, and keeps for each rival how far it is known to trail
today's winner, the holder. Costs jump where a target forces another unit, so a rival can win inside a stretch at both
of whose ends it loses. A stretch therefore counts only if the rival trails, at both ends, by more than the jumps and
bends between could make up; otherwise it is halved. Where a rival wins, the bracket is closed by interpolation and
bisection. Only the rivals that are still in doubt at a value are solved there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, Records
from .choice import TIE, beats, winner
from .compiled import kernel

TOLERANCE = 4e-4
"""Relative width of the final bracket."""
FIRST_STEP, LONGEST_STEP = 0.4, 1.2
"""In logarithms: half as much again at first, and never over about three times, within which a gap bends little."""
PATIENCE = 60
"""Evaluations after which a search among close rivals accepts ever longer unchecked steps."""
_TRIES_PER_DOUBLING = 4
"""How fast those steps then grow."""
_ROUNDING = 1.001
"""Lets a width that was set to a limit pass for being within it."""
_NEAREST_TO_LIMIT = 0.1
"""A search gives up this close to a value at which a model is too large to solve."""
_OVERSHOOT = 0.45 * TOLERANCE
"""Just under half a bracket, so that two probes either side of a good guess close it."""
_STEP_AFTER_DOUBT = 4
"""Once a doubt is lifted, the next step is this many times the stretch that held it."""
_FAST_CLOSING = -0.5
"""A gap whose logarithm falls by this much in a stretch may dip below zero in the next."""
_SHORT_STRETCH, _NEARLY_CLOSED = 0.1, 0.1
"""Past that width, a gap that ends within this share of its own change from zero is looked at again."""
_BEND = 0.25
"""A cost that only bends at a change of stock strays from its chord by about this share of a unit's holding cost."""
_SHARED_BEND = 0.75
"""Two options with the same stocks bend alike, which closes at most this share of the gap between them."""

# Positions are distances from today's value, in logarithms.
_SEARCH = np.dtype(
    [
        *[(name, np.float64) for name in ("near", "far", "too_far", "probe", "limit", "sign")],
        *[(name, np.int64) for name in ("holder", "successor", "tries")],
        *[(name, np.bool_) for name in ("monotone", "jumps")],
    ],
    align=True,
)
_RIVAL = np.dtype(
    [
        *[(name, np.float64) for name in ("clear", "doubt", "step", "trend")],
        *[(name, np.bool_) for name in ("wins", "bisect")],
    ],
    align=True,
)
"""It trails up to `clear`. At `doubt` it `wins`, or trails by too little. `trend` is its gap's last relative slope."""
_CLEAR, _DOUBT = 0, 2
"""Columns of a rival's standing at those two positions; the holder's is in the next."""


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
    origin, first, affected, precedence = searches.origin, searches.first, searches.affected, searches.precedence
    state, rivals = np.zeros(len(origin), _SEARCH), np.zeros(len(affected), _RIVAL)
    distance = np.log(searches.end / origin)
    state["limit"], state["sign"] = np.abs(distance), np.sign(distance)
    state["monotone"], state["jumps"] = searches.monotone, searches.jumps
    probed, known = searches.today.copy(), np.empty((len(affected), 4), searches.today.dtype)
    _begin(state, rivals, first, affected, precedence, probed, known)
    going, asked, values = np.arange(len(origin)), np.empty((2, len(affected)), np.int64), np.empty(len(affected))
    while True:
        left, count = _ask(going, state, rivals, first, affected, origin, known, asked, values)
        if not left:
            break
        going, (search, entry) = going[:left], asked[:, :count]
        _learn(going, state, rivals, first, precedence, probed, known, entry, resolve(search, entry, values[:count]))
    found = np.isfinite(state["far"])
    whole = found | (state["near"] >= state["limit"])
    return Bounds(
        np.where(found, origin * np.exp(state["sign"] * state["probe"]), np.nan),
        np.where(found, state["successor"], -1),
        np.where(whole, searches.end, origin * np.exp(state["sign"] * state["near"])),
    )


@kernel
def _begin(
    state: Records, rivals: Records, first: Ints, affected: Flags, precedence: Ints, today: Records, known: Records
) -> None:
    for i in range(len(state)):
        s = state[i]
        s.holder, s.far, s.too_far = winner(today, precedence, first[i], first[i + 1]), np.inf, np.inf
        for j in range(first[i], first[i + 1]):
            rival = rivals[j]
            gap_moves = j != s.holder and (affected[j] or affected[s.holder])
            rival.clear = 0.0 if gap_moves else np.inf
            rival.doubt, rival.step = np.inf, s.limit if s.monotone else FIRST_STEP
            # Where only one of two costs moves, and never turns back, the ends of a stretch tell all.
            rival.trend = np.nan if s.monotone and affected[j] != affected[s.holder] else 0.0
            known[j, _CLEAR], known[j, _CLEAR + 1] = today[j], today[s.holder]


@kernel
def _ask(
    going: Ints,
    state: Records,
    rivals: Records,
    first: Ints,
    affected: Flags,
    origin: Floats,
    known: Records,
    asked: Ints,
    values: Floats,
) -> tuple[int, int]:
    """Keep the unfinished searches in `going` and list the entries that they need. Returns how many of each."""
    left = count = 0
    for i in going:
        s = state[i]
        s.near, s.probe = s.limit, s.limit
        for j in range(first[i], first[i + 1]):
            rival = rivals[j]
            s.near = min(s.near, rival.clear)
            if rival.clear < s.far - TOLERANCE:
                s.probe = min(s.probe, s.far - TOLERANCE / 2, _wish(rival, known, j, s.sign))
        if s.far - s.near <= TOLERANCE * _ROUNDING:
            rival = rivals[s.successor]
            s.probe = _crossing(rival, known, s.successor, s.sign) if rival.doubt == s.far else (s.near + s.far) / 2
        elif s.near < s.limit and (s.too_far - s.near >= _NEAREST_TO_LIMIT or s.far < s.too_far):
            s.probe = min(s.probe, (s.near + s.too_far) / 2)
            going[left], left, value = i, left + 1, origin[i] * math.exp(s.sign * s.probe)
            for j in range(first[i], first[i + 1]):
                if affected[j] and (j == s.holder or rivals[j].clear < s.probe):
                    asked[0, count], asked[1, count], values[count] = i, j, value
                    count += 1
    return left, count


@kernel
def _wish(rival: Records, known: Records, j: int, sign: float) -> float:
    """Where a rival should be looked at next."""
    middle = (rival.clear + rival.doubt) / 2
    if rival.doubt == np.inf:
        return rival.clear + rival.step
    if not rival.wins or rival.bisect or rival.doubt - rival.clear < 2 * TOLERANCE:
        return middle
    guess = _crossing(rival, known, j, sign)
    # Overshoot towards the middle, so that a good guess closes the bracket from both sides.
    return guess + (_OVERSHOOT if guess < middle else -_OVERSHOOT)


@kernel
def _crossing(rival: Records, known: Records, j: int, sign: float) -> float:
    """Where in a rival's bracket the costs would meet if they ran straight in the parameter; else its middle."""
    then, was, later, now = known[j, _CLEAR], known[j, _CLEAR + 1], known[j, _DOUBT], known[j, _DOUBT + 1]
    before, after = then.cost - was.cost, later.cost - now.cost
    all_feasible = then.feasible and was.feasible and later.feasible and now.feasible
    costs_cross = after < 0 and before > TIE * was.cost
    if all_feasible and costs_cross:
        reach = math.expm1(sign * (rival.doubt - rival.clear))
        return rival.clear + sign * math.log1p(reach * before / (before - after))
    return (rival.clear + rival.doubt) / 2


@kernel
def _learn(
    going: Ints,
    state: Records,
    rivals: Records,
    first: Ints,
    precedence: Ints,
    probed: Records,
    known: Records,
    entry: Ints,
    answers: Records,
) -> None:
    """Take in the standings at each search's probe."""
    answered = 0
    for i in going:
        s, too_large = state[i], False
        while answered < len(entry) and entry[answered] < first[i + 1]:
            probed[entry[answered]], too_large = answers[answered], too_large or math.isnan(answers[answered].cost)
            answered += 1
        s.tries += 1
        if too_large:
            s.too_far, s.far = s.probe, np.inf
            continue
        best, holder = s.holder, probed[s.holder]
        for j in range(first[i], first[i + 1]):
            rival = rivals[j]
            if rival.clear >= s.probe:
                continue
            wins, width = beats(probed, precedence, j, s.holder), rival.doubt - rival.clear
            if wins and beats(probed, precedence, j, best):
                s.far, s.successor, best = s.probe, j, j
            if not wins and _clears(s, rival, known[j, _CLEAR], known[j, _CLEAR + 1], probed[j], holder, s.probe):
                known[j, _CLEAR], known[j, _CLEAR + 1] = probed[j], holder
                later, now = known[j, _DOUBT], known[j, _DOUBT + 1]
                if rival.doubt == np.inf:
                    rival.step = min(2 * rival.step, s.limit if s.monotone else LONGEST_STEP)
                elif not rival.wins and _clears(s, rival, probed[j], holder, later, now, rival.doubt):
                    known[j, _CLEAR], known[j, _CLEAR + 1] = later, now
                    rival.doubt, rival.step = np.inf, min(max(_STEP_AFTER_DOUBT * width, FIRST_STEP / 2), LONGEST_STEP)
            else:
                rival.doubt, rival.wins = s.probe, wins
                known[j, _DOUBT], known[j, _DOUBT + 1] = probed[j], holder
            narrowed_little = rival.doubt - rival.clear > width / 2
            rival.bisect = narrowed_little and not rival.bisect


@kernel
def _clears(s: Records, rival: Records, then: Records, was: Records, later: Records, now: Records, end: float) -> bool:
    """Move a rival's `clear` to `end` if it cannot have won on the way. `was` and `now` are the holder's standings."""
    width, before, after = end - rival.clear, then.cost - was.cost, later.cost - now.cost
    if math.isnan(rival.trend):
        rival.clear = end
        return True
    slope = math.log(after / before) / width if 0 < before < np.inf and 0 < after < np.inf else 0.0
    unchecked_width = TOLERANCE * 2 ** (max(0, s.tries - PATIENCE) / _TRIES_PER_DOUBLING)
    if width > unchecked_width:
        if then.feasible != later.feasible or was.feasible != now.feasible:
            # Near the edge of feasibility an option can be the cheaper one, or the only one.
            if min(before, after) < was.unit_holding or was.feasible != now.feasible:
                return False
        elif then.feasible and max(abs(before), abs(after)) > TIE * max(was.cost, now.cost):
            # A gap that was closing fast and has stopped may have dipped below zero and come back.
            turned = rival.trend * width < _FAST_CLOSING and slope > rival.trend / 2
            closing = width > _SHORT_STRETCH and min(before, after) < _NEARLY_CLOSED * abs(after - before)
            may_have_dipped = not s.monotone and (turned or closing)
            if min(before, after) < _swing(s, then, was, later, now, width) or may_have_dipped:
                return False
    rival.clear, rival.trend = end, slope
    return True


@kernel
def _swing(s: Records, then: Records, was: Records, later: Records, now: Records, width: float) -> float:
    """How far changes of stock inside a stretch could take a rival's gap below that at its ends."""
    changes = abs(later.level - then.level) + abs(now.level - was.level)
    if changes and width > LONGEST_STEP * _ROUNDING:
        return np.inf
    swing = (then.level != later.level) * max(then.unit_holding, later.unit_holding)
    swing += (was.level != now.level) * max(was.unit_holding, now.unit_holding)
    drift = max(then.cost, later.cost) * width
    if s.jumps and not s.monotone:  # Either side of a lone jump, the gap only drifts.
        return min(swing, drift) if changes == 1 else swing
    # Without a target, costs only bend where stock changes, and much alike if the stocks are alike.
    alike = then.level == was.level and later.level == now.level
    widest_gap = max(then.cost - was.cost, later.cost - now.cost)
    return min(_BEND * swing, drift, _SHARED_BEND * widest_gap if alike else np.inf)
