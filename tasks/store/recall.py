"""What a run needs to know of the last one."""

import json

from ...schemas.settings import Planning
from ..ingest.guards import LastRun
from ..version import model_version
from .warehouse import Warehouse


def last_run(warehouse: Warehouse, settings: Planning) -> LastRun:
    """What tonight's input is compared with. Under other settings or code, the investment is expected to move."""
    known = dict(warehouse.frame("SELECT * FROM now_digests").iter_rows())
    latest = "FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1"
    rows = {"suppliers": warehouse.value(f"SELECT supplier_rows {latest}") or 0} | json.loads(known.get("rows", "{}"))
    is_alike = (known.get("settings"), known.get("model version")) == (settings.model_dump_json(), model_version())
    prices = warehouse.frame("SELECT part_id, offer_id, unit_price AS last_price FROM now_offers")
    return LastRun(rows, prices, warehouse.value(f"SELECT stock_investment {latest}") if is_alike else None)
