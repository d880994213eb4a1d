"""Each run's own backtest, which says what service to expect. It changes no stock level."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...models.demand.tally import LONG_HALF_LIFE, memory
from ...schemas.published import CALIBRATION
from ...schemas.settings import Planning
from ..demand.estimate import FEW_PEERS, FEW_PERIODS, Demand, as_it_was, drawn
from ..ingest.read import Inputs
from .backtest import FITTED_SHARE, Planner, replayed, stock_from, summed, todays_stock

_PARTS_TESTED = 10_000
"""At least `PEERS`, so that the series which are learned from are among them."""


def calibrate(inputs: Inputs, demand: Demand, settings: Planning, planner: Planner) -> pl.DataFrame:
    """Set stock from the start of the history and replay the rest, for the table `calibration`."""
    past = demand.past
    if past is None:
        return CALIBRATION.empty()
    calendar, fitted = past.calendar, round(past.calendar.length * FITTED_SHARE)
    record = {
        "history_start": calendar.edges[0],
        "history_end": calendar.end,
        "series_tested": 0,
        "memory": memory(LONG_HALF_LIFE, DAYS_PER_YEAR / calendar.period_days),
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
        rules = stock_from(some, as_it_was(demand, inputs, fitted, theirs), settings, planner)
        if rules.height:
            both = pl.concat([rules, todays_stock(rules)[0]]).sort("series", "method")
            outcomes = summed(replayed(both, past.take(theirs), fitted), "method").rows_by_key(
                "method", named=True, unique=True
            )
            outcome, today = outcomes["sparewise"], outcomes.get("current_levels", {})
            record |= outcome | {
                "series_tested": rules.height,
                "promised": outcome["promised_by_units"],
                "delivered": outcome["delivered_by_units"],
                "delivered_today": today.get("delivered_by_units"),
                "delivered_today_by_lines": today.get("delivered_by_lines"),
                "fitted_until": calendar.first(fitted).end,
            }
    return CALIBRATION.conform(pl.DataFrame([record]).with_columns(pl.col(pl.Float64).round(9)))
