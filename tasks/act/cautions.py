"""What a planner should know before spending on a level."""

import polars as pl

from ...schemas.inputs import NO_SITE
from ..findings import shown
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
    here = pl.when(pl.col("site_id") != NO_SITE).then(pl.lit(" at this site")).otherwise(pl.lit(""))
    return (
        pl.when(has_other_grounds)
        .then(pl.lit(""))
        .when(periods == 0)
        .then(pl.format(" It has no use on record{}: check that it is needed.", here))
        .when(periods <= FEW_PERIODS)
        .then(pl.format(" It was used in only {} on record: check that it will be again.", in_so_many))
        .otherwise(pl.lit(""))
    )


def idle_elsewhere() -> pl.Expr:
    """Over all stock points: a sentence for one whose part lies unused at another site, or an empty one."""
    has_no_use = pl.col("periods_with_demand").eq_missing(0) | (
        pl.col("demand_source").eq("stated") & pl.col("demand_per_year").eq(0)
    )
    idle = pl.when(has_no_use, pl.col("network_id").is_null()).then(pl.col("on_hand").floor().clip(0)).fill_null(0)
    others = idle.sum().over("part_id") - idle
    return (
        pl.when(others > 0)
        .then(pl.format(" Sites that do not use it hold {}: ask them first.", shown(others)))
        .otherwise(pl.lit(""))
    )


def for_the_fleet() -> pl.Expr:
    """A sentence for a level that is not for the fleet as it is today, or an empty one."""
    share = (100 * pl.col("activity") / pl.col("activity_today")).round()
    planned = (
        pl.when(share.is_finite())
        .then(pl.format("{}% of today's activity", shown(share)))
        .otherwise(pl.lit("its start"))
    )
    return (
        pl.when(pl.col("activity") != pl.col("activity_today"))
        .then(pl.format(" That is for its fleet's plan: {}.", planned))
        .otherwise(pl.lit(""))
    )
