"""What the planner's overrides cost."""

import polars as pl

from ....schemas.inputs import KEY
from ....schemas.settings import Planning
from ..couplings.groups import groups, with_their_groups
from ..couplings.solve import solve
from ..problem.costs import row_costs
from ..problem.routed import Routed
from ..problem.selection import Solution
from ..routing.overrides import IS_OVERRIDDEN, OVERRIDDEN


def with_override_costs(recommendations: pl.DataFrame, routed: Routed, settings: Planning) -> pl.DataFrame:
    """What a site, network or group of parts costs more than we would plan it, shared evenly among its overrides."""
    if not recommendations["is_overridden"].any():
        return recommendations
    grouped = groups(routed, settings)
    some = routed.only(with_their_groups(routed.points.filter(IS_OVERRIDDEN)["part_id"], grouped))
    blanks = (pl.lit(None, some.points.schema[name]).alias(name) for name in OVERRIDDEN)
    free = pl.concat(map(_costs, solve(some._replace(points=some.points.with_columns(blanks)), settings).values()))
    coupled = grouped.filter(pl.col("group").is_duplicated()).select("part_id", "group")
    rows = recommendations.join(free, on=KEY, how="left", maintain_order="left").join(
        coupled, on="part_id", how="left", maintain_order="left"
    )
    together = [
        pl.coalesce("group", "part_id"),
        pl.when(pl.col("group").is_null()).then(pl.coalesce("network_id", "site_id")),
    ]
    extra = (pl.col("annual_cost") - pl.col("free_cost")).sum() / pl.col("is_overridden").sum()
    cost = pl.when("is_overridden").then(extra.over(together).round(9))
    return rows.with_columns(override_cost_per_year=cost).select(recommendations.columns)


def _costs(solution: Solution) -> pl.DataFrame:
    costs = row_costs(solution.problem, solution.rows)[solution.is_chosen]
    return solution.problem.points.rows.select(KEY).with_columns(free_cost=costs)
