"""Checks of tonight's input against last night's, and of whether there is anything to publish."""

import polars as pl

from ..findings import Findings, SparewiseError
from ..plan.route import Routed
from ..store.warehouse import Warehouse
from .offers import warn_of_price_jumps
from .read import Portfolio

_FEWEST_ROWS_GUARDED = 4


def compare_with_last_run(warehouse: Warehouse, portfolio: Portfolio, routed: Routed, accept_shrink: bool) -> None:
    """Stop at a supplier file that has lost most of its rows, and warn of prices that have leapt."""
    before = (
        warehouse.value("SELECT supplier_rows FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1") or 0
    )
    if before >= _FEWEST_ROWS_GUARDED and portfolio.supplier_rows < before / 2 and not accept_shrink:
        raise SparewiseError(
            f"{portfolio.findings.files['suppliers']} has {portfolio.supplier_rows:,} rows, "
            f"and had {before:,} at the last run. "
            "It may be cut short, so the last results stay. If it is right, run again with --accept-shrink."
        )
    last = warehouse.frame("SELECT part_id, offer_id, unit_price AS last_price FROM now_offers")
    warn_of_price_jumps(routed.offers.join(last, on=["part_id", "offer_id"], maintain_order="left"), portfolio.findings)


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
