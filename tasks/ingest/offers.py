"""The offers in force on the day: the latest price of each, the current one marked, and the catalogue's estimates."""

from dataclasses import replace

import polars as pl

from ...schemas.published import OFFERS
from ...schemas.settings import Reading
from ..findings import Recorder, shown
from .catalogue import estimated_offers
from .lead_times import supplier_name, with_real_lead_times
from .prices import last_orders, with_last_resorts, with_own_terms
from .read import Portfolio

PRICE_JUMP = 20
"""A price this many times its last, or as many times less, draws a warning."""


def settle_offers(portfolio: Portfolio, settings: Reading) -> Portfolio:
    """Add the table `offers`: one row per offer, in the order of the file, with its `row`."""
    findings, key = Recorder(portfolio.findings), ["part_id", "offer_id"]
    rows = portfolio.tables["suppliers"].with_columns(pl.col("unit_price") / pl.col("price_per"))
    rows = rows.filter(pl.col("valid_from").is_null() | (pl.col("valid_from") <= portfolio.as_of))
    if rows["valid_from"].null_count() < rows.height:
        rows = rows.sort(*key, "valid_from").with_columns(
            first_row=pl.col("row").min().over(key),
            last_price=pl.col("unit_price").shift().over(key),
            is_current=pl.col("is_current").forward_fill().over(key),
        )
        rows = rows.unique(key, keep="last").sort("first_row")
        warn_of_price_jumps(rows, findings)
    orders = portfolio.tables["orders"]
    rows = with_own_terms(rows.select(portfolio.tables["suppliers"].columns), portfolio, settings, findings)
    rows = with_last_resorts(with_real_lead_times(rows, orders, portfolio.as_of, findings), settings, findings)
    marked = pl.col("is_current").fill_null(False)
    twice = rows.filter(marked).filter(pl.struct("part_id", "kind").is_duplicated())
    findings.reject(
        twice, "suppliers", "is_current", pl.format("two {} offers are marked current. Mark one.", "kind"), "true"
    )
    unmarked = ~pl.col("part_id").is_in(rows.filter(marked & (pl.col("kind") == "conventional"))["part_id"].implode())
    eligible = (pl.col("kind") == "conventional") & pl.col("is_current").is_null()
    latest = last_orders(orders, portfolio.as_of).unique("part_id", keep="last").select("part_id", last_supplier="name")
    rows = rows.join(latest, on="part_id", how="left", maintain_order="left")
    last_used = eligible & supplier_name().eq_missing(pl.col("last_supplier"))
    eligible = last_used | (eligible & ~last_used.any().over("part_id"))
    rows = rows.with_columns(eligible=eligible)
    first = pl.col("eligible") & pl.struct("part_id", "eligible").is_first_distinct()
    rows = rows.with_columns(is_current=marked | (unmarked & first), is_estimated=False)
    offers = OFFERS.conform(rows, "row")
    if settings.catalogue.enabled:
        offers = pl.concat([offers, OFFERS.conform(estimated_offers(portfolio, offers, settings, findings), "row")])
    offers = offers.with_columns(position=pl.int_range(pl.len()).over("part_id"))
    return replace(portfolio, tables={**portfolio.tables, "offers": offers}, findings=findings.close())


def warn_of_price_jumps(offers: pl.DataFrame, findings: Recorder) -> None:
    """Warn where `unit_price` is far from `last_price`."""
    new, old = pl.col("unit_price"), pl.col("last_price")
    jumped = offers.filter((old > 0) & ((new >= PRICE_JUMP * old) | (new * PRICE_JUMP <= old)))
    problem = pl.format(
        "the price is {}, and was {}. Check its decimal mark, currency and pack size.", shown(new), shown(old)
    )
    findings.warn(jumped, "suppliers", "unit_price", problem, shown(new))
