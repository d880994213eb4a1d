"""How far demand wanders in a plant, learned by forecasting the end of its history from the start."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from .chance import chance_of_demand, reliance_on_level
from .pool import Features, Pool
from .tally import tally
from .trend import trends

_HELD_OUT = 1 / 3
"""The share of the history that is forecast, up to a year."""
_TELLING_YEARS = 0.5
"""A shorter forecast shows little of a year's drift and much noise, so it counts for less."""
_FEW = 30
"""The weight, in series, of no drift at all."""
_LARGEST_MISS = 2.0
"""A level that was out by more than this many times itself counts as no more, so that no one part moves the others."""
_MOST_LEVELS = 1000


class Drift(NamedTuple):
    """The weight of the short memory, and what drift adds to the relative variance of a chance and of a level."""

    recency: float = 0.0
    of_chance: float = 0.0
    of_level: float = 0.0


def learn_drift(history: Floats, periods_per_year: float, features: Features, pool: Pool) -> Drift:
    """Compare what the earlier periods forecast with what the last ones held."""
    held_out = int(min(_HELD_OUT * history.shape[1], round(periods_per_year)))
    if held_out < 2:
        return Drift()
    rows = np.flatnonzero((~np.isnan(history[:, -held_out:])).sum(axis=1) > 1)
    earlier, later = history[rows, :-held_out], history[rows, -held_out:]
    own = tally(earlier, periods_per_year)
    found = (
        *_drift_of_chance(own, later, periods_per_year, features.take(rows), pool),
        _drift_of_level(own, earlier, later, periods_per_year),
    )
    evidence = min(held_out / periods_per_year / _TELLING_YEARS, 1) ** 2
    return Drift(*(float(np.clip(value, 0, 1) * evidence) for value in found))


def _drift_of_chance(
    own: Records, later: Floats, periods_per_year: float, features: Features, pool: Pool
) -> tuple[float, float]:
    steady, recent = (chance_of_demand(own, periods_per_year, features, pool, recency) for recency in (0, 1))
    periods, used = (~np.isnan(later)).sum(axis=1), own.demands > 0
    share, shift = (later > 0).sum(axis=1) / periods, used * (recent.now - steady.now)
    recency = np.clip(shift @ (share - steady.now) / ((shift @ shift) * (1 + _FEW / max(used.sum(), 1)) + 1e-12), 0, 1)
    chance, slow = steady.now + recency * shift, used * (1 - reliance_on_level(own))
    unexplained = (share - chance) ** 2 - share * (1 - share) / (periods - 1) - steady.uncertainty * chance**2
    return recency, _clear_sum(slow * unexplained) / ((slow @ chance**2) * (1 + _FEW / max(slow.sum(), 1)) + 1e-12)


def _drift_of_level(own: Records, earlier: Floats, later: Floats, periods_per_year: float) -> float:
    rows = np.flatnonzero((reliance_on_level(own) > 0.5) & (own.quiet < 2))[:_MOST_LEVELS]
    trend, later = trends(earlier, rows, own.ceiling, periods_per_year)[rows], later[rows]
    miss = np.minimum(np.nanmean(later, axis=1) / trend.level - 1, _LARGEST_MISS)
    foreseen = (trend.uncertainty + trend.variance / (~np.isnan(later)).sum(axis=1)) / trend.level**2
    return float(_clear_sum(miss**2 - np.minimum(foreseen, _LARGEST_MISS)) / (len(rows) + _FEW))


def _clear_sum(values: Floats) -> float:
    """A sum less its standard error, so that steady demand seldom shows drift by chance."""
    return float(values.sum() - np.sqrt(len(values)) * values.std()) if len(values) else 0.0
