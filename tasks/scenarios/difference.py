"""What differs between two plans."""

from typing import NamedTuple

import polars as pl

from ..plan.adapters.chosen import CHOICE
from ..plan.results.plan import Plan, Totals

_IS_OF_A_PART = pl.col("table").ne_missing("settings")
"""A warning about a setting has totals over all the parts, of which two plans may hold only some."""


class Side(NamedTuple):
    """One of two plans, over the parts that both have: its totals, and the recommendations that miss their target."""

    totals: Totals
    shared_cost: float
    infeasible: int


class Difference(NamedTuple):
    """`rows` has each stock point of the parts that both plans have, so that a part that drops out saves nothing.

    `rejects` and `warnings` are the messages that only the second plan has.
    """

    rows: pl.DataFrame
    before: Side
    after: Side
    rejects: list[str]
    warnings: list[str]
    currency: str | None


def compare(before: Plan, after: Plan) -> Difference:
    """The second plan against the first."""
    old, new = before["recommendations"], after["recommendations"]
    old, new = old.join(new, on="part_id", how="semi"), new.join(old, on="part_id", how="semi")
    return Difference(
        side_by_side(old, new),
        _side(old, before),
        _side(new, after),
        _only_in(after.findings.rejects, before.findings.rejects),
        _only_in(after.findings.warnings.filter(_IS_OF_A_PART), before.findings.warnings),
        after.routed.currency,
    )


def side_by_side(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """Two sets of recommendations. `change` is null where the choice and the stock are the same."""

    def brief(rows: pl.DataFrame) -> pl.DataFrame:
        batch = pl.when(pl.col("order_qty") > 1).then(pl.format(", order {}", "order_qty")).otherwise(pl.lit(""))
        text = pl.format("{} ({}, {}), keep {}{}", "action", "offer_id", "policy", "stock_level", batch)
        choice = pl.concat_str(pl.col("model", *CHOICE).fill_null(""), separator="\x1f")
        return rows.select("part_id", "site_id", cost="annual_cost", text=text, choice=choice)

    both = brief(before).join(brief(after), on=["part_id", "site_id"], how="full", coalesce=True, suffix="_new")
    change = (
        pl.when(pl.col("text").is_null())
        .then(pl.lit("added"))
        .when(pl.col("text_new").is_null())
        .then(pl.lit("removed"))
        .when(pl.col("choice") != pl.col("choice_new"))
        .then(pl.lit("flipped"))
        .when(pl.col("text") != pl.col("text_new"))
        .then(pl.lit("restocked"))
    )
    cost = pl.col("cost_new").fill_null(0) - pl.col("cost").fill_null(0)
    both = both.select("part_id", "site_id", change=change, before="text", after="text_new", annual_cost_change=cost)
    return both.sort("part_id", "site_id")


def _side(recommendations: pl.DataFrame, plan: Plan) -> Side:
    return Side(
        Totals.of(recommendations, plan.shared_cost), plan.shared_cost, int((~recommendations["feasible"]).sum())
    )


def _only_in(findings: pl.DataFrame, others: pl.DataFrame) -> list[str]:
    return findings.join(others, on="message", how="anti")["message"].sort().to_list()
