"""Where each part is stocked, and its demand there."""

import polars as pl

from ....models.core.discounting import DAYS_PER_YEAR
from ....schemas.inputs import KEY, NO_SITE
from ....schemas.published import OCCURRENCES
from ...findings import Recorder
from ...ingest.read import Inputs
from .weak_evidence import FEW_PERIODS

_OCCURRENCES = [column.name for column in OCCURRENCES]
_SPREAD = ["dispersion", "dispersion_growth_per_day", *_OCCURRENCES]
_RECORD = ["periods_with_demand", "days_on_record", "largest_demand", "record_ratio"]
_SHARED = ("max_stock", "min_stock", "criticality")
"""A part's value of these holds at each of its sites, unless the site has its own."""
_TOTALS = ("current_stock", "on_hand", "current_min", "current_max")
"""A part's value of these says nothing of any one site, unless that is its only one, or the value is 0."""
_WORKINGS = (
    *(f"site_{name}" for name in ("demand_per_year", *_SHARED, *_TOTALS)),
    *(f"{name}_all" for name in (*_SPREAD, *_RECORD, "estimated")),
    *("whole_base", "for_repairs", "estimated", "open_sites", "stated_elsewhere", "by_base", "by_history"),
    *("share", "stated", "past"),
)
"""The columns that no later step reads, and that each would otherwise copy."""


def stock_points(
    inputs: Inputs, parts: pl.DataFrame, estimates: pl.DataFrame, breakdown: pl.DataFrame, findings: Recorder
) -> pl.DataFrame:
    """A row per part and site with the columns of both. `demand_per_year` is null where nothing gives it."""
    tables = inputs.tables
    history = estimates.with_columns(days_on_record=pl.col("periods_observed") * pl.col("period_days"))
    mean_rate = pl.col("units_on_record") * DAYS_PER_YEAR / pl.col("days_on_record")
    history = history.with_columns(record_ratio=mean_rate / pl.col("demand_per_year"))
    history = history.select(*KEY, *_SPREAD, *_RECORD, estimated="demand_per_year")
    unsited = history.filter(pl.col("site_id") == NO_SITE).drop("site_id")
    sited = history.filter(pl.col("site_id") != NO_SITE)
    mixed = parts.join(unsited, on="part_id", how="semi").join(sited, on="part_id", how="semi")
    problem = "some of this part's demand rows name a site and some do not. Give each a site_id."
    findings.reject(mixed.filter(pl.col("demand_per_year").is_null()).drop("row"), "demand", "site_id", problem)

    local = (
        tables["part_sites"]
        .drop("row")
        .rename({name: f"site_{name}" for name in ("demand_per_year", *_SHARED, *_TOTALS)})
    )
    places = pl.concat([local.select(KEY), sited.select(KEY), breakdown.select(KEY)]).unique()
    needed = breakdown.group_by(KEY).agg(for_repairs=pl.col("units").sort().sum())
    kit_rates = tables["kits"].group_by("part_id").agg(kit_demand_per_year=pl.col("jobs_per_year").sort().sum())
    points = (
        parts.rename({"installed_base": "whole_base"})
        .join(places, on="part_id", how="left")
        .with_columns(pl.col("site_id").fill_null(NO_SITE))
        .join(local, on=KEY, how="left")
        .join(sited, on=KEY, how="left")
        .join(unsited, on="part_id", how="left", suffix="_all")
        .join(kit_rates, on="part_id", how="left")
        .join(needed, on=KEY, how="left")
        .sort(KEY)
        .with_columns(sites=pl.len().over("part_id"))
    )
    points = _with_demand(_with_site_defaults(points, tables["site_defaults"]), findings)
    points = _with_inherited(points, tables["inherited_demand"])
    alone, is_planned = pl.col("sites") == 1, pl.col("part_id").is_in(tables["planned_demand"]["part_id"].implode())
    for name in _TOTALS:
        unplaced = points.filter(~alone, pl.col(name) != 0, pl.col(f"site_{name}").is_null())
        caution = pl.format("{} is at several sites, so this is not used. Give each its own in part_sites.", "part_id")
        findings.warn(unplaced, "parts", name, caution)
    points = points.with_columns(
        *(pl.coalesce(f"site_{name}", name).alias(name) for name in _SHARED),
        *(pl.coalesce(f"site_{name}", pl.when(alone | (pl.col(name) == 0)).then(name)).alias(name) for name in _TOTALS),
        pl.col("kit_demand_per_year").fill_null(0) + pl.col("for_repairs").fill_null(0),
        pl.col("demand_per_year").fill_null(pl.when(pl.col("for_repairs").is_not_null() | is_planned).then(0.0)),
        installed_base=pl.coalesce("installed_base", pl.when(alone).then("whole_base")),
        part_max_stock="max_stock",
    )
    return _with_todays_rule(points.drop(_WORKINGS), findings)


def _with_site_defaults(points: pl.DataFrame, defaults: pl.DataFrame) -> pl.DataFrame:
    """A site's own class wins over its part's."""
    if "service_target" in defaults.columns:
        source = pl.when(pl.col("service_target").is_not_null()).then(pl.lit("part"))
        defaults = defaults.with_columns(service_floor="service_target", target_source=source)
    return points.update(defaults.cast({name: points.schema[name] for name in defaults.columns}), on=KEY)


def _with_inherited(points: pl.DataFrame, inherited: pl.DataFrame) -> pl.DataFrame:
    """Add the stated demand of superseded parts, which is Poisson. One for all sites is shared as the rest is."""
    if not inherited.height:
        return points
    is_whole, own = pl.col("site_id") == NO_SITE, pl.col("demand_per_year").fill_null(0)
    whole = inherited.filter(is_whole).select("part_id", whole="inherited_per_year")
    rows = points.join(inherited.filter(~is_whole), on=KEY, how="left", maintain_order="left")
    rows = rows.join(whole, on="part_id", how="left", maintain_order="left")
    share = (own / own.sum().over("part_id")).fill_nan(1 / pl.col("sites"))
    rows = rows.with_columns(added=pl.col("inherited_per_year").fill_null(0) + pl.col("whole").fill_null(0) * share)
    has_more = pl.col("added") > 0
    weight = pl.when(has_more).then(own / (own + pl.col("added"))).otherwise(1)
    return rows.with_columns(
        pl.when(~has_more).then(pl.col(*_OCCURRENCES, *_RECORD)),
        pl.col("dispersion_growth_per_day") * weight,
        dispersion=pl.when(has_more).then(1 + (pl.col("dispersion") - 1) * weight).otherwise("dispersion"),
        demand_per_year=pl.when(has_more).then(own + pl.col("added")).otherwise("demand_per_year"),
        demand_source=pl.when(has_more).then(pl.lit("stated")).otherwise("demand_source"),
    ).select(points.columns)


def _with_todays_rule(points: pl.DataFrame, findings: Recorder) -> pl.DataFrame:
    """A max alone is one for one. So is a min alone, or one above its max, as soon as stock is down to it."""
    low, high = pl.col("current_min"), pl.col("current_max")
    problem = pl.format("{}: it is below current_min, so today's rule is taken as one for one above that.", "part_id")
    findings.warn(points.filter(high < low, high > 0), "parts", "current_max", problem)
    high = pl.when(high.is_null() | (high < low)).then(low + (low > 0)).otherwise(high)
    return points.with_columns(current_max=high, current_min=pl.coalesce(low, high))


def _with_demand(points: pl.DataFrame, findings: Recorder) -> pl.DataFrame:
    """A site's stated rate, else its share of the part's, else its history, else its share of the part's history."""
    local, whole = pl.col("site_demand_per_year"), pl.col("demand_per_year")
    points = points.with_columns(
        open_sites=local.is_null().sum().over("part_id"),
        stated_elsewhere=local.sum().over("part_id"),
        by_base=pl.when(local.is_null()).then("installed_base").cast(pl.Float64),
        by_history=pl.when(local.is_null()).then("estimated"),
    )
    shares = [(pl.col(name) / pl.col(name).sum().over("part_id")).fill_nan(None) for name in ("by_base", "by_history")]
    has_base = pl.col("by_base").sum().over("part_id") > 0
    has_history = pl.col("by_history").sum().over("part_id") > 0
    share = (
        pl.when(pl.col("open_sites") == 1)
        .then(1.0)
        .when(has_base)
        .then(shares[0].fill_null(0))
        .when(has_history)
        .then(shares[1].fill_null(0))
    )
    points = points.with_columns(share=share)

    def remainder(total: pl.Expr) -> pl.Expr:
        left = (total - pl.col("stated_elsewhere")).clip(0)
        return pl.when(left < 1e-9 * total).then(0.0).when(total == 0).then(0.0).otherwise(left * pl.col("share"))

    stated = pl.coalesce(local, remainder(whole))
    past = pl.when(whole.is_null()).then(pl.coalesce("estimated", remainder(pl.col("estimated_all"))))
    points = points.with_columns(stated=stated, past=past)
    unsplit = pl.col("stated").is_null() & pl.col("past").is_null() & pl.coalesce(whole, "estimated_all").is_not_null()
    problem = (
        "this part is at several sites, and its demand is for all together. "
        "Give each a demand_per_year or installed_base."
    )
    findings.reject(points.filter(unsplit), "parts", "demand_per_year", problem)
    from_history = pl.col("stated").is_null() & pl.col("past").is_not_null()
    is_used = pl.coalesce("periods_with_demand", "periods_with_demand_all") > FEW_PERIODS
    has_sizes = from_history | (pl.col("is_from_activity") & local.is_null() & is_used).fill_null(False)
    # Splitting a history splits its orders, not their sizes; the rate's uncertainty scales with the share.
    growth = pl.coalesce("dispersion_growth_per_day", pl.col("dispersion_growth_per_day_all") * pl.col("share"))
    return points.with_columns(
        demand_per_year=pl.coalesce("stated", "past"),
        demand_source=pl.when(from_history)
        .then(pl.lit("history"))
        .when(pl.col("stated").is_null())
        .then(pl.lit("none"))
        .when("is_from_activity", local.is_null())
        .then(pl.lit("activity"))
        .otherwise(pl.lit("stated")),
        dispersion=pl.when(has_sizes).then(pl.coalesce("dispersion", "dispersion_all")).otherwise(1.0),
        dispersion_growth_per_day=pl.when(has_sizes).then(growth.fill_null(0)).otherwise(0.0),
        **{name: pl.when(has_sizes).then(pl.coalesce(name, f"{name}_all")) for name in _OCCURRENCES},
        **{name: pl.when(from_history).then(pl.coalesce(name, f"{name}_all")) for name in _RECORD},
    )
