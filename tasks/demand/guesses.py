"""The demand of a series that has none on record. Its peers say how often, but may be in quite other units."""

import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...schemas.inputs import KEY

_SIZES = (
    *("mean_size", "size_cv", "dispersion", "lump_size", "lump_variance", "least_lump", "size_doubt", "units_per_line"),
)
_OCCURRENCES_A_YEAR = pl.col("demand_per_year") / pl.col("lump_size")
_IS_USED = pl.col("periods_with_demand") > 0
_HEAP = 100
"""A guess is wild if a unit's own issue is larger than this, and worth more than those of nine in ten used parts."""


def bound_guesses(estimates: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """An idle site takes the sizes of the part's own use elsewhere. Failing that, a wild guess takes a usual part's."""
    if not (idle := estimates.filter(~_IS_USED)).height or not (used := estimates.filter(_IS_USED)).height:
        return estimates
    sites = used.join(idle, on="part_id", how="semi").sort("part_id", "lump_size", "site_id")
    middle = sites.filter(pl.int_range(pl.len()).over("part_id") == (pl.len().over("part_id") - 1) // 2)
    elsewhere = middle.select("part_id", *_SIZES, most=_OCCURRENCES_A_YEAR)
    borrowed = _with_sizes(idle.join(elsewhere, on="part_id", suffix="_theirs"))
    wild = _wild(idle.join(elsewhere, on="part_id", how="anti"), used, prices)
    return estimates.update(pl.concat([borrowed, _with_sizes(wild)]), on=KEY)


def _wild(idle: pl.DataFrame, used: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """The wild guesses, each beside the sizes of a used part whose issues would have the usual value at its price."""
    size = pl.col("dispersion")
    worth = (size * pl.col("unit_price")).round_sig_figs(1)
    used = used.join(prices, on="part_id").sort(size, *KEY)
    large, usual = used.select(large=worth.quantile(0.9), usual=worth.quantile(0.5)).row(0)
    rows = idle.join(prices, on="part_id").filter(worth > (large or float("inf")), size > _HEAP)
    rows = rows.with_columns(fitting=(pl.lit(usual, pl.Float64) / pl.col("unit_price")).clip(1)).sort("fitting")
    theirs = used.select(pl.col(_SIZES).name.suffix("_theirs"), most=pl.lit(None, pl.Float64))
    return rows.join_asof(theirs, left_on="fitting", right_on="dispersion_theirs", strategy="nearest", coalesce=False)


def _with_sizes(rows: pl.DataFrame) -> pl.DataFrame:
    """Demand comes as seldom as before, and no more often than `most`."""
    per_year = (pl.min_horizontal(_OCCURRENCES_A_YEAR, "most") * pl.col("lump_size_theirs")).round_sig_figs(3)
    uncertainty = (1 + pl.col("rate_doubt")) * (1 + pl.col("size_doubt_theirs")) - 1
    return rows.select(
        *KEY,
        *(pl.col(f"{name}_theirs").alias(name) for name in _SIZES),
        demand_per_year=per_year,
        demand_cv=uncertainty.sqrt().round_sig_figs(3),
        dispersion_growth_per_day=(per_year * uncertainty / DAYS_PER_YEAR).round_sig_figs(3),
    )
