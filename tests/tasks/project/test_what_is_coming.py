"""Planned demand, activity, scrap, an end of use, a shelf life and a season."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, MID_YEAR, Plan, fault, tables_of, write
from scipy.stats import binom
from sparewise.models.demand.season import find_seasons
from sparewise.tasks.evidence.simulate import simulate

OFFER = "part_id,unit_price,lead_time_days\nA,80,120\n"
MONTHS = [f"{2022 + month // 12}-{month % 12 + 1:02}" for month in range(5, 53)]


@pytest.fixture
def on(tmp_path):
    folders = (tmp_path / str(number) for number in range(100))
    return lambda day=MID_YEAR, settings=None, **tables: Plan(
        write(next(folders), settings, **{"suppliers": OFFER} | tables), day
    )


def moves(planned):
    return planned.actions().select("part_id", "action", "quantity").rows()


def test_a_shutdown_is_ordered_a_lead_time_ahead_and_raises_no_level():
    planned = fault("turnaround", MID_YEAR)
    assert moves(planned) == [("DUE", "order", 200)] and len(set(planned.levels().values())) == 1
    assert moves(fault("turnaround", dt.date(2026, 6, 13))) == []


@pytest.mark.parametrize("end", ["2026", "2026-12", "12/2026", "Dec 2026", "dec-26", "2026-Q4", "31.12.2026"])
def test_a_use_that_ends_in_a_period_lasts_to_its_last_day(on, end):
    planned = on(
        dt.date(2026, 8, 10),
        parts=f"part_id,demand_per_year,on_hand,end_of_use\nA,240,0,{end}\nB,240,0,2026-12-31\nC,240,0,2026-12-01\n",
        suppliers=OFFER + "B,80,120\nC,80,120\n",
    )
    ordered = {part: quantity for part, _, quantity in moves(planned)}
    assert ordered["A"] == ordered["B"] and "C" not in ordered


def test_an_erp_s_date_for_never_is_no_end(on):
    planned = on(
        parts="part_id,demand_per_year,on_hand,end_of_use\nA,24,0,31.12.9999\nB,24,0,\n", suppliers=OFFER + "B,80,120\n"
    )
    (_, _, first), (_, _, second) = moves(planned)
    assert first == second


def test_stock_for_work_that_is_far_off_is_no_surplus(on):
    sites = "part_id,site_id,demand_per_year,on_hand\nA,X,6,206\nA,Y,6,0\n"
    planned = on(
        parts="part_id\nA\n", part_sites=sites, planned_demand="part_id,site_id,date,quantity\nA,X,2028-01-10,200\n"
    )
    assert moves(planned) == [("A", "order", 6)]


def test_units_that_are_replaced_on_inspection_are_covered_together(on):
    rows = "part_id,date,quantity,chance\n" + "A,2026-09-01,1,30%\n" * 40 + "A,2026-09-02,5,\n"
    assert moves(on(parts="part_id,on_hand\nA,0\n", planned_demand=rows)) == [
        ("A", "order", 5 + binom.ppf(0.95, 40, 0.3))
    ]


def test_a_line_that_comes_after_its_event_is_chased(on):
    planned = on(
        parts="part_id,demand_per_year,on_hand\nA,1,2\n",
        planned_demand="part_id,date,quantity\nA,2026-09-01,50\n",
        orders="part_id,quantity,due_date\nA,50,2026-09-20\n",
    )
    assert ("A", "expedite", 50) in moves(planned)


@pytest.mark.parametrize("by_day", [False, True])
def test_a_past_events_issues_are_no_history(on, by_day):
    dates = [f"{month}-{10 + n % 7 if by_day else 1:02}" for n, month in enumerate(MONTHS)]
    demand = pl.DataFrame({"part_id": "A", "date": dates, "quantity": 2})
    spiked = demand.with_columns(quantity=pl.when(pl.col("date").str.starts_with("2025-10")).then(17).otherwise(2))
    event = "part_id,date,quantity\nA,2025-10-12,15\n"
    clean, known, unknown = (
        on(parts="part_id\nA\n", **each)
        for each in ({"demand": demand}, {"demand": spiked, "planned_demand": event}, {"demand": spiked})
    )
    assert known.levels() == clean.levels() != unknown.levels()


def test_demand_that_is_dated_ahead_and_bad_rows_are_named(on):
    planned = on(
        parts="part_id,demand_per_year\nA,4\n",
        demand="part_id,date,quantity\nA,2026-01-10,1\nA,2026-03-11,1\nA,2026-10-12,200\n",
        planned_demand="part_id,date,quantity\nA,2026-10-12,200\n",
        fleet_plan="fleet_id,date,size\nF,2027-01-01,4\n",
    )
    assert planned.warned("demand.csv, row 4, date: this row is dated after 2026-06-15, and not used. Give demand that")
    assert planned.warned('"F" is not in the fleets table') and planned.warned("the stock of A is not known")
    bad = on(
        parts="part_id,demand_per_year\nA,4\nB,1\n",
        suppliers=OFFER + "B,1,1\n",
        planned_demand="part_id,date,quantity,chance\nA,2026-10-12,2,30\n",
    )
    assert bad.rejects["message"].item().startswith("planned_demand.csv, row 2, chance: 30 is not allowed")


def test_an_order_that_is_far_off_fills_no_shelf(on):
    day, tables = dt.date(2026, 1, 5), tables_of("far-order")
    assert [each for each in moves(on(day, **tables)) if each[0] == "A1"] == [("A1", "order", 7)]
    tables["orders"] = pl.concat(
        [tables["orders"], tables["orders"].head(1).with_columns(quantity=7, due_date=pl.lit("2026-01-19"))],
        how="vertical_relaxed",
    )
    assert {each[1] for each in moves(on(day, **tables)) if each[0] == "A1"} <= {"expedite"}


def test_flight_hours_give_the_rate_and_scrap_is_paid_under_every_policy(tmp_path):
    results = sparewise.run(FAULTS / "flight-hours", tmp_path, as_of=MID_YEAR)
    assert results["stock_points"].select("demand_per_year", "demand_source").row(0) == (20, "activity")
    assert results["options"]["purchase_cost"].to_list() == pytest.approx([400_000] * 3)
    assert results["projection"]["purchases"].sum() == pytest.approx(2 * 400_000, rel=0.03)
    (row,) = simulate(results.folder, 0, 8, None, lambda *_: None).to_dicts()
    assert row["predicted_annual_cost"] == pytest.approx(row["simulated_annual_cost"], rel=0.02)


def test_scrap_in_a_network_is_bought_at_the_depot_and_waited_for(on):
    tables = {
        "sites": "site_id,parent_site_id,ship_days\nHUB,,\nX,HUB,3\nY,HUB,3\n",
        "part_sites": "part_id,site_id,demand_per_year,repair_share\nA,X,30,0.8\nA,Y,10,0.2\n",
        "suppliers": "part_id,kind,unit_price,lead_time_days\nA,conventional,1000,300\nA,repair,100,20\n",
    }
    some, none = (
        on(parts=f"part_id,repairable,scrap_share\nA,yes,{share}\n", **tables)["options"] for share in (0.25, 0)
    )
    assert some["purchase_cost"].sum() == pytest.approx(10 * 1000) and some["repair_cost"].sum() == pytest.approx(
        30 * 100
    )
    assert some["stock_level"].sum() > none["stock_level"].sum() + 8


@pytest.mark.parametrize(("each_month", "rate"), [(3, 20 * (4 + 144) / (4 + 80)), (0, 20)])
def test_an_interval_is_blended_with_history(on, each_month, rate):
    demand = pl.DataFrame({"part_id": "IDG", "date": [f"{month}-01" for month in MONTHS], "quantity": each_month})
    planned = on(**tables_of("flight-hours"), demand=demand)
    assert planned.rate("IDG") == pytest.approx(rate, rel=1e-3) and planned.warned("has none") == (not each_month)


def test_spares_are_bought_a_lead_time_before_a_fleet_grows_and_kept_until_it_shrinks(on):
    tables = tables_of("fleet-growth")
    grown = on(**tables | {"fleets": tables["fleets"].with_columns(size=40), "fleet_plan": None})
    assert moves(on(**tables)) == moves(grown) and moves(grown)[0][2] >= 3
    assert "fleet's plan: 200% of today's activity" in on(**tables).actions()["reason"].item()
    assert on(**tables)["fleet_results"].equals(grown["fleet_results"])
    assert moves(on(dt.date(2026, 4, 1), **tables)) == []
    shrinking = on(**tables | {"fleet_plan": tables["fleet_plan"].with_columns(size=5)})
    assert shrinking.levels()["IDG"] < 8 and moves(shrinking) == []
    assert (
        moves(on(dt.date(2027, 3, 1), **tables | {"fleet_plan": tables["fleet_plan"].with_columns(size=5)}))[0][1]
        == "excess"
    )


def test_no_order_comes_after_the_end_of_use(on):
    planned = fault("retirement", MID_YEAR)
    assert moves(planned) == [("STAYS", "order", 9)] and planned.levels()["OLD"] == 0
    assert planned.said().count("\n") == 0 and "would come too late" in planned.said()
    late = on(**tables_of("retirement"), orders="part_id,quantity,due_date\nOLD,1,2026-10-05\n")
    assert ("OLD", "cancel", 1) in moves(late)


def test_an_end_of_use_bounds_lots_and_a_last_time_buy(on):
    def bought(end, offer):
        parts = f"part_id,demand_per_year,on_hand,end_of_use\nA,12,-1,{end}\n"
        return (
            on(parts=parts, suppliers=f"part_id,unit_price,lead_time_days,{offer}\n")
            .actions("order")["quantity"]
            .item()
        )

    for offer in ("order_cost\nA,1,30,200", "valid_to\nA,80,30,2026-09-01"):
        assert 10 <= bought("2027-06-14", offer) <= 19 and bought("", offer) > 100


def test_a_shelf_life_bounds_lots_and_warns_of_a_minimum(on):
    lots = dict(fault("shelf-life", MID_YEAR)["recommendations"].select("part_id", "order_qty").rows())
    assert lots == {"SEALANT": 1, "WASHER": 48}
    parts = "part_id,demand_per_year,on_hand,shelf_life_days\nA,12,0,180\n"
    cheap = on(parts=parts, suppliers="part_id,unit_price,lead_time_days,order_cost\nA,1,14,200\n")
    assert 3 <= cheap.of("A")["order_qty"] <= 5 and moves(cheap)[0][2] <= 8
    assert (
        "The rest would spoil"
        in on(parts=parts, suppliers="part_id,unit_price,lead_time_days,min_order_qty\nA,1,14,50\n").said()
    )


def test_a_season_moves_the_level_and_not_the_years_cost():
    summer, winter = (fault("season", dt.date(2025, month, 31)) for month in (5, 10))
    assert summer.levels()["SEASONAL"] <= 10 and 30 <= winter.levels()["SEASONAL"] <= 70
    assert winter.of("SEASONAL")["annual_cost"] == pytest.approx(summer.of("SEASONAL")["annual_cost"], rel=0.1)
    assert winter.prepared.stock.seasons["part_id"].unique().to_list() == ["SEASONAL"]


def test_stock_for_the_coming_peak_is_no_excess_and_todays_levels_stand_all_year(on):
    tables, day = tables_of("season"), dt.date(2025, 5, 31)
    is_it = pl.when(part_id="SEASONAL")
    assert moves(on(day, **tables | {"parts": tables["parts"].with_columns(on_hand=is_it.then(40))})) == []
    assert (
        on(day, **tables | {"parts": tables["parts"].with_columns(current_max=is_it.then(45))}).levels()["SEASONAL"]
        == 45
    )


def test_a_group_shows_a_season_that_no_part_of_it_does(on):
    rng, ids = np.random.default_rng(0), pl.DataFrame({"part_id": [f"P{n:02}" for n in range(80)]})
    winter = np.isin([int(month[-2:]) for month in MONTHS], (12, 1, 2))
    demand = rng.poisson(np.vstack([np.tile(np.where(winter, 0.5, 0.05), (40, 1)), np.full((40, 48), 0.16)]))
    planned = on(
        parts=ids.with_columns(part_group=pl.Series(["heating"] * 40 + ["other"] * 40)),
        suppliers=ids.with_columns(unit_price=50, lead_time_days=30),
        demand=ids.hstack(pl.DataFrame(demand, MONTHS)),
    )
    assert set(planned.prepared.stock.seasons["part_id"]) == set(ids["part_id"][:40])


@pytest.mark.parametrize("years", [2, 4])
def test_noise_lumps_growth_and_a_start_are_no_season(years):
    rng, time = np.random.default_rng(0), np.arange(12 * years)
    rates = [np.full(len(time), 5.0), 2 + time, 30.0 * (time > len(time) / 3), 40 * 0.9**time]
    counts = np.vstack([rng.poisson(rate, (2000, len(time))) for rate in rates])
    lumpy = rng.poisson(0.6, (2000, len(time))) * rng.integers(1, 30, (2000, len(time)))
    assert find_seasons(np.vstack([counts, lumpy]).astype(float), time % 12, 1e-5).is_seasonal.sum() <= 2


NETWORK = {
    "parts": "part_id\nA\n",
    "sites": "site_id,parent_site_id,ship_days\nHUB,,\nX,HUB,10\nY,HUB,10\nZ,HUB,10\n",
    "suppliers": "part_id,unit_price,lead_time_days,order_cost\nA,80,120,200\n",
}


@pytest.mark.parametrize("on_order", [False, True])
def test_what_a_depot_has_for_a_bases_shutdown_is_kept(on, on_order):
    sites = f"part_id,site_id,demand_per_year,on_hand\nA,HUB,0,{0 if on_order else 100}\nA,X,3,3\nA,Y,3,3\nA,Z,3,3\n"
    orders = "part_id,site_id,quantity,due_date\nA,HUB,100,2026-09-01\n" if on_order else None
    event = "part_id,site_id,date,quantity\nA,X,2027-03-01,100\n"
    assert on(**NETWORK, part_sites=sites, orders=orders).actions("cancel", "excess")["quantity"].sum() > 70
    assert (
        on(**NETWORK, part_sites=sites, orders=orders, planned_demand=event)
        .actions("cancel", "excess")["quantity"]
        .sum()
        <= 3
    )


def test_shipping_from_the_depot_counts_towards_the_notice(on):
    sites = "part_id,site_id,demand_per_year,on_hand\nA,HUB,0,20\nA,X,3,3\nA,Y,3,3\nA,Z,3,3\n"
    planned = on(
        **NETWORK,
        part_sites=sites,
        planned_demand=f"part_id,site_id,date,quantity\nA,X,{MID_YEAR + dt.timedelta(128)},100\n",
    )
    assert (
        set(planned["recommendations"]["policy"]) == {"via_depot"} and planned.actions("order")["quantity"].sum() >= 80
    )


def test_planned_demand_in_another_unit_or_after_the_end(on):
    parts = "part_id,demand_per_year,on_hand,unit,end_of_use\nA,0,0,kg,2026-12-31\n"
    planned = on(parts=parts, planned_demand="part_id,date,quantity,unit\nA,2026-10-01,1500,g\nA,2027-01-01,9,kg\n")
    assert moves(planned) == [("A", "order", 2)] and planned.warned("so this row is not used")


@pytest.mark.parametrize(
    ("day", "drawn", "said"), [(5, 200, "issued for this already"), (-5, 0, "its stock is still kept")]
)
def test_parts_that_are_drawn_early_or_not_at_all(on, day, drawn, said):
    dates = [f"{month}-{10 + n % 7}" for n, month in enumerate(MONTHS)]
    demand = pl.DataFrame({"part_id": "A", "date": [*dates, "2026-06-14"], "quantity": [1] * 48 + [drawn or 1]})
    event = f"part_id,date,quantity\nA,{MID_YEAR + dt.timedelta(day)},200\n"
    planned = on(parts=f"part_id,on_hand\nA,{209 - drawn}\n", demand=demand, planned_demand=event)
    assert planned.warned(said) and planned.actions()["quantity"].sum() < 4


def test_an_event_that_used_nothing_takes_no_ordinary_demand(on):
    demand = pl.DataFrame({"part_id": "A", "date": [f"{month}-01" for month in MONTHS], "quantity": 10})
    event = "part_id,date,quantity\nA,2025-10-12,200\n"
    assert on(parts="part_id\nA\n", demand=demand, planned_demand=event).rate("A") == pytest.approx(120, rel=0.01)


@pytest.mark.parametrize(("size", "rate"), [(10, 60), (80, 480)])
def test_a_past_change_of_the_fleet_counts_once(on, size, rate):
    used = [20] * 36 + [size / 2] * 12
    planned = on(
        parts="part_id,fleet_id\nA,F\n",
        fleets="fleet_id,size,availability_target\nF,40,0.5\n",
        fleet_plan=f"fleet_id,date,size\nF,2025-06-01,{size}\n",
        demand=pl.DataFrame({"part_id": "A", "date": [f"{month}-01" for month in MONTHS], "quantity": np.array(used)}),
    )
    assert planned.rate("A") == pytest.approx(rate, rel=0.03)


def test_a_fleet_that_shrinks_or_retires_keeps_its_levels_and_buys_nothing(on):
    tables = tables_of("fleet-growth")
    tables["parts"] = tables["parts"].with_columns(current_stock=6, current_max=8)
    for size in (5, 0):
        planned = on(**tables | {"fleet_plan": tables["fleet_plan"].with_columns(size=size)})
        assert moves(planned) == [] and planned.with_stock["levels"]["stock_level"].item() >= 7


def test_the_level_that_is_written_back_tapers_too(on):
    parts = "part_id,demand_per_year,on_hand,current_min,current_max,end_of_use\nA,120,5,17,160,2026-08-15\n"
    levels = on(parts=parts, suppliers="part_id,unit_price,lead_time_days\nA,5,30\n").with_stock["levels"]
    assert levels["status"].item() == "change" and 15 < levels["stock_level"].item() <= 36
