"""The saving from today, against cash flows worked out by hand or day by day."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, MID_YEAR, TODAY, Plan, fault, tables_of, write
from sparewise.models.core.discounting import annuity

SAVING = "saving_from_today_per_year"


@pytest.fixture
def varied(tmp_path):
    def with_parts(name, **columns):
        tables = tables_of(name)
        return Plan(write(tmp_path / "in", **tables | {"parts": tables["parts"].with_columns(**columns)}), MID_YEAR)

    return with_parts


def row_of(planned):
    return planned.with_stock["recommendations"].row(0, named=True)


def test_years_of_stock_defer_a_print_and_todays_source_keeps_its_level(tmp_path, cli):
    results = sparewise.run(FAULTS / "glut", tmp_path, as_of=MID_YEAR)
    row = results["recommendations"].row(0, named=True)
    assert row["annual_saving"] > 1000 and (row[SAVING], row["is_deferred"]) == (0, True)
    assert results["actions"]["action"].to_list() == ["excess"] and results.run[SAVING] == 0
    cli("export", "--out", tmp_path, "--for", "odoo")
    written = pl.read_csv(tmp_path / "write-back" / "odoo.csv")["product_max_qty"].item()
    assert written == row["baseline_stock_level"] > row["stock_level"]


def test_with_an_empty_shelf_a_consumable_saves_what_it_does_in_the_long_run(varied):
    planned = varied("glut", on_hand=0)
    row = row_of(planned)
    assert row[SAVING] == pytest.approx(row["annual_saving"]) == planned.actions("switch_source")["value"].item()


@pytest.mark.parametrize("held", [8, 14, 24, 36])
def test_a_switch_starts_when_the_stock_has_run_down(varied, held):
    """The stock falls by 4 a year to each plan's level. Until a plan orders, it uses and holds what is owned."""
    planned = varied("glut", on_hand=held)
    row, years = row_of(planned), np.arange(0.5, 3650) / 365
    developing, stock = 15_000 / annuity(0.05, 10), held - 4 * years
    running_down = 4 * 2000 + 0.2 * 2000 * stock
    today = np.where(stock > row["baseline_stock_level"], running_down, row["baseline_annual_cost"])
    ours = np.where(stock > row["stock_level"], running_down, row["annual_cost"] - developing)
    cash = np.exp(-0.05 * years) @ (today - ours) / 365 - 15_000 * np.exp(-0.05 * (held - row["stock_level"]) / 4)
    assert row[SAVING] == pytest.approx(cash / annuity(0.05, 10), abs=50)
    assert row["is_deferred"] == (cash / annuity(0.05, 10) < 50) == planned.actions("switch_source").is_empty()


def test_stock_that_will_never_be_used_is_worth_its_resale_share(varied):
    assert row_of(varied("glut", resale_share=0.25))[SAVING] == pytest.approx((60 - 40 - 2) * 500 / annuity(0.05, 10))


def test_owned_spares_are_sunk_but_for_what_they_would_fetch(varied):
    planned = fault("sunk-pool", MID_YEAR)
    row = row_of(planned)
    assert row[SAVING] == pytest.approx(-13_214, abs=1) and row["annual_saving"] == pytest.approx(22_727, abs=1)
    assert row["is_deferred"] and planned.actions("switch_source", "excess").is_empty()
    sold = varied("sunk-pool", resale_share=1)
    assert row_of(sold)[SAVING] == pytest.approx(row["today_annual_cost"] - row["annual_cost"])
    assert set(sold.actions()["action"]) == {"switch_source", "set_levels", "excess"}


def test_spares_that_today_has_yet_to_buy_are_money_saved(varied):
    three = 3 * 67_460 * (1 / annuity(0.05, 15) + 0.05)
    assert row_of(varied("sunk-pool", current_stock=4))[SAVING] == pytest.approx(three - 13_214, abs=1)


def test_a_pool_above_its_levels_is_costed_as_it_is(varied):
    as_stated = row_of(varied("sunk-pool", current_stock=12, current_min=11, current_max=12))[SAVING]
    assert row_of(varied("sunk-pool", current_stock=12))[SAVING] == pytest.approx(as_stated)


def test_a_cheaper_seller_of_spares_saves_nothing_on_those_that_are_owned(plan):
    offers = "part_id,supplier,kind,unit_price,lead_time_days\nP,S,,9000,90\nP,T,,6000,90\nP,Shop,repair,500,30\n"
    planned = plan(parts="part_id,repairable,demand_per_year,on_hand\nP,true,10,4\n", suppliers=offers)
    assert row_of(planned)["annual_saving"] > 3000 and row_of(planned)[SAVING] == 0 and planned.actions().is_empty()


def test_a_lower_max_saves_only_as_the_stock_runs_down(plan):
    def saving(held):
        parts = f"part_id,demand_per_year,on_hand,current_min,current_max\nC,1,{held},29,30\n"
        return row_of(plan(parts=parts))

    assert saving(0)[SAVING] == pytest.approx(saving(0)["today_annual_cost"] - saving(0)["annual_cost"])
    years = np.arange(0.5, 3650) / 365
    assert saving(30)[SAVING] == pytest.approx(np.average(240 * years, weights=np.exp(-0.05 * years)), rel=0.1)


def test_a_saving_is_net_of_the_printer_that_it_needs():
    planned = fault("break-even-printer", MID_YEAR)
    assert planned.actions("switch_source")["value"].item() == pytest.approx(row_of(planned)["annual_saving"] - 9000)


@pytest.mark.parametrize("pinned", [["P"], ["P", "Q"]])
def test_an_override_that_needs_a_printer_pays_for_it(plan, pinned):
    tables = tables_of("pin-cost-omits-printer")
    for name in tables.keys() - {"sites"}:
        tables[name] = pl.concat(tables[name].with_columns(part_id=pl.lit(part)) for part in pinned)
    with_pins, without = plan(**tables).with_stock, plan(**tables | {"overrides": None}).whole
    cost = with_pins["recommendations"]["override_cost_per_year"].sum()
    assert cost == pytest.approx(with_pins.totals.annual_cost - without.totals.annual_cost) and cost > 90_000


def test_a_saving_is_the_difference_of_two_rows_on_the_parts_page(published):
    options = (
        published["options"]
        .group_by("part_id")
        .agg(
            shown=pl.col("annual_cost").filter("is_baseline").sum() - pl.col("annual_cost").filter("is_chosen").sum(),
            is_switch=(pl.col("is_chosen") != pl.col("is_baseline")).any(),
        )
    )
    both = (
        published["recommendations"]
        .group_by("part_id")
        .agg(pl.col("annual_saving").sum())
        .join(options.filter("is_switch"), on="part_id")
    )
    assert both["part_id"].str.starts_with("LRU").sum() > 5
    assert both["annual_saving"].to_list() == pytest.approx(both["shown"].to_list())


@pytest.mark.parametrize(("levels", "saves"), [("3,53", False), (",", False), ("3,8", True)])
def test_a_price_break_saves_only_if_todays_orders_miss_it(plan, levels, saves):
    planned = plan(
        parts=f"part_id,demand_per_year,current_min,current_max\nP,60,{levels}\n",
        suppliers="part_id,unit_price,lead_time_days,from_qty\nP,100,30,1\nP,70,30,50\n",
    )
    assert (row_of(planned)[SAVING] > 1000) == saves and (saves or abs(row_of(planned)[SAVING]) < 30)


@pytest.mark.parametrize(("development", "days", "listed"), [(2000, 6, False), (2000, 400, True), (0, 6, True)])
def test_a_switch_must_earn_its_development_before_the_offer_ends(plan, development, days, listed):
    end = TODAY + dt.timedelta(days)
    planned = plan(
        parts="part_id,demand_per_year,on_hand\nP,12,0\n",
        suppliers="part_id,supplier,unit_price,lead_time_days,development_cost,valid_to\n"
        f"P,A,400,30,,\nP,B,200,30,{development},{end}\n",
    )
    switches = planned.actions("switch_source")["reason"]
    assert len(switches) == listed and f"ends on {end}" in (switches[0] if listed else row_of(planned)["reason"])


@pytest.mark.parametrize("printer", [1000, 12_000])
def test_a_part_that_is_printed_today_pays_for_its_printer_today(plan, printer):
    tables = tables_of("break-even-printer")
    tables["suppliers"] = tables["suppliers"].with_columns(is_current=pl.when(kind="additive").then(True))
    row = row_of(plan(**tables | {"sites": f"site_id,printer_cost_per_year\nPLANT,{printer}\n"}))
    assert row[SAVING] == pytest.approx(0 if row["action"] == "print" else row["annual_saving"] + printer)
    assert (row["action"] == "print") == (printer == 1000)


def test_a_switch_counts_the_runs_own_transfers_and_cancellations(plan):
    offers = "part_id,supplier,unit_price,lead_time_days\nP,Old,500,30\nP,New,300,30\n"
    sites = "part_id,site_id,demand_per_year,on_hand\nP,X,0.1,200\nP,Y,10,0\n"
    elsewhere = plan(parts="part_id\nP\n", part_sites=sites, suppliers=offers)
    assert set(elsewhere.actions()["action"]) == {"transfer", "excess"}
    assert elsewhere.actions("excess").select(pl.col("value") / pl.col("quantity")).item() == 500
    on_order = plan(
        parts="part_id,demand_per_year,on_hand\nP,10,0\n", suppliers=offers, orders="part_id,quantity\nP,200\n"
    )
    assert set(on_order.actions()["action"]) == {"cancel", "switch_source"}


def test_a_pool_that_is_larger_than_it_need_be_costs_nothing_to_keep(plan):
    offers = "part_id,kind,unit_price,lead_time_days\nP,,9000,90\nP,repair,500,30\n"
    parts = "part_id,repairable,demand_per_year,on_hand,downtime_cost_per_day\nP,true,10,10,500\n"
    assert row_of(plan(parts=parts, suppliers=offers))[SAVING] == 0


def test_a_printer_whose_parts_all_wait_is_said_not_to_pay_yet(tmp_path):
    tables = tables_of("break-even-printer")
    tables["part_sites"] = tables["part_sites"].with_columns(on_hand=100)
    results = sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out")
    assert results["printer_sites"]["decision"].item() == "buy" and results["recommendations"]["is_deferred"].item()
    assert "not pay yet" in " ".join(results.summary())


def test_where_a_fleet_waits_only_changes_that_add_no_downtime_go_ahead(published):
    chosen = published["recommendations"].filter(model="erlang")
    baselines = published["options"].filter("is_baseline").select("part_id", staying="expected_backorders")
    same_option = published["options"].filter("is_baseline", "is_chosen")["part_id"].implode()
    rows = chosen.join(baselines, on="part_id").filter(~pl.col("part_id").is_in(same_option))
    assert (
        rows["is_deferred"].any()
        and rows.filter(~pl.col("is_deferred"), pl.col("expected_backorders") > pl.col("staying")).is_empty()
    )


def test_no_level_is_set_for_a_source_that_no_action_switches_to(plan):
    parts = "part_id,demand_per_year,on_hand,current_min,current_max\nA,10,6,4,5\nK5,0,300,2,4\nK6,0,0,,\n"
    offers = "A,S,,100,60,\nA,T,,101,2,\nK5,S,,500,90,\nK5,T,additive,100,2,3000\nK6,S,,50,30,\n"
    planned = plan(
        'start_from = "targets"',
        parts=parts,
        suppliers="part_id,supplier,kind,unit_price,lead_time_days,development_cost\n" + offers,
        kits="kit_id,part_id,jobs_per_year\nK,K5,10\nK,K6,10\n",
    )
    chosen = planned.with_stock["recommendations"].filter(supplier="T")
    assert chosen["is_deferred"].to_list() == [True, True] and planned.actions("switch_source").is_empty()
    levels = planned.actions("set_levels").join(chosen, on="part_id")
    assert levels["quantity"].to_list() == levels["baseline_stock_level"].to_list()


def test_dead_stock_loses_its_levels_without_a_claim_to_save(plan):
    reason = (
        plan(parts="part_id,demand_per_year,on_hand,current_min,current_max\nC,0,5,2,5\n")
        .actions("set_levels")["reason"]
        .item()
    )
    assert reason.startswith("Keep none") and "saves" not in reason


def test_printer_hours_that_wait_with_their_part_are_warned_of(plan):
    offers = "".join(f"{part},,500,90,\n{part},additive,{price},2,10\n" for part, price in (("A", 300), ("B", 100)))
    planned = plan(
        parts="part_id\nA\nB\n",
        part_sites="part_id,site_id,demand_per_year,on_hand\nA,X,10,0\nB,X,10,200\n",
        suppliers="part_id,kind,unit_price,lead_time_days,print_hours\n" + offers,
        sites="site_id,printer_hours_per_year\nX,100\n",
    )
    assert "B is given printer hours at X for a change that waits" in planned.said()
