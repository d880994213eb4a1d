"""The nearest value of a parameter at which another alternative wins, for many searches at once.

A search walks outward from today's value on a logarithmic scale, and keeps for each rival how far it is known to trail
today's winner, the holder. Costs jump where a target forces another unit, so a rival can win inside a stretch at both
of whose ends it loses. A stretch therefore counts only if the rival trails, at both ends, by more than the jumps and
bends between could make up; otherwise it is halved. Where a rival wins, the bracket is closed by interpolation and
bisection. A rival is solved at a value only if it is in doubt there, and the value is a fair step for it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compiled import helper
from .choice import TIE, beats, winner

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
_FEW_UNITS = 2.25
"""Above this stock the bends flatten, with its square root."""
_SHARED_BEND = 0.75
"""Two options with the same stocks bend alike, which closes at most this share of the gap between them."""
_FAIR_STEP = 0.4
"""A rival waits for a probe that takes it this share of the way that it wants to go."""
_DOUBTS_KEPT = 4

# Positions are distances from today's value, in logarithms.
_SEARCH = np.dtype(
    [
        *[(name, np.float64) for name in ("near", "far", "too_far", "probe", "limit", "sign")],
        *[(name, np.int64) for name in ("holder", "successor", "tries")],
        *[(name, np.bool_) for name in ("monotone", "jumps", "rising", "asks_all", "far_is_judged")],
    ],
    align=True,
)
"""Another wins at `far`, which `is_judged` once every rival has been solved there."""
_RIVAL = np.dtype(
    [*[(name, np.float64) for name in ("clear", "wish", "step", "trend")], ("doubts", np.int64), ("bisect", np.bool_)],
    align=True,
)
"""It trails up to `clear`, and has some `doubts` further on. `trend` is its gap's last relative slope."""
_SIGHTING = np.dtype([("at", np.float64), ("wins", np.bool_)], align=True)
_OWN, _HOLDER = 0, 1


class _Known(NamedTuple):
    """By rival: sighting 0 is at its `clear`, and the others are where it wins or trails by too little, nearest last.

    `standings` has its own and the holder's for each.
    """

    sightings: Records
    standings: Records


class Searches(NamedTuple):
    """Search i moves a value from `origin[i]` towards `end[i]`, both positive.

    Its entries, `first[i]` to `first[i + 1] - 1`, are the alternatives of one decision. `affected` marks those that
    the value moves. `monotone` says that their costs never turn back, and `jumps` that a service target binds them.
    With `rising`, each one's `stock_cost` never turns back, and the rest of its cost is proportional or fixed.
    """

    origin: Floats
    end: Floats
    monotone: Flags
    jumps: Flags
    rising: bool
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
    state["monotone"], state["jumps"], state["rising"] = searches.monotone, searches.jumps, searches.rising
    probed, kept = searches.today.copy(), (1 + _DOUBTS_KEPT, len(affected))
    known = _Known(np.empty(kept, _SIGHTING), np.empty((*kept, 2), probed.dtype))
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


@helper
def _begin(
    state: Records, rivals: Records, first: Ints, affected: Flags, precedence: Ints, today: Records, known: _Known
) -> None:
    for i in range(len(state)):
        s = state[i]
        s.holder, s.far, s.too_far = winner(today, precedence, first[i], first[i + 1]), np.inf, np.inf
        for j in range(first[i], first[i + 1]):
            rival = rivals[j]
            gap_moves = j != s.holder and (affected[j] or affected[s.holder])
            rival.clear = 0.0 if gap_moves else np.inf
            rival.step = s.limit if s.monotone else FIRST_STEP
            # Where only one of two costs moves, and never turns back, the ends of a stretch tell all.
            rival.trend = np.nan if s.monotone and affected[j] != affected[s.holder] else 0.0
            known.standings[0, j, _OWN], known.standings[0, j, _HOLDER] = today[j], today[s.holder]


@helper
def _ask(
    going: Ints,
    state: Records,
    rivals: Records,
    first: Ints,
    affected: Flags,
    origin: Floats,
    known: _Known,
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
            if rival.clear < min(s.far - TOLERANCE, s.limit):
                rival.wish = min(s.limit, s.far - TOLERANCE / 2, _wish(rival, known, j, s.sign))
                s.probe = min(s.probe, rival.wish)
        is_closed = s.far - s.near <= TOLERANCE * _ROUNDING
        if is_closed and s.far_is_judged:
            rival = rivals[s.successor]
            is_bracketed = rival.doubts and known.sightings[rival.doubts, s.successor].at == s.far
            s.probe = _crossing(rival, known, s.successor, s.sign) if is_bracketed else (s.near + s.far) / 2
        elif s.near < s.limit and (s.too_far - s.near >= _NEAREST_TO_LIMIT or s.far < s.too_far):
            s.probe = s.far if is_closed else min(s.probe, (s.near + s.too_far) / 2)
            s.asks_all = s.far < np.inf or s.too_far < np.inf
            going[left], left, value = i, left + 1, origin[i] * math.exp(s.sign * s.probe)
            for j in range(first[i], first[i + 1]):
                if affected[j] and (j == s.holder or _is_asked(s, rivals[j])):
                    asked[0, count], asked[1, count], values[count] = i, j, value
                    count += 1
    return left, count


@helper
def _is_asked(s: Records, rival: Records) -> bool:
    return rival.clear < s.probe and (s.asks_all or s.probe - rival.clear >= _FAIR_STEP * (rival.wish - rival.clear))


@helper
def _wish(rival: Records, known: _Known, j: int, sign: float) -> float:
    """Where a rival should be looked at next."""
    if not rival.doubts:
        return rival.clear + rival.step
    doubt = known.sightings[rival.doubts, j]
    middle = (rival.clear + doubt.at) / 2
    if not doubt.wins or rival.bisect or doubt.at - rival.clear < 2 * TOLERANCE:
        return middle
    guess = _crossing(rival, known, j, sign)
    # Overshoot towards the middle, so that a good guess closes the bracket from both sides.
    return guess + (_OVERSHOOT if guess < middle else -_OVERSHOOT)


@helper
def _crossing(rival: Records, known: _Known, j: int, sign: float) -> float:
    """Where in a rival's bracket the costs would meet if they ran straight in the parameter; else its middle."""
    then, was = known.standings[0, j, _OWN], known.standings[0, j, _HOLDER]
    later, now = known.standings[rival.doubts, j, _OWN], known.standings[rival.doubts, j, _HOLDER]
    before, after, doubt = then.cost - was.cost, later.cost - now.cost, known.sightings[rival.doubts, j].at
    all_feasible = then.feasible and was.feasible and later.feasible and now.feasible
    costs_cross = after < 0 and before > TIE * was.cost
    if all_feasible and costs_cross:
        reach = math.expm1(sign * (doubt - rival.clear))
        return rival.clear + sign * math.log1p(reach * before / (before - after))
    return (rival.clear + doubt) / 2


@helper
def _learn(
    going: Ints,
    state: Records,
    rivals: Records,
    first: Ints,
    precedence: Ints,
    probed: Records,
    known: _Known,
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
        best, none_waits = s.holder, True
        for j in range(first[i], first[i + 1]):
            if not _is_asked(s, rivals[j]):
                none_waits &= rivals[j].clear >= s.probe
                continue
            wins = beats(probed, precedence, j, s.holder)
            if wins and beats(probed, precedence, j, best):
                best = j
            _sight(s, rivals[j], known, j, wins, probed[j], probed[s.holder])
        if best != s.holder:
            s.far, s.successor, s.far_is_judged = s.probe, best, none_waits
        elif s.probe == s.far:
            s.far_is_judged = True


@helper
def _sight(s: Records, rival: Records, known: _Known, j: int, wins: bool, own: Records, holder: Records) -> None:
    """Add the probe to a rival's doubts, and lift as many of them as can be."""
    sightings, standings = known
    had_doubts = rival.doubts > 0
    width = sightings[rival.doubts, j].at - rival.clear if had_doubts else np.inf
    if not wins and rival.doubts == _DOUBTS_KEPT:
        _forget_farthest(rival, known, j)
    rival.doubts = 1 if wins else rival.doubts + 1
    sightings[rival.doubts, j].at, sightings[rival.doubts, j].wins = s.probe, wins
    standings[rival.doubts, j, _OWN], standings[rival.doubts, j, _HOLDER] = own, holder
    while rival.doubts and not sightings[rival.doubts, j].wins:
        later, now, start = standings[rival.doubts, j, _OWN], standings[rival.doubts, j, _HOLDER], rival.clear
        if not _clears(
            s, rival, standings[0, j, _OWN], standings[0, j, _HOLDER], later, now, sightings[rival.doubts, j].at
        ):
            break
        standings[0, j, _OWN], standings[0, j, _HOLDER], rival.doubts = later, now, rival.doubts - 1
        if had_doubts:
            rival.step = min(max(_STEP_AFTER_DOUBT * (rival.clear - start), FIRST_STEP / 2), LONGEST_STEP)
        else:
            rival.step = min(2 * rival.step, s.limit if s.monotone else LONGEST_STEP)
    narrowed_little = rival.doubts > 0 and sightings[rival.doubts, j].at - rival.clear > width / 2
    rival.bisect = narrowed_little and not rival.bisect


@helper
def _forget_farthest(rival: Records, known: _Known, j: int) -> None:
    """Of the doubts, that is: where a rival wins is kept."""
    sightings, standings = known
    for place in range(2 if sightings[1, j].wins else 1, rival.doubts):
        sightings[place, j] = sightings[place + 1, j]
        for whose in (_OWN, _HOLDER):
            standings[place, j, whose] = standings[place + 1, j, whose]
    rival.doubts -= 1


@helper
def _clears(s: Records, rival: Records, then: Records, was: Records, later: Records, now: Records, end: float) -> bool:
    """Move a rival's `clear` to `end` if it cannot have won on the way. `was` and `now` are the holder's standings."""
    width, before, after = end - rival.clear, then.cost - was.cost, later.cost - now.cost
    if math.isnan(rival.trend):
        rival.clear = end
        return True
    slope = math.log(after / before) / width if 0 < before < np.inf and 0 < after < np.inf else 0.0
    unchecked_width = TOLERANCE * (2 ** ((s.tries - PATIENCE) / _TRIES_PER_DOUBLING) if s.tries > PATIENCE else 1.0)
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
            is_close = may_have_dipped or min(before, after) < _swing(s, then, was, later, now, width)
            if is_close and _least_gap(s, then, was, later, now) <= 0:
                return False
    rival.clear, rival.trend = end, slope
    return True


@helper
def _least_gap(s: Records, then: Records, was: Records, later: Records, now: Records) -> float:
    """A gap that holds all through a stretch, where costs never turn back; otherwise 0."""
    if not s.rising:
        return min(then.cost, later.cost) - max(was.cost, now.cost) if s.monotone else 0.0
    before = then.cost - then.stock_cost - (was.cost - was.stock_cost)
    after = later.cost - later.stock_cost - (now.cost - now.stock_cost)
    return min(before, after) + min(then.stock_cost, later.stock_cost) - max(was.stock_cost, now.stock_cost)


@helper
def _swing(s: Records, then: Records, was: Records, later: Records, now: Records, width: float) -> float:
    """How far changes of stock inside a stretch could take a rival's gap below that at its ends."""
    changes = abs(later.level - then.level) + abs(now.level - was.level)
    if changes and width > LONGEST_STEP * _ROUNDING:
        return np.inf
    drift = max(then.cost, later.cost) * width
    if s.jumps and not s.monotone:  # Either side of a lone jump, the gap only drifts.
        swing = _jump(then, later) + _jump(was, now)
        return min(swing, drift) if changes == 1 else swing
    # Without a target, costs only bend where stock changes, and much alike if the stocks are alike.
    alike = then.level == was.level and later.level == now.level
    widest_gap = max(then.cost - was.cost, later.cost - now.cost)
    # A rival's own bend lifts its gap; only the sag on either side of it, which soon vanishes, lowers it.
    bends = _bend(then, later, width) * min(1.0, width / FIRST_STEP) + _bend(was, now, width)
    return min(bends, drift, _SHARED_BEND * widest_gap if alike else np.inf)


@helper
def _jump(start: Records, end: Records) -> float:
    """The most that one change of stock does to an option's cost."""
    return (start.level != end.level) * max(start.unit_holding, end.unit_holding)


@helper
def _bend(start: Records, end: Records, width: float) -> float:
    """How far a cost strays from its chord.

    Stock changes where a unit saves what it costs. There the slope turns by that cost times the elasticity of the
    saving, which grows with the root of the stock; and a turn takes a line a quarter of the width off its chord.
    """
    most, least = max(start.level, end.level), max(min(start.level, end.level), _FEW_UNITS)
    turn = (most - min(start.level, end.level)) * 2 * (1 + math.sqrt(most))
    return _jump(start, end) * min(_BEND * math.sqrt(_FEW_UNITS / least), turn * width / 4)
