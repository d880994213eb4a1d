"""What must hold of any plan, with every feature on at once."""

import os

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from portfolios import MID_YEAR, Plan, write
from random_portfolios import random_portfolio
from sparewise.schemas.inputs import KEY
from sparewise.schemas.results import COST_SPLIT

SEEDS = range(int(os.environ.get("PORTFOLIOS", "3")))
"""Set PORTFOLIOS for a longer search."""


@pytest.fixture(
    scope="module", params=[pytest.param(seed, marks=pytest.mark.xdist_group(f"portfolio {seed}")) for seed in SEEDS]
)
def tables(request):
    return random_portfolio(request.param)


@pytest.fixture(scope="module")
def planned(tables, tmp_path_factory):
    return Plan(write(tmp_path_factory.mktemp("in"), **tables), MID_YEAR)


@pytest.fixture(scope="module")
def rows(planned):
    """Each recommendation with its inputs and position, and all that is said of its part."""
    whole = planned.with_stock
    said = whole.findings.warnings.group_by("part_id").agg(said=pl.col("message").str.join(" "))
    rows = (
        whole["recommendations"]
        .join(whole["stock_points"], on=KEY)
        .join(whole["positions"], on=KEY, how="left", suffix="_now")
    )
    return rows.join(said, on="part_id", how="left").with_columns(pl.col("said").fill_null(""))


def assert_none(rows, *broken):
    assert rows.filter(*broken).to_dicts() == []


def test_every_part_is_planned_and_the_totals_reconcile(planned, rows, tables):
    whole = planned.with_stock
    assert whole.findings.rejects["message"].to_list() == [] and rows["part_id"].n_unique() == tables["parts"].height
    printers = whole["printer_sites"]["printer_cost_per_year"].sum()
    assert whole.totals.annual_cost == pytest.approx(rows["annual_cost"].sum() + printers)
    options = whole["options"].filter("is_chosen").sort(KEY)
    assert options.select(pl.sum_horizontal(COST_SPLIT)).to_series().to_list() == pytest.approx(
        rows.sort(KEY)["annual_cost"].to_list()
    )
    for fleet in whole["fleet_results"].iter_rows(named=True):
        members = rows.filter(fleet_id=fleet["fleet_id"])
        assert fleet["annual_cost"] == pytest.approx(members["annual_cost"].sum())
        assert 1 >= fleet["availability"] >= max(0, 1 - members["expected_backorders"].sum() / 6 - 1e-6)
        assert fleet["target_met"] or "cannot reach its availability target" in planned.said()
    assert whole["frontiers"]["availability"].drop_nulls().is_between(0, 1).all()
    assert rows["saving_from_today_per_year"].drop_nulls().is_finite().all()


def test_each_rule_holds_or_is_warned_of(planned, rows):
    level, said = pl.col("stock_level"), pl.col("said").str.contains
    assert_none(rows, level != pl.col("pinned_level"), ~said("stock_level of"))
    assert_none(rows, pl.col("reorder_point") != pl.col("pinned_reorder_point"), ~said("reorder_point of"))
    assert_none(
        rows,
        pl.all_horizontal(pl.col("^.*_offer_id$").exclude("pinned_offer_id").ne_missing(pl.col("pinned_offer_id"))),
        pl.col("pinned_offer_id").is_not_null(),
    )
    assert_none(rows, level < pl.col("min_stock"), ~said("wins over its min_stock"))
    assert_none(rows, level > pl.col("max_stock"), "feasible", ~said("wins over its max_stock"))
    assert_none(rows, pl.col("superseded_by").is_not_null(), level > 0)
    for site in planned.with_stock["printer_sites"].drop_nulls("printer_hours_per_year").iter_rows(named=True):
        assert (
            site["hours_used"] <= site["printer_hours_per_year"] + 1e-3 or f"{site['site_id']} needs" in planned.said()
        )


def test_no_order_is_absurd_beside_its_level(planned, rows):
    orders = planned.actions("order").join(rows, on=KEY).filter(~pl.col("reason").str.starts_with("Last-time buy"))
    needed = pl.max_horizontal("stock_level", "baseline_stock_level", "current_max").sum().over("part_id")
    totals = rows.select(*KEY, most=needed + (-pl.col("position")).clip(0).sum().over("part_id"))
    assert_none(
        orders.join(totals, on=KEY),
        pl.col("quantity") > 2 * pl.col("most") + 4,
        ~pl.col("said").str.contains("least order"),
    )
    assert_none(orders, pl.col("superseded_by").is_not_null())
    assert_none(planned.actions(), pl.any_horizontal(pl.col("reason", "at_stake").is_null()) | (pl.col("quantity") < 0))


def test_what_is_moved_or_given_up_is_on_the_shelf(planned, rows):
    moves = planned.actions("transfer", "excess").filter(~pl.col("reason").str.starts_with("Ask"))
    taken = moves.group_by("part_id", site_id=pl.coalesce("from_site_id", "site_id")).agg(pl.col("quantity").sum())
    on_shelf = pl.coalesce("on_hand_now", pl.col("position") - pl.col("on_order"), 0)
    assert_none(taken.join(rows, on=KEY), pl.col("quantity") > on_shelf)


def test_a_switch_is_listed_only_if_it_pays_from_today_or_is_needed(planned, rows):
    switches = planned.actions("switch_source").join(rows, on=KEY)
    is_tied = (
        pl.col("fleet_id").is_not_null()
        | (pl.col("kit_demand_per_year") > 0)
        | pl.col("repair_wait_days").is_not_null()
    )
    assert_none(switches, "is_deferred")
    long_run = rows.select(
        *KEY, long_run=pl.col("annual_saving").sum().over("part_id", pl.coalesce("network_id", "site_id"))
    )
    assert_none(
        switches.join(long_run, on=KEY),
        pl.col("value") < 0,
        pl.col("long_run") > 0,
        ~is_tied,
        pl.col("pinned_offer_id").is_null(),
    )


def test_nothing_rejected_or_past_the_cash_is_listed_or_written_back(planned, tables):
    whole, rejected = planned.with_stock, planned.inputs.tables["decisions"].filter(decision="reject")
    assert_none(planned.actions().join(rejected, on=["part_id", "action"]), pl.lit(True))
    assert planned.actions("order")["value"].sum() <= (planned.settings.purchase_budget or float("inf"))
    changed = whole["levels"].filter(status="change").select(*KEY, quantity="stock_level")
    assert sorted(changed.rows()) == sorted(planned.actions("set_levels").select(changed.columns).rows())
    assert_none(whole["held_actions"], pl.col("reason").is_null() | pl.col("status").is_null())


def test_the_order_of_rows_changes_nothing(planned, tables, tmp_path):
    """But for that of a part's offers, the first of which is the current one."""
    shuffled = {
        name: each.sample(fraction=1, shuffle=True, seed=1)
        for name, each in tables.items()
        if isinstance(each, pl.DataFrame)
    }
    shuffled["suppliers"] = tables["suppliers"].sort("part_id", descending=True, maintain_order=True)
    other = Plan(write(tmp_path, **tables | shuffled), MID_YEAR).with_stock
    for name in ("recommendations", "actions", "break_evens", "fleet_results", "kit_results", "printer_sites"):
        assert_frame_equal(other[name], planned.with_stock[name])
