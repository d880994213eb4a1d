"""The store step: a run's inputs and results into the warehouse."""

import json
import math
from typing import NamedTuple

import polars as pl

from ...schemas.inputs import KEY
from ...schemas.results import PER_PART
from ...schemas.settings import Planning, Printing
from ...schemas.stored import STORED
from ..findings import Recorder
from ..plan.problem.routed import Routed
from ..plan.results.comparison import Comparison, totals
from ..version import model_version
from .changes import changes
from .parking import Parked, digest_of
from .print_cases import print_ranking, printer_cases, site_materials
from .recall import stored_fingerprints
from .staging import Solved
from .warehouse import Warehouse


class Planned(NamedTuple):
    """What the steps before this one have made."""

    inputs: Parked
    routed: Routed
    solved: Solved
    comparison: Comparison
    calibration: pl.DataFrame
    positions: pl.DataFrame
    printers: pl.DataFrame


class _Writer:
    """Replaces whole tables, skipping those whose digest is the last run's."""

    def __init__(self, warehouse: Warehouse, run: int, settings: Planning) -> None:
        self.warehouse, self.run = warehouse, run
        self.known = dict(warehouse.frame("SELECT * FROM now_digests").iter_rows())
        self.digests = {"settings": settings.model_dump_json(), "model version": model_version()}

    def has_changed(self, name: str) -> bool:
        return self.digests[name] != self.known.get(name)

    def replace(self, name: str, rows: pl.DataFrame, into: Warehouse | None = None) -> None:
        rows = STORED[name].conform(rows)
        self.digests[name] = digest_of(rows)
        if self.has_changed(name):
            (into or self.warehouse).replace_table(self.run, name, rows)

    def replace_with_parked(self, name: str, inputs: Parked, into: Warehouse) -> None:
        self.digests[name] = inputs.digests[name]
        if self.has_changed(name):
            into.replace_table_from(self.run, name, inputs.files[name])

    def close(self) -> None:
        digests = pl.DataFrame({"name": list(self.digests), "digest": list(self.digests.values())})
        self.warehouse.replace_table(self.run, "digests", digests)


def store(warehouse: Warehouse, run: int, planned: Planned, planning: Planning, printing: Printing) -> None:
    """Store a run's inputs and results, and derive what spans parts."""
    inputs, solved, writer = planned.inputs, planned.solved, _Writer(warehouse, run, planning)
    findings, made = Recorder(solved.findings), _made_afresh(planned)
    warehouse.memory.make_room(planned.routed.points.height, max(inputs.longest_table, planned.routed.offers.height))
    parts = _without_failed(solved.work.parts, solved)
    dropped = stored_fingerprints(warehouse).join(parts, on="part_id", how="anti")
    replaced = pl.concat([solved.work.due.select("part_id"), dropped.select("part_id")])

    def update(into: Warehouse, name: str) -> None:
        if name in inputs.files and not solved.failed:
            writer.replace_with_parked(name, inputs, into)
        elif name not in PER_PART:
            writer.replace(name, _without_failed(made[name] if name in made else inputs.table(name), solved), into)
        elif replaced.height:
            into.replace_parts(run, name, replaced, solved.files.get(name, []))

    warehouse.for_each([*PER_PART, *inputs.files, *made], update)
    writer.replace("comparison", _with_recommended(planned.comparison, warehouse))
    writer.replace("printer_cases", printer_cases(warehouse, findings))
    writer.replace("site_materials", site_materials(warehouse, printing))
    writer.replace("print_ranking", print_ranking(warehouse, printing, findings))
    # The same change can happen again, so each run's rows are its own.
    warehouse.replace_table(run, "changes", STORED["changes"].empty())
    if writer.known:
        causes = [name for name in ("settings", "model version") if writer.has_changed(name)]
        warehouse.replace_table(run, "changes", changes(warehouse, run, causes))
    overrun = planned.printers.filter(pl.col("hours_used") > pl.col("printer_hours_per_year") * (1 + 1e-6))
    problem = pl.format(
        "{} needs {} hours for parts that can only be printed.", "site_id", pl.col("hours_used").round()
    )
    findings.warn(overrun, "sites", "printer_hours_per_year", problem)
    found, notes = findings.close(), warehouse.frame("SELECT * FROM now_model_notes")
    writer.replace("rejects", found.rejects)
    writer.replace("warnings", pl.concat([found.warnings, notes], how="diagonal"))
    writer.digests["rows"] = json.dumps(inputs.rows_read)
    writer.close()
    warehouse.update_run(run, **_facts(warehouse, planned, planning, parts.height))


def store_actions(warehouse: Warehouse, run: int, actions: pl.DataFrame, curves: pl.DataFrame) -> None:
    """Store what to do today, and the curves that explain it."""
    warehouse.replace_table(run, "actions", actions)
    warehouse.replace_table(run, "cost_curves", curves)


def _made_afresh(planned: Planned) -> dict[str, pl.DataFrame]:
    """The tables, other than the parked ones, that every run makes whole."""
    inputs, routed, solved, comparison, calibration, positions, printers = planned
    unlisted = routed.points.select("site_id").unique().join(inputs.sites, on="site_id", how="anti")
    return {
        "sites": pl.concat([inputs.sites, unlisted], how="diagonal"),
        "offers": routed.offers,
        "stock_points": routed.points,
        "calibration": calibration,
        "fingerprints": solved.work.parts,
        "service_curve": comparison.curve,
        "positions": positions,
        "printer_sites": printers,
    }


def _without_failed(rows: pl.DataFrame, solved: Solved) -> pl.DataFrame:
    return rows.filter(~pl.col("part_id").is_in(solved.failed)) if solved.failed and "part_id" in rows.columns else rows


def _with_recommended(comparison: Comparison, warehouse: Warehouse) -> pl.DataFrame:
    """Add the recommendations' own row, over the same stock points."""
    if not comparison.points.height:
        return comparison.plans
    figures = ("service_level", "line_service_level", "stock_investment")
    ours = warehouse.frame(f"SELECT part_id, site_id, {', '.join(figures)} FROM now_recommendations")
    row = totals(comparison.points.drop(figures).join(ours, on=KEY, maintain_order="left"), "recommended")
    return pl.concat([comparison.plans, STORED["comparison"].conform(pl.DataFrame([row]))])


def _facts(warehouse: Warehouse, planned: Planned, settings: Planning, parts: int) -> dict[str, object]:
    """The run's own row."""
    inputs, solved = planned.inputs, planned.solved
    evaluated = solved.work.due.height - len(solved.failed)
    methods = " ".join(f"{model}={method}" for model, method in settings.methods.items() if method != "exact")
    printers = float(planned.printers["printer_cost_per_year"].sum())
    figures = warehouse.frame("SELECT annual_cost, annual_saving, stock_investment FROM now_recommendations")
    sums = pl.DataFrame({each.name: [_exact_sum(each)] for each in figures}, figures.schema).with_columns(
        pl.col("annual_cost") + printers, pl.col("annual_saving") - printers, printer_cost_per_year=printers
    )
    return {
        "currency": inputs.currency,
        "discount_rate_per_year": settings.discount_rate_per_year,
        "service_measure": settings.service_measure,
        "methods": methods or None,
        "parts_evaluated": evaluated,
        "parts_reused": parts - evaluated,
        "parts_rejected": inputs.parts_listed - parts,
        "rows_rejected": solved.findings.rejects.height,
        "supplier_rows": inputs.rows_read["suppliers"],
        "recommendations_changed": warehouse.value("SELECT count(*) FROM now_changes"),
        **sums.row(0, named=True),
    }


def _exact_sum(values: pl.Series) -> float | None:
    """The same to the last digit in any order, so that it does not depend on which run stored which row."""
    return math.fsum(values.drop_nulls()) if values.count() else None
