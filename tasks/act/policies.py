"""The changes of level and of source that are worth a planner's time."""

import polars as pl

from ...schemas.inputs import KEY
from ..findings import shown
from .cautions import thin_history
from .supply import when_to_order

_NOTICEABLE = 0.15
"""A level that differs by less than this share is left as it is."""
_SERVICE_GAIN = 0.02
"""A change that costs money has to add this much service."""


def level_changes(plans: pl.DataFrame, least_saving: float, currency: str | None) -> pl.DataFrame:
    """Where today's min and max are too far from ours, or break an override, a `min_stock` or a supersession."""
    level, point, high = pl.col("stock_level"), pl.col("reorder_point"), pl.col("current_max")
    low = pl.min_horizontal("current_min", high - 1)
    moved = pl.max_horizontal((level - high).abs(), (point - low).abs() * (level > 0))
    freed, gain = (high - level) * pl.col("unit_price"), pl.col("service_level") - pl.col("today_service_level")
    # Where the source changes too, its saving belongs to that action.
    saving = (
        pl.when("is_switch")
        .then(freed * pl.col("holding_rate_per_year"))
        .otherwise(pl.col("today_annual_cost") - pl.col("annual_cost"))
    )
    must = pl.col("is_overridden") | pl.col("superseded_by").is_not_null() | (high < pl.col("min_stock"))
    worth = (moved >= _NOTICEABLE * high) & ((saving >= least_saving) | (gain >= _SERVICE_GAIN))
    was, becomes = _percent("today_service_level"), _percent("service_level")
    service = (
        pl.when(was == becomes)
        .then(pl.format("stays at about {}", was))
        .otherwise(pl.format("goes from {} to {}", was, becomes))
    )
    amount = pl.lit(f"{currency} " if currency else "") + _money(freed.abs())
    stock = (
        pl.when(freed == 0)
        .then(pl.lit("for the same stock"))
        .when(freed < 0)
        .then(pl.format("for {} more stock", amount))
        .otherwise(pl.format("with {} less stock", amount))
    )
    why = pl.coalesce(
        pl.format(" {} replaces it.", "superseded_by"),
        pl.format(" Fill rate {}, {}.", service, stock).fill_null("")
        + pl.format(" {}.", pl.col("pin_note").str.strip_chars_end(".")).fill_null(""),
    )
    caution = pl.when(freed < 0).then(thin_history()).otherwise(pl.lit(""))
    return plans.filter(moved >= 1, must.fill_null(False) | worth).select(
        *KEY,
        action=pl.lit("set_levels"),
        quantity=level.cast(pl.Float64),
        value=freed.abs(),
        at_stake=pl.max_horizontal(saving, gain * pl.col("demand_per_year") * pl.col("unit_price"), 0),
        reason=_new_levels() + why + caution,
    )


def source_changes(plans: pl.DataFrame, least_saving: float) -> pl.DataFrame:
    """One row for a site or a whole network. A change that saves nothing is needed for a target, or by an override."""
    place = ["part_id", pl.coalesce("network_id", "site_id")]
    rows = plans.filter("is_switch").with_columns(
        saving=pl.when(pl.col("annual_saving").is_not_null()).then(pl.col("annual_saving").sum().over(place))
    )
    saving = pl.col("saving")
    return rows.filter(
        place[1] == pl.col("site_id"), ~saving.is_between(0, least_saving, "left").fill_null(False)
    ).select(
        *KEY,
        "supplier",
        action=pl.lit("switch_source"),
        value=saving,
        at_stake=saving.clip(0).fill_null(pl.col("annual_cost")),
        reason=pl.col("reason").str.replace(r" Model \w+, as [^.]*\.$", ""),
    )


def _new_levels() -> pl.Expr:
    """Such as "Raise min from 1 to 5 and max from 2 to 10."."""
    low, high = pl.col("current_min"), pl.col("current_max")
    point, level = pl.col("reorder_point"), pl.col("stock_level")
    of_min = pl.format("min from {} to {}", shown(low), point)
    of_max = pl.format("max from {} to {}", shown(high), level)
    min_verb, max_verb = (
        pl.when(up).then(pl.lit("Raise")).otherwise(pl.lit("Lower")) for up in (point > low, level > high)
    )
    and_max = (
        pl.when(level == high)
        .then(pl.format(", and leave max at {}", level))
        .when((min_verb == max_verb) & (point >= 0))
        .then(pl.format(" and {}", of_max))
        .otherwise(pl.format(", and {} {}", max_verb.str.to_lowercase(), of_max))
    )
    return (
        pl.when(level == 0)
        .then(pl.format("Keep none, in place of min {} and max {}.", shown(low), shown(high)))
        .when(point < 0)
        .then(pl.format("Order only {}, in place of min {}{}.", when_to_order(), shown(low), and_max))
        .when(point == low)
        .then(pl.format("{} {}, and leave min at {}.", max_verb, of_max, point))
        .otherwise(pl.format("{} {}{}.", min_verb, of_min, and_max))
    )


def _percent(name: str) -> pl.Expr:
    return pl.format("{}%", shown((100 * pl.col(name)).floor()))


def _money(amount: pl.Expr) -> pl.Expr:
    """A whole amount, not below zero, with its thousands set apart."""
    backwards = amount.round().cast(pl.Int128).cast(pl.String).str.reverse()
    return backwards.str.replace_all(r"(\d{3})\B", "$1,").str.reverse()
