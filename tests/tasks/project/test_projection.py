"""Stock, purchases and shortages over time, against a shelf that is played out day by day."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from portfolios import MID_YEAR, Plan, fault, write

DAYS = (dt.date(2027, 6, 1) - MID_YEAR).days
"""The first twelve months of a projection."""


def played(rng, row, lines, events, paths=400):
    """Mean units ordered, on hand at the end, and short. Demand is Poisson, and orders are whole lots."""
    lead, review, lot = int(row["lead_time_days"]), int(row["review_days"] or 1), row["order_qty"]
    coming, net = np.zeros((DAYS + lead + 400, paths)), np.full(paths, float(row["on_hand"]))
    for day, units in lines:
        coming[day] += units
    ordered = short = 0
    for day in range(DAYS):
        if day % review == 0:
            position = (
                net
                + coming[day:].sum(axis=0)
                - sum(units for then, units in events if day <= then <= day + lead + review)
            )
            order = np.ceil((row["reorder_point"] + 1 - position).clip(0) / lot) * lot
            coming[day + lead] += order
            ordered += order.mean()
        wanted = rng.poisson(row["demand_per_year"] / 365, paths) + sum(units for then, units in events if then == day)
        net = net + coming[day]
        short += (wanted - np.minimum(wanted, net.clip(0))).mean()
        net = net - wanted
    return ordered, net.clip(0).mean(), short


@pytest.mark.parametrize("seed", range(3))
def test_a_year_is_within_5_percent_of_simulation(tmp_path, seed):
    rng, ids = np.random.default_rng(seed), pl.DataFrame({"part_id": [f"P{n:02}" for n in range(30)]})
    rate = rng.lognormal(2.3, 1.2, 30).round(1)
    parts = ids.with_columns(
        demand_per_year=rate,
        on_hand=(rate * rng.choice([0, 0.2, 0.6, 2], 30)).round(),
        review_days=pl.when(pl.Series(rng.random(30) < 0.4)).then(14),
    )
    offers = ids.with_columns(
        unit_price=rng.uniform(20, 200, 30).round(),
        lead_time_days=rng.integers(20, 120, 30),
        order_cost=rng.choice([0, 30], 30),
    )
    lines = ids.head(6).with_columns(quantity=1, due_date=MID_YEAR + dt.timedelta(15))
    events = ids.tail(4).with_columns(quantity=25, date=MID_YEAR + dt.timedelta(200))
    whole = Plan(
        write(tmp_path, parts=parts, suppliers=offers, orders=lines, planned_demand=events), MID_YEAR
    ).with_stock
    cancelled = set(whole["actions"].filter(action="cancel")["part_id"])
    rows = whole["levels"].join(parts, on="part_id").join(offers, on="part_id").sort("part_id")
    found = np.array(
        [
            played(rng, row, [(15, 1)] * (n < 6 and row["part_id"] not in cancelled), [(200, 25)] * (n >= 26))
            for n, row in enumerate(rows.iter_rows(named=True))
        ]
    )
    year, price = whole["projection"].head(12), rows["unit_price"].to_numpy()
    assert year["purchases"].sum() == pytest.approx(price @ found[:, 0], rel=0.05)
    assert year["stock_value"][-1] == pytest.approx(price @ found[:, 1], rel=0.05)
    assert year["expected_shortages"].sum() == pytest.approx(found[:, 2].sum(), rel=0.2)
    by_part = whole["stock_projection"].group_by("part_id", maintain_order=True).agg(pl.col("ordered").head(12).sum())
    assert by_part["ordered"].to_list() == pytest.approx(found[:, 0], rel=0.1, abs=1.5)


def test_a_glut_burns_off():
    whole = fault("burn-off", MID_YEAR).with_stock
    year = whole["projection"].head(12)
    assert whole["projection"].height == 24 and year["purchases"].sum() == pytest.approx(
        10 * (120 * DAYS / 365 - 4), rel=0.01
    )
    assert year["stock_value"][-1] == pytest.approx(48_500, rel=0.002)
    assert whole["positions"]["run_out_date"].to_list() == [None, MID_YEAR + dt.timedelta(60)]


def test_a_shutdown_is_paid_a_lead_time_ahead():
    whole = fault("turnaround", MID_YEAR).with_stock
    large = whole["projection"].filter(pl.col("purchases") > 1000)
    assert large["month"].to_list() == [dt.date(2026, 6, 1), dt.date(2027, 6, 1)]
    assert whole["positions"].filter(part_id="DUE")["run_out_date"].item() == dt.date(2026, 10, 12)


def test_nothing_is_bought_for_after_the_end_or_against_a_rejection(plan):
    tables = {"suppliers": "part_id,unit_price,lead_time_days\nA,10,30\n"}
    end = dt.date.today() + dt.timedelta(365)
    ending = plan(parts=f"part_id,demand_per_year,on_hand,end_of_use\nA,120,20,{end}\n", **tables).with_stock[
        "projection"
    ]
    assert ending["purchases"].tail(11).sum() == 0 and ending["purchases"].sum() == pytest.approx(1100, rel=0.1)
    refused = plan(
        parts="part_id,demand_per_year,on_hand\nA,120,0\n",
        decisions="part_id,action,decision\nA,order,reject\n",
        **tables,
    )
    months = refused.with_stock["projection"]
    assert months["purchases"].sum() == 0 and months["expected_shortages"].sum() == pytest.approx(235, rel=0.03)


def test_the_sample_has_a_shutdown_and_a_growing_fleet(published, cli):
    part = published["planned_demand"]["part_id"][0]
    said = cli("explain", part, "--out", published.out).out
    assert "Projected stock" in said and "60 for Hangar shutdown" in said
    first = published["projection"].filter(pl.col("month") == pl.col("month").min())["purchases"].sum()
    assert first >= published["actions"].filter(action="order")["value"].sum()
    spares = (
        published["stock_projection"]
        .filter(pl.col("part_id").str.starts_with("LRU"))
        .group_by("month")
        .agg(pl.sum("on_hand"))
        .sort("month")
    )
    assert spares["on_hand"][-1] > spares["on_hand"][6]


def test_an_empty_pool_is_short_and_a_new_unit_gets_its_stock(tmp_path):
    tables = {
        "parts": "part_id,repairable,fleet_id,mtbur_hours,on_hand,demand_per_year\nR,yes,,,0,12\nN,no,F,40,0,\n",
        "suppliers": "part_id,kind,unit_price,lead_time_days\n"
        "R,conventional,900,270\nR,repair,90,30\nN,conventional,5,30\n",
        "fleets": "fleet_id,size,hours_per_year,availability_target\nF,1,8000,0.5\n",
        "fleet_plan": "fleet_id,date,size\nF,2020-01-01,0\nF,2027-01-01,1\n",
    }
    months = Plan(write(tmp_path, **tables), MID_YEAR).with_stock["stock_projection"]
    assert months.filter(part_id="R")["expected_shortages"][1:7].sum() == pytest.approx(6, rel=0.03)
    new, level = months.filter(part_id="N"), Plan(tmp_path, dt.date(2027, 3, 1)).levels()["N"]
    assert new["ordered"][:5].sum() == 0 and new["on_hand"][-1] == pytest.approx(level - 200 * 30 / 365, abs=2)
