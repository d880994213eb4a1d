"""A cost is one that will be paid, and a service is one that will be had."""

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, MID_YEAR, Plan, fault, tables_of, write
from sparewise.tasks.evidence.simulate import simulate


def test_the_current_offers_development_is_paid_and_a_printed_part_is_not_told_to_switch():
    planned = fault("current-offer", MID_YEAR)
    chosen = planned["recommendations"]
    assert chosen.select("supplier", "annual_saving").rows() == [("Now", 0), ("Printer", 0), ("Printer", 0)]
    assert planned.actions("switch_source").is_empty()
    sunk = planned["break_evens"].filter(pl.col("current_value") >= 30_000, parameter="development_cost")
    assert sunk.select("lower", "upper").rows() == [(None, None)] * 2


@pytest.mark.parametrize(
    ("part", "offers"),
    [
        ("false,", "Now,conventional,500,30,40000,true,1\nP,Now,conventional,300,30,40000,,5"),
        ("true,", "OEM,conventional,9000,90,,,\nP,Now,repair,500,30,40000,,\nP,Other,repair,800,30,,,"),
        ("true,", "OEM,conventional,9000,90,,,\nP,Shop,repair,800,30,,,\nP,Now,additive,500,30,40000,true,"),
        ("false,14", "Old,conventional,800,30,,,\nP,Now,additive,500,30,40000,true,"),
    ],
    ids=["price break", "first repair shop", "printed repairs", "periodic"],
)
def test_paid_development_is_sunk_in_every_form(plan, part, offers):
    planned = plan(
        parts=f"part_id,demand_per_year,repairable,review_days\nP,10,{part}\n",
        suppliers=f"part_id,supplier,kind,unit_price,lead_time_days,development_cost,is_current,from_qty\nP,{offers}\n",
    )
    assert planned.of("P")["supplier"] == "Now" and planned["options"]["development_cost_per_year"].sum() == 0
    assert planned.actions("switch_source").is_empty()


@pytest.mark.parametrize("start", ["today", "targets"])
def test_periodic_review_orders_in_lots_where_an_order_costs(start, tmp_path):
    folder = write(tmp_path, f'start_from = "{start}"', **tables_of("periodic-order-cost"))
    row = Plan(folder, MID_YEAR).of("WEEKLY")
    assert row["order_qty"] > 50 and row["annual_cost"] <= row["today_annual_cost"]
    # Today's rule, week by week: at 10 or fewer it fills up to 110, and that comes two weeks later.
    weeks, stock, coming, orders, held = 200_000, 110, [0, 0], 0, 0.0
    for used in np.random.default_rng(1).poisson(100 * 7 / 365, weeks).tolist():
        stock += coming.pop(0)
        position = stock + coming[0]
        coming.append(110 - position if position <= 10 else 0)
        orders, held, stock = orders + (position <= 10), held + max(stock - used / 2, 0), stock - used
    simulated = 100 * 10 + 100 * orders * 365 / (7 * weeks) + 0.2 * 10 * held / weeks
    assert row["today_annual_cost"] == pytest.approx(simulated, rel=0.003)


@pytest.mark.parametrize("name", ["depot-batch", "lateral-slow", "periodic-order-cost", "current-offer"])
def test_simulation_agrees(tmp_path, name):
    seen = simulate(sparewise.run(FAULTS / name, tmp_path, as_of=MID_YEAR).folder, 1, 40, None, lambda *_: None)
    assert (seen["predicted_service_level"] - seen["simulated_service_level"]).abs().max() < 0.01
    assert (seen["predicted_annual_cost"] / seen["simulated_annual_cost"] - 1).abs().max() < 0.02


@pytest.mark.parametrize(
    ("days", "go_days", "policy"), [(14, 0, "no_am"), (1, 0, "lateral"), (3, 1, "no_am"), (1.5, 1.5, "lateral")]
)
def test_sharing_saves_stock_only_if_a_move_ends_in_time(plan, days, go_days, policy):
    tables = tables_of("lateral-slow")
    tables["sites"] = tables["sites"].with_columns(lateral_days=days)
    assert plan(**tables | {"parts": tables["parts"].with_columns(go_days=go_days)}).of("L5")["policy"] == policy


def test_service_rises_along_every_cost_curve(published):
    curves = published["cost_curves"].filter(pl.col("part_id").str.starts_with("GSE"))
    assert curves.height > 100 and curves.filter(pl.col("stock_level") > 0)["service_level"].min() > 0.5
    assert curves.select(pl.col("service_level").diff().over("part_id").min()).item() >= 0


def test_a_fleet_keeps_no_more_than_meets_its_target():
    planned = fault("fleet-overshoot", MID_YEAR)
    assert list(planned.levels().values()) == [7, 4, 1, 5] and planned["fleet_results"]["target_met"].item()
    curve = planned["frontiers"].unique("point", keep="last", maintain_order=True)
    assert curve.filter("is_chosen")["stock_investment"].item() == 1_135_000
    assert curve["annual_cost"].is_sorted() and curve["availability"].is_sorted() and curve["availability"].min() > 0


def test_a_small_fleets_systems_do_not_fail_while_down(plan):
    """91.2% is from a simulation of this stock."""
    overrides = "part_id,stock_level\nF1p0,2\nF1p1,1\nF1p2,1\nF1p3,2\n"
    planned = plan(**tables_of("fleet-small"), overrides=overrides)
    assert 1 - planned["recommendations"]["expected_backorders"].sum() / 3 == pytest.approx(0.888, abs=0.001)
    assert planned["fleet_results"]["availability"].item() == pytest.approx(0.912, abs=0.005)
