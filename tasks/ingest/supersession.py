"""Passing a replaced part's demand to the last of its successors. Its stock follows when today's position is taken."""

from dataclasses import replace

import polars as pl

from ...schemas.inputs import KEY
from ..findings import Recorder
from .read import Inputs


def supersede(inputs: Inputs) -> Inputs:
    """Make `superseded_by` the end of each chain. An old part is left with no demand, so it is planned to keep none."""
    tables, findings = dict(inputs.tables), Recorder(inputs.findings)
    if not tables["parts"]["superseded_by"].count():
        return inputs
    heirs = _heirs(tables["parts"], set(tables["listed_parts"]["part_id"]), findings)
    is_old, heir = pl.col("part_id").is_in(list(heirs)), pl.col("part_id").replace(heirs)
    demand = tables["demand"].with_columns(heir)
    # A period that only one part of a chain lacks is not missing for the chain.
    has_figure = (pl.col("quantity").count() > 0).over(*KEY, "date") & pl.col("part_id").is_in(list(heirs.values()))
    tables["demand"] = demand.filter(pl.col("quantity").is_not_null() | ~has_figure)
    tables["kits"] = tables["kits"].with_columns(heir).unique(["kit_id", "part_id"], keep="first", maintain_order=True)
    renamed = tables["breakdown"].with_columns(heir, pl.col("assembly_id").replace(heirs))
    tables["breakdown"] = renamed.unique(["assembly_id", "part_id"], keep="first", maintain_order=True)
    for name, key in (("parts", ["part_id"]), ("part_sites", KEY)):
        rows, rate = tables[name], pl.col("demand_per_year")
        passed = (
            rows.filter(is_old)
            .group_by(heir, *key[1:])
            .agg(pl.col("row").min(), passed=pl.when(rate.count() > 0).then(rate.sum()))
        )
        passed = passed.with_columns(
            passed=pl.when(~pl.col("part_id").is_in(demand["part_id"].implode())).then("passed")
        )
        if name == "part_sites":
            rows = pl.concat([rows, passed.drop("passed").join(rows, on=key, how="anti").sort(key)], how="diagonal")
        rows = rows.join(passed.drop("row"), on=key, how="left", maintain_order="left")
        tables[name] = rows.with_columns(
            demand_per_year=pl.when(is_old).then(0.0).otherwise(rate.fill_null(pl.col("passed"))),
            min_stock=pl.when(~is_old).then("min_stock"),
        ).drop("passed")
    tables["parts"] = tables["parts"].with_columns(superseded_by=pl.when(is_old).then(heir))
    tables["site_defaults"] = tables["site_defaults"].filter(~is_old)
    for name in ("parts", "part_sites", "demand", "kits", "suppliers"):
        tables[name] = findings.without_rejected(tables[name])
    return replace(inputs, tables=tables, findings=findings.close())


def _heirs(parts: pl.DataFrame, listed: set[str], findings: Recorder) -> dict[str, str]:
    """Each old part's last successor. A chain that loops, or that leads to no part, is refused."""
    old = parts.drop_nulls("superseded_by")
    heirs: dict[str, str] = {}
    successor, problems = dict(old.select("part_id", "superseded_by").iter_rows()), []
    for part in successor:
        chain, last = {part: None}, successor[part]
        while last in successor and last not in chain:
            chain[last], last = None, heirs.get(last, successor[last])
        if last in chain:
            problems.append(
                f"the successors form a loop: {' -> '.join([*chain, last])}. Leave the newest part's blank."
            )
        elif last not in listed:
            problems.append(f'its successor "{last}" is not in the parts table. Add it, or correct the name.')
        else:
            problems.append("")
            heirs[part] = last
    faulty = old.with_columns(problem=pl.Series(problems)).filter(pl.col("problem") != "")
    findings.reject(faulty, "parts", "superseded_by", pl.col("problem"), pl.col("superseded_by"))
    return heirs
