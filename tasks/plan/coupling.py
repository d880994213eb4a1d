"""Which parts must be planned together: those that share a kit, a fleet's target or the portfolio's."""

import numpy as np
import polars as pl

from .route import Routed


def linked_parts(links: pl.DataFrame) -> pl.DataFrame:
    """For rows of `part_id` and `link`: each part's `group`, named after the first part that links lead to."""
    links = links.with_columns(group="part_id")
    if links["part_id"].is_unique().all():
        return links.select("part_id", pl.col("group").min().over("link"))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    part, link = (links[name].rank("dense").to_numpy().astype(np.int64) for name in ("part_id", "link"))
    size = part.max() + link.max() + 1
    _, label = connected_components(
        coo_array((np.ones(len(part)), (part, link + part.max())), (size, size)), directed=False
    )
    return links.with_columns(label=label[part]).select("part_id", pl.col("group").min().over("label")).unique()


def groups(routed: Routed) -> pl.DataFrame:
    """Each part's `group` and first `model`. A part that stands alone is its own group."""
    points = routed.points
    in_fleet = points.filter(pl.col("model") == "erlang").join(routed.fleets, on="fleet_id", how="semi")
    links = pl.concat(
        [
            routed.kits.select("part_id", link="kit " + pl.col("kit_id")),
            in_fleet.select("part_id", link="fleet " + pl.col("fleet_id")),
            points.filter("in_portfolio").select("part_id").with_columns(link=pl.lit("portfolio")),
        ]
    )
    parts = points.select("part_id", "model").unique("part_id", keep="first", maintain_order=True)
    parts = parts.join(linked_parts(links.unique()), on="part_id", how="left", maintain_order="left")
    return parts.with_columns(pl.col("group").fill_null(pl.col("part_id")))
