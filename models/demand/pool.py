"""Priors pooled over parts: how often and how many, given price, installed base, group and criticality.

Each is a regression with a logarithmic link, in which a part counts once and its error is bounded, so that no one part
moves the others. It is drawn towards what holds in most plants, which is all that a handful of parts has to go by.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records
from .tally import LONG_HALF_LIFE, faded, memory

_PASSES, _SETTLED = 15, 1e-7
_LONGEST_STEP = 1.0
_LARGEST_LOG = 2.3
"""No line goes above ten, however far from its parts it is read."""
_OUTLIER = 6.0
"""An error counts for at most this many times the typical one."""
_WILD = 2.0
"""Past this many times that again, a part counts for the less the further out it is."""
_FEW = 5.0
"""The weight, in parts, of what holds in most plants."""
_CLASS_PULL = 10.0
"""The same for a group or criticality making no difference."""
_USUAL_CHANCE, _USUAL_LOG_SIZE, _USUAL_PRICE_EFFECT = 0.1, 0.7, -0.3
"""Demand in one period of ten, two at a time, and the logarithm of that halving with each tenfold price."""
_USUAL_LOG_VARIANCE = 0.5
"""Of sizes, within a part and between parts, where they go two or three at a time."""
_LEAST_LOG_SIZE, _LEVELLED_LOG_SIZE = 0.02, 4.0
"""Variances are fitted between these, from nearly always one to about fifty at a time, and are flat outside."""
_SUREST = 0.95
_OWN_VARIANCE_AFTER = 8.0
"""Demands after which a part's own spread of sizes counts as much as its peers': a variance is slow to learn."""
_DEMANDS_OF_PEERS = 100.0
"""Until the peers have had about this many, they count for less than that."""
_MOST_ABOVE_PEERS = 1.0
"""The most by which a part's own variance of log size counts as above its peers'."""
_UNUSED_DOUBT = 0.3
"""Added to an unused part's variance of log size, for each unit of that up to one. It is unlike the used parts that
sizes are learned from, and it keeps the least of its estimates, which would otherwise be too narrow."""
_OFTEN = 12
"""More demands than this say no more about a part's sizes, and would give a few parts much leverage."""
_WIDEST = 4.0
"""Sizes whose logarithms clearly vary by more than this mix units or hold errors, and are not pooled."""
_SIZE_SCALE, _PRICE_SCALE = 0.3, 0.1
"""A large size and the price are taken to say little about a variance until many parts show otherwise."""
_WEAKEST, _STRONGEST_YEARS = 0.5, 3.0
"""The peers' chance of demand weighs at least so many periods and at most so many years: a part can always differ."""


class Features(NamedTuple):
    """Per series: `numbers` has a column per measure, the log price first and each centred; `classes` one per code."""

    numbers: Floats
    classes: Ints

    def take(self, rows: Ints) -> "Features":
        """The same for some series."""
        return Features(self.numbers[rows], self.classes[rows])


class Line(NamedTuple):
    """A fitted regression: a coefficient for each number, and for each column of classes an effect per code."""

    slopes: Floats
    effects: tuple[Floats, ...] = ()

    def at(self, numbers: Floats, classes: Ints | None = None) -> Floats:
        """The mean that it gives."""
        total = self.slopes[0] + numbers @ self.slopes[1:]
        for column, effect in enumerate(self.effects if classes is not None else ()):
            total = total + effect[classes[:, column]]  # type: ignore[index]
        return np.exp(np.minimum(total, _LARGEST_LOG))


class Pool(NamedTuple):
    """The chance of demand and its weight in periods; the log size, and its variance between and within parts.

    The variance within goes by the peers' size until a part's own is known. `within_weight` is its weight in demands.
    """

    chance: Line
    strength: float
    log_size: Line
    between: Line
    within_peers: Line
    within: Line
    within_weight: float


class Sizes(NamedTuple):
    """A series' log size: its mean, the variance of one demand around that, and the variance of the mean."""

    mean: Floats
    variance: Floats
    uncertainty: Floats


def learn_pool(own: Records, periods_per_year: float, features: Features, codes: Sequence[int]) -> Pool:
    """Fit the pool to some series' tallies. `codes` is how many each column of classes has."""
    hits, seen = faded(own.hits, own.seen, own.quiet, memory(LONG_HALF_LIFE, periods_per_year))
    on_record = np.flatnonzero(seen > 1)
    share, seen, peers = hits[on_record] / seen[on_record], seen[on_record], features.take(on_record)
    chance = _regress(share, *peers, codes, _usual(_USUAL_CHANCE, peers.numbers), weight=1 / _USUAL_CHANCE)
    strength = _strength(share, seen, peers_chance(chance, peers), _STRONGEST_YEARS * periods_per_year)

    is_sane = own.log_variance * (own.sizes - 1) < _WIDEST * (own.sizes + _OWN_VARIANCE_AFTER / 2)
    used = np.flatnonzero((own.demands > 0) & is_sane)
    own, peers = own[used], features.take(used)
    numbers = _with_use(peers.numbers, own)
    usual = _usual(_USUAL_LOG_SIZE, numbers, _USUAL_PRICE_EFFECT)
    log_size = _regress(own.log_size, numbers, peers.classes, codes, usual)
    expected, price = log_size.at(numbers, peers.classes), numbers[:, 0]
    # A part that is used in every period sums many occurrences in each, and says little of how one varies.
    freedom = np.clip(own.sizes - 1, 0, _OWN_VARIANCE_AFTER) * (1 - own.hits / own.seen).clip(0)
    like_peers = _variance_line(own.log_variance, _curve(expected, price), freedom)
    weight = 1 + (_OWN_VARIANCE_AFTER - 1) * freedom.sum() / (freedom.sum() + _DEMANDS_OF_PEERS)
    surprise = (own.log_size - expected) ** 2 - like_peers.at(_curve(expected, price)) / own.sizes
    pool = Pool(
        chance,
        strength,
        log_size,
        _variance_line(surprise, _curve(expected, price), 1.0),
        like_peers,
        like_peers,
        weight,
    )
    mean = _shrunk(own, expected, price, pool)[0]
    within = _variance_line(own.log_variance, _curve(mean, price), freedom)
    return pool._replace(within=within)


def peers_chance(line: Line, features: Features) -> Floats:
    """The peers' chance of demand in a period."""
    return np.minimum(line.at(*features), _SUREST)


def sizes_of(pool: Pool, own: Records, features: Features) -> Sizes:
    """Each series' own sizes, drawn towards its peers'."""
    expected = pool.log_size.at(_with_use(features.numbers, own), features.classes)
    mean, uncertainty = _shrunk(own, expected, features.numbers[:, 0], pool)
    freedom, usual = np.maximum(own.sizes - 1, 0), pool.within.at(_curve(mean, features.numbers[:, 0]))
    # A few very small demands widen the logarithms, and would be read as a sign of very large ones.
    shown = np.minimum(own.log_variance, usual + _MOST_ABOVE_PEERS)
    variance = (freedom * shown + pool.within_weight * usual) / (freedom + pool.within_weight)
    return Sizes(mean, variance, uncertainty)


def _shrunk(own: Records, expected: Floats, price: Floats, pool: Pool) -> tuple[Floats, Floats]:
    between, within = (line.at(_curve(expected, price)) for line in (pool.between, pool.within_peers))
    between = between + _UNUSED_DOUBT * np.minimum(expected, 1) * (own.demands == 0)
    trust = between * own.sizes / (between * own.sizes + within)
    return expected + trust * (own.log_size - expected), between * (1 - trust)


def _with_use(numbers: Floats, own: Records) -> Floats:
    """Parts that are needed more often also go more at a time."""
    return np.column_stack([numbers, np.log(own.demands.clip(1, _OFTEN))])


def _usual(mean: float, numbers: Floats, price_effect: float = 0.0) -> Floats:
    return np.concatenate([[np.log(mean), price_effect], np.zeros(numbers.shape[1] - 1)])


def _curve(log_size: Floats, price: Floats) -> Floats:
    """A variance grows from nothing, where every demand is for one, and then levels off."""
    size = np.maximum(log_size, _LEAST_LOG_SIZE)
    return np.column_stack(
        [np.log(2 * size / (1 + size)), _SIZE_SCALE * (np.minimum(size, _LEVELLED_LOG_SIZE) - 1), _PRICE_SCALE * price]
    )


def _variance_line(variance: Floats, curve: Floats, weight: Floats | float) -> Line:
    usual, no_classes = np.array([np.log(_USUAL_LOG_VARIANCE), 1, 0, 0]), np.zeros((len(variance), 0), np.int64)
    return _regress(variance, curve, no_classes, [], usual, weight)


def _strength(share: Floats, seen: Floats, expected: Floats, strongest: float) -> float:
    """The weight of a beta distribution that explains how far the parts' chances differ, by moments."""
    differences = np.sum((share - expected) ** 2 - share * (1 - share) / (seen - 1)) + _FEW * _USUAL_CHANCE
    most = np.sum(expected * (1 - expected)) + _FEW * _USUAL_CHANCE
    return float(np.clip(most / max(differences, 1e-9) - 1, _WEAKEST, strongest))


def _regress(
    values: Floats, numbers: Floats, classes: Ints, codes: Sequence[int], usual: Floats, weight: Floats | float = 1.0
) -> Line:
    """Quasi-Poisson regression by Newton's method, with the classes' effects fitted in turn with the slopes.

    The usual libraries' regressions have neither the bounded errors nor a pull towards anything but zero.
    """
    design, line = np.column_stack([np.ones(len(values)), numbers]), Line(usual, tuple(map(np.zeros, codes)))

    def pulls(line: Line) -> tuple[Floats, Floats]:
        mean = line.at(numbers, classes)
        errors = (values - mean) / np.sqrt(mean)
        bound = _OUTLIER * np.sqrt((np.sum(np.minimum(errors**2, _OUTLIER**2)) + _FEW) / (len(values) + _FEW))
        within = bound / np.abs(errors).clip(1e-300)
        trusted = weight * np.minimum(within, 1) * np.minimum(_WILD * within, 1) ** 2
        return trusted * (values - mean), trusted * mean

    for _ in range(_PASSES):
        error, firmness = pulls(line)
        curvature = (design.T * firmness) @ design + _FEW * np.eye(len(usual))
        step = np.linalg.solve(curvature, design.T @ error + _FEW * (usual - line.slopes))
        line = line._replace(slopes=line.slopes + step / max(1, np.abs(step).max() / _LONGEST_STEP))
        for column, effect in enumerate(line.effects):
            error, firmness = np.array([np.bincount(classes[:, column], each, len(effect)) for each in pulls(line)])
            effect += np.clip((error - _CLASS_PULL * effect) / (firmness + _CLASS_PULL), -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < _SETTLED:
            break
    return line
