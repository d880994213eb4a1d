"""Which parts must be planned together: those that share a kit, an assembly, a fleet's target or the portfolio's."""

import polars as pl

from ..problem.routed import Routed
from .links import linked_parts


def groups(routed: Routed) -> pl.DataFrame:
    """Each part's `group` and first `model`. A part that stands alone is its own group."""
    points = routed.points
    in_fleet = points.join(routed.fleets, on="fleet_id", how="semi")
    links = pl.concat(
        [
            routed.kits.select("part_id", link="kit " + pl.col("kit_id")),
            routed.breakdown.select("part_id", link="assembly " + pl.col("assembly_id")),
            routed.breakdown.select(part_id="assembly_id", link="assembly " + pl.col("assembly_id")),
            in_fleet.select("part_id", link="fleet " + pl.col("fleet_id")),
            points.filter("in_portfolio").select("part_id").with_columns(link=pl.lit("portfolio")),
        ]
    )
    parts = points.select("part_id", "model").unique("part_id", keep="first", maintain_order=True)
    parts = parts.join(linked_parts(links.unique()), on="part_id", how="left", maintain_order="left")
    return parts.with_columns(pl.col("group").fill_null(pl.col("part_id")))


def is_coupled(routed: Routed) -> pl.Expr:
    """For stock points: whether a fleet, an assembly or the portfolio has a say in them."""
    assembled = pl.concat([routed.breakdown["part_id"], routed.breakdown["assembly_id"]])
    in_fleet = pl.col("fleet_id").is_in(routed.fleets["fleet_id"].implode()).fill_null(False)
    return in_fleet | pl.col("in_portfolio") | pl.col("part_id").is_in(assembled.implode())


def with_their_groups(parts: pl.Series, grouped: pl.DataFrame) -> pl.Series:
    """Some parts and all that are planned with them. `grouped` is what `groups` gives."""
    return grouped.filter(pl.col("part_id").is_in(parts.implode()).any().over("group"))["part_id"]
