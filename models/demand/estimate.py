"""Each series' demand as lumps: how often they come, how large they are, and how unsure both are.

The chance of demand in a period and its size are the series' own, drawn towards those of its peers. A series that is
used in most periods has its own level and trend instead. What the peers teach is learned anew at given periods. A
series takes the least of its estimates since its last demand, so a part that stays unused never gains demand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Records
from .chance import chance_of_demand, reliance_on_level
from .drift import Drift, learn_drift
from .pool import Features, Pool, learn_pool, sizes_of
from .tally import stopped, tally
from .trend import trends

CLASSES = ("smooth", "erratic", "intermittent", "lumpy", "dormant")
_INTERMITTENT, _ERRATIC = 1.32, 0.49
"""Syntetos and Boylan's cuts, on the periods between demands and the sizes' relative variance."""
_MOST_LUMPS = 100
"""In a period. The steadiest demand is thus given a tenth of its mean as deviation."""
_DIGITS, _VARIANCE_DIGITS = 3, 2
_DRIFT_KEPT = 0.6
_SHORT_WAIT_YEARS = 1 / 24
_LEAST_DOUBT = 0.05**2
"""No rate is known to better than a twentieth."""


class Series(NamedTuple):
    """A matrix of series by period with NaN where one is missing, what else is known of each, and the calendar's pace.

    `line_size` is the mean of a series' single movements, or 0 where only periods are known.
    """

    history: Floats
    features: Features
    line_size: Floats
    periods_per_year: float

    def take(self, rows: Ints) -> "Series":
        """Some of the series."""
        return Series(self.history[rows], self.features.take(rows), self.line_size[rows], self.periods_per_year)


class Lesson(NamedTuple):
    """What was learned across the series from their first so many `periods`."""

    periods: int
    pool: Pool
    drift: Drift


class Lumps(NamedTuple):
    """Lumps a period and their mean size; the relative variances of a lump, of that mean and of that rate."""

    rate: Floats
    size: Floats
    variance: Floats
    size_doubt: Floats
    rate_doubt: Floats


class Estimates(NamedTuple):
    """Per series: its lumps, its `own` tally, its class, and its trend a period as a share of its demand."""

    lumps: Lumps
    own: Records
    kind: Ints
    trend: Floats


def learn(peers: Series, codes: Sequence[int], periods: int) -> Lesson:
    """Learn from the first periods of some series. `codes` is how many each of their classes can have."""
    history, pace = peers.history[:, :periods], peers.periods_per_year
    pool = learn_pool(tally(history, pace), pace, peers.features, codes)
    return Lesson(periods, pool, learn_drift(history, pace, peers.features, pool))


def estimate(series: Series, lessons: Sequence[Lesson]) -> Estimates:
    """Estimate every series. Each lesson, oldest first, held until the next was learned."""
    history, length = series.history, series.history.shape[1]
    own = tally(history, series.periods_per_year)
    fast = reliance_on_level(own)
    trend = trends(history, np.flatnonzero(fast), own.ceiling, series.periods_per_year)
    last_used = np.where(own.demands > 0, length - (history[:, ::-1] > 0).argmax(axis=1), 0)
    least = np.full((len(Lumps._fields), len(history)), np.inf)
    on_record_since = np.zeros(len(history))
    for lesson in reversed(_smoothed(lessons)):
        rows = np.flatnonzero(last_used <= length)
        then = own[rows]
        then.quiet -= on_record_since[rows]
        lumps = _lumps(lesson, then, trend[rows], series._replace(history=history[:, :0]).take(rows))
        least[:, rows] = np.minimum(least[:, rows], _as_levers(lumps, series.periods_per_year))
        on_record_since += (~np.isnan(history[:, lesson.periods - 1 : length])).sum(axis=1)
        length = lesson.periods - 1
    kind = 2 * (own.in_use + own.quiet >= _INTERMITTENT * own.demands) + (np.expm1(own.log_variance) >= _ERRATIC)
    kind = np.where((own.demands == 0) | (stopped(own) > 0.5), CLASSES.index("dormant"), kind)
    return Estimates(
        _from_levers(least, series.periods_per_year), own, kind, fast * trend.slope / np.where(fast > 0, trend.level, 1)
    )


def _smoothed(lessons: Sequence[Lesson]) -> list[Lesson]:
    """Drift rests on few periods and differs from lesson to lesson, so each keeps most of the last one's."""
    smoothed = [lessons[0]]
    for lesson in lessons[1:]:
        drift = _DRIFT_KEPT * np.array(smoothed[-1].drift) + (1 - _DRIFT_KEPT) * np.array(lesson.drift)
        smoothed.append(lesson._replace(drift=Drift(*drift)))
    return smoothed


def _as_levers(lumps: Lumps, periods_per_year: float) -> Floats:
    """Five figures that each raise a stock level. Lessons differ most in how they split a spread, so it goes whole."""
    spread = np.log1p(lumps.variance) + np.log1p(lumps.size_doubt)
    shared = np.log1p(lumps.size_doubt) / np.maximum(spread, 1e-300)
    return np.array([lumps.rate * lumps.size * periods_per_year, lumps.size, lumps.rate_doubt, spread, shared])


def _from_levers(levers: Floats, periods_per_year: float) -> Lumps:
    """They are rounded, so that a change to one part leaves nearly all others exactly as they were."""
    per_year, size = _rounded(levers[:2], _DIGITS)
    rate_doubt, spread, shared = _rounded(levers[2:], _VARIANCE_DIGITS)
    rate = per_year / periods_per_year / size
    return Lumps(rate, size, np.expm1(spread * (1 - shared)), np.expm1(spread * shared), rate_doubt)


def _rounded(values: Floats, digits: int) -> Floats:
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(values.clip(1e-9))))
    return (values * scale).round() / scale


def _lumps(lesson: Lesson, own: Records, trend: Records, series: Series) -> Lumps:
    """All but the rate is as of the last demand."""
    pool, drift, fast = lesson.pool, lesson.drift, reliance_on_level(own)
    chance = chance_of_demand(own, series.periods_per_year, series.features, pool, drift.recency)
    sizes = sizes_of(pool, own, series.features)
    size, size_variance = own.unit * np.exp(sizes.mean + (sizes.variance + sizes.doubt) / 2), np.expm1(sizes.variance)
    level = np.where(fast > 0, trend.level, 1.0)

    def blend(as_lumps: Floats, as_level: Floats | float) -> Floats:
        return (1 - fast) * as_lumps + fast * as_level

    mean = blend(chance.at_last_demand * size, level)
    relative_variance = blend((1 + size_variance) / chance.at_last_demand - 1, trend.variance / level**2)
    rate_doubt = blend(chance.doubt + drift.of_chance, trend.doubt / level**2 + drift.of_level)
    # As many lumps, of the sizes' own spread, as give a period its mean and its variance.
    lump = mean * np.maximum(relative_variance / (1 + size_variance), 1 / _MOST_LUMPS)
    # Steady movements add up to less spread than lumps of their size would, but a short wait must still cover one.
    line = np.minimum(series.line_size, mean / chance.at_last_demand)
    in_short_wait = mean * series.periods_per_year * _SHORT_WAIT_YEARS
    lump = np.maximum(lump, np.maximum(own.unit, line**2 / (line + in_short_wait)))
    return Lumps(
        rate=mean / lump * chance.now / chance.at_last_demand,
        size=lump,
        variance=np.clip(relative_variance * mean / lump - 1, 0, size_variance),
        size_doubt=blend(np.expm1(sizes.doubt), 0),
        rate_doubt=np.maximum(rate_doubt, _LEAST_DOUBT),
    )
