"""What a planner should know before spending on a level."""

import polars as pl

from ..plan.routing.weak_evidence import FEW_PERIODS


def thin_history() -> pl.Expr:
    """A sentence to add to a reason; empty where the level has other grounds than the stock point's own history."""
    periods = pl.col("periods_with_demand")
    has_other_grounds = (
        (pl.col("demand_source") != "history")
        | pl.col("is_overridden")
        | pl.col("network_id").is_not_null()
        | (pl.col("kit_demand_per_year") > 0)
        | (pl.col("stock_level") <= pl.col("min_stock"))
        | (pl.col("stock_level") <= pl.col("current_max")).fill_null(False)
    )
    in_so_many = pl.format("{} period{}", periods, pl.when(periods > 1).then(pl.lit("s")).otherwise(pl.lit("")))
    return (
        pl.when(has_other_grounds)
        .then(pl.lit(""))
        .when(periods == 0)
        .then(pl.lit(" It has no use on record: check that it is needed."))
        .when(periods <= FEW_PERIODS)
        .then(pl.format(" It was used in only {} on record: check that it will be again.", in_so_many))
        .otherwise(pl.lit(""))
    )
