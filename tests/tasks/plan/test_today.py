"""Today's min and max, under the same model as the recommendations."""

import shutil

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, YEAR_END, Plan, write
from scipy.stats import poisson
from sparewise import SparewiseError
from sparewise.data.sample import sample_tables


def test_a_min_and_max_by_hand(plan):
    result = plan(parts="part_id,demand_per_year,current_min,current_max\nA,4,2,2\nB,12,2,6\nC,1,,\n")
    a, b, c = map(result.of, "ABC")
    assert a["today_service_level"] == pytest.approx(poisson.cdf(1, 4 * 30 / 365))
    assert b["today_service_level"] == pytest.approx(poisson.cdf([2, 3, 4, 5], 12 * 60 / 365).mean())
    assert (a["today_investment"], b["today_investment"], c["today_investment"]) == (200, 123, None)


def test_the_recommended_levels_cost_the_same_as_todays_in_every_model(tmp_path):
    tables = sample_tables(60)
    tables["suppliers"] = tables["suppliers"].filter(pl.col("kind").is_in(["conventional", "repair", "exchange"]))
    tables["suppliers"] = (
        tables["suppliers"]
        .unique(["part_id", "kind"], keep="first")
        .drop("min_order_qty", "order_multiple", "order_cost")
    )
    tables["parts"] = tables["parts"].drop("current_min", "current_max", strict=False)
    tables["part_sites"] = tables["part_sites"].drop("current_min", "current_max", strict=False)
    first = Plan(write(tmp_path, "break_evens = false", **tables))
    levels = (
        first["options"].filter("is_baseline").select("part_id", "site_id", "annual_cost", current_max="stock_level")
    )
    tables["part_sites"] = tables["part_sites"].join(levels.drop("annual_cost"), ["part_id", "site_id"])
    tables["parts"] = tables["parts"].join(
        levels.filter(site_id="(no site)").select("part_id", "current_max"), "part_id", "left"
    )
    today = Plan(write(tmp_path, **tables))["recommendations"].join(levels, ["part_id", "site_id"])
    assert today["model"].n_unique() == 5
    assert today["today_annual_cost"].to_list() == pytest.approx(today["annual_cost_right"].to_list())


@pytest.fixture
def plant(tmp_path):
    """A history whose plant keeps eight of everything."""
    folder = shutil.copytree(FAULTS / "dead-part", tmp_path / "in")
    return write(folder, parts=pl.read_csv(folder / "parts.csv").with_columns(current_max=8), suppliers=None)


def test_the_summary_leads_with_today_against_ours(plant, tmp_path):
    results = sparewise.run(plant, tmp_path / "out", as_of=YEAR_END)
    plans = results["comparison"].rows_by_key("plan", named=True, unique=True)
    today, money, service = plans["today"], plans["same_money"], plans["same_service"]
    assert today["stock_investment"] == pytest.approx(8 * results["offers"]["unit_price"].sum())
    assert money["stock_investment"] <= today["stock_investment"] and money["service_level"] > today["service_level"]
    assert service["stock_investment"] < today["stock_investment"]
    assert all(service[name] >= today[name] - 1e-3 for name in today if name.endswith("service_level"))
    assert plans["recommended"]["stock_investment"] == pytest.approx(results.run["stock_investment"])
    summary = results.summary()
    tested = results["comparison_tested"].rows_by_key("plan", named=True, unique=True)
    assert f"our levels serve {tested['recommended']['line_service_level']:.1%} of lines" in summary[1]
    assert summary[1].startswith("Tested on 151 consumables") and summary.index("") <= 6
    assert results["service_curve"]["service_level"].is_sorted()


def test_todays_budget_is_spent_by_the_chosen_measure(plant):
    pl.read_csv(plant / "parts.csv").with_columns(current_max=2).write_csv(plant / "parts.csv")
    served = {}
    for measure in ("units", "lines"):
        settings = f'start_from = "targets"\nportfolio_budget = "current"\nservice_measure = "{measure}"'
        plan = Plan(write(plant, settings, parts=None, suppliers=None), YEAR_END)
        rows = plan["recommendations"].join(plan.points, "part_id")
        assert 0.95 < rows["stock_investment"].sum() / rows["today_investment"].sum() <= 1
        units, lines = rows["demand_per_year"], rows["demand_per_year"] / rows["units_per_line"]
        served[measure] = (
            np.average(rows["service_level"], weights=units),
            np.average(rows["line_service_level"], weights=lines),
        )
    assert served["units"][0] > served["lines"][0] and served["lines"][1] > served["units"][1]


def test_a_target_by_lines(plant):
    plan = Plan(write(plant, 'start_from = "targets"\nservice_measure = "lines"', parts=None, suppliers=None), YEAR_END)
    assert plan["recommendations"]["line_service_level"].min() >= 0.95 > plan["recommendations"]["service_level"].min()


def test_todays_budget_needs_todays_levels(plan):
    with pytest.raises(SparewiseError, match="no consumable has one"):
        plan('portfolio_budget = "current"')
