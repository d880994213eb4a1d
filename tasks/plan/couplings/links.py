"""Groups of parts that are linked, directly or through others."""

import numpy as np
import polars as pl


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
