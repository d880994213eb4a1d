"""The buyer's workbook, and its list of levels as CSV."""

from pathlib import Path

import polars as pl

from ...schemas.inputs import KEY, NO_SITE, OVERRIDES
from ...schemas.published import RECOMMENDATIONS
from .snapshots import current_folder, read_published
from .spreadsheets import replacing, write_csv, write_workbook

_AS_PUBLISHED = {
    "Changes": "changes",
    "Near break-even": "near_break_even",
    "Rejected": "rejects",
    "Warnings": "warnings",
}
_OF_A_BASELINE = (
    "action",
    "supplier",
    "supply_offer_id",
    "order_qty",
    "service_level",
    "annual_cost",
    "stock_investment",
)
_IS_ORDER = pl.col("action") == "order"


def export_actions(out: Path, path: Path, as_csv: bool) -> str:
    """Write the file, and say what is in it."""
    folder = current_folder(out)
    actions = read_published(folder, "actions").drop("run_id").collect()
    levels = _levels(folder, actions)
    if as_csv:
        write_csv(levels, path)
        return f"{levels.height:,} levels, with what to order now,"
    with replacing(path) as draft:
        write_workbook(_sheets(folder, actions, levels), draft)
    return f"{actions.height:,} actions and {levels.height:,} levels"


def remote_calendar(folder: Path) -> pl.LazyFrame:
    """`remote_policies` with a row for each stretch of days that has one action."""
    key, days = ["site_id", "part_id", "action"], pl.col("days_left")
    return (
        read_published(folder, "remote_policies")
        .with_columns(stretch=pl.struct(key).rle_id())
        .group_by("stretch", *key, maintain_order=True)
        .agg(from_days_left=days.min(), to_days_left=days.max())
        .drop("stretch")
    )


def levels_to_keep(folder: Path) -> pl.LazyFrame:
    """The recommendations. One that is deferred has the levels and the source of its baseline."""
    rows = RECOMMENDATIONS.conform(read_published(folder, "recommendations").collect())
    baselines = read_published(folder, "options").filter("is_baseline").select(*KEY, *_OF_A_BASELINE)
    deferred = (
        rows.lazy().filter("is_deferred").select(*KEY, stock_level="baseline_stock_level").join(baselines, on=KEY)
    )
    deferred = deferred.with_columns(reorder_point=pl.col("stock_level") - pl.col("order_qty"))
    return rows.update(deferred.collect(), on=KEY).lazy()


def _sheets(folder: Path, actions: pl.DataFrame, levels: pl.DataFrame) -> dict[str, pl.DataFrame]:
    about = levels.drop("action", "supplier", "reason", "order_now", "order_value", "priority")
    listed = actions.join(about, on=KEY, how="left", maintain_order="left").with_columns(
        order_now=pl.when(_IS_ORDER).then("quantity"), order_value=pl.when(_IS_ORDER).then("value")
    )
    first = ("part_id", "description", "site_id", "priority", "action", "quantity", "supplier", "from_site_id", "value")
    orders = listed.filter(_IS_ORDER).sort(pl.col("priority").min().over("supplier"), "priority")
    overrides = read_published(folder, "overrides").select(OVERRIDES.names)
    return {
        "Actions": listed.select(*first, "reason", pl.exclude(*first, "reason")),
        "Orders by supplier": orders.select(
            "supplier", "part_id", "description", "site_id", "quantity", "unit_price", "value", "lead_time_days"
        ),
        "Levels": levels,
        "overrides": overrides.with_columns(pl.col("site_id").replace(NO_SITE, None)).collect(),
        "Remote sites": remote_calendar(folder).collect(),
        **{title: read_published(folder, name).drop("run_id").collect() for title, name in _AS_PUBLISHED.items()},
    }


def _levels(folder: Path, actions: pl.DataFrame) -> pl.DataFrame:
    """Every recommendation, those with something to do first."""
    to_do = actions.group_by(KEY).agg(pl.col("priority").min(), ordered=pl.col("quantity").filter(_IS_ORDER).sum())
    offers = read_published(folder, "offers").select(
        "part_id", "unit_price", "lead_time_days", supply_offer_id="offer_id", order_from="supplier"
    )
    due = pl.when(pl.col("current_stock").is_not_null()).then(pl.col("ordered").fill_null(0))
    return (
        levels_to_keep(folder)
        .join(read_published(folder, "parts").select("part_id", "description"), on="part_id")
        .join(read_published(folder, "positions").select(*KEY, current_stock="position"), on=KEY, how="left")
        .join(offers, on=["part_id", "supply_offer_id"])
        .join(to_do.lazy(), on=KEY, how="left")
        .select(
            *("part_id", "description", "site_id", "action", "supplier", "stock_level", "reorder_point", "order_qty"),
            "current_stock",
            due.alias("order_now"),
            *("order_from", "unit_price", "lead_time_days"),
            (due * pl.col("unit_price")).alias("order_value"),
            *("service_level", "annual_cost", "annual_saving", "stock_investment", "feasible", "is_estimated"),
            *("near_break_even", "reason", "priority", "saving_from_today_per_year"),
        )
        .sort("priority", -pl.col("saving_from_today_per_year"), *KEY, nulls_last=True)
        .collect()
    )
