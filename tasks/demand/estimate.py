"""The estimate step: calibrated demand for every series in the history."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.demand.calibrate import LEAST_PERIODS, calibrate
from ...models.demand.estimate import CLASSES, POOL, estimate
from ...schemas.published import CALIBRATION, DEMAND_ESTIMATES
from ..findings import Findings, Recorder
from ..ingest.read import Portfolio
from .history import History, history


class Demand(NamedTuple):
    """The `demand_estimates` and `calibration` tables, and all that has been found up to here."""

    estimates: pl.DataFrame
    calibration: pl.DataFrame
    findings: Findings = Findings()


def estimate_demand(portfolio: Portfolio) -> Demand:
    """Estimate from the history up to the run's date."""
    past = history(portfolio)
    if past is None or not past.series.height:
        return Demand(DEMAND_ESTIMATES.empty(), CALIBRATION.empty(), portfolio.findings)
    demand, findings = estimate_history(past), Recorder(portfolio.findings)
    if not demand.calibration["series_tested"][0]:
        findings.note(
            "demand",
            f"too little history to calibrate, which takes {POOL} parts with demand and {LEAST_PERIODS} periods. "
            "Service levels that rest on it may be optimistic.",
        )
    if (portfolio.as_of - past.calendar.end).days > max(92, 2 * past.calendar.period_days):
        findings.note(
            "demand", f"the history ends on {past.calendar.end}. The time since counts as unknown, not as zero."
        )
    return demand._replace(findings=findings.close())


def estimate_history(past: History) -> Demand:
    """Calibrate on a history, then estimate each of its series that has any period on record."""
    days = past.calendar.period_days
    found = calibrate(past.demand, 365 / days)
    fit = found.apply(estimate(past.demand, found.memory))
    estimates = past.series.with_columns(
        demand_class=pl.Series(CLASSES).gather(fit.kind),
        demand_per_year=fit.rate * 365 / days,
        demand_cv=fit.rate_cv,
        demand_periods_per_year=fit.chance * 365 / days,
        mean_size=fit.size,
        size_cv=np.sqrt(fit.size_cv2),
        dispersion=fit.dispersion,
        dispersion_growth_per_day=fit.dispersion_growth / days,
        period_days=pl.lit(days),
        periods_observed=fit.periods,
        periods_with_demand=fit.demands,
        periods_quiet=fit.quiet_periods,
    )
    record = {"history_start": past.calendar.start, "history_end": past.calendar.end, "series_tested": found.series}
    return Demand(
        DEMAND_ESTIMATES.conform(estimates.filter(pl.col("periods_observed") > 0)),
        CALIBRATION.conform(pl.DataFrame([record | found._asdict()]).fill_nan(None)),
    )
