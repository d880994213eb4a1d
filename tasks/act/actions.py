"""The act step: one ranked list of things to do."""

import polars as pl

from ...schemas.inputs import KEY
from ...schemas.published import ACTIONS
from ...schemas.settings import Acting
from ..findings import Findings, Recorder, shown
from ..plan.problem.build import without_price_break
from ..plan.problem.routed import Routed
from ..plan.results.plan import Solved
from . import policies, supply
from .last_time_buys import warn_of_short_buys, with_last_time_buys
from .positions import Stock

_OF_POINTS = (
    *("dispersion", "dispersion_growth_per_day", "downtime_cost_per_day", "holding_rate_per_year", "horizon_years"),
    *("service_target", "current_min", "current_max", "min_stock", "superseded_by", "pin_note", "supplied_by"),
    *("demand_source", "kit_demand_per_year", "periods_with_demand", "pinned_level", "max_stock"),
)
_SOURCE = ("policy", "offer_id", "supply_offer_id", "rush_offer_id")
_OF_CHOSEN = (
    *("network_id", "supplier", "repair_offer_id", "stock_level", "reorder_point", "order_qty", "is_overridden"),
    *("service_level", "annual_cost", "annual_saving", "today_service_level", "today_annual_cost", "reason"),
)


def list_actions(
    chosen: pl.DataFrame, solved: Solved, routed: Routed, stock: Stock, settings: Acting, before: Findings
) -> tuple[pl.DataFrame, Findings]:
    """What it takes to get from today's stock, levels and sources to the `chosen` recommendations."""
    baselines = solved.read("options", (*KEY, *_SOURCE, "is_baseline")).filter("is_baseline")
    plans = _with_terms(_with_switches(chosen.select(*KEY, *_SOURCE, *_OF_CHOSEN), baselines, routed.offers), routed)
    stocked = plans.join(stock.positions, on=KEY).with_columns(
        pl.col("on_hand").fill_null(pl.col("position") - pl.col("on_order")),
        goal=pl.col("stock_level").cast(pl.Float64),
        trigger=(pl.col("reorder_point") + 1).clip(0).cast(pl.Float64),
    )
    stocked = with_last_time_buys(stocked, routed.offers, stock.as_of).drop("supplier", "reason")
    findings, moves = Recorder(before), supply.transfers(stocked)
    warn_of_short_buys(stocked, findings)
    no_lines = supply.cancellations(stocked, stock.lines.clear())
    while (asked := supply.requisitions(supply.after(stocked, moves, no_lines))).height:
        moves = pl.concat([moves, asked])  # What a site sends down may make it due in turn.
    _warn_of_unknown_depots(moves, stock.positions, findings)
    cancelled = supply.cancellations(supply.after(stocked, moves, no_lines), stock.lines)
    stocked = supply.after(stocked, moves, cancelled)
    found = (
        moves,
        cancelled,
        supply.orders(stocked),
        supply.expedites(stocked, stock.lines.join(cancelled, on="row", how="anti"), stock.as_of),
        supply.excess(stocked),
        policies.level_changes(plans, settings.least_saving_per_year, routed.currency),
        policies.source_changes(plans.filter(pl.col("superseded_by").is_null()), settings.least_saving_per_year),
    )
    rows = pl.concat(map(ACTIONS.conform, found)).with_columns(pl.col("value", "at_stake").round(6))
    rows = rows.sort(-pl.col("at_stake"), *KEY, "action", "reason")
    return rows.with_columns(priority=pl.int_range(1, pl.len() + 1)), findings.close()


def _warn_of_unknown_depots(moves: pl.DataFrame, positions: pl.DataFrame, findings: Recorder) -> None:
    asked = moves.group_by("part_id", site_id="from_site_id").agg(pl.col("quantity").sum()).sort(KEY)
    problem = pl.format(
        "{} is asked for {} of {}, and its stock is not known, so no order is listed for it. Give its on_hand, 0 if "
        "it has none.",
        *("site_id", shown(pl.col("quantity")), "part_id"),
    )
    findings.warn(asked.join(positions, on=KEY, how="anti", maintain_order="left"), "part_sites", "on_hand", problem)


def _with_switches(chosen: pl.DataFrame, baselines: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """Add whether each `is_switch` of source or policy. A price break of today's supplier is none."""
    name = pl.coalesce("supplier", without_price_break(pl.col("offer_id")))
    sources = offers.select("part_id", "offer_id", source=pl.concat_str("kind", name, separator=" "))
    new, old = (rows.join(sources, on=["part_id", "offer_id"]) for rows in (chosen, baselines))

    def differs(name: str) -> pl.Expr:
        return pl.col(name).ne_missing(pl.col(f"{name}_today"))

    leads_another = pl.col("offer_id") != pl.col("supply_offer_id")
    is_switch = pl.any_horizontal(
        *map(differs, ("policy", "rush_offer_id", "source")), leads_another & differs("supply_offer_id")
    )
    both = new.join(old, on=KEY, how="left", suffix="_today")
    return both.select(*chosen.columns, is_switch=pl.col("is_baseline").is_not_null() & is_switch)


def _with_terms(chosen: pl.DataFrame, routed: Routed) -> pl.DataFrame:
    points = routed.points.select(*KEY, *_OF_POINTS, pl.col("demand_per_year") + pl.col("kit_demand_per_year"))
    terms = ("unit_price", "lead_time_days", "min_order_qty", "order_multiple", "life_ratio", "valid_to")
    offers = routed.offers.select("part_id", *terms, supply_offer_id="offer_id", order_from="supplier")
    plans = chosen.join(points, on=KEY).join(offers, on=["part_id", "supply_offer_id"])
    return plans.with_columns(is_repairable=pl.col("repair_offer_id").is_not_null())
