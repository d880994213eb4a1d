"""Replaying the published recommendations by simulation, from the published tables alone."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ...models.simulation import interval
from ...schemas.published import OFFERS, STOCK_POINTS
from ..plan.problem.build import as_of_today
from ..publish.snapshots import read_published
from .simulators import SIMULATORS, Decision, Row

FOLDER = "simulation"
SLACK = 0.005
"""A prediction also agrees if it is this close: a shortage too rare to be seen leaves an interval too narrow."""


def simulate(
    folder: Path, seed: int, replications: int, sample: int | None, tick: Callable[[int, int], None]
) -> pl.DataFrame:
    """A row per recommendation, or per network: predicted and simulated cost and service, with 99% intervals."""
    run = read_published(folder, "runs").collect().row(-1, named=True)
    rows = read_published(folder, "recommendations").drop("reason").collect()
    if "remote=run_to_failure" in (run["methods"] or ""):  # Its actions depend on a state that the table does not give.
        rows = rows.filter(pl.col("model") != "remote")
    rows = rows.filter(pl.col("model").is_in(list(SIMULATORS)))
    if "repair_wait_days" in rows.columns:  # An assembly cannot be simulated without its parts.
        rows = rows.filter(pl.col("repair_wait_days").count().over("part_id") == 0)
    if sample:
        parts = rows["part_id"].unique().sort()
        rows = rows.filter(pl.col("part_id").is_in(parts.sample(min(sample, len(parts)), seed=seed).implode()))
    codes = pl.col("action").replace_strict({"wait": 0, "print": 1, "expedite": 2}).sort_by("days_left")
    actions = read_published(folder, "remote_policies").group_by("part_id", "site_id").agg(actions=codes).collect()
    rows = rows.join(
        STOCK_POINTS.conform(read_published(folder, "stock_points").collect()), on=["part_id", "site_id"]
    ).join(actions, on=["part_id", "site_id"], how="left")
    offers = read_published(folder, "offers").collect().join(rows, on="part_id", how="semi")
    offers = as_of_today(OFFERS.conform(offers).sort("part_id", "position"))
    by_id = {(offer["part_id"], offer["offer_id"]): offer for offer in offers.iter_rows(named=True)}
    records: list[Row] = []
    for done, sites in _decisions(rows):
        tick(done, rows.height)
        records.append(
            _compare(Decision(sites, by_id, run["discount_rate_per_year"]), seed, replications)
            | {"run_id": run["run_id"]}
        )
    return pl.DataFrame(records)


def _decisions(rows: pl.DataFrame) -> Iterator[tuple[int, list[Row]]]:
    sites: list[Row] = []
    alone = (pl.col("model") == "depot") & (pl.col("policy") != "via_depot")
    ordered = rows.with_columns(is_base=(pl.col("site_id") != pl.col("network_id")).fill_null(False) & ~alone)
    for done, row in enumerate(ordered.sort("part_id", "network_id", "is_base", "site_id").iter_rows(named=True)):
        if sites and not row["is_base"]:
            yield done, sites
            sites = []
        sites.append(row)
    if sites:
        yield rows.height, sites


def _compare(decision: Decision, seed: int, replications: int) -> Row:
    row, rates = decision.row, decision.rates
    name = hashlib.sha256(f"{row['part_id']}\n{row['site_id']}".encode()).digest()
    rng = np.random.default_rng([seed, *name[:8]])  # A part's draws do not depend on which others are simulated.
    once = SIMULATORS[row["model"]]
    runs = np.array([once(decision, rng) if rates.sum() else (0.0, 1.0) for _ in range(replications)]) + [
        decision.development,
        0,
    ]
    service = np.average([site["service_level"] for site in decision.sites], weights=rates) if rates.sum() else 1.0
    predicted = {"annual_cost": sum(site["annual_cost"] for site in decision.sites), "service_level": float(service)}
    record = {key: row[key] for key in ("part_id", "site_id", "model", "policy")}
    for place, (figure, value) in enumerate(predicted.items()):
        seen, slack = interval(runs[:, place]), SLACK * (1 if place else value)
        record |= {
            f"predicted_{figure}": value,
            f"simulated_{figure}": seen.mean,
            f"{figure}_low": seen.low,
            f"{figure}_high": seen.high,
        }
        record[f"{figure}_agrees"] = bool(seen.low <= value <= seen.high or abs(seen.mean - value) <= slack)
    return record
