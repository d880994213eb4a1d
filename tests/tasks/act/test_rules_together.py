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
    assert planned.actions("transfer", "excess")["quantity"].to_list() == [1]
