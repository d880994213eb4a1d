"""Checks of tonight's input against last night's, and of whether there is anything to publish."""

from typing import NamedTuple

import polars as pl

from ..findings import Findings, Recorder, SparewiseError
from .offers import warn_of_price_jumps
from .read import Portfolio

_FEWEST_ROWS_GUARDED = 4


class LastRun(NamedTuple):
    """What the last published run read: its supplier rows, and each offer's `last_price`."""

    supplier_rows: int
    prices: pl.DataFrame


def rows_of(portfolio: Portfolio, table: str) -> int:
    """The rows that a table's files gave."""
    return sum(receipt.rows_kept for receipt in portfolio.receipts if receipt.table == table)


def compare_with_last_run(portfolio: Portfolio, before: Findings, last: LastRun, accept_shrink: bool) -> Findings:
    """Stop at a supplier file that has lost most of its rows, and warn of prices that have leapt."""
    findings = Recorder(before)
    if (
        last.supplier_rows >= _FEWEST_ROWS_GUARDED
        and rows_of(portfolio, "suppliers") < last.supplier_rows / 2
        and not accept_shrink
    ):
        raise SparewiseError(
            f"{findings.files.get('suppliers', 'The suppliers table')} has {rows_of(portfolio, 'suppliers'):,} rows, "
            f"and had {last.supplier_rows:,} at the last run. "
            "It may be cut short, so the last results stay. If it is right, run again with --accept-shrink."
        )
    offers = findings.without_rejected(portfolio.tables["offers"])
    warn_of_price_jumps(offers.join(last.prices, on=["part_id", "offer_id"], maintain_order="left"), findings)
    return findings.close()


def require_publishable(findings: Findings, planned: pl.DataFrame, strict: bool) -> None:
    """Stop if no part is left, or if any row was refused and the run is strict."""
    messages = findings.rejects["message"]
    if not findings.without_rejected(planned).height:
        verdict = "No part can be planned"
    elif strict and len(messages):
        verdict = f"{len(messages):,} row{'s were' if len(messages) > 1 else ' was'} rejected and --strict is set"
    else:
        return
    more = [f"... and {len(messages) - 20:,} more; `sparewise check` lists them."] * (len(messages) > 20)
    raise SparewiseError("\n".join([f"{verdict}, so nothing was published.", *messages.head(20), *more]))
