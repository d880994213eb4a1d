"""The demand that the repair of assemblies puts on their parts."""

import polars as pl

from ....schemas.inputs import KEY
from ...findings import Recorder
from ..problem.routed import NO_BREAKDOWN


def in_tiers(breakdown: pl.DataFrame, parts: pl.DataFrame, findings: Recorder) -> pl.DataFrame:
    """The usable rows with their assembly's `tier`: 0 if it is in no other. A loop is refused."""
    repairable = pl.col("assembly_id").is_in(parts.filter("repairable")["part_id"].implode())
    problem = pl.format("{} is not marked repairable, so this row is not used.", "assembly_id")
    findings.warn(breakdown.filter(~repairable), "breakdown", "assembly_id", problem)
    left, tiers = breakdown.filter(repairable, pl.col("share") > 0), [breakdown.clear().with_columns(tier=0.0)]
    is_top = ~pl.col("assembly_id").is_in(pl.col("part_id").implode())
    while (top := left.filter(is_top)).height:
        tiers.append(top.with_columns(tier=float(len(tiers) - 1)))
        left = left.filter(~is_top)
    problem = pl.format(
        "{} is in {}, which is in a loop of assemblies. Remove a row of the loop.", "part_id", "assembly_id"
    )
    findings.reject(left, "breakdown", "assembly_id", problem, pl.col("assembly_id"))
    return pl.concat(tiers)


def needed_by_repairs(rows: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Some rows of the breakdown at each site that repairs their assembly, with the `units` a year."""
    points = points.filter(pl.col("part_id").is_in(rows["assembly_id"].implode()))
    share = pl.col("repair_share").fill_null(1)
    arriving = points.select(*KEY, flow=pl.col("demand_per_year").fill_null(0) + pl.col("kit_demand_per_year"))
    repaired = []
    while arriving.height:
        here = arriving.join(points.select(*KEY, "supplied_by", "repair_share"), on=KEY)
        repaired.append(here.select(assembly_id="part_id", site_id="site_id", repairs=pl.col("flow") * share))
        arriving = here.drop_nulls("supplied_by").select(
            "part_id", site_id="supplied_by", flow=pl.col("flow") * (1 - share)
        )
    if not repaired:
        return NO_BREAKDOWN
    repairs = pl.concat(repaired).group_by("assembly_id", "site_id").agg(pl.col("repairs").sort().sum())
    needed = rows.join(repairs, on="assembly_id").with_columns(units=pl.col("repairs") * pl.col("share"))
    return needed.filter(pl.col("units") > 0).select(NO_BREAKDOWN.columns).sort("assembly_id", *KEY)


def as_parts_of_assemblies(points: pl.DataFrame, breakdown: pl.DataFrame) -> pl.DataFrame:
    """A part's own downtime cost, target and fleet are for its own demand. The rest is weighed through its assembly."""
    needed = breakdown.group_by("part_id").agg(needed=pl.col("units").sort().sum())
    whole = (pl.col("demand_per_year") + pl.col("kit_demand_per_year")).sum().over("part_id")
    own = (1 - pl.col("needed") / whole).round(9).clip(0).fill_null(1)
    return points.join(needed, on="part_id", how="left", maintain_order="left").with_columns(
        downtime_cost_per_day=pl.col("downtime_cost_per_day") * own,
        service_target=pl.when(own > 0).then("service_target").otherwise("service_floor"),
        fleet_id=pl.when(own > 0).then("fleet_id"),
    )
