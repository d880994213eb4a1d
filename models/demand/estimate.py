"""Each series' demand occurrences and sizes, with the parameter uncertainty of both.

The chance of demand in a period and its size are the series' own, drawn towards those of its peers. A series that is
used in most periods has its own level and trend instead. The hyperparameters are fitted anew at given periods.
A series takes the least of its estimates since its last demand, so a part that stays unused never gains demand.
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
_MOST_OCCURRENCES = 100
"""In a period. The steadiest demand is thus given a tenth of its mean as deviation."""
_DIGITS, _VARIANCE_DIGITS = 3, 2
_DRIFT_KEPT = 0.6
_SHORT_WAIT_YEARS = 1 / 24
_LEAST_UNCERTAINTY = 0.05**2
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


class Hyperparameters(NamedTuple):
    """What was learned across the series from their first so many `periods`."""

    periods: int
    pool: Pool
    drift: Drift


class Occurrences(NamedTuple):
    """Occurrences a period and their mean size; the relative variances of a size, of that mean and of that rate."""

    rate: Floats
    size: Floats
    variance: Floats
    size_doubt: Floats
    rate_doubt: Floats


class Estimates(NamedTuple):
    """Per series: its occurrences, its `own` tally, its class, and its trend a period as a share of its demand."""

    occurrences: Occurrences
    own: Records
    kind: Ints
    trend: Floats


def learn(peers: Series, codes: Sequence[int], periods: int) -> Hyperparameters:
    """Learn from the first periods of some series. `codes` is how many each of their classes can have."""
    history, pace = peers.history[:, :periods], peers.periods_per_year
    pool = learn_pool(tally(history, pace), pace, peers.features, codes)
    return Hyperparameters(periods, pool, learn_drift(history, pace, peers.features, pool))


def estimate(series: Series, hyperparameters: Sequence[Hyperparameters]) -> Estimates:
    """Estimate every series. Each set of hyperparameters, oldest first, held until the next was fitted."""
    history, length = series.history, series.history.shape[1]
    own = tally(history, series.periods_per_year)
    fast = reliance_on_level(own)
    trend = trends(history, np.flatnonzero(fast), own.ceiling, series.periods_per_year)
    last_used = np.where(own.demands > 0, length - (history[:, ::-1] > 0).argmax(axis=1), 0)
    least = np.full((len(Occurrences._fields), len(history)), np.inf)
    on_record_since = np.zeros(len(history))
    for fitted in reversed(_smoothed(hyperparameters)):
        rows = np.flatnonzero(last_used <= length)
        then = own[rows]
        then.quiet -= on_record_since[rows]
        occurrences = _occurrences(fitted, then, trend[rows], series._replace(history=history[:, :0]).take(rows))
        least[:, rows] = np.minimum(least[:, rows], _as_monotone(occurrences, series.periods_per_year))
        on_record_since += (~np.isnan(history[:, fitted.periods - 1 : length])).sum(axis=1)
        length = fitted.periods - 1
    kind = 2 * (own.in_use + own.quiet >= _INTERMITTENT * own.demands) + (np.expm1(own.log_variance) >= _ERRATIC)
    kind = np.where((own.demands == 0) | (stopped(own) > 0.5), CLASSES.index("dormant"), kind)
    return Estimates(
        _from_monotone(least, series.periods_per_year),
        own,
        kind,
        fast * trend.slope / np.where(fast > 0, trend.level, 1),
    )


def _smoothed(hyperparameters: Sequence[Hyperparameters]) -> list[Hyperparameters]:
    """Drift rests on few periods and differs from fit to fit, so each keeps most of the last one's."""
    smoothed = [hyperparameters[0]]
    for fitted in hyperparameters[1:]:
        drift = _DRIFT_KEPT * np.array(smoothed[-1].drift) + (1 - _DRIFT_KEPT) * np.array(fitted.drift)
        smoothed.append(fitted._replace(drift=Drift(*drift)))
    return smoothed


def _as_monotone(occurrences: Occurrences, periods_per_year: float) -> Floats:
    """Five figures that each raise a stock level. Fits differ most in how they split a spread, so it goes whole."""
    spread = np.log1p(occurrences.variance) + np.log1p(occurrences.size_doubt)
    shared = np.log1p(occurrences.size_doubt) / np.maximum(spread, 1e-300)
    return np.array(
        [
            occurrences.rate * occurrences.size * periods_per_year,
            occurrences.size,
            occurrences.rate_doubt,
            spread,
            shared,
        ]
    )


def _from_monotone(figures: Floats, periods_per_year: float) -> Occurrences:
    """They are rounded, so that a change to one part leaves nearly all others exactly as they were."""
    per_year, size = _rounded(figures[:2], _DIGITS)
    rate_doubt, spread, shared = _rounded(figures[2:], _VARIANCE_DIGITS)
    rate = per_year / periods_per_year / size
    return Occurrences(rate, size, np.expm1(spread * (1 - shared)), np.expm1(spread * shared), rate_doubt)


def _rounded(values: Floats, digits: int) -> Floats:
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(values.clip(1e-9))))
    return (values * scale).round() / scale


def _occurrences(fitted: Hyperparameters, own: Records, trend: Records, series: Series) -> Occurrences:
    """All but the rate is as of the last demand."""
    pool, drift, fast = fitted.pool, fitted.drift, reliance_on_level(own)
    chance = chance_of_demand(own, series.periods_per_year, series.features, pool, drift.recency)
    sizes = sizes_of(pool, own, series.features)
    size, size_variance = (
        own.unit * np.exp(sizes.mean + (sizes.variance + sizes.uncertainty) / 2),
        np.expm1(sizes.variance),
    )
    level = np.where(fast > 0, trend.level, 1.0)

    def blend(intermittent: Floats, steady: Floats | float) -> Floats:
        return (1 - fast) * intermittent + fast * steady

    mean = blend(chance.at_last_demand * size, level)
    relative_variance = blend((1 + size_variance) / chance.at_last_demand - 1, trend.variance / level**2)
    rate_doubt = blend(chance.uncertainty + drift.of_chance, trend.uncertainty / level**2 + drift.of_level)
    # As many occurrences, of the sizes' own spread, as give a period its mean and its variance.
    per_occurrence = mean * np.maximum(relative_variance / (1 + size_variance), 1 / _MOST_OCCURRENCES)
    # Steady movements add up to less spread than random ones would, but a short wait must still cover one.
    line = np.minimum(series.line_size, mean / chance.at_last_demand)
    in_short_wait = mean * series.periods_per_year * _SHORT_WAIT_YEARS
    per_occurrence = np.maximum(per_occurrence, np.maximum(own.unit, line**2 / (line + in_short_wait)))
    return Occurrences(
        rate=mean / per_occurrence * chance.now / chance.at_last_demand,
        size=per_occurrence,
        variance=np.clip(relative_variance * mean / per_occurrence - 1, 0, size_variance),
        size_doubt=blend(np.expm1(sizes.uncertainty), 0),
        rate_doubt=np.maximum(rate_doubt, _LEAST_UNCERTAINTY),
    )
