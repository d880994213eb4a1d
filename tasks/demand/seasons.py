"""The series whose history, or whose group's, shows a season, and their estimates net of it."""

import numpy as np
import polars as pl

from ...models.core.arrays import Floats
from ...models.core.discounting import DAYS_PER_MONTH, DAYS_PER_YEAR
from ...models.demand.season import MONTHS, find_seasons
from ...schemas.inputs import KEY
from ...schemas.published import SEASONS
from .history import History

_FEWEST_YEARS, _MOST_YEARS, _RATE_YEARS = 2, 5, 3
_FEWEST_DEMANDS, _FEWEST_IN_A_GROUP = 8, 5
_OWN_BY_CHANCE, _GROUP_BY_CHANCE = 1e-5, 1e-4
"""Among ten thousand parts or a thousand groups with no season, one in ten runs finds one."""
_LARGEST_COUNT = 3
"""In a group's sum, a month of one part counts for at most so many of its usual demands."""
_LEAST_DOUBT = 0.1**2


def with_seasons(estimates: pl.DataFrame, past: History, parts: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The estimates, and the table `seasons`. It takes whole years by month, and goes by the last five."""
    calendar, years = past.calendar, min(past.calendar.length // MONTHS, _MOST_YEARS)
    if calendar.period_days != DAYS_PER_MONTH or years < _FEWEST_YEARS:
        return estimates, SEASONS.empty()
    length = min(calendar.length, _MOST_YEARS * MONTHS)
    month = np.array([edge.month - 1 for edge in calendar.edges[-length - 1 : -1]])
    rows = np.flatnonzero(np.isfinite(past.demand[:, -length:]).all(axis=1))
    history = past.demand[rows, -length:]
    demands, factors = (history > 0).sum(axis=1), np.full((len(rows), MONTHS), np.nan)
    often = np.flatnonzero(demands >= _FEWEST_DEMANDS)
    usual = history.sum(axis=1) / demands.clip(1)
    own = find_seasons(history[often], month, _OWN_BY_CHANCE)
    factors[often[own.is_seasonal]] = own.factors[own.is_seasonal]

    groups = past.series[rows].join(
        parts.select("part_id", "part_group"), on="part_id", how="left", maintain_order="left"
    )
    group = groups["part_group"].str.to_lowercase().rank("dense").fill_null(0).to_numpy() * np.isnan(factors[:, 0])
    if group.any():
        sums = np.zeros((group.max() + 1, length))
        np.add.at(sums, group, (history / usual.clip(1e-300)[:, None]).clip(0, _LARGEST_COUNT))
        shared = find_seasons(sums, month, _GROUP_BY_CHANCE)
        follows = (group > 0) & (shared.is_seasonal & (np.bincount(group, demands > 0) >= _FEWEST_IN_A_GROUP))[group]
        # A part with enough history of its own must go at least half as far as its group does.
        theirs = shared.factors[group][:, month] - 1
        slope = (history * theirs).sum(axis=1) / (history.mean(axis=1) * (theirs**2).sum(axis=1)).clip(1e-300)
        follows &= (demands < 2 * _FEWEST_DEMANDS) | (slope >= 0.5)
        factors[follows] = shared.factors[group[follows]]

    found = np.flatnonzero(~np.isnan(factors[:, 0]))
    table = past.series[np.repeat(rows[found], MONTHS)].with_columns(
        month=np.tile(np.arange(MONTHS) + 1, len(found)), factor=factors[found].ravel().round(3)
    )
    again, last = found[demands[found] >= _FEWEST_DEMANDS], min(years, _RATE_YEARS) * MONTHS
    net = _net_of_season(history[again, -last:], factors[again][:, month[-last:]])
    net = past.series[rows[again]].hstack(net).filter(pl.col("demand_per_year") > 0)
    return estimates.update(net, on=KEY), SEASONS.conform(table)


def _net_of_season(history: Floats, factors: Floats) -> pl.DataFrame:
    """The rate is that of the last whole years, or of the last one if that is more. The spread is that around it."""
    years = history.shape[1] // MONTHS
    totals = history.reshape(len(history), years, MONTHS).sum(axis=2)
    expected = factors * np.repeat(totals, MONTHS, axis=1) / MONTHS
    freedom = (years - 1) * (MONTHS - 1)
    dispersion = (
        ((history - expected) ** 2).sum(axis=1) / expected.sum(axis=1).clip(1e-300) * history.shape[1] / freedom
    ).clip(1)
    mean = totals.mean(axis=1).clip(1e-300)
    doubt = np.maximum(
        (totals.var(axis=1, ddof=1) - dispersion * mean) / mean**2 + dispersion / totals.sum(axis=1).clip(1),
        _LEAST_DOUBT,
    )
    rate = np.maximum(mean, totals[:, -1]) * (totals.sum(axis=1) > 0)
    figures = {
        "demand_per_year": rate,
        "demand_cv": np.sqrt(doubt),
        "dispersion": dispersion,
        "dispersion_growth_per_day": rate * doubt / DAYS_PER_YEAR,
        "trend_per_year": 0 * rate,
        "lump_size": np.sqrt(dispersion),
        "lump_variance": np.sqrt(dispersion) - 1,
        "size_doubt": 0 * rate,
        "rate_doubt": doubt,
    }
    return pl.DataFrame(figures).with_columns(pl.all().round_sig_figs(3))
