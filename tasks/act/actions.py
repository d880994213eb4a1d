"""The act step: one ranked list of things to do."""

import polars as pl

from ...schemas.inputs import KEY
from ...schemas.published import ACTIONS
from ...schemas.settings import Acting
from ..findings import Findings, Recorder, shown
from ..plan.problem.routed import Routed
from . import policies, supply
from .last_time_buys import warn_of_short_buys, with_last_time_buys
from .positions import Stock


def list_actions(
    plans: pl.DataFrame, routed: Routed, stock: Stock, settings: Acting, before: Findings
) -> tuple[pl.DataFrame, Findings]:
    """What it takes to get from today's stock, levels and sources to the `plans` of `advise`."""
    stocked = plans.join(stock.positions, on=KEY).with_columns(
        pl.col("on_hand").fill_null(pl.col("position") - pl.col("on_order")),
        sent=0.0,
        goal=pl.col("stock_level").cast(pl.Float64),
        trigger=(pl.col("reorder_point") + 1).clip(0).cast(pl.Float64),
    )
    stocked = with_last_time_buys(stocked, routed.offers, stock.as_of).drop("supplier", "reason")
    findings, moves = Recorder(before), supply.transfers(stocked)
    warn_of_short_buys(stocked, findings)
    idle = "{} is given printer hours at {} for a change that waits. To free them, override it to its current offer."
    findings.warn(plans.filter("holds_hours"), "sites", "printer_hours_per_year", pl.format(idle, *KEY))
    no_lines = supply.cancellations(stocked, stock.lines.clear())
    while (asked := supply.requisitions(supply.after(stocked, moves, no_lines))).height:
        moves = pl.concat([moves, asked])  # What a site sends down may make it due in turn.
    _warn_of_unknown_depots(moves, stock.positions, findings)
    cancelled = supply.cancellations(supply.after(stocked, moves, no_lines), stock.lines)
    stocked = supply.after(stocked, moves, cancelled)
    least = settings.least_saving_per_year
    found = (
        moves,
        cancelled,
        supply.orders(stocked, routed.offers),
        supply.expedites(stocked, supply.still_open(stock.lines, cancelled), stock.as_of),
        supply.excess(stocked),
        policies.level_changes(plans.join(stock.positions, on=KEY, how="left"), least, routed.currency),
        policies.source_changes(plans.filter(pl.col("superseded_by").is_null()), least, routed.currency),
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


def acted_on(recommendations: pl.DataFrame, actions: pl.DataFrame) -> pl.DataFrame:
    """The recommendations that are not deferred, of the parts with a change of level or source among the actions."""
    changes = actions.filter(pl.col("action").is_in(["set_levels", "switch_source"]))
    return recommendations.filter(~pl.col("is_deferred")).join(changes, on="part_id", how="semi")
