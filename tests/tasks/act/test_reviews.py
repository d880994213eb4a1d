"""What is costly and rests on weak evidence is a question, in no total and no write-back."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, MID_YEAR, Plan, fault, tables_of, write

MONTHS = [f"{2024 + month // 12}-{month % 12 + 1:02}" for month in range(24)]


def with_history(used, price=4000, **columns):
    """Part X, used in so many months, beside forty ordinary parts."""
    rng, ids = np.random.default_rng(0), pl.DataFrame({"part_id": ["X", *(f"P{n}" for n in range(40))]})
    demand = rng.poisson(0.6, (41, 24))
    demand[0] = 2 * (np.arange(24) >= 24 - used)
    is_x = pl.col("part_id") == "X"
    return {
        "parts": ids.with_columns(pl.when(is_x).then(pl.lit(value)).alias(name) for name, value in columns.items()),
        "suppliers": ids.with_columns(unit_price=pl.when(is_x).then(price).otherwise(20), lead_time_days=180),
        "demand": ids.hstack(pl.DataFrame(demand, MONTHS)),
    }


def kinds(planned, part="X"):
    return sorted(planned.actions().filter(part_id=part)["action"])


@pytest.mark.parametrize("used", [0, 1, 2, 6])
@pytest.mark.parametrize(
    ("columns", "sound"),
    [
        ({"on_hand": 0}, ["order"]),
        ({"on_hand": 0, "current_max": 2}, ["order"]),
        ({"on_hand": 60, "current_max": 60, "service_target": 0.9}, ["excess", "set_levels"]),
    ],
)
def test_it_takes_three_issues_to_spend_or_give_up_much(plan, used, columns, sound):
    planned = plan(**with_history(used, **columns))
    assert kinds(planned) == (sound if used > 2 else ["review"])
    status = planned.with_stock["levels"].filter(part_id="X")["status"].item()
    saving = planned.with_stock["recommendations"].filter(part_id="X")["saving_from_today_per_year"].item()
    assert (status == "review") == (saving is None) == (used <= 2)


@pytest.mark.parametrize("more", [{"price": 5}, {"min_stock": 30}, {"demand_per_year": 3}])
def test_what_is_cheap_or_asked_for_is_not_questioned(plan, more):
    assert kinds(plan(**with_history(1, on_hand=0, **more))) == ["order"]


def test_a_cut_in_question_pays_for_nothing_until_it_is_accepted(plan):
    tables = with_history(1, current_max=20)
    tables["parts"] = tables["parts"].with_columns(pl.col("current_max").fill_null(1))
    asked = plan(**tables)
    assert asked.actions()["action"].to_list() == ["review"] and asked.levels()["X"] == 20
    agreed = plan(**tables, decisions="part_id,action,decision\nX,review,accept\n")
    assert agreed.levels()["X"] == asked.actions()["quantity"].item() and agreed.actions("set_levels").height == 41
    for action in ("review", "set_levels"):
        refused = plan(**tables, decisions=f"part_id,action,decision\nX,{action},reject\n")
        assert refused.actions().is_empty() and refused.with_stock["held_actions"]["action"].to_list() == [action]


def test_an_insurance_spare_is_neither_bought_on_a_guess_nor_sold():
    planned = fault("insurance-spare", MID_YEAR)
    assert kinds(planned, "ROTOR") == kinds(planned, "GEARBOX") == ["review"]
    # A year's stop at 500,000 a day, against a fifth of 90,000 a year.
    assert "at least once in 10,000 years" in planned.actions().filter(part_id="GEARBOX")["reason"].item()


@pytest.mark.parametrize("column", ["criticality\nA,0,1,1,vital", "installed_base\nA,0,1,1,2"])
def test_a_cheap_insurance_spare_is_kept_too(plan, column):
    planned = plan(
        parts=f"part_id,demand_per_year,on_hand,current_max,{column}\n",
        suppliers="part_id,unit_price,lead_time_days\nA,900,60\n",
    )
    assert kinds(planned, "A") == ["review"] and planned.with_stock["levels"]["stock_level"].item() == 1


@pytest.mark.parametrize("backwards", [False, True])
def test_a_short_export_shows_no_excess(tmp_path, backwards):
    tables = tables_of("short-export")
    date = pl.col("date").str.to_date()
    tables["demand"] = tables["demand"].with_columns(date.min() + (date.max() - date) if backwards else date)
    if backwards:
        tables["demand"] = tables["demand"].with_columns(pl.col("date").dt.month_start() + dt.timedelta(11))
    planned = Plan(write(tmp_path, **tables), MID_YEAR)
    assert planned.warned("only 4 of 60 parts have demand") and planned.actions("excess").is_empty()
    assert planned.rate("P30") > 200


def test_a_shutdown_is_no_short_export(plan):
    tables = with_history(0)
    tables["demand"] = tables["demand"].with_columns(pl.col(MONTHS[-2:]) + 3)
    assert not plan(**tables).warned("cut short")


@pytest.mark.parametrize(("row", "used"), [("4,20000,70000", 1), ("90000,2,7", 1), ("90000,,", 1), ("4,2,7", 10_000)])
def test_figures_in_two_units_claim_nothing(tmp_path, cli, row, used):
    tables = tables_of("units-disagree")
    tables["parts"] = f"part_id,on_hand,current_min,current_max\nPLATE,{row}\nBOLT,30,10,40\nSEAL,5,2,6\n"
    tables["demand"] = tables["demand"].with_columns(
        pl.col("quantity") * pl.when(part_id="PLATE").then(used).otherwise(1)
    )
    results = sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out", as_of=MID_YEAR)
    assert results["actions"].select("part_id", "action", "value").rows() == [("PLATE", "review", None)]
    assert results["warnings"].filter(part_id="PLATE")["message"].str.contains("one unit").any()
    assert max(results.run["stock_investment"], results["comparison"]["stock_investment"].max()) < 10_000
    assert "PLATE" not in results["excess_and_shortfall"]["part_id"]
    assert "1 more are in review" in cli("export", "--out", results.out, "--for", "sap").out
    assert "PLATE" not in (results.out / "write-back" / "sap.csv").read_text()


def test_an_idle_site_borrows_from_the_parts_own_use(tmp_path, cli):
    assert cli("init", tmp_path, "--from", FAULTS / "idle-site-millions").status == 0
    planned = Plan(tmp_path, dt.date(2026, 1, 5))
    rows = planned["recommendations"].join(planned.points, on=["part_id", "site_id"])
    most = pl.col("stock_level").filter(pl.col("periods_with_demand") > 0).max().over("part_id")
    assert rows.filter(pl.col("periods_with_demand") == 0, pl.col("stock_level") > most).is_empty()
    assert 0 < rows.filter(part_id="M009", site_id="P4")["stock_level"].item() < 10_000


def test_a_part_that_was_never_used_is_not_guessed_by_the_million(tmp_path, cli):
    folder = tmp_path / "exports"
    folder.mkdir()
    for path in (FAULTS / "idle-site-millions").iterdir():
        lines = path.read_text().splitlines(keepends=True)
        (folder / path.name).write_text(
            "".join(each for each in lines if not each.startswith("M009,") or ",S1," in each)
        )
    assert cli("init", tmp_path / "in", "--from", folder).status == 0
    rows = Plan(tmp_path / "in", dt.date(2026, 1, 5))["recommendations"]
    assert rows.filter(part_id="M009")["stock_investment"].max() < rows["stock_investment"].quantile(0.9)


def test_a_review_goes_by_todays_levels_and_not_by_the_break_that_we_would_take(plan):
    tables = with_history(2, price=400, on_hand=1, current_min=1, current_max=2, service_target=0.9)
    tables["suppliers"] = pl.concat(
        [tables["suppliers"], tables["suppliers"].head(1).with_columns(unit_price=150, from_qty=25)],
        how="diagonal_relaxed",
    )
    planned = plan(**tables)
    assert planned.levels()["X"] >= 25 and kinds(planned) == ["order", "review"]
    assert planned.actions("order").select("quantity", "value").row(0) == (1, 400)


def test_an_export_that_stops_at_some_part_cuts_none_after_it(plan):
    ids = pl.DataFrame({"part_id": [f"P{n}" for n in range(100)]})
    demand = ids.head(50).join(
        pl.DataFrame({"date": [f"{month}-{10 + n % 9}" for n, month in enumerate(MONTHS)]}), how="cross"
    )
    planned = plan(
        parts=ids.with_columns(on_hand=30, current_max=30, service_target=0.9),
        suppliers=ids.with_columns(unit_price=40, lead_time_days=30),
        demand=demand.with_columns(quantity=1),
    )
    assert planned.warned("none of the 50 parts after P49 has a row")
    assert set(planned.actions()["part_id"]) == set(ids["part_id"][:50])


def test_a_price_far_from_the_stocks_value_is_in_another_unit(plan):
    planned = plan(
        parts="part_id,demand_per_year,on_hand,stock_value,unit_price,lead_time_days\nA,900,100,50,50,60\n",
        suppliers=None,
    )
    assert kinds(planned, "A") == ["review"] and planned.warned("a price of 50, and stock valued at 0.5 each")


def test_the_tested_service_counts_no_change_that_is_in_review(tmp_path):
    tables = with_history(0, price=30_000, current_max=0, service_target=0.95)
    tested = sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out", as_of=MID_YEAR)["comparison_tested"]
    assert tested.filter(plan="recommended")["stock_investment"].item() == 0
