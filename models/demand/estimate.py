"""Each series' chance of demand in a period and its size, drawn towards the portfolio's where history is thin.

History is a matrix of series by period, oldest first, with NaN where a period is missing. Older periods count for
less, by a forgetting factor. A long run of zeros at either end is weighed as a sign that the part was not yet in use,
or no longer is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel

CLASSES = ("smooth", "erratic", "intermittent", "lumpy", "dormant")
POOL = 30
"""Series with demand that it takes to learn anything from the portfolio."""
_SIZE_BANDS = np.array([1.25, 2, 4, 10, 30, 100, 1000])
_PRIOR_DEMANDS = 12
"""The spread of similar parts' sizes counts for this many of a part's own demands: a variance is slow to learn."""
_CHANGE_ODDS = 0.02
"""Odds, before the data, that a part started or stopped at a given period."""


class Estimates(NamedTuple):
    """Per series, in units and periods. Over t periods, variance / mean is `dispersion + dispersion_growth * t`."""

    rate: Floats
    chance: Floats
    size: Floats
    size_cv2: Floats
    rate_cv: Floats
    dispersion: Floats
    dispersion_growth: Floats
    periods: Floats
    demands: Floats
    quiet_periods: Floats
    kind: Ints


@kernel
def net_returns(history: Floats) -> None:
    """Take each negative period off the demand before it, latest first, in place."""
    for i in range(history.shape[0]):
        owed = 0.0
        for t in range(history.shape[1] - 1, -1, -1):
            if history[i, t] == history[i, t]:
                net = history[i, t] - owed
                history[i, t], owed = max(net, 0.0), max(-net, 0.0)


@kernel
def _tally(history: Floats, memory: float, sums: Floats) -> None:
    """Per series: periods, demands, zeros before the first and after the last, then the weighted sums."""
    for i in range(history.shape[0]):
        periods = demands = leading = trailing = 0.0
        weight, seen, at_first, hits, hits2, total, squares = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(history.shape[1] - 1, -1, -1):
            y = history[i, t]
            if y != y:
                continue
            if y > 0:
                if demands == 0:
                    trailing = periods
                demands, leading, at_first = demands + 1, -1.0, seen + weight
                hits, hits2, total, squares = (
                    hits + weight,
                    hits2 + weight**2,
                    total + weight * y,
                    squares + weight * y * y,
                )
            periods, leading, seen, weight = periods + 1, leading + 1, seen + weight, weight * memory
        if demands == 0:
            leading, trailing, at_first = 0.0, periods, seen
        for j, value in enumerate((periods, demands, leading, trailing, seen, at_first, hits, hits2, total, squares)):
            sums[j, i] = value


def estimate(history: Floats, memory: float = 1.0) -> Estimates:
    """Estimate every series. Each period back counts `memory` times as much as the one after it."""
    sums = np.empty((10, len(history)))
    _tally(np.ascontiguousarray(history), memory, sums)
    periods, demands, leading, trailing, seen, since_first, hits, hits2, total, squares = sums
    some = demands > 0

    started_late = _change_chance(demands - 1, periods - leading - 1, leading)
    seen = seen - started_late * (seen - since_first)
    # A series with no zeros has shown what it is; the portfolio has little to add.
    pull = np.where(some, 1 - (demands / np.maximum(periods - started_late * leading, 1)) ** 2, 1)
    a, b = (weight * pull for weight in _chance_prior(hits, seen))
    steady = (hits + a) / np.maximum(seen + a + b, 1e-9)
    stopped = _change_chance(demands - 1, periods - started_late * leading - trailing - 1, trailing)
    chance = (1 - stopped) * steady + stopped * np.minimum(steady, 0.5 / (trailing + 1))
    chance_cv2 = (1 - steady) / np.maximum(hits + a, 1e-9)

    count = np.where(some, hits**2 / np.maximum(hits2, 1e-300), 0)
    own_size = np.where(some, total / np.maximum(hits, 1e-300), 1)
    own_cv2 = np.maximum(squares / np.maximum(hits, 1e-300) / own_size**2 - 1, 0)
    own_cv2 = np.where(count > 1.01, own_cv2 * count / np.maximum(count - 1, 0.01), 0)
    size, size_cv2, size_error = _sizes(own_size, own_cv2, count, steady)

    rate = chance * size
    # Never tighter than Poisson: a regular past is no promise about the days within a period.
    dispersion = np.maximum(size * (1 + size_cv2 - steady), 1)
    rate_cv2 = chance_cv2 + size_error
    kind = 2 * (periods - started_late * leading >= 1.32 * demands) + (own_cv2 >= 0.49)  # Syntetos and Boylan's cuts.
    kind = np.where(~some | (stopped > 0.5), CLASSES.index("dormant"), kind)
    return Estimates(
        rate, chance, size, size_cv2, np.sqrt(rate_cv2), dispersion, rate * rate_cv2, periods, demands, trailing, kind
    )


@kernel
def _change_chance(hits: Floats, periods: Floats, zeros: Floats) -> Floats:
    """The chance that a run of zeros is a different life of the part, given its hits in the other periods."""
    chance = np.zeros(len(hits))
    for i in range(len(hits)):
        if zeros[i] > 0 and hits[i] > 0.5:
            misses = max(periods[i] - hits[i], 0.0) + 1
            both = hits[i] + 0.5 + misses
            # The chance of so many zeros in a row, under a beta distribution for the chance of a hit.
            by_luck = math.lgamma(misses + zeros[i]) - math.lgamma(misses) + math.lgamma(both)
            by_luck = math.exp(by_luck - math.lgamma(both + zeros[i]))
            chance[i] = _CHANGE_ODDS / (_CHANGE_ODDS + by_luck) * (1 - 0.5 ** zeros[i])
    return chance


def _coarse(value: float) -> float:
    """Two digits, so that a correction to one part's history seldom moves every other part's estimate."""
    return float(f"{value:.2g}")


def _chance_prior(hits: Floats, seen: Floats) -> tuple[float, float]:
    """A beta distribution for the chance of demand across the portfolio, by moments."""
    used = seen > 1
    if (hits[used] > 0).sum() < POOL:
        return 0.25, 0.25
    share = hits[used] / seen[used]
    mean = min(share.mean(), 0.999)
    between = max(share.var() - np.mean(share * (1 - share) / (seen[used] - 1)), 1e-9)
    # At most as strong as the history itself, so a part can always show that it differs.
    strength = np.clip(mean * (1 - mean) / between - 1, 0.5, np.median(seen[used]))
    return _coarse(mean * strength), _coarse((1 - mean) * strength)


def _sizes(own: Floats, own_cv2: Floats, count: Floats, chance: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean size, its squared coefficient of variation, and the squared relative error of that mean."""
    some, freedom = count > 0, np.maximum(count - 1, 0)
    # Alone, a part is taken to vary as Poisson counts do if it is always in demand, and as geometric lumps if seldom.
    usual_cv2 = np.where(chance > 0.75, 1 / np.maximum(own, 1), np.maximum(1 - 1 / own, 0))
    band = np.searchsorted(_SIZE_BANDS, own) * 2 + (chance > 0.75)
    for peers in (band == each for each in np.unique(band)):
        if (freedom[peers] > 0).sum() >= POOL:
            usual_cv2[peers] = _coarse(np.average(own_cv2[peers], weights=freedom[peers]))
    prior = _PRIOR_DEMANDS * (1 - chance**2) + 0.1
    size_cv2 = (freedom * own_cv2 + prior * usual_cv2) / (freedom + prior)
    noise = np.log1p(size_cv2 / np.maximum(count, 1))
    if some.sum() < POOL:
        return own, size_cv2, np.expm1(noise)
    logs = np.log(own[some])
    centre, between = round(logs.mean(), 1), _coarse(max(logs.var() - noise[some].mean(), 0.01))
    trust = np.where(some, between / (between + noise), 0)
    size = np.exp(trust * np.log(own) + (1 - trust) * centre)
    # A part with no demand yet is taken to be like those with the fewest.
    rare = some & (count <= np.quantile(count[some], 0.25))
    size[~some] = _coarse(float(np.median(own[rare])))
    size_cv2[~some] = _coarse(float(np.median(size_cv2[rare])))
    return size, size_cv2, np.expm1(np.where(some, trust * noise, min(between, 1.0)))
