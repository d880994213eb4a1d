"""Failed units that are past repair. They go the way of those that no site can repair: to the depot, which buys new."""

import polars as pl

from ....schemas.inputs import KEY

_SHARE = pl.col("repair_share").fill_null(1)


def with_scrap(points: pl.DataFrame) -> pl.DataFrame:
    """Lower each `repair_share` by the scrap among what reaches the site, and add the `replaced_share` of failures."""
    place, scrap = ["part_id", pl.coalesce("network_id", "site_id")], pl.col("scrap_share")
    loses_some = (scrap > 0) | (pl.col("supplied_by").is_null() & _SHARE.lt(1))
    rows = points.filter("repairable", loses_some.any().over(place))
    points = points.with_columns(replaced_share=0.0)
    if not rows.height:
        return points
    failures = pl.col("demand_per_year").fill_null(0) + pl.col("kit_demand_per_year") + 1e-12
    arriving, reached = rows.select(*KEY, sound=failures * (1 - scrap), scrapped=failures * scrap), []
    while arriving.height:
        reached.append(arriving)
        arriving = arriving.join(rows.select(*KEY, "supplied_by", "repair_share"), on=KEY).drop_nulls("supplied_by")
        arriving = arriving.select(
            "part_id", site_id="supplied_by", sound=pl.col("sound") * (1 - _SHARE), scrapped="scrapped"
        )
    rows = rows.join(pl.concat(reached).group_by(KEY).agg(pl.all().sort().sum()), on=KEY, maintain_order="left")
    every = pl.col("sound") + pl.col("scrapped")
    share = (_SHARE * pl.col("sound") / every).round(9)
    bought = (every * (1 - share) * pl.col("supplied_by").is_null()).sum() / failures.sum()
    return points.update(rows.select(*KEY, repair_share=share, replaced_share=bought.over(place).round(9)), on=KEY)
