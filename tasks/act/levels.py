"""The levels that the actions go by, and that are written back."""

import polars as pl

from ...schemas.inputs import KEY
from ...schemas.published import LEVELS
from ..plan.problem.build import without_price_break

_TERMS = ("unit_price", "min_order_qty", "order_multiple")
_HAS_LEVELS = pl.col("current_max").is_not_null()


def is_among(rows: pl.DataFrame) -> pl.Expr:
    """Whether some rows have one for the stock point."""
    return pl.struct(KEY).is_in(rows.select(pl.struct(KEY)).to_series().implode())


def at_todays_levels(plans: pl.DataFrame, points: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """Some stock points fall back on their min and max, if they have any, and so off a price break that we chose."""
    high = pl.col("current_max").ceil().cast(pl.Int64)
    point = pl.min_horizontal(pl.col("current_min").floor().cast(pl.Int64), high - 1)
    today = plans.join(points, on=KEY, how="semi").filter(_HAS_LEVELS)
    at_list_price = offers.select("part_id", *_TERMS, supply_offer_id="offer_id")
    today = today.drop(_TERMS).with_columns(without_price_break(pl.col("supply_offer_id")))
    today = today.join(at_list_price, on=["part_id", "supply_offer_id"], how="left")
    terms = today.drop_nulls("unit_price").select(*KEY, *_TERMS, "supply_offer_id")
    today = today.select(
        *KEY,
        stock_level=high,
        reorder_point=point,
        order_qty=high - point,
        fills_to_max=True,
        **{name: f"today_{name}" for name in ("service_level", "line_service_level", "annual_cost")},
    )
    return plans.update(today, on=KEY, include_nulls=True).update(terms, on=KEY)


def levels_table(
    plans: pl.DataFrame, actions: pl.DataFrame, held: pl.DataFrame, offers: pl.DataFrame, costly: float
) -> pl.DataFrame:
    """The table `levels`. A costly first level on weak evidence is in review, though there may be nothing to do."""
    investment = pl.col("stock_level") * pl.col("unit_price")
    is_guess = ~_HAS_LEVELS & pl.col("weak_evidence").is_not_null() & (investment > costly) & ~pl.col("is_accepted")
    is_guess &= pl.col("pinned_level").is_null() & (pl.col("stock_level") > pl.col("min_stock").fill_null(0))
    is_held = is_among(held.filter(action="set_levels")) | (~_HAS_LEVELS & is_among(held.filter(action="order")))
    status = (
        pl.when(is_among(actions.filter(action="set_levels")))
        .then(pl.lit("change"))
        .when(is_among(actions.filter(action="review")) | is_guess)
        .then(pl.lit("review"))
        .when(is_held | is_among(held.filter(action="review")))
        .then(pl.lit("held"))
        .when(~_HAS_LEVELS & (pl.col("stock_level") > 0) & ~pl.col("takes_no_level"))
        .then(pl.lit("new"))
        .otherwise(pl.lit("keep"))
    )
    rows = plans.with_columns(status=status)
    is_today = pl.col("status").is_in(["review", "held"])
    rows = at_todays_levels(rows, rows.filter(is_today), offers)
    rows = rows.drop("supplier").join(offers.select("part_id", "offer_id", "supplier"), on=["part_id", "offer_id"])
    return LEVELS.conform(
        rows.with_columns(
            stock_investment=pl.when(is_today).then(pl.coalesce("today_investment", investment)).otherwise(investment),
            action="source_action",
        )
    ).sort(KEY)
