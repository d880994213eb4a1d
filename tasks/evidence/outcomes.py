"""Whether past advice worked: earlier runs' levels, replayed on the demand that has come since."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable

import polars as pl

from ...schemas.published import OUTCOMES
from ..demand.history import History
from .backtest import replayed, summed, todays_stock, with_series

_RUNS = 12


def outcomes(runs: pl.DataFrame, advice: Callable[[int], pl.DataFrame], past: History | None) -> pl.DataFrame:
    """For the last of the published `runs` before each of the latest periods. `advice` gives a run's levels."""
    latest: dict[int, tuple[int, dt.date]] = {}
    for run, as_of in runs.sort("run_id").select("run_id", "as_of").iter_rows() if past else ():
        assert past is not None
        if 0 < (start := bisect_left(past.calendar.edges, as_of)) < past.calendar.length:
            latest[start] = (run, as_of)
    rows = []
    for start, (run, as_of) in sorted(latest.items())[-_RUNS:]:
        assert past is not None
        ours = with_series(advice(run), past).with_columns(
            method=pl.lit("ours"), current_stock=pl.lit(None, pl.Float64)
        )
        if has_levels := ours["current_max"].count() >= ours.height / 2:
            ours = ours.drop_nulls("current_max")
        if not ours.height:
            continue
        rules = pl.concat([ours, *todays_stock(ours)[: int(has_levels)]]).sort("series", "method")
        found = summed(replayed(rules, past, start), "method").rows_by_key("method", named=True, unique=True)
        served, then = found["ours"], found.get("current_levels", {})
        rows.append(
            served
            | {"advised_in_run_id": run, "advised_on": as_of, "periods_since": past.calendar.length - start}
            | {"stock_points": ours.height, "promised": served["promised_by_units"]}
            | {"delivered": served["delivered_by_units"], "delivered_then": then.get("delivered_by_units")}
            | {f"delivered_then_by_{name}": then.get(f"delivered_by_{name}") for name in ("lines", "value")}
            | {"stock_investment_then": then.get("stock_investment")}
        )
    table = OUTCOMES.conform(pl.DataFrame(rows, infer_schema_length=None)) if rows else OUTCOMES.empty()
    return table.with_columns(pl.col(pl.Float64).round_sig_figs(9))
