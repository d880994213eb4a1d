"""The offers in force on the day: the latest price of each, the current one marked, and the catalogue's estimates."""

import datetime as dt
from dataclasses import replace

import polars as pl

from ...schemas.published import OFFERS
from ...schemas.settings import Reading
from ..findings import Recorder, shown
from .catalogue import estimated_offers
from .lead_times import supplier_name, with_real_lead_times
from .prices import last_orders, with_last_resorts, with_own_terms
from .read import Inputs

PRICE_JUMP = 20
"""A price this many times its last, or as many times less, draws a warning."""
_KEY = ["part_id", "offer_id"]


def settle_offers(inputs: Inputs, settings: Reading) -> Inputs:
    """Add the table `offers`: one row per offer and price break, in the order of the file, with its `row`."""
    findings, as_of, tables = Recorder(inputs.findings), inputs.as_of, inputs.tables
    rows = _in_force(tables["suppliers"].with_columns(pl.col("unit_price") / pl.col("price_per")), as_of, findings)
    rows = with_own_terms(rows, inputs, settings, findings)
    rows = with_last_resorts(with_real_lead_times(rows, tables["orders"], as_of, findings), settings, findings)
    repairables = tables["parts"].filter("repairable")["part_id"]
    rows = _with_current(_as_price_breaks(rows), last_orders(tables["orders"], as_of), repairables, findings)
    offers = OFFERS.conform(
        _with_last_chances(rows, tables["suppliers"], as_of).with_columns(is_estimated=False), "row"
    )
    if settings.catalogue.enabled:
        offers = pl.concat([offers, OFFERS.conform(estimated_offers(inputs, offers, settings, findings), "row")])
    offers = offers.with_columns(position=pl.int_range(pl.len()).over("part_id"))
    return replace(inputs, tables={**tables, "offers": offers}, findings=findings.close())


def warn_of_price_jumps(offers: pl.DataFrame, findings: Recorder) -> None:
    """Warn where `unit_price` is far from `last_price`."""
    new, old = pl.col("unit_price"), pl.col("last_price")
    jumped = offers.filter((old > 0) & ((new >= PRICE_JUMP * old) | (new * PRICE_JUMP <= old)))
    problem = pl.format(
        "the price is {}, and was {}. Check its decimal mark, currency and pack size.", shown(new), shown(old)
    )
    findings.warn(jumped, "suppliers", "unit_price", problem, shown(new))


def _in_force(listed: pl.DataFrame, as_of: dt.date, findings: Recorder) -> pl.DataFrame:
    key = [*_KEY, "from_qty"]
    rows = listed.filter(pl.col("valid_from").fill_null(as_of) <= as_of, pl.col("valid_to").fill_null(as_of) >= as_of)
    if rows["valid_from"].count():
        rows = rows.sort(*key, "valid_from").with_columns(
            first_row=pl.col("row").min().over(key),
            last_price=pl.col("unit_price").shift().over(key),
            is_current=pl.col("is_current").forward_fill().over(key),
        )
        rows = rows.unique(key, keep="last").sort("first_row")
        warn_of_price_jumps(rows, findings)
    return rows.select(listed.columns)


def _as_price_breaks(rows: pl.DataFrame) -> pl.DataFrame:
    """Each break past an offer's first is an offer of its own, with that least order."""
    if not (rows["from_qty"] > 1).any():
        return rows
    is_break = pl.col("from_qty") > pl.col("from_qty").min().over(_KEY)
    marked = pl.when(pl.col("is_current").count().over(_KEY) > 0).then(pl.col("is_current").any().over(_KEY))
    return rows.with_columns(
        offer_id=pl.when(is_break).then(pl.format("{} from {}", "offer_id", "from_qty")).otherwise("offer_id"),
        is_current=pl.when(is_break).then(False).otherwise(marked),
    )


def _with_current(rows: pl.DataFrame, orders: pl.DataFrame, repairables: pl.Series, findings: Recorder) -> pl.DataFrame:
    """The conventional offer that is marked; else the one last ordered from; else the first.

    A consumable whose additive offer is marked is printed today, so it needs no conventional one.
    """
    marked, conventional = pl.col("is_current").fill_null(False), pl.col("kind") == "conventional"
    twice = rows.filter(marked).filter(pl.struct("part_id", "kind").is_duplicated())
    problem = pl.format("two {} offers are marked current. Mark one.", "kind")
    findings.reject(twice, "suppliers", "is_current", problem, "true")
    latest = orders.unique("part_id", keep="last").select("part_id", last_supplier="name")
    replaces_buying = (pl.col("kind") == "additive") & ~pl.col("part_id").is_in(repairables.implode())
    unmarked = conventional & pl.col("is_current").is_null() & ~_in_its_part(marked & (conventional | replaces_buying))
    rows = rows.join(latest, on="part_id", how="left", maintain_order="left").with_columns(eligible=unmarked)
    last_used = pl.col("eligible") & supplier_name().eq_missing(pl.col("last_supplier"))
    rows = rows.with_columns(eligible=last_used | (pl.col("eligible") & ~_in_its_part(last_used)))
    return rows.with_columns(
        is_current=marked | (pl.col("eligible") & pl.struct("part_id", "eligible").is_first_distinct())
    )


def _in_its_part(condition: pl.Expr) -> pl.Expr:
    """Whether any of a part's rows meets a condition. Where few do, this is far quicker than grouping them all."""
    return pl.col("part_id").is_in(pl.col("part_id").filter(condition).implode())


def _with_last_chances(rows: pl.DataFrame, listed: pl.DataFrame, as_of: dt.date) -> pl.DataFrame:
    """Mark the offers after which a part has no source of new units, counting those that have yet to start."""
    is_new = pl.col("kind").is_in(["conventional", "additive"])
    sources = pl.concat(
        [
            each.filter(is_new).select("part_id", "valid_to")
            for each in (rows, listed.filter(pl.col("valid_from") > as_of))
        ]
    )
    ending = sources.join(sources.filter(pl.col("valid_to").is_null()), on="part_id", how="anti")
    ends = ending.group_by("part_id").agg(last_day=pl.col("valid_to").max())
    rows = rows.join(ends, on="part_id", how="left", maintain_order="left")
    return rows.with_columns(is_last_chance=(is_new & (pl.col("valid_to") == pl.col("last_day"))).fill_null(False))
