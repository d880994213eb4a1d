"""The store step: a run's inputs and results into the warehouse."""

from collections import defaultdict
from pathlib import Path

import polars as pl

from ...schemas.results import PER_PART
from ...schemas.stored import STORED
from ..demand.estimate import Demand
from ..ingest.read import Portfolio
from ..plan.batches import model_version
from ..plan.evaluate import Evaluated
from ..plan.route import Routed
from .changes import changes
from .print_cases import print_ranking, printer_cases, site_materials
from .warehouse import Warehouse


class Staging:
    """Batches' results, parked on disk as they arrive so that memory holds only a few."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, list[Path]] = defaultdict(list)
        self.failures: dict[str, str] = {}

    def add(self, result: Evaluated) -> None:
        """Park one batch's results."""
        self.failures |= result.failures
        for name, rows in result.tables.items():
            if rows.height:
                self.files[name].append(self.folder / f"{name}-{len(self.files[name])}.parquet")
                rows.write_parquet(self.files[name][-1], compression="lz4", statistics=False)

    def report_failures(self, portfolio: Portfolio) -> None:
        """Reject the parts that their models gave up on."""
        failed = portfolio.tables["parts"].filter(pl.col("part_id").is_in(list(self.failures)))
        portfolio.findings.reject(
            failed, "parts", None, pl.format("{}: {}", "part_id", pl.col("part_id").replace(self.failures))
        )
        for table, group in (("parts", "fleet_id"), ("kits", "kit_id")):
            lost = portfolio.tables[table].filter(pl.col("part_id").is_in(list(self.failures))).drop_nulls(group)
            portfolio.findings.warn(
                lost, table, group, pl.format("{} is not planned, so the figures of {} leave it out.", "part_id", group)
            )


def store(
    warehouse: Warehouse,
    run: int,
    portfolio: Portfolio,
    demand: Demand,
    routed: Routed,
    parts: pl.DataFrame,
    solved: pl.DataFrame,
    staging: Staging,
) -> None:
    """`parts` are all the planned parts with their fingerprints, and `solved` those whose results are staged."""
    findings, settings = portfolio.findings, portfolio.settings
    parts = findings.without_rejected(parts)
    dropped = warehouse.frame("SELECT part_id FROM now_fingerprints").join(parts, on="part_id", how="anti")
    replaced = pl.concat([solved.select("part_id"), dropped])

    tables = {name: portfolio.tables[name] for name in ("parts", "sites", "part_sites", "fleets", "kits")}
    tables |= {"supplier_rows": portfolio.tables["suppliers"], "offers": routed.offers, "stock_points": routed.points}
    tables |= {"demand": _summed(portfolio), "demand_estimates": demand.estimates, "calibration": demand.calibration}
    tables = {
        name: findings.without_rejected(rows) if staging.failures and "part_id" in rows.columns else rows
        for name, rows in tables.items()
    }
    unlisted = routed.points.select("site_id").unique().join(tables["sites"], on="site_id", how="anti")
    tables |= {"sites": pl.concat([tables["sites"], unlisted], how="diagonal"), "fingerprints": parts}
    known = dict(warehouse.frame("SELECT * FROM now_digests").iter_rows())
    digests = {"settings": settings.for_models() + settings.methods.model_dump_json(), "model version": model_version()}

    def replace(name: str, rows: pl.DataFrame, into: Warehouse = warehouse) -> None:
        rows = STORED[name].conform(rows)
        digests[name] = f"{pl.__version__} {rows.height} {rows.hash_rows().sum()}"
        if digests[name] != known.get(name):
            into.replace_table(run, name, rows)

    def update(into: Warehouse, name: str) -> None:
        if name in tables:
            replace(name, tables[name], into)
        elif replaced.height:
            into.replace_parts(run, name, replaced, staging.files[name])

    warehouse.for_each([*PER_PART, *tables], update)
    replace("printer_cases", printer_cases(warehouse, findings))
    replace("site_materials", site_materials(warehouse, settings))
    replace("print_ranking", print_ranking(warehouse, settings, findings))
    causes = [name for name in ("settings", "model version") if digests[name] != known.get(name)]
    # The same change can happen again, so each run's rows are its own.
    warehouse.replace_table(run, "changes", STORED["changes"].empty())
    if known:
        warehouse.replace_table(run, "changes", changes(warehouse, run, causes))
    replace("rejects", findings.rejects)
    replace(
        "warnings", pl.concat([findings.warnings, warehouse.frame("SELECT * FROM now_model_notes")], how="diagonal")
    )
    warehouse.replace_table(run, "digests", pl.DataFrame({"name": list(digests), "digest": list(digests.values())}))
    totals = warehouse.frame(
        "SELECT sum(annual_cost) annual_cost, sum(annual_saving) annual_saving, sum(stock_investment) stock_investment "
        "FROM now_recommendations"
    )
    evaluated = solved.height - len(staging.failures)
    warehouse.update_run(
        run,
        currency=settings.currency or next(iter(findings.currencies), None),
        discount_rate_per_year=settings.discount_rate_per_year,
        methods=" ".join(f"{model}={method}" for model, method in settings.methods if method != "exact") or None,
        parts_evaluated=evaluated,
        parts_reused=parts.height - evaluated,
        parts_rejected=portfolio.tables["listed_parts"]["part_id"].n_unique() - parts.height,
        rows_rejected=findings.rejects.height,
        supplier_rows=portfolio.supplier_rows,
        recommendations_changed=warehouse.value("SELECT count(*) FROM now_changes"),
        **totals.row(0, named=True),
    )


def _summed(portfolio: Portfolio) -> pl.DataFrame:
    """Demand up to the run's date, with one row for each day's movements."""
    rows = portfolio.tables["demand"].filter(pl.col("date") <= portfolio.as_of)
    if portfolio.periods:
        return rows
    quantity = pl.when(pl.col("quantity").count() > 0).then(pl.col("quantity").sum().round(9))
    return rows.group_by("part_id", "site_id", "date", "unit").agg(quantity=quantity)
