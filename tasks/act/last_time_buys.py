"""The stock to hold before a part's last source ends."""

import datetime as dt

import numpy as np
import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...schemas.inputs import KEY
from ..findings import Recorder, shown

_NOTICE_DAYS = 365
"""An end that is further off than this calls for no order yet."""
COVER = pl.col("service_target").replace(0, 0.95)


def last_days(offers: pl.DataFrame, as_of: dt.date) -> pl.DataFrame:
    """The `last_day` of each part whose last source ends soon."""
    soon = offers.filter("is_last_chance", pl.col("valid_to") <= as_of + dt.timedelta(_NOTICE_DAYS))
    return soon.select("part_id", last_day="valid_to").unique("part_id")


def with_last_time_buys(plans: pl.DataFrame) -> pl.DataFrame:
    """Raise `goal` and `trigger` to what lasts the horizon, with the part's target as the chance that it does.

    That need is `for_the_horizon`. An overridden level or a `max_stock` still holds.
    """
    supplies = (pl.col("policy") == "via_depot") & (pl.col("site_id") == pl.col("network_id"))
    ending = plans.filter(~pl.col("is_repairable"), (pl.col("demand_per_year") > 0) | supplies).drop_nulls("last_day")
    if not ending.height:
        return plans.with_columns(
            for_the_horizon=pl.lit(None, pl.Float64),
            for_all_it_serves=pl.lit(None, pl.Float64),
        )
    needed = pl.max_horizontal("goal", units_to_last(ending, pl.col("horizon_years")))
    allowed = pl.max_horizontal("goal", pl.min_horizontal(needed, pl.coalesce("pinned_level", "max_stock")))
    ending = ending.with_columns(for_the_horizon=needed, goal=allowed, trigger=allowed, order_qty=pl.lit(1, pl.Int64))
    whole = pl.col("for_the_horizon").sum().over("part_id", "place")
    ending = ending.with_columns(for_all_it_serves=pl.when(supplies).then(whole).otherwise("for_the_horizon"))
    return pl.concat([plans.join(ending, on=KEY, how="anti"), ending], how="diagonal")


def units_to_last(plans: pl.DataFrame, years: pl.Expr) -> pl.Series:
    """What covers so many years of demand, with each part's target as the chance that it does."""
    from scipy.stats import nbinom

    dispersion = pl.col("dispersion") + pl.col("dispersion_growth_per_day") * years * DAYS_PER_YEAR
    units = (pl.col("demand_per_year") * years / pl.col("life_ratio")).clip(1e-9)
    mean, spread, chance = plans.select(units, dispersion.clip(1 + 1e-6), COVER).to_numpy().T
    return pl.Series(np.asarray(nbinom.ppf(chance, mean / (spread - 1), 1 / spread)))


def warn_of_short_buys(plans: pl.DataFrame, findings: Recorder) -> None:
    """Say where a limit keeps a last-time buy from lasting the horizon."""
    problem = pl.format(
        "{} has no source after {}, and needs {} to last {} years. Its override or max_stock allows only {}.",
        "part_id",
        "last_day",
        *(shown(pl.col(name)) for name in ("for_the_horizon", "horizon_years", "goal")),
    )
    findings.warn(plans.filter(pl.col("for_the_horizon") > pl.col("goal")), "suppliers", "valid_to", problem)
