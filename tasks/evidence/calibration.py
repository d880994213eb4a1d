"""Each run's own backtest, which says what service to expect. It changes no stock level."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...models.demand.tally import LONG_HALF_LIFE
from ...models.demand.tally import memory as fading
from ...schemas.published import CALIBRATION, COMPARISON_TESTED
from ...schemas.settings import Planning
from ..act.memory import Memory
from ..demand.estimate import FEW_PEERS, FEW_PERIODS, Demand, as_it_was, drawn
from ..ingest.read import Inputs
from .backtest import FITTED_SHARE, Planner, replayed, stock_from, summed, todays_stock

_PARTS_TESTED = 10_000
"""At least `PEERS`, so that the series which are learned from are among them."""


def calibrate(
    inputs: Inputs, demand: Demand, settings: Planning, planner: Planner, memory: Memory
) -> dict[str, pl.DataFrame]:
    """Set stock from the start of the history and replay the rest, for `calibration` and `comparison_tested`."""
    past, compared = demand.past, COMPARISON_TESTED.empty()
    if past is None:
        return {"calibration": CALIBRATION.empty(), "comparison_tested": compared}
    calendar, fitted = past.calendar, round(past.calendar.length * FITTED_SHARE)
    record = {
        "history_start": calendar.edges[0],
        "history_end": calendar.end,
        "series_tested": 0,
        "memory": fading(LONG_HALF_LIFE, DAYS_PER_YEAR / calendar.period_days),
    }
    if calendar.length >= FEW_PERIODS and (demand.estimates["periods_with_demand"] > 0).sum() >= FEW_PEERS:
        # A shared target or budget holds only for all its parts together.
        tested = past.series if settings.plans_portfolio else past.series[drawn(past.series, _PARTS_TESTED)]
        theirs = np.flatnonzero(past.series["part_id"].is_in(tested["part_id"].implode()))
        its = {
            name: inputs.tables[name].join(tested, on="part_id", how="semi", maintain_order="left")
            for name in ("parts", "offers")
        }
        some = replace(inputs, tables={**inputs.tables, **its})
        rules = stock_from(some, as_it_was(demand, inputs, fitted, theirs), settings, planner, memory)
        some_past = past.take(theirs)
        is_known = np.isfinite(some_past.demand[:, fitted:]).sum(axis=1) > 0
        if rules.height and is_known[rules["series"].unique().to_numpy()].sum() >= min(FEW_PEERS, len(theirs)):
            ours = rules.filter(method="sparewise")
            every = pl.concat([rules, todays_stock(ours)[0], _as_listed(ours, settings.review_above)])
            parts = replayed(every.sort("series", "method"), some_past, fitted)
            outcomes = summed(parts, "method").rows_by_key("method", named=True, unique=True)
            compared = _compared(parts.filter(is_known[parts["series"].to_numpy()]))
            outcome, today = outcomes["sparewise"], outcomes.get("current_levels", {})
            record |= outcome | {
                "series_tested": ours.height,
                "promised": outcome["promised_by_units"],
                "delivered": outcome["delivered_by_units"],
                "delivered_today": today.get("delivered_by_units"),
                "delivered_today_by_lines": today.get("delivered_by_lines"),
                "fitted_until": calendar.first(fitted).end,
            }
    calibration = CALIBRATION.conform(pl.DataFrame([record]).with_columns(pl.col(pl.Float64).round(9)))
    return {"calibration": calibration, "comparison_tested": compared}


def _as_listed(ours: pl.DataFrame, costly: float) -> pl.DataFrame:
    """Our rules, but today's where the change would have been a review."""
    is_costly = (pl.col("stock_level") - pl.col("current_max")).abs() * pl.col("unit_price") > costly + 1e-6
    asked = todays_stock(ours.filter(is_costly, pl.col("weak_evidence").is_not_null()))[0]
    return pl.concat([ours.join(asked, on="series", how="anti"), asked]).with_columns(method=pl.lit("recommended"))


def _compared(parts: pl.DataFrame) -> pl.DataFrame:
    """Over the stock points that every plan has, which are those with a min and max."""
    shared = parts.join(parts.filter(method="same_service"), on="series", how="semi", maintain_order="left")
    rows = summed(shared.filter(pl.col("method") != "sparewise"), "method").select(
        "stock_investment",
        plan=pl.col("method").replace({"current_levels": "today"}),
        stock_points="parts",
        service_level="delivered_by_units",
        line_service_level="delivered_by_lines",
        value_service_level="delivered_by_value",
    )
    return COMPARISON_TESTED.conform(rows.with_columns(pl.col(pl.Float64).round_sig_figs(9))).sort("plan")
