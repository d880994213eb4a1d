"""Putting the planner's overrides on their stock points."""

import polars as pl

from ....schemas.inputs import KEY, NO_SITE
from ...findings import Recorder
from ..adapters import MODELS

OVERRIDDEN = ("pinned_level", "pinned_reorder_point", "pinned_offer_id")
IS_OVERRIDDEN = pl.any_horizontal(pl.col(OVERRIDDEN).is_not_null())


def with_overrides(
    points: pl.DataFrame, overrides: pl.DataFrame, offers: pl.DataFrame, findings: Recorder
) -> pl.DataFrame:
    """Add each stock point's overrides. A row that cannot hold is refused, and its part is planned without it."""
    heirs = points.drop_nulls("superseded_by").select("part_id", "superseded_by").unique()
    problem = pl.format(
        "{} is superseded, so this override is not used. Give {} one of its own.", "part_id", "superseded_by"
    )
    findings.warn(overrides.join(heirs, on="part_id", maintain_order="left"), "overrides", "part_id", problem)
    overrides = overrides.join(heirs, on="part_id", how="anti", maintain_order="left")
    places = points.select(*KEY, "model", place=pl.coalesce("network_id", "site_id"), places=pl.len().over("part_id"))
    rows = overrides.rename({"site_id": "given"}).join(places, on="part_id", maintain_order="left_right")
    given, sets_level = (
        pl.col("given").replace(NO_SITE, None),
        pl.coalesce("stock_level", "reorder_point").is_not_null(),
    )
    rows = rows.with_columns(here=given.is_null() | (given == pl.col("site_id"))).with_columns(
        known=pl.col("here").any().over("row")
    )
    rows = _with_offers(rows.filter(pl.col("here") | ~pl.col("known")), offers)
    sources = pl.col("pinned_offer_id").drop_nulls().n_unique().over("part_id", "place")
    faults = (
        (~pl.col("known"), "site_id", pl.format('{} is not planned at "{}". Correct the site.', "part_id", "given")),
        (
            given.is_null() & (pl.col("places") > 1) & sets_level,
            "site_id",
            pl.format("{} is at several sites. Say which.", "part_id"),
        ),
        (
            pl.col("offer_id").is_not_null() & pl.col("pinned_offer_id").is_null(),
            "offer_id",
            pl.format(
                '{} has no offer "{}" that its model can use. `sparewise explain` lists them.', "part_id", "offer_id"
            ),
        ),
        (
            sources > 1,
            "offer_id",
            pl.format("{} has overrides for two offers at one site or network. Keep one.", "part_id"),
        ),
    )
    for at_fault, column, problem in faults:
        findings.reject(faulty := rows.filter(at_fault), "overrides", column, problem)
        rows = rows.join(faulty, on="row", how="anti", maintain_order="left")
    outside = rows.join(points.select(*KEY, "min_stock", "max_stock"), on=KEY, maintain_order="left")
    for name, passes in (("min_stock", pl.Expr.lt), ("max_stock", pl.Expr.gt)):
        problem = pl.format("the override of {} wins over its {} of {}.", "part_id", pl.lit(name), name)
        level = pl.coalesce("stock_level", pl.col("reorder_point") + 1)
        findings.warn(outside.filter(passes(level, pl.col(name))), "overrides", "stock_level", problem)
    note = pl.concat_str(
        pl.lit("Overridden"), pl.format(" until {}", "until"), pl.format(": {}", "reason"), ignore_nulls=True
    )
    overridden = rows.select(
        *KEY, "pinned_offer_id", pinned_level="stock_level", pinned_reorder_point="reorder_point", pin_note=note
    )
    overridden = overridden.filter(IS_OVERRIDDEN).group_by(KEY).agg(pl.all().drop_nulls().last())
    return points.join(overridden, on=KEY, how="left", maintain_order="left")


def _with_offers(rows: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """The offer of that name, or else that supplier's first."""
    kinds = [
        (model.name, kind)
        for model in MODELS
        for policy in model.policies
        for among in policy.slots.values()
        for kind in among
    ]
    usable = offers.join(rows, on="part_id", how="semi").join(
        pl.DataFrame(kinds, ["model", "kind"], orient="row").unique(), on="kind"
    )
    names = pl.concat(
        usable.sort("position").select(
            "part_id", "model", name=pl.col(column).str.to_lowercase(), pinned_offer_id="offer_id"
        )
        for column in ("offer_id", "supplier")
    ).unique(["part_id", "model", "name"], keep="first")
    rows = rows.with_columns(name=pl.col("offer_id").str.to_lowercase())
    return rows.join(names, on=["part_id", "model", "name"], how="left", maintain_order="left")
