"""A series' chance of demand in a period: its own record, under a long and a short memory, and its peers'."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from .pool import Features, Pool, peers_chance
from .tally import LONG_HALF_LIFE, SHORT_HALF_LIFE, faded, memory, stopped

_FAST_FROM, _FAST_AT = 0.4, 0.8
"""Shares of periods with demand, between which a series comes to rest on its own level and trend."""
_MOST_RECENCY = 0.8
"""The long memory always has some say, so that a few quiet months never take a chance to nothing."""
_DEMANDS_FOR_LEVEL = 6
"""With fewer, it does so only in part. Half as many will do if no period was without."""


class Chance(NamedTuple):
    """The chance as it was and as it is, and its relative variance as it was."""

    at_last_demand: Floats
    now: Floats
    uncertainty: Floats


def reliance_on_level(own: Records) -> Floats:
    """From 0 for a series that is seldom used, to 1 for one that has a level of its own."""
    often = (own.hits / np.maximum(own.seen, 1) - _FAST_FROM) / (_FAST_AT - _FAST_FROM)
    needed = np.where(own.demands == own.periods - own.quiet, _DEMANDS_FOR_LEVEL / 2, _DEMANDS_FOR_LEVEL)
    return np.clip(often, 0, 1) * np.clip((own.demands - 1) / (needed - 1), 0, 1)


def chance_of_demand(own: Records, periods_per_year: float, features: Features, pool: Pool, recency: float) -> Chance:
    """`recency` is the weight of the short memory."""
    # A series with no zeros has shown what it is; its peers have little to add.
    strength = pool.strength * (1 - reliance_on_level(own))
    peers_hits = strength * peers_chance(pool.chance, features)
    long_memory, short_memory = (memory(years, periods_per_year) for years in (LONG_HALF_LIFE, SHORT_HALF_LIFE))

    def after(quiet: Floats) -> Floats:
        hits, seen = faded(own.hits, own.seen, quiet, long_memory)
        recent_hits, recent_seen = faded(own.recent_hits, own.recent_seen, quiet, short_memory)
        steady = (hits + peers_hits) / (seen + strength)
        return steady + recency * _MOST_RECENCY * (recent_hits / np.maximum(recent_seen, 1e-300) - steady) * (
            recent_seen > 0
        )

    then, now, ended = after(np.zeros(len(own))), after(own.quiet), stopped(own)
    now = (1 - ended) * now + ended * np.minimum(now, 0.5 / (own.quiet + 1))
    return Chance(then, now, (1 - then) / (own.hits + peers_hits))
