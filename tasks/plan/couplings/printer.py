"""The printers step: which sites get one, and which parts get its hours.

It comes before the parts are solved, and leaves its answer on their stock points. So parts that share a printer can
still be solved apart, and again only if that answer changes.
"""

from functools import partial
from typing import NamedTuple

import polars as pl

from ....schemas.inputs import KEY, NO_SITE
from ....schemas.published import PRINTER_SITES
from ....schemas.settings import Planning
from ...workers import ALONE, Workers
from ..incremental.batches import in_pieces
from ..incremental.evaluate import steered_problems
from ..problem.records import TooLarge
from ..problem.routed import Routed
from .groups import groups, with_their_groups
from .printer_search import Posed, best_printers

DECIDED = ("has_printer", "print_hours_allowed")
"""The columns of the stock points that this step sets."""
_IS_ADDITIVE = pl.col("kind").str.starts_with("additive")


class Equipped(NamedTuple):
    """The stock points with their printers, and the table `printer_sites`."""

    routed: Routed
    sites: pl.DataFrame


def equip(routed: Routed, sites: pl.DataFrame, settings: Planning, workers: Workers = ALONE) -> Equipped:
    """Decide each network's printers together with what is printed."""
    price = pl.when("has_printer").then(0.0).otherwise(pl.col("printer_cost_per_year").fill_null(0))
    sites = sites.with_columns(price=price).filter((price > 0) | pl.col("printer_hours_per_year").is_not_null())
    printable = routed.offers.filter(_IS_ADDITIVE)
    points = (
        routed.points.select(*KEY, "network_id")
        .join(sites, on="site_id", how="semi")
        .join(printable, on="part_id", how="semi")
    )
    if not points.height:
        return Equipped(routed, PRINTER_SITES.empty())
    sites = sites.join(points, on="site_id", how="semi").sort("site_id")
    among = groups(routed).filter(pl.col("part_id").is_in(points["part_id"].implode()).any().over("group"))
    pieces = in_pieces(routed, among, workers.chunk_parts)
    posed = [each for some in workers.map(partial(_posed, settings), pieces) for each in some]
    outcomes = [
        best_printers(posed, sites.filter(pl.col("site_id").is_in(some)), workers) for some in _networks(points)
    ]
    bought = pl.col("site_id").is_in([site for each in outcomes for site in each.bought])
    chosen = pl.concat(each.chosen.with_columns(is_short=each.is_short) for each in outcomes)
    used = chosen.group_by("site_id").agg(hours_used=pl.col("hours").sum().round(6))
    table = sites.join(used, on="site_id", how="left").with_columns(
        decision=pl.when(pl.col("price") == 0)
        .then(pl.lit("keep"))
        .when(bought)
        .then(pl.lit("buy"))
        .otherwise(pl.lit("none")),
        printer_cost_per_year=pl.col("price") * bought,
    )
    limited = pl.col("site_id").is_in(sites.drop_nulls("printer_hours_per_year")["site_id"].implode())
    shares = chosen.filter("is_short", limited).select(*KEY, print_hours_allowed=pl.col("hours").round(9) * (1 + 1e-6))
    without = pl.col("site_id").is_in(table.filter(decision="none")["site_id"].implode())
    may_print = pl.col("part_id").is_in(printable["part_id"].implode())
    points = routed.points.with_columns(has_printer=pl.when(without & may_print).then(False)).update(shares, on=KEY)
    return Equipped(routed._replace(points=points), PRINTER_SITES.conform(table))


def within_reach_of(parts: pl.Series, routed: Routed) -> pl.Series:
    """The parts that a change to some could move: their groups and, if those print at a site, all that may print."""
    grouped = groups(routed)
    sited = routed.points.filter(pl.col("site_id") != NO_SITE)
    printable = routed.offers.filter(_IS_ADDITIVE).join(sited, on="part_id", how="semi")["part_id"]
    near = with_their_groups(parts, grouped)
    return with_their_groups(pl.concat([near, printable]), grouped) if near.is_in(printable.implode()).any() else near


def _posed(settings: Planning, routed: Routed) -> list[Posed]:
    """With the prices that their fleets and assemblies put on downtime. What is too large is rejected later."""
    while True:
        try:
            return list(steered_problems(routed, settings).items())
        except TooLarge as error:
            routed = routed.only(routed.points.filter(~pl.col("part_id").is_in(error.parts))["part_id"])


def _networks(points: pl.DataFrame) -> list[list[str]]:
    """The sites that are decided together: a site goes with its depot if any part's network has it."""
    depot = pl.col("network_id").filter(pl.col("network_id") != pl.col("site_id")).first()
    places = points.group_by("site_id").agg(depot=depot).with_columns(pl.col("depot").fill_null(pl.col("site_id")))
    return places.sort("depot", "site_id").group_by("depot", maintain_order=True).agg("site_id")["site_id"].to_list()
