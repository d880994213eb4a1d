"""The demand forecast beside statsforecast's intermittent models, by scaled pinball loss on real histories."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Figure
from scipy.stats import nbinom, poisson
from sparewise.flows.pipeline import ingest
from sparewise.flows.runners import Runner
from sparewise.models import lifecycle
from sparewise.tasks.demand.estimate import as_it_was, estimate_demand
from sparewise.tasks.ingest.settings_file import read_settings

QUANTILES = np.array([0.5, 0.8, 0.9, 0.95, 0.99])
"""Of one month's demand, forecast once from the first two thirds of the history for every month of the rest."""


def pinball(folder: Path) -> Iterator[Figure]:
    from statsforecast.models import ADIDA, IMAPA, TSB, CrostonSBA

    inputs = ingest(folder, read_settings(folder), dt.date.today(), Runner())
    demand = estimate_demand(inputs)
    fitted = round(demand.past.calendar.length * 2 / 3)
    kept = ~np.isnan(demand.past.demand).any(axis=1) & (np.nansum(demand.past.demand[:, :fitted], axis=1) > 0)
    past, later = np.hsplit(demand.past.demand[kept], [fitted])
    estimates = as_it_was(demand, inputs, fitted).estimates.join(demand.past.series.filter(kept), "part_id", "semi")

    def loss(forecast: np.ndarray) -> np.ndarray:
        """Each series' loss, over that of the same quantiles of its own past on that past."""

        def total(quantiles: np.ndarray, actual: np.ndarray) -> np.ndarray:
            error = actual[:, :, None] - quantiles[:, None, :]
            return np.maximum(QUANTILES * error, (QUANTILES - 1) * error).mean(axis=1)

        return (total(forecast, later) / total(np.quantile(past, QUANTILES, axis=1).T, past).clip(1e-9)).mean(axis=0)

    rivals = {"Sparewise": _our_quantiles(estimates), "own past": np.quantile(past, QUANTILES, axis=1).T}
    for model in (CrostonSBA(), TSB(0.1, 0.1), ADIDA(), IMAPA()):
        means = np.array([model.forecast(series, 1)["mean"][0] for series in past], dtype=np.float64).clip(1e-9)
        # They forecast a mean alone. Each gets the better of a Poisson and a negative binomial with the past's spread.
        dispersion = (past.var(axis=1) / past.mean(axis=1)).clip(1.001)
        candidates = poisson.ppf(QUANTILES, means[:, None]), _negative_binomial(means, dispersion)
        rivals[type(model).__name__] = min(candidates, key=lambda each: loss(each).mean())
    for name, quantiles in rivals.items():
        losses = loss(quantiles)
        yield Figure(f"{folder.name}, {name}", f"{losses.mean():.3f} ({', '.join(f'{each:.2f}' for each in losses)})")


def _negative_binomial(means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    return nbinom.ppf(QUANTILES, (means / (dispersion - 1))[:, None], 1 / dispersion[:, None])


def _our_quantiles(estimates) -> np.ndarray:
    """The level that costs least, when a unit short costs q and one left over 1 - q, is the quantile q."""
    names = ("demand_per_year", "lump_size", "lump_variance", "size_doubt", "rate_doubt")
    known = {name: estimates[name].to_numpy() for name in names} | {"lead_time_days": 365 / 12, "service_target": 0}
    rows = (
        lifecycle.alternatives(unit_price=1, holding_rate_per_year=1 - q, downtime_cost_per_day=q / 365, **known)
        for q in QUANTILES
    )
    return np.column_stack([lifecycle.solve(each).stock_level for each in rows])
