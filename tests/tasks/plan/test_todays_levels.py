"""Consumables that start from their min and max."""

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import YEAR_END, Plan, write
from sparewise.tasks.evidence.simulate import simulate

PARTS = """part_id,demand_per_year,current_min,current_max,service_target,downtime_cost_per_day
GLUT,2,9,10,,
SHORT,24,0,1,,
FINE,4,2,3,,
TARGET,24,0,1,0.95,
COSTLY,24,0,1,,50
NEW,24,,,,
"""
NAMES = ("GLUT", "SHORT", "FINE", "TARGET", "COSTLY", "NEW")
OFFERS = "part_id,unit_price,lead_time_days\n" + "".join(f"{name},300,60\n" for name in NAMES)


def plant(seed, size=60):
    """Rule-of-thumb levels, with lots, order costs and second sources."""
    rng = np.random.default_rng(seed)
    ids, level = pl.DataFrame({"part_id": [f"P{n:02}" for n in range(size)]}), rng.integers(1, 15, size)
    first = ids.with_columns(
        supplier=pl.lit("Castwell"),
        unit_price=rng.lognormal(5, 1.2, size).round(2),
        lead_time_days=rng.integers(10, 120, size),
        order_cost=rng.choice([0, 60], size),
    )
    second = first.head(12).with_columns(
        pl.col("unit_price") * 0.9, pl.col("lead_time_days") + 30, supplier=pl.lit("B")
    )
    parts = ids.with_columns(
        demand_per_year=rng.lognormal(1.5, 1.1, size).round(1),
        current_max=level,
        current_min=rng.integers(0, level + 1),
        on_hand=rng.integers(0, level + 1),
        review_days=pl.when(pl.Series(rng.random(size) < 0.5)).then(14),
        criticality=rng.choice(["high", "medium", "low"], size),
    )
    return {"parts": parts, "suppliers": pl.concat([first, second])}


def test_money_moves_from_a_glut_to_a_shortage_and_other_parts_keep_their_plans(plan):
    ours, afresh = (plan(each, parts=PARTS, suppliers=OFFERS).levels() for each in ("", 'start_from = "targets"'))
    assert ours["GLUT"] < 5 < ours["SHORT"] and ours["FINE"] == 3 and sum(ours[name] for name in NAMES[:3]) <= 14
    assert [ours[name] for name in NAMES[3:]] == [afresh[name] for name in NAMES[3:]]
    assert afresh["SHORT"] == afresh["NEW"] == 8


@pytest.mark.parametrize("settings", ["[defaults]\nservice_target = 0.95", "[criticality.high]\nservice_target = 0.95"])
def test_a_target_in_the_settings_is_stated_too(plan, settings):
    parts = "part_id,demand_per_year,current_max,criticality\nSHORT,24,1,High\n"
    assert plan(settings, parts=parts, suppliers=OFFERS).levels() == {"SHORT": 8}


def test_a_store_without_spare_money_is_left_alone_and_told_so(plan):
    planned = plan(parts="part_id,demand_per_year,current_max\nSHORT,24,1\n", suppliers=OFFERS)
    assert planned.levels() == {"SHORT": 1} and "serve only 2% of their lines" in planned.said()


def test_levels_that_are_all_zero_are_not_set(plan):
    planned = plan(parts="part_id,demand_per_year,current_max\nSHORT,24,0\n", suppliers=OFFERS)
    assert planned.levels() == {"SHORT": 8} and planned.warned("every current_max is 0")


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_keeps_its_money_and_classes_and_is_done_once_loaded(plan, seed):
    tables = plant(seed)
    planned = plan(**tables)
    rows = planned.with_stock["recommendations"].join(planned.points, on="part_id")
    assert rows["stock_investment"].sum() <= rows["today_investment"].sum() * (1 + 1e-9)
    gain = (pl.col("service_level") - pl.col("today_service_level")) * pl.col("demand_per_year")
    assert rows.group_by("criticality").agg(gain=gain.sum())["gain"].min() > 0
    levels = planned.with_stock["levels"]
    is_same = (pl.col("stock_level") == pl.col("current_max")) & (
        pl.col("reorder_point") == pl.min_horizontal("current_min", pl.col("current_max") - 1)
    )
    assert levels.select((is_same == (pl.col("status") == "keep")).all()).item()

    loaded = levels.select("part_id", current_min="reorder_point", current_max="stock_level")
    offers = tables["suppliers"].join(levels.select("part_id", "supplier"), on=["part_id", "supplier"])
    again = plan(parts=tables["parts"].update(loaded, on="part_id"), suppliers=offers)
    assert again.actions("set_levels").height <= 3


@pytest.mark.parametrize("share", [0.2, 0.8, 1.5])
def test_a_budget_takes_the_place_of_todays_money(plan, share):
    tables = plant(0)
    tables["parts"] = tables["parts"].with_columns(pl.when(pl.col("part_id") < "P50").then(pl.col("^current_.*$")))
    budget = round(share * plan(**tables)["recommendations"]["today_investment"].sum())
    planned = plan(f"portfolio_budget = {budget}", **tables)
    assert min(share, 0.8) / share * 0.8 * budget < planned.whole.totals.stock_investment <= budget
    assert ("lowers today's fill rate" in planned.said()) == (share == 0.2)
    afresh = plan(f'portfolio_budget = {budget}\nstart_from = "targets"', **tables).levels()
    assert all(level == afresh[part] for part, level in planned.levels().items() if part >= "P50")


def test_the_figures_agree_with_simulation_and_an_incremental_run_with_a_full_one(tmp_path):
    tables = plant(1, 30)
    sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out", as_of=YEAR_END)
    tables["suppliers"][20, "unit_price"] *= 3
    results = sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out", as_of=YEAR_END)
    whole = Plan(tmp_path / "in", YEAR_END).with_stock["recommendations"]
    assert results.run["parts_reused"] > 10 and results["recommendations"].drop("run_id").equals(whole)
    rows = simulate(results.folder, 0, 8, None, lambda *_: None)
    assert (rows["predicted_service_level"] - rows["simulated_service_level"]).abs().max() < 0.025
    assert (rows["predicted_annual_cost"] / rows["simulated_annual_cost"] - 1).abs().max() < 0.05


def test_one_target_saves_what_a_run_with_it_does(plan):
    tables = plant(2)
    tables["parts"] = tables["parts"].drop("^current_.*$")
    said = (
        plan("[defaults]\nservice_target = 0.95", **tables)
        .with_stock["stock_scenarios"]
        .rows_by_key("plan", named=True, unique=True)
    )
    run = plan("portfolio_service_target = 0.95\nportfolio_service_floor = 0.8", **tables).whole.totals
    assert said["one_target"]["stock_investment"] == pytest.approx(run.stock_investment)
    assert said["own_targets"]["stock_investment"] > run.stock_investment


def test_a_class_that_is_not_understood_draws_a_warning(plan):
    parts = "part_id,demand_per_year,criticality\nA,4,Safety\nB,12,other\nC,1,\n"
    assert plan(parts=parts).warned('how critical "Safety", "other" is')
    ordered = plan('criticality_order = ["safety", "other"]', parts=parts)
    assert ordered.warnings.is_empty() and ordered.points["criticality_weight"].to_list() == [1.5, 1, 1]


BREAK = "part_id,unit_price,lead_time_days,from_qty\nX,440,30,1\nX,374,30,25\nY,100,60,1\n"


def test_a_cut_does_not_lose_a_price_break(plan):
    planned = plan(parts="part_id,demand_per_year,current_min,current_max\nX,12,0,25\nY,24,0,1\n", suppliers=BREAK)
    assert planned.levels() == {"X": 25, "Y": 1} and planned.of("X")["stock_investment"] == 25 * 374


def test_levels_that_earn_a_price_break_can_be_loaded_and_then_stay(plan):
    parts = "part_id,demand_per_year,current_min,current_max\nX,60,{},{}\n"
    first = plan(parts=parts.format(1, 2), suppliers=BREAK).of("X")
    assert first["order_qty"] == 25 and first["reorder_point"] >= 0
    again = plan(parts=parts.format(first["reorder_point"], first["stock_level"]), suppliers=BREAK)
    assert again.actions().is_empty() and again.of("X")["annual_cost"] == pytest.approx(first["annual_cost"])


def test_money_that_is_left_over_buys_no_costly_last_points(plan):
    parts = "part_id,demand_per_year,current_min,current_max\nGLUT,12,900,1000\nDEAR,12,4,5\n"
    planned = plan(parts=parts, suppliers="part_id,unit_price,lead_time_days\nGLUT,500,60\nDEAR,20000,60\n")
    assert planned.of("DEAR")["today_service_level"] == pytest.approx(0.95, abs=0.005)
    assert planned.levels()["DEAR"] <= 6 and planned.levels()["GLUT"] < 20
