"""What a run needs to know of the last one."""

import json

import polars as pl

from ...schemas.inputs import NO_SITE
from ...schemas.settings import Planning
from ..ingest.guards import LastRun
from ..plan.results.known_bounds import Known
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


def investment(warehouse: Warehouse, run: int) -> float:
    """A stored run's total."""
    return float(warehouse.value("SELECT coalesce(stock_investment, 0) FROM runs WHERE run_id = ?", run))


def stored_fingerprints(warehouse: Warehouse) -> pl.DataFrame:
    """What each part's stored results were computed from."""
    return warehouse.frame("SELECT * FROM now_fingerprints")


def known_searches(warehouse: Warehouse, parts: pl.Series) -> Known:
    """Some parts' stored break-evens, with what they were found from."""
    searches = warehouse.rows_of("searches", parts)
    return Known(searches, warehouse.rows_of("break_evens", searches["part_id"])) if searches.height else Known()


def recommendations(warehouse: Warehouse) -> pl.DataFrame:
    """What the actions follow from. A price break of today's supplier is no switch."""
    return warehouse.frame(
        f"""WITH sources AS (
               SELECT part_id, offer_id, kind, coalesce(supplier, regexp_replace(offer_id, ' from \\d+$', '')) AS name
               FROM now_offers),
           today AS (FROM now_options WHERE is_baseline),
           marked AS (
               SELECT r.*, t.policy IS NOT NULL AND (
                           r.policy <> t.policy OR r.rush_offer_id IS DISTINCT FROM t.rush_offer_id
                           OR (new.name, new.kind) <> (old.name, old.kind)
                           OR (r.offer_id <> r.supply_offer_id AND r.supply_offer_id <> t.supply_offer_id)) AS is_switch
               FROM now_recommendations r LEFT JOIN today t USING (part_id, site_id)
               LEFT JOIN sources new ON new.part_id = r.part_id AND new.offer_id = r.offer_id
               LEFT JOIN sources old ON old.part_id = r.part_id AND old.offer_id = t.offer_id)
           SELECT part_id, site_id, network_id, supplier, policy, supply_offer_id, repair_offer_id, print_offer_id,
                  rush_offer_id, stock_level, reorder_point, order_qty,
                  service_level, annual_cost, annual_saving, today_service_level, today_annual_cost,
                  is_overridden, is_switch, CASE WHEN is_switch THEN reason END AS reason,
                  coalesce(here, anywhere) AS periods_with_demand
           FROM marked
           LEFT JOIN (SELECT part_id, site_id, periods_with_demand AS here FROM now_demand_estimates)
               USING (part_id, site_id)
           LEFT JOIN (SELECT part_id, periods_with_demand AS anywhere FROM now_demand_estimates
                      WHERE site_id = '{NO_SITE}') USING (part_id)"""
    )
