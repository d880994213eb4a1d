"""The synthetic sample's present: its min and max by rule of thumb, its stock, open orders, overrides and plans."""

import datetime as dt

import numpy as np
import polars as pl

_LEAD_TIMES_OF_COVER = (1.5, 2, 3, 3, 4)
_RUNNING_LOW, _ON_ORDER = 0.15, 0.6


def with_today(tables: dict[str, pl.DataFrame], seed: int) -> dict[str, pl.DataFrame]:
    """Add them to the tables. The consumables' stock mostly follows their max."""
    rng, today, parts = np.random.default_rng(seed + 1), dt.date.today(), tables["parts"]
    used = tables["demand"].select("part_id", monthly=pl.mean_horizontal(pl.exclude("part_id")))
    offers = tables["suppliers"].unique("part_id", keep="first", maintain_order=True)
    terms = offers.select("part_id", "lead_time_days", pack=pl.max_horizontal("min_order_qty", "order_multiple"))
    daily = pl.coalesce(pl.col("monthly") / 30, pl.col("demand_per_year") / 365)
    days = (pl.col("lead_time_days") + pl.col("review_days").fill_null(0)) * rng.choice(
        _LEAD_TIMES_OF_COVER, parts.height
    )
    minimum = (daily * days + pl.col("monthly").fill_null(0) * 4).round().cast(pl.Int64)
    is_low = pl.lit(pl.Series(rng.random(parts.height) < _RUNNING_LOW))
    parts = (
        parts.join(used, on="part_id", how="left", maintain_order="left")
        .join(terms, on="part_id", how="left", maintain_order="left")
        .with_columns(current_min=pl.when(pl.col("on_hand").is_not_null()).then(minimum))
        .with_columns(current_max=pl.col("current_min") + pl.col("pack"))
        .with_columns(on_hand=pl.when(is_low).then(pl.col("current_min") // 3).otherwise("current_max"))
    )
    low = parts.filter(pl.col("on_hand") < pl.col("current_max"), rng.random(parts.height) < _ON_ORDER)
    lines = low.join(offers.select("part_id", "supplier"), on="part_id", maintain_order="left")
    placed = pl.lit(today) - pl.duration(days=pl.lit(pl.Series(rng.integers(1, 40, lines.height))))
    orders = lines.select(
        "part_id",
        "supplier",
        quantity=pl.col("current_max") - pl.col("on_hand"),
        order_date=placed,
        due_date=placed + pl.duration(days=pl.col("lead_time_days").cast(pl.Int64)),
    )
    overrides = pl.DataFrame(
        {
            "part_id": ["CON-1002", "LRU-1002", "ROT-1002"],
            "stock_level": [40, 4, None],
            "offer_id": [None, None, "Hub workshop"],
            "until": [today + dt.timedelta(days) for days in (90, 180, 365)],
            "reason": ["Cabin refit in spring", "The lease requires four", "Keeps the workshop certified"],
        }
    )
    shutdown = pl.DataFrame(
        {"part_id": ["CON-1003", "CON-1004", "CON-1005"], "quantity": [60, 24, 40], "chance": [1.0, 1.0, 0.3]}
    )
    shutdown = shutdown.join(parts, on="part_id", how="semi").with_columns(
        date=today + dt.timedelta(30), event=pl.lit("Hangar shutdown")
    )
    growth = tables["fleets"].head(1).select("fleet_id", date=today + dt.timedelta(400), size=pl.col("size") + 6)
    sites = tables["part_sites"]
    shelf = pl.when(pl.col("part_id") == "ROT-1001").then(pl.when(site_id="HUB").then(9).otherwise(0))
    changed = {
        "parts": parts.drop("monthly", "lead_time_days", "pack"),
        "part_sites": sites.with_columns(on_hand=shelf),
    }
    return (
        tables | changed | {"orders": orders, "overrides": overrides, "planned_demand": shutdown, "fleet_plan": growth}
    )
