"""Histories as plants have them: typing errors, returns, gaps, open months and parts that stop."""

import datetime as dt
import shutil

import polars as pl
import pytest
from portfolios import FAULTS, YEAR_END, Plan, edit, fault, write
from sparewise.tasks.demand.calendar import calendar_of

ONE_PART = {"parts": "part_id\nA\n", "suppliers": "part_id,unit_price,lead_time_days\nA,100,60\n"}


def test_a_typing_error_is_named_and_moves_no_other_part(tmp_path):
    folder = shutil.copytree(FAULTS / "typo", tmp_path / "in")
    edit(folder / "demand.csv", "40000", "4")
    typo, clean = fault("typo"), Plan(folder, YEAR_END)
    assert typo.warned("P007 used 40000 in 2025-07") and not clean.warned("P007 used")
    others = [sum(level for part, level in plan.levels().items() if part != "P007") for plan in (typo, clean)]
    assert others[0] == pytest.approx(others[1], rel=0.02)


def test_an_overhaul_is_a_one_off():
    plan = fault("spike")
    assert plan.levels()["SPIKE"] < 10 and plan.warned("SPIKE used 150 in 2025-05")


def test_a_late_return_undoes_its_issue():
    plan = fault("late-return")
    assert plan.levels()["A"] == plan.levels()["B"] and plan.rate("A") == plan.rate("B") == 24


def test_an_open_month_is_not_a_whole_one():
    assert fault("open-month", dt.date(2025, 12, 3)).levels() == fault("open-month", dt.date(2025, 11, 30)).levels()


def test_a_missing_export_is_unknown_not_zero():
    plan = fault("missing-months")
    assert plan.warned("from 2025-06 to 2025-09") and set(plan.points["demand_per_year"]) == {120}


def test_one_sites_missing_export_and_a_last_month_cut_short(plan):
    months = [dt.date(2024, month, 1) for month in range(1, 13)]
    rows = [(f"P{i}", site, month, 10) for i in range(60) for site in "NS" for month in months]
    rows = [row for row in rows if row[1:3] != ("S", months[4]) and (row[2] != months[-1] or row[0] < "P2")]
    result = plan(
        parts=pl.DataFrame({"part_id": [f"P{i}" for i in range(60)]}),
        suppliers=pl.DataFrame({"part_id": [f"P{i}" for i in range(60)], "unit_price": 1, "lead_time_days": 9}),
        demand=pl.DataFrame(rows, ["part_id", "site_id", "date", "quantity"], orient="row"),
    )
    assert result.warned("at S in 2024-05") and result.warned("at N in 2024-12")
    assert set(result.points["demand_per_year"]) == {120}


def test_a_dead_part_only_loses_stock():
    days = [dt.date(2023, 12, 31), *(dt.date(year, *day) for year in (2024, 2025) for day in ((6, 30), (12, 31)))]
    levels = [fault("dead-part", day).levels()["DEAD"] for day in days]
    assert levels == sorted(levels, reverse=True) and levels[-1] < levels[0] / 3


def test_a_dear_part_is_not_stocked_like_the_cheap_ones():
    assert fault("never-used").levels()["ROTOR"] <= 2


def test_fractions_are_not_whole_units():
    plan = fault("fractions")
    assert plan.rate("A") == 13 and plan.levels()["A"] in (3, 4)


def test_stray_dates_are_named_and_left_out():
    plan = fault("stray-date")
    assert plan.warned("row 50, date: 2002-03-04") and plan.warned("row 51, date: 2052-03-04")
    assert plan.rate("A") == plan.rate("B") == 24


def test_levels_stay_put_from_night_to_night():
    nights = [fault("nights", dt.date(2025, 12, day)).levels() for day in (8, 9, 11, 14)]
    assert all(night == nights[0] for night in nights)


def test_todays_levels_are_never_evidence(tmp_path):
    folder = shutil.copytree(FAULTS / "spike", tmp_path / "in")
    parts = pl.read_csv(folder / "parts.csv").with_columns(current_min=pl.int_range(pl.len()), current_max=500)
    assert (
        Plan(write(folder, 'start_from = "targets"', parts=parts, suppliers=None), YEAR_END).levels()
        == fault("spike").levels()
    )


@pytest.mark.parametrize(
    ("first", "last", "as_of", "edges"),
    [
        ("2025-01-02", "2025-04-29", "2025-04-30", ("2025-01-01", "2025-05-01")),
        ("2025-01-20", "2025-06-10", "2025-06-10", ("2025-02-01", "2025-06-01")),
        ("2025-01-02", "2025-06-10", "2025-12-31", ("2025-01-01", "2025-06-01")),
        ("2025-01-06", "2025-02-12", "2025-02-12", ("2025-01-06", "2025-02-10")),
    ],
)
def test_periods_are_whole_and_fixed_to_the_calendar(first, last, as_of, edges):
    first, last, as_of = map(dt.date.fromisoformat, (first, last, as_of))
    calendar = calendar_of(pl.date_range(first, last, eager=True).to_list(), as_of, False, "demand.csv")
    assert (str(calendar.edges[0]), str(calendar.edges[-1])) == edges


def test_a_history_that_has_not_closed_a_period_says_so(tmp_path):
    result = Plan(write(tmp_path, **ONE_PART, demand="part_id,2025-12\nA,5\n"), dt.date(2025, 12, 3))
    assert result.warned("no whole period") and result.planned == []
