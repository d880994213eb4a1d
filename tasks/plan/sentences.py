"""Recommendations in words."""

from typing import Any

import polars as pl

from ..wording import amount, counted, percent
from .problem import SLOTS, Problem

NEAR = 0.1
"""A recommendation is flagged when a value is within this share of flipping it."""
_QUANTITIES = {
    "unit_price": "price",
    "lead_time_days": "lead time",
    "development_cost": "development cost",
    "life_ratio": "life ratio",
}
_SCENARIOS = {"central_am": "at the depot", "local_am": "where they fail", "hybrid_am": "at the depot and the bases"}


def source_name() -> pl.Expr:
    """What a sentence calls an offer."""
    return pl.coalesce("supplier", pl.format("the {} offer", pl.col("offer_id")))


def choice_names(problem: Problem) -> pl.Series:
    """Each option's leading offer and policy, and its other offers where there is a choice of them."""
    ids, options = problem.offers["offer_id"], problem.options
    named = options.select("decision", "policy").with_columns(
        ids.gather(options[slot]).alias(slot) for slot in ("main", *SLOTS)
    )
    contested = options.select((pl.col(slot).min() < pl.col(slot).max()).over("decision") for slot in SLOTS)
    others = pl.concat_str(
        [pl.when(pl.col(slot) != pl.col("main"), contested[slot]).then(slot) for slot in SLOTS],
        separator=", ",
        ignore_nulls=True,
    )
    return named.select(
        pl.format("{}: {}{}", "main", "policy", pl.when(others != "").then(" with " + others).otherwise(pl.lit("")))
    ).to_series()


def reason(row: dict[str, Any], why: str) -> str:
    """A recommendation, with its decision's totals and nearest break-even, as a planner would say it."""
    clauses = []
    if row["total_saving"] is not None and not row["is_baseline"]:
        verb = "saves" if row["total_saving"] >= 0 else "costs an extra"
        scope = " over the network" if row["sites"] > 1 else ""
        against = (
            row["baseline_name"] if row["baseline_name"] != row["main_name"] and row["model"] != "remote" else None
        )
        against = against or {"erlang": "reactive exchange", "remote": "waiting"}.get(row["model"], "today's offers")
        clauses.append(f"{verb} {amount(abs(row['total_saving']))} a year{scope} against {against}")
    elif abs(row["total_saving"] or 0) > 0.005:  # The same offer and policy, stocked otherwise for its group's sake.
        verb = "saves" if row["total_saving"] > 0 else "costs an extra"
        clauses.append(f"{verb} {amount(abs(row['total_saving']))} a year as the parts planned with it change")
    elif row["is_baseline"] and row["rivals"] and row["feasible"]:
        clauses.append("no other option does better")
    elif row["feasible"] and row["baseline_name"] and not row["is_baseline"]:
        clauses.append(f"{row['baseline_name']} cannot meet the target as it stands")
    if row["limit_parameter"]:
        clauses.append(_limit(row))
    if not clauses:
        clauses.append(f"serves {percent(row['service_level'])} for {amount(row['annual_cost'])} a year")
    sentence = f"{_instruction(row)}: {'; '.join(clauses)}."
    if not row["feasible"]:
        sentence = f"No option is feasible: {row['note']}. Raise max_stock or lower the target. Nearest: {sentence}"
    extras = [row["remark"], "It rests on an estimated offer; get a quote." if row["is_estimated"] else None]
    return " ".join([sentence, *filter(None, extras), f"Model {row['model']}, as {why}."])


def _instruction(row: dict[str, Any]) -> str:
    name, policy, level = row["main_name"], row["policy"], row["stock_level"]
    keep = f"keep {level:,}" if level else "keep none"
    if row["model"] == "metric":
        here = " here" if row["sites"] > 1 else ""
        if policy == "no_am":
            return f"Repair at {name}, {keep}{here}"
        return f"Print repairs {_SCENARIOS[policy]} with {name}, {keep}{here}"
    if row["model"] == "erlang":
        exchanges = f"({amount(round(row['exchanges_per_year'], 2))} a year)"
        if level == (policy == "proactive"):  # No unit is ever repaired.
            return f"Exchange every failed unit at {row['rush_name']} {exchanges}, {keep}"
        when = "as the last spare is used" if policy == "proactive" else "when no spare comes in time"
        return f"Repair at {name}, {keep}, and exchange at {row['rush_name']} {when} {exchanges}"
    if row["model"] == "remote":
        means = [
            f"{verb} {row[slot]}"
            for verb, slot in (("print at", "print_name"), ("expedite from", "rush_name"))
            if row[slot]
        ]
        wait = row["wait_up_to_days_left"]
        unless = f" unless the resupply is within {counted(wait, 'day')}" if means and wait else ""
        return f"Buy from {row['supply_name']}, {keep}; in a shortage {' or '.join(means) or 'wait'}{unless}"
    text = f"{'Print at' if row['action'] == 'print' else 'Buy from'} {name}, "
    if row["order_qty"] > 1 and level:
        text += f"order {row['order_qty']:,} when down to {row['reorder_point']:,} (at most {level:,})"
    else:
        text += f"order up to {level:,}" if policy == "order_up_to" and level else keep
    return text + (f", and rush from {row['rush_name']} when out" if policy == "fast_resupply" else "")


def _limit(row: dict[str, Any]) -> str:
    parameter, value = row["limit_parameter"], row["limit_value"]
    subject = "demand" if parameter == "demand_per_year" else f"the {_QUANTITIES[parameter]} of {row['limit_name']}"
    unit = {"lead_time_days": " days", "demand_per_year": " a year"}.get(parameter, "")
    return f"holds until {subject} {'passes' if row['limit_rises'] else 'falls below'} {amount(value)}{unit}"
