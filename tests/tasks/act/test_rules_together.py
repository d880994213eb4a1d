"""Overrides, minimum orders, last-time buys and transfers, where one meets another."""

import polars as pl
import pytest
from portfolios import MID_YEAR, Plan, fault, tables_of, write


@pytest.fixture
def varied(tmp_path):
    return lambda name, **tables: Plan(write(tmp_path / "in", **tables_of(name) | tables), MID_YEAR)


def orders(planned):
    return planned.actions("order").select("quantity", "supplier").rows()


def test_an_override_takes_no_price_break_that_it_has_no_room_for():
    planned = fault("pin-takes-bulk-break", MID_YEAR)
    assert planned.actions().select("quantity", "value").rows() == [(4, 400)] and not planned.said()


@pytest.mark.parametrize(("override", "quantity"), [("4,", 4), ("1200,100", 1100), ("1200,900", 1200)])
def test_a_break_is_taken_only_where_the_order_fits(varied, override, quantity):
    planned = varied("pin-takes-bulk-break", overrides=f"part_id,stock_level,reorder_point\nP,{override}\n")
    assert orders(planned) == [(quantity, "S")]
    assert planned.of("P")["offer_id"].endswith("from 1000") == (override == "1200,100")


def test_an_only_offer_that_overruns_an_override_is_warned_of(varied):
    planned = varied("pin-takes-bulk-break", suppliers="part_id,unit_price,lead_time_days,min_order_qty\nP,90,30,50\n")
    assert "room for an order of 1, and the least order is 50" in planned.said()


def test_a_repairables_reorder_point_is_said_not_to_hold():
    assert "reorder_point of 2 cannot be kept" in fault("reorder-pin-ignored", MID_YEAR).said()


@pytest.mark.parametrize(("price", "least", "order"), [(90, 1000, (2, "S")), (90, 2, (2, "T")), (10, 5, (5, "T"))])
def test_spares_come_from_whoever_sells_those_needed_for_least(varied, price, least, order):
    offers = tables_of("repairable-ignores-minimum-order")["suppliers"]
    offers = offers.update(pl.DataFrame({"supplier": "T", "unit_price": price, "min_order_qty": least}), on="supplier")
    planned = varied("repairable-ignores-minimum-order", suppliers=offers)
    assert orders(planned) == [order] and ("least order is" in planned.said()) == (order[0] > 2)


def test_a_last_time_buy_is_due_by_its_own_offers_last_day():
    reason = fault("last-time-buy-wrong-deadline", MID_YEAR).actions("order")["reason"].item()
    assert "from T by 2026-06-20. There is no source after 2027-04-11" in reason


@pytest.mark.parametrize(
    "limit",
    [{"overrides": "part_id,stock_level\nP,9\n"}, {"parts": "part_id,demand_per_year,on_hand,max_stock\nP,12,0,9\n"}],
)
def test_a_last_time_buy_keeps_within_a_limit_and_says_that_it_falls_short(varied, limit):
    planned = varied("last-time-buy-wrong-deadline", **limit)
    assert orders(planned) == [(9, "T")] and "needs 138 to last 10 years" in planned.said()


def test_a_depot_whose_stock_is_unknown_is_named():
    assert "of P, and its stock is not known" in fault("depot-never-orders", MID_YEAR).said()


def test_only_what_is_on_the_shelf_is_moved_or_called_excess():
    planned = fault("transfer-of-stock-on-order", MID_YEAR)
    assert planned.actions("transfer", "excess").is_empty()


@pytest.mark.parametrize(("held", "moved"), [(31, []), (35, [4])])
def test_a_transfer_leaves_the_shelf_at_its_level(varied, held, moved):
    sites = f"part_id,site_id,demand_per_year,current_stock\nP,X,1,{held}\nP,Y,24,0\n"
    assert varied("transfer-of-stock-on-order", part_sites=sites).actions("transfer")["quantity"].to_list() == moved


@pytest.mark.parametrize("terms", ["min_order_qty\nP,5000,90,2", "order_cost\nP,5,90,300"])
@pytest.mark.parametrize("review", ["", "14"])
def test_an_order_in_lots_comes_before_the_stock_is_below_its_min_stock(plan, terms, review):
    parts = f"part_id,demand_per_year,min_stock,service_target,on_hand,review_days\nP,0.5,3,0,2,{review}\n"
    planned = plan(parts=parts, suppliers=f"part_id,unit_price,lead_time_days,{terms}\n")
    assert planned.of("P")["reorder_point"] == 2 and planned.actions("order")["quantity"].item() > 1


def test_a_last_time_buy_keeps_to_whole_packs_within_its_limit_and_earns_its_break(varied):
    offers = "part_id,unit_price,lead_time_days,valid_to,order_multiple,from_qty\n"
    capped = varied(
        "last-time-buy-wrong-deadline",
        parts="part_id,demand_per_year,on_hand,max_stock\nP,12,3,40\n",
        suppliers=offers + "P,100,30,2026-09-30,25,\n",
    )
    assert capped.actions("order")["quantity"].item() == 25
    in_bulk = varied(
        "last-time-buy-wrong-deadline", suppliers=offers + "P,100,30,2026-09-30,,\nP,95,30,2026-09-30,,100\n"
    )
    assert in_bulk.actions("order").select("quantity", "value").row(0) == (138, 138 * 95)


def test_overrides_that_conflict_are_not_applied(varied):
    offers = "part_id,supplier,unit_price,lead_time_days\nP,S,100,30\nP,T,300,30\nP,U,400,30\n"
    planned = varied("depot-never-orders", suppliers=offers, overrides="part_id,site_id,offer_id\nP,A,T\nP,B,U\n")
    assert planned.rejects.height == 2 and not planned["recommendations"]["is_overridden"].any()


def test_an_override_to_a_print_offer_takes_a_scenario_that_prints(plan):
    planned = plan(
        parts="part_id,repairable\nP,true\n",
        sites="site_id,parent_site_id,ship_days\nD,,\nB,D,2\n",
        part_sites="part_id,site_id,demand_per_year\nP,B,10\n",
        suppliers="part_id,offer_id,kind,unit_price,lead_time_days\nP,S,,9000,90\nP,R,repair,1000,40\nP,T,additive,2500,5\n",
        overrides="part_id,offer_id\nP,T\n",
    )
    assert planned["options"].filter("is_chosen")["repair_cost"].sum() == pytest.approx(25_000)


def test_what_is_left_of_an_overdue_line_is_chased(plan):
    planned = plan(
        parts="part_id,demand_per_year,on_hand\nB,12,0\n", orders="part_id,quantity,due_date\nB,30,2020-01-01\n"
    )
    quantities = dict(planned.actions().select("action", "quantity").rows())
    assert quantities == {"cancel": 30 - planned.levels()["B"], "expedite": planned.levels()["B"]}
