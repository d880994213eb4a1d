"""The stock to hold before a part's last source ends."""

import datetime as dt

import numpy as np
import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR

_NOTICE_DAYS = 365
"""An end that is further off than this calls for no order yet."""
_USUAL_COVER = 0.95


def with_last_time_buys(plans: pl.DataFrame, offers: pl.DataFrame, as_of: dt.date) -> pl.DataFrame:
    """Raise `goal` and `trigger` to what lasts the horizon, with the part's target as the chance that it does."""
    soon = offers.filter("is_last_chance", pl.col("valid_to") <= as_of + dt.timedelta(_NOTICE_DAYS))
    ends = soon.select("part_id", last_day="valid_to").unique("part_id")
    ending = plans.filter(~pl.col("is_repairable"), pl.col("demand_per_year") > 0).join(ends, on="part_id")
    if not ending.height:
        return plans.with_columns(last_day=pl.lit(None, pl.Date))
    from scipy.stats import nbinom

    years, cover = pl.col("horizon_years"), pl.col("service_target").replace(0, _USUAL_COVER)
    dispersion = pl.col("dispersion") + pl.col("dispersion_growth_per_day") * years * DAYS_PER_YEAR
    mean, spread, chance = (
        ending.select(pl.col("demand_per_year") * years, dispersion.clip(1 + 1e-6), cover).to_numpy().T
    )
    needed = pl.max_horizontal("goal", pl.Series(np.asarray(nbinom.ppf(chance, mean / (spread - 1), 1 / spread))))
    ending = ending.with_columns(goal=needed, trigger=needed, order_qty=pl.lit(1, pl.Int64))
    return pl.concat([plans.join(ending, on=["part_id", "site_id"], how="anti"), ending], how="diagonal")
