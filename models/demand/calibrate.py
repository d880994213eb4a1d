"""Widening the estimates until stock set by them would have kept its promise inside the history itself.

At each of several origins the history so far is estimated, every series is stocked for a 95% fill rate, and the rest is
replayed. The spread beyond Poisson is scaled until delivery matches the promise. Of the ways to get there (how fast to
forget; whether to widen order sizes, rates or both) the one that needs least stock is kept. Only demand is looked at,
so no change of price or lead time moves the calibration.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import kernel
from .estimate import POOL, Estimates, estimate
from .replay import replay

TARGET = 0.95
LEAST_PERIODS = 12
LARGEST_FACTOR = 8.0
_SAMPLE = 5000
_ORIGINS = (2 / 3, 5 / 6)
_HALF_LIVES = (math.inf, 2.0, 0.5)  # In years.
_LEADS = (0.0, 1 / 6, 1 / 2, 1.0)  # In years, dealt out over the series in turn.


class Calibration(NamedTuple):
    """What to estimate with, and how the test inside the history came out (NaN if there was too little to test)."""

    memory: float = 1.0
    size_factor: float = 1.0
    rate_factor: float = 1.0
    promised: float = math.nan
    delivered_before: float = math.nan
    delivered: float = math.nan
    series: int = 0

    def apply(self, estimates: Estimates) -> Estimates:
        """The estimates with their spread widened."""
        return estimates._replace(
            dispersion=1 + self.size_factor * (estimates.dispersion - 1),
            dispersion_growth=self.rate_factor * estimates.dispersion_growth,
        )


class _Trial(NamedTuple):
    calibration: Calibration
    shortfall: float
    stock: float


def calibrate(history: Floats, periods_per_year: float) -> Calibration:
    """Calibrate on a matrix of series by period, whatever the order of its rows."""
    length, totals = history.shape[1], np.nansum(history, axis=1)
    if length < LEAST_PERIODS or (totals > 0).sum() < POOL:
        return Calibration()
    order = np.lexsort((np.nan_to_num(history) @ np.sqrt(np.arange(length) + 2), totals))
    sample = history[order[np.linspace(0, len(order) - 1, min(len(order), _SAMPLE)).astype(int)]]
    origins = [round(length * share) for share in _ORIGINS]
    lead = np.minimum(np.round(np.resize(_LEADS, len(sample)) * periods_per_year), length // 4)
    scale = estimate(sample).size

    def tuned(memory: float, fits: list[Estimates], on_size: float, on_rate: float) -> _Trial:
        def trial(strength: float) -> _Trial:
            factors = (round(LARGEST_FACTOR ** (strength * power), 1) for power in (on_size, on_rate))
            return _test(Calibration(memory, *factors), fits, sample, origins, lead, scale)

        best = plain = trial(0)
        # Demand more regular than the model's lumps is narrowed instead, but never below the promise itself.
        surplus = plain.calibration.delivered - plain.calibration.promised > (1 - TARGET) / 5
        low, high = (-0.5, 0.0) if surplus else (0.0, 1.0)
        best = trial(high) if plain.shortfall > 0 else best
        for _ in range(6 if best.shortfall <= 0 and (surplus or plain.shortfall > 0) else 0):
            middle = trial((low + high) / 2)
            short = middle.calibration.delivered < middle.calibration.promised if surplus else middle.shortfall > 0
            if short:
                low = (low + high) / 2
            else:
                high, best = (low + high) / 2, middle
        return best._replace(calibration=best.calibration._replace(delivered_before=plain.calibration.delivered))

    def least_stock(trials: list[_Trial]) -> _Trial:
        return min(trials, key=lambda trial: (round(max(trial.shortfall, 0), 3), trial.stock))

    memories = [0.5 ** (1 / (years * periods_per_year)) for years in _HALF_LIVES]
    fits = {memory: [estimate(sample[:, :origin], memory) for origin in origins] for memory in memories}
    with ThreadPoolExecutor() as pool:
        both = least_stock(list(pool.map(lambda memory: tuned(memory, fits[memory], 1, 1), memories)))
        memory = both.calibration.memory
        others = pool.map(lambda powers: tuned(memory, fits[memory], *powers), [(1, 0), (0.5, 1.5)])
        return least_stock([both, *others]).calibration


def _test(
    calibration: Calibration, fits: list[Estimates], history: Floats, origins: list[int], lead: Floats, scale: Floats
) -> _Trial:
    demanded, served, expected, promised, stock = np.zeros(len(history)), np.zeros(len(history)), 0.0, 0.0, 0.0
    for fit, origin in zip(fits, origins, strict=True):
        wide = calibration.apply(fit)
        # A series that has never had demand may be a part that did not exist yet, which nobody would have planned.
        rate = np.where(fit.demands > 0, fit.rate, 0)
        level, fill = _levels(rate, wide.dispersion + wide.dispersion_growth * (lead + 1), lead)
        wanted, got = replay(history, origin, level, lead, np.ones(len(lead)))
        demanded, served = demanded + wanted * (level > 0), served + got
        expected, promised = expected + float(rate @ (level > 0)), promised + float(rate @ fill)
        stock += float((level / scale).sum())
    if demanded.sum() == 0:
        return _Trial(Calibration(), 0.0, 0.0)
    delivered, promised = served.sum() / demanded.sum(), promised / expected
    # A shortfall within the test's own noise is no reason to buy stock, up to a fifth of the shortage allowed.
    noise = 2 * np.linalg.norm(served - delivered * demanded) / demanded.sum()
    outcome = calibration._replace(promised=promised, delivered=delivered, series=len(history))
    return _Trial(outcome, promised - delivered - min(noise, (1 - TARGET) / 5), stock)


@kernel
def _levels(rate: Floats, dispersion: Floats, lead: Floats) -> tuple[Floats, Floats]:
    """The periodic model's least level for the target, and its fill rate, without tabulating the tail beyond it."""
    levels, fills = np.zeros(len(rate)), np.zeros(len(rate))
    for i in range(len(rate)):
        spread, early, late = max(dispersion[i], 1 + 1e-9), rate[i] * lead[i], rate[i] * (lead[i] + 1)
        if rate[i] == 0 or late + 3 * spread > 1e6:
            continue
        decay = math.log(spread) / (spread - 1)
        # P(D = 0) can underflow, so each distribution is carried as a term and the logarithm of its scale.
        scale_early, scale_late, term_early, term_late = -early * decay, -late * decay, 1.0, 1.0
        unit_early, unit_late = math.exp(scale_early), math.exp(scale_late)
        level, gap, served = 0, 0.0, 0.0
        while served < TARGET * rate[i]:
            gap += term_early * unit_early - term_late * unit_late
            served += gap
            step = 1 / (spread * (level + 1))
            term_early *= (early + level * (spread - 1)) * step
            term_late *= (late + level * (spread - 1)) * step
            level += 1
            if term_early > 1e100:
                term_early, scale_early = term_early * 1e-100, scale_early + math.log(1e100)
                unit_early = math.exp(scale_early)
            if term_late > 1e100:
                term_late, scale_late = term_late * 1e-100, scale_late + math.log(1e100)
                unit_late = math.exp(scale_late)
            if level > 4_000_000:
                break
        levels[i], fills[i] = level, min(served / rate[i], 1.0)
    return levels, fills
