"""Public demand data that may not be redistributed. Without it beside the checkout, these tests skip."""

import shutil
from pathlib import Path

import polars as pl
import pytest
import sparewise

REAL = Path(__file__).parents[2] / "shared" / "real"
pytestmark = pytest.mark.skipif(not REAL.is_dir(), reason="the RAF and car-parts data are not beside the checkout")


def backtest(cli, folder, out):
    assert cli("backtest", folder, "--out", out).status == 0
    summary = pl.read_parquet(out / "backtest" / "summary.parquet").filter(demand_class="all")
    return {row["method"]: (row["delivered_by_units"], row["stock_investment"]) for row in summary.to_dicts()}


@pytest.mark.parametrize(("name", "parts"), [("raf", 5000), ("carparts", 2674)])
def test_every_part_is_planned(tmp_path, name, parts):
    assert sparewise.run(REAL / name, tmp_path, strict=True)["recommendations"].height == parts


@pytest.mark.parametrize(("name", "poisson"), [("raf", 0.446), ("carparts", 0.738)])
def test_the_promised_service_is_delivered(cli, tmp_path, name, poisson):
    found = backtest(cli, REAL / name, tmp_path)
    assert found["poisson"][0] == pytest.approx(poisson, abs=0.001)
    assert 0.93 <= found["sparewise"][0] <= 0.98 and found["sparewise"][1] <= 12.6e6


def test_one_target_for_the_portfolio_needs_far_less_stock(cli, tmp_path):
    folder = shutil.copytree(REAL / "raf", tmp_path / "in", copy_function=shutil.copyfile)
    settings = folder / "sparewise.toml"
    settings.write_text("portfolio_service_target = 0.95\nportfolio_service_floor = 0\n" + settings.read_text())
    delivered, investment = backtest(cli, folder, tmp_path)["sparewise"]
    assert delivered >= 0.93 and investment < 4e6
