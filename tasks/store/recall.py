"""What a run needs to know of the last one."""

import polars as pl

from ..ingest.guards import LastRun
from .warehouse import Warehouse


def last_run(warehouse: Warehouse) -> LastRun:
    """What tonight's input is compared with."""
    rows = warehouse.value("SELECT supplier_rows FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1")
    return LastRun(rows or 0, warehouse.frame("SELECT part_id, offer_id, unit_price AS last_price FROM now_offers"))


def stored_fingerprints(warehouse: Warehouse) -> pl.DataFrame:
    """What each part's stored results were computed from."""
    return warehouse.frame("SELECT * FROM now_fingerprints")
