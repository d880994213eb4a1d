"""Public demand data that may not be redistributed. Without it beside the checkout, these tests skip."""

import datetime as dt
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sparewise

REAL = Path(__file__).parents[2] / "shared" / "real"
AFRESH = 'start_from = "targets"\n'
pytestmark = pytest.mark.skipif(not REAL.is_dir(), reason="the public data sets are not beside the checkout")


def backtest(cli, tmp_path, name, settings=""):
    folder = shutil.copytree(REAL / name, tmp_path / "in", copy_function=shutil.copyfile)
    (folder / "sparewise.toml").write_text(f"{settings}\n{(folder / 'sparewise.toml').read_text()}")
    assert cli("backtest", folder, "--out", tmp_path).status == 0
    summary = pl.read_parquet(tmp_path / "backtest" / "summary.parquet").filter(demand_class="all")
    return summary.select("method", "delivered_by_units", "delivered_by_lines", "stock_investment").rows_by_key(
        "method", unique=True
    )


@pytest.mark.parametrize(("name", "parts"), [("raf", 5000), ("carparts", 2674), ("refinery", 3512)])
def test_every_part_is_planned(tmp_path, name, parts):
    assert sparewise.run(REAL / name, tmp_path, strict=True)["recommendations"].height == parts


@pytest.mark.parametrize(
    ("name", "settings", "units", "lines", "money"),
    [
        ("refinery", AFRESH, 0.82, 0.95, 6.0e6),
        ("refinery", AFRESH + 'portfolio_budget = "current"', 0.86, 0.915, 2.791e6),
        ("refinery", AFRESH + 'portfolio_budget = "current"\nservice_measure = "lines"', 0, 0.93, 2.791e6),
        ("raf", "", 0.935, 0.95, 8.5e6),
        ("raf", "portfolio_service_target = 0.95\nportfolio_service_floor = 0", 0.93, 0, 4e6),
        ("carparts", "", 0.93, 0, 25_000),
    ],
)
def test_the_replay_meets_its_targets(cli, tmp_path, name, settings, units, lines, money):
    found = backtest(cli, tmp_path, name, settings)
    assert units <= found["sparewise"][0] <= 0.97 and found["sparewise"][1] >= lines and found["sparewise"][2] <= money


def test_the_replay_of_the_usual_rules(cli, tmp_path):
    assert backtest(cli, tmp_path / "a", "raf")["poisson"][0] == pytest.approx(0.446, abs=0.001)
    plant = backtest(cli, tmp_path / "b", "refinery")
    assert plant["current_max"] == pytest.approx((0.781, 0.896, 2.79e6), rel=0.001)
    assert plant["current_levels"][0] < plant["current_max"][0]
    same, own = plant["same_service"], plant["current_levels"]
    assert same[1] >= own[1] - 0.015 and same[2] < own[2]


def test_the_refinery_from_its_own_levels(tmp_path):
    """By a replay of its own: each month's shelf is the max, less the demand of the lead time before it."""
    results = sparewise.run(REAL / "refinery", tmp_path, as_of=dt.date(2000, 5, 31))
    rows = (
        results["levels"]
        .drop("run_id")
        .join(results["offers"], on="part_id")
        .join(results["parts"], on="part_id")
        .sort("part_id")
    )
    history = pl.read_csv(REAL / "refinery" / "demand.csv", infer_schema=False).sort("part_id")
    demand = history.drop("part_id").cast(pl.Float64).to_numpy()
    level, price, lead = (
        rows.select("stock_level", "unit_price", (pl.col("lead_time_days") / 30.4167).round()).to_numpy().T
    )
    before = [
        [row[max(t - int(months), 0) : t].sum() for t in range(30, 45)]
        for row, months in zip(demand, lead, strict=True)
    ]
    wanted, shelf = demand[:, 30:], (level[:, None] - before).clip(0)
    served, in_full, is_high = (
        np.minimum(wanted, shelf),
        shelf >= wanted,
        (rows["criticality"] == "high").fill_null(False),
    )
    assert level @ price <= rows["current_max"].dot(rows["unit_price"]) and (rows["status"] == "change").sum() <= 1200
    assert in_full[wanted > 0].mean() >= 0.92 and served.sum() >= 0.82 * wanted.sum()
    assert price @ served.sum(axis=1) >= 0.86 * price @ wanted.sum(axis=1)
    assert in_full[(wanted > 0) & is_high.to_numpy()[:, None]].mean() >= 0.917


def test_the_projection_of_the_refinerys_held_out_months(tmp_path):
    """Against its own rules, followed month by month under the demand that came."""
    results = sparewise.run(REAL / "refinery", tmp_path, as_of=dt.date(2000, 5, 31))
    rows = (
        results["levels"]
        .drop("run_id")
        .join(results["offers"].drop("position"), on="part_id")
        .join(results["positions"], on="part_id")
        .sort("part_id")
    )
    history = pl.read_csv(REAL / "refinery" / "demand.csv", infer_schema=False).sort("part_id")
    level, point, price, position = rows.select("stock_level", "reorder_point", "unit_price", "position").to_numpy().T
    orders = (rows["status"] != "review").to_numpy() | (position > point)
    bought = 0
    for used in np.insert(history.drop("part_id").cast(pl.Float64).to_numpy()[:, 30:42], 0, 0, axis=1).T:
        position = position - used
        ordered = (level - position) * (position <= point) * orders
        position, bought = position + ordered, bought + ordered @ price
    projected = results["projection"].head(13)["purchases"].sum()
    assert projected == pytest.approx(bought, rel=0.05)
