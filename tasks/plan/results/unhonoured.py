"""Warnings for the rules that the final plans do not keep, whichever model or coupling stood in the way."""

import polars as pl

from ....schemas.inputs import KEY, NO_SITE
from ....schemas.results import MODEL_NOTES
from ..adapters import of_model
from ..problem.routed import Routed
from ..routing.overrides import IS_OVERRIDDEN, OVERRIDDEN

_PLACE = pl.concat_str(
    "part_id", pl.when(pl.col("site_id") != NO_SITE).then("site_id"), separator=" at ", ignore_nulls=True
)


def unhonoured(recommendations: pl.DataFrame, routed: Routed) -> pl.DataFrame:
    """Rows of `model_notes`."""
    in_lots = routed.offers.filter(pl.col("min_order_qty") > 1)["part_id"].implode()
    is_pool = of_model(lambda traits: traits.repairs)
    points = routed.points.filter(
        IS_OVERRIDDEN
        | pl.col("fresh_stock").is_not_null()
        | (pl.col("min_stock") > 0)
        | ((is_pool | pl.col("starts_from_today")) & pl.col("part_id").is_in(in_lots))
    )
    if not points.height:
        return MODEL_NOTES.empty()
    points = routed.only(points["part_id"]).points.select(
        *KEY, *OVERRIDDEN, "supplied_by", "min_stock", "starts_from_today", "fresh_stock"
    )
    offers = routed.offers.select("part_id", "min_order_qty", supply_offer_id="offer_id")
    rows = recommendations.join(points, on=KEY).join(offers, on=["part_id", "supply_offer_id"])
    level, point, least = pl.col("stock_level"), pl.col("reorder_point"), pl.col("min_order_qty")
    buys = (pl.col("policy") != "via_depot") | (pl.col("site_id") == pl.col("network_id"))
    one_for_one = ~buys | ~of_model(lambda traits: traits.orders_batches) | pl.col("rush_offer_id").is_not_null()
    pool = level.sum().over("part_id", pl.coalesce("network_id", "site_id"))
    notes = (
        (
            ~pl.col("feasible") & (level >= pl.col("fresh_stock")) & ~pl.col("is_overridden"),
            pl.format(
                "its shelf life or end of use sets its max_stock at {}, too few for its target or its least order. "
                "Some would go to waste. To accept that, override its level.",
                "fresh_stock",
            ),
        ),
        (
            (point + 1 < pl.col("min_stock")) & (pl.col("min_stock") > 0) & ~pl.col("is_overridden"),
            pl.format(
                "its orders of {} leave no room to stay at its min_stock of {}. Raise max_stock.",
                "order_qty",
                "min_stock",
            ),
        ),
        (
            level != pl.col("pinned_level"),
            pl.format("its override's stock_level of {} cannot be kept, and it has {}.", "pinned_level", level),
        ),
        (
            point != pl.col("pinned_reorder_point"),
            pl.format(
                "its override's reorder_point of {} cannot be kept{}. It is {}.",
                "pinned_reorder_point",
                pl.when(one_for_one).then(pl.lit(", since each unit is replaced as it is used")).otherwise(pl.lit("")),
                point,
            ),
        ),
        (
            pl.col("pinned_level").is_not_null() & ~one_for_one & (least > pl.col("order_qty")),
            pl.format(
                "its override leaves room for an order of {}, and the least order is {}. An order will pass its level, "
                "and its costs leave that out. Raise the override, or ask for a smaller order.",
                *("order_qty", least),
            ),
        ),
        (
            pl.col("starts_from_today") & (level > 0) & (least > level),
            pl.format(
                "its max is {}, and the least order is {}. An order will pass the max, and its costs leave that out. "
                "Raise the max, or ask for a smaller order.",
                *(level, least),
            ),
        ),
        (
            pl.col("repair_offer_id").is_not_null() & (pool > 0) & (least > pool) & pl.col("supplied_by").is_null(),
            pl.format(
                "it needs {} spares, and the least order is {}. Its costs leave out the rest. Ask for a smaller order.",
                *(pool, least),
            ),
        ),
    )
    return pl.concat(
        rows.select("part_id", message=pl.when(broken).then(pl.format("{}: {}", _PLACE, note))).drop_nulls()
        for broken, note in notes
    )
