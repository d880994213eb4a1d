"""The ranking, cash, the planner's decisions, and what the list remembers."""

import datetime as dt

import numpy as np
import openpyxl
import polars as pl
import pytest
import sparewise
from portfolios import MID_YEAR, Plan, fault, write

EMPTY = "part_id,demand_per_year,on_hand,criticality\nDEAR,12,1,\nCHEAP,12,1,\nVITAL,1,0,vital\nMIDDLE,12,1,\n"
PRICES = "part_id,unit_price,lead_time_days\nDEAR,9000,60\nCHEAP,20,60\nVITAL,3000,60\nMIDDLE,400,60\n"
LOW = {
    "parts": "part_id,demand_per_year,on_hand,current_min,current_max,service_target\nA,12,0,1,2,0.95\nB,12,0,,,\n",
    "suppliers": "part_id,unit_price,lead_time_days\nA,100,90\nB,100,90\n",
}


def listed(rows):
    return rows.select("part_id", "action").rows()


@pytest.fixture
def night(tmp_path):
    def run(day, settings=None, **tables):
        write(tmp_path / "in", settings, **{"parts": None, "suppliers": None} | tables)
        return sparewise.run(tmp_path / "in", tmp_path / "out", as_of=MID_YEAR + dt.timedelta(day), accept_shrink=True)

    return run


def test_a_vital_empty_shelf_is_first_and_a_dear_part_last(plan):
    assert plan(parts=EMPTY, suppliers=PRICES).actions()["part_id"].to_list() == ["VITAL", "CHEAP", "MIDDLE", "DEAR"]


@pytest.mark.parametrize(
    ("budget", "accepted", "bought"),
    [(0, "", []), (6100, "", ["VITAL", "CHEAP"]), (5000, "", ["CHEAP", "MIDDLE"]), (45_100, "DEAR", ["CHEAP", "DEAR"])],
)
def test_orders_take_the_cash_in_turn(plan, budget, accepted, bought):
    decisions = f"part_id,action,decision\n{accepted},order,accept\n" if accepted else None
    planned = plan(f"purchase_budget = {budget}", parts=EMPTY, suppliers=PRICES, decisions=decisions)
    held = planned.with_stock["held_actions"]
    assert planned.actions()["part_id"].to_list() == bought and held.height == 4 - len(bought)
    assert set(held["status"]) == {"waits_for_cash"}


def test_a_higher_level_waits_with_its_order(plan):
    whole = plan("purchase_budget = 0", **LOW).with_stock
    assert whole["actions"].is_empty() and whole["levels"]["status"].to_list() == ["held", "held"]
    assert sorted(listed(whole["held_actions"])) == [("A", "order"), ("A", "set_levels"), ("B", "order")]


def test_a_rejection_holds_until_its_date():
    planned = fault("rejected-order", MID_YEAR)
    assert listed(planned.actions()) == [("B", "order"), ("C", "order")]
    (held,) = planned.with_stock["held_actions"].to_dicts()
    assert held["status"] == "rejected" and held["reason"].endswith("Rejected until 2026-12-31: The line is shut.")


def test_nothing_counts_on_what_is_rejected(plan):
    def orders(action, **tables):
        planned = plan(**LOW | tables, decisions=f"part_id,action,decision\nA,{action},reject\n")
        assert listed(planned.with_stock["held_actions"]) == [("A", action)]
        return planned.actions("order").filter(part_id="A").select("quantity", "supplier").rows()

    assert orders("set_levels") == [(2, None)]
    two = "part_id,unit_price,lead_time_days,supplier\nA,100,90,Castwell\nA,50,90,Norrforge\nB,100,90,Castwell\n"
    assert orders("switch_source", suppliers=two) == [(7, "Castwell")]
    sites = "part_id,site_id,demand_per_year,on_hand\nA,X,12,0\nA,Y,12,15\n"
    planned = plan(
        parts="part_id\nA\n",
        suppliers=LOW["suppliers"],
        part_sites=sites,
        decisions="part_id,action,decision\nA,transfer,reject\n",
    )
    assert planned.actions("order").select("site_id", "quantity").rows() == [("X", 7)]


def test_a_bad_decision_is_refused_alone(plan):
    planned = plan(
        **LOW, decisions="part_id,site_id,action,decision\nA,,order,maybe\nB,Mars,order,reject\nZ,,order,reject\n"
    )
    assert planned.rejects["message"].item().startswith("decisions.csv, row 2, decision")
    assert planned.warned('B is not planned at "Mars"') and planned.warned('"Z" is not in the parts table')
    assert planned.actions("order").height == 2


def test_first_listed_is_kept_while_an_action_is_listed_or_held(night):
    night(0, **LOW)
    night(1, "purchase_budget = 0")
    later = night(2, "", parts=LOW["parts"] + "C,12,0,,,\n", suppliers=LOW["suppliers"] + "C,100,90\n")
    since = {part: (day - MID_YEAR).days for part, day in later["actions"].select("part_id", "first_listed").rows()}
    assert since == {"A": 0, "B": 0, "C": 2} and any("; 1 new" in line for line in later.summary())


@pytest.mark.parametrize("name", ["actions.xlsx", "decisions.xlsx", "overrides.xlsx"])
@pytest.mark.parametrize("with_overrides", [False, True])
def test_decisions_typed_in_the_workbook_come_back_and_last(night, cli, tmp_path, name, with_overrides):
    def answer(results, part):
        cli("export", "--out", results.out)
        book = openpyxl.load_workbook(results.out / "actions.xlsx")
        headings, *rows = book["Actions"].rows
        (row,) = (
            dict(zip((cell.value for cell in headings), row, strict=True)) for row in rows if row[0].value == part
        )
        row["Decision"].value, row["Until"].value, row["Why"].value = "Reject", dt.datetime(2026, 7, 1), "=Shut"
        row["Why"].data_type = "s"
        book.save(tmp_path / "in" / name)
        return row["Reason"].value

    overrides = "part_id,stock_level\nB,5\n" if with_overrides and name != "overrides.xlsx" else None
    line = answer(night(0, **LOW, overrides=overrides), "A")
    assert line.startswith("Order 7") and "Raise min from 1 to 6" in line
    second = night(1)
    assert listed(second["actions"]) == [("B", "order")] and second["rejects"].is_empty()
    answer(second, "B")
    third = night(2)
    assert third["actions"].is_empty() and third["decisions"]["reason"].to_list() == ["=Shut"] * 2
    assert night(30)["actions"].height == 3


@pytest.mark.parametrize(("rate", "is_taken_back"), [(None, False), (1, True)])
def test_an_advised_order_stands_until_something_really_changes(night, rate, is_taken_back):
    rng, ids = np.random.default_rng(0), pl.DataFrame({"part_id": [f"P{n}" for n in range(60)]})
    months = [f"{2024 + month // 12}-{month % 12 + 1:02}" for month in range(6, 32)]
    demand = np.where(np.arange(26) < 23, rng.poisson(3, (60, 26)), 1)
    tables = {
        "suppliers": ids.with_columns(unit_price=50, lead_time_days=200),
        "demand": ids.hstack(pl.DataFrame(demand, months)),
    }
    first = night(0, parts=ids.with_columns(on_hand=0), **tables)
    orders = first["actions"].select("part_id", "quantity", order_date=MID_YEAR)
    later = night(50, parts=ids.with_columns(on_hand=0, demand_per_year=pl.lit(rate, pl.Float64)), orders=orders)
    assert (later["recommendations"]["stock_level"] < first["recommendations"]["stock_level"]).sum() > 10
    assert ("cancel" in later["actions"]["action"]) == is_taken_back


def test_loaded_levels_get_no_hindsight_and_past_advice_is_judged(night, cli, tmp_path):
    rng, ids = np.random.default_rng(0), pl.DataFrame({"part_id": [f"P{n:02}" for n in range(80)]})
    months = [f"{2024 + month // 12}-{month % 12 + 1:02}" for month in range(32)]
    demand = rng.poisson(rng.lognormal(0, 1, (80, 1)), (80, 32))
    tables = {
        "suppliers": ids.with_columns(unit_price=300, lead_time_days=30.4167),
        "demand": ids.hstack(pl.DataFrame(demand, months)),
    }
    first = night(
        -15, "[defaults]\nreview_days = 30.4167", parts=ids.with_columns(current_min=6, current_max=6), **tables
    )
    ours = first["levels"].select("part_id", current_min="reorder_point", current_max="stock_level")
    write(tmp_path / "in", parts=ours, suppliers=None)
    cli("backtest", tmp_path / "in", "--out", first.out, "--as-of", "2026-05-31")
    by_hand = pl.read_parquet(first.out / "backtest" / "parts.parquet").filter(method="current_levels")
    assert set(by_hand["stock_level"]) == {6}
    tested = first["calibration"].drop("run_id")
    for day in (-14, -13):
        loaded = night(day)
        assert loaded["replaced_levels"].height > 30 and loaded["outcomes"].is_empty()
        assert loaded["calibration"].drop("run_id").equals(tested)

    (outcome,) = night(77)["outcomes"].filter(advised_in_run_id=2).to_dicts()
    wanted = demand[:, 29:]
    assert outcome["periods_since"] == 3
    level = Plan(tmp_path / "in", MID_YEAR - dt.timedelta(14))["recommendations"]["stock_level"].to_numpy()[:, None]
    assert outcome["delivered"] == pytest.approx(
        np.minimum(wanted, (level - demand[:, 28:31]).clip(0)).sum() / wanted.sum()
    )


@pytest.mark.parametrize(("high", "is_taken_back"), [(None, False), (1, True)])
def test_loading_our_own_cut_takes_no_order_back_but_the_planners_does(night, high, is_taken_back):
    parts = "part_id,demand_per_year,on_hand,current_max\nA,2,0,{}\nB,24,9,{}\n"
    offers, orders = "part_id,unit_price,lead_time_days\nA,500,30\nB,500,60\n", "part_id,quantity\nA,4\n"
    assert night(0, parts=parts.format(4, 9), suppliers=offers)["actions"].select("action", "quantity").rows() == [
        ("order", 4)
    ]
    ours = night(1, parts=parts.format(4, 4), orders=orders)["levels"]["stock_level"].to_list()
    assert ours[0] == 2
    for day in (2, 3):
        assert (
            "cancel" in night(day, parts=parts.format(high or ours[0], ours[1]))["actions"]["action"]
        ) == is_taken_back


def test_a_held_order_is_accepted_in_the_workbook_beside_a_file_of_decisions(night, cli, tmp_path):
    first = night(
        0,
        "purchase_budget = 45100",
        parts=EMPTY,
        suppliers=PRICES,
        decisions="part_id,action,decision\nCHEAP,order,reject\n",
    )
    cli("export", "--out", first.out)
    book = openpyxl.load_workbook(first.out / "actions.xlsx")
    headings, *rows = book["Held"].rows
    next(row for row in rows if row[0].value == "DEAR")[
        [cell.value for cell in headings].index("Decision")
    ].value = "accept"
    book.save(tmp_path / "in" / "actions.xlsx")
    later = night(1, decisions="part_id,action,decision\nVITAL,order,reject\n")
    assert listed(later["actions"]) == [("DEAR", "order")] and later["decisions"].height == 3
