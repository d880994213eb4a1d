"""The sentences that lead the summary and the report: today against ours, and what service to expect."""

import re
from typing import Any

import polars as pl

from ...schemas.inputs import NO_SITE
from ..act.actions import acted_on
from ..wording import amount, counted, percent

_MISSED_BY = 0.01
"""A predicted service that its backtest misses by more than this is restated."""
_MEASURES = (("units", "promised", "delivered"), ("lines", "promised_by_lines", "delivered_by_lines"))


def today_against_ours(comparison: pl.DataFrame, unit: str) -> list[str]:
    """Nothing where no consumable has levels today."""
    if not comparison.height:
        return []
    plans = {row["plan"]: row for row in comparison.iter_rows(named=True)}
    today, cheapest = plans["today"], plans["same_service"]["stock_investment"]

    def serves(plan: dict[str, Any]) -> str:
        units, lines, value = (plan[f"{kind}service_level"] for kind in ("", "line_", "value_"))
        return f"{percent(units)} of units and {percent(lines)} of lines" + f" ({value or 0:.0%} by value)" * bool(
            value
        )

    def money(plan: dict[str, Any]) -> str:
        return f"{unit}{amount(plan['stock_investment'])}"

    compared = counted(today["stock_points"], "consumable")
    saved = 1 - cheapest / today["stock_investment"] if today["stock_investment"] else 0
    return [
        f"Today's min and max ({compared}) serve {serves(today)}, for {money(today)}.",
        f"For the same money: {serves(plans['same_money'])}.",
        f"For the same service: {money(plans['same_service'])}, {saved:.0%} less.",
        f"As recommended: {serves(plans['recommended'])}, for {money(plans['recommended'])}.",
    ]


def savings_from_today(recommendations: pl.DataFrame, actions: pl.DataFrame, unit: str) -> list[str]:
    """What the listed changes of level and source save and add. Nothing for the results of an earlier version."""
    rows, saving = recommendations.drop_nulls("is_deferred"), pl.col("saving_from_today_per_year")
    if not rows.height:
        return []
    parts = acted_on(rows, actions).group_by("part_id").agg(saving.sum())
    saves, adds = (
        parts.filter(sign * saving > 0.005).select(pl.len(), saving.sort().sum().abs()).row(0) for sign in (1, -1)
    )
    line = f"From today's stock and sources, the listed changes save {unit}{amount(saves[1])} a year"
    line += f" on {counted(saves[0], 'part')}"
    line += f", and add {unit}{amount(adds[1])} on {adds[0]:,} for more service or for overrides." if adds[0] else "."
    if waiting := rows.filter("is_deferred")["part_id"].n_unique():
        line += f" For {waiting:,} more, a change pays only in the long run."
    return [line]


def printers_to_wait_with(printers: pl.DataFrame, recommendations: pl.DataFrame) -> list[str]:
    """The sites whose new printer only deferred recommendations would use."""
    printing = recommendations.filter(~pl.col("is_deferred").fill_null(False), action="print")
    return printers.filter(decision="buy").join(printing, on="site_id", how="anti")["site_id"].sort().to_list()


def what_to_expect(calibration: pl.DataFrame) -> list[str]:
    """How the predicted service fared in the run's own backtest."""
    lines = []
    for test in calibration.drop_nulls(["delivered", "delivered_by_lines"]).iter_rows(named=True):
        outcomes = [(name, test[predicted], test[delivered]) for name, predicted, delivered in _MEASURES]
        told = " and ".join(f"{percent(got)} of {name} (predicted {percent(asked)})" for name, asked, got in outcomes)
        lines.append(f"Tested on your history: stock set on {test['fitted_until']} went on to serve {told}.")
        if test["delivered_today"] is not None:
            units, in_full = percent(test["delivered_today"]), percent(test["delivered_today_by_lines"])
            lines.append(f"Today's min and max would have served {units} of units and {in_full} of lines in that time.")
        missed = [f"{got:.0%} of {name}, not {asked:.0%}" for name, asked, got in outcomes if got < asked - _MISSED_BY]
        if missed:
            lines.append(f"Expect about {', and '.join(missed)}, from these levels: demand has held surprises.")
    return lines


def tally(actions: pl.DataFrame) -> str:
    """How many there are of each action, the most urgent kind first."""
    counts = actions.group_by("action", maintain_order=True).len()
    return ", ".join(f"{action.replace('_', ' ')} {count:,}" for action, count in counts.iter_rows())


def instruction(reason: str) -> str:
    """What a recommendation's reason says to do, without its grounds."""
    return re.split(r": (?:saves|costs an extra|serves|no other|holds until|[^:]* cannot meet the target)\b", reason)[0]


def place(row: dict[str, Any]) -> str:
    """A part, with its site if it has one."""
    return row["part_id"] + f" at {row['site_id']}" * (row["site_id"] != NO_SITE)
