"""A bad row rejects its part alone, and a likely mistake draws a warning."""

import datetime as dt

import openpyxl
import pytest
import sparewise
from portfolios import PARTS, SUPPLIERS, Plan, write
from sparewise import SparewiseError
from sparewise.schemas import limits


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("6-8 wks", "not a number"),
        ("-1", "not allowed"),
        ("", "blank"),
        ("inf", "not a number"),
        ("1e99", "not allowed"),
    ],
)
def test_a_bad_cell_is_located(plan, cell, words):
    result = plan(suppliers=SUPPLIERS.replace("150,5", f"150,{cell}"))
    assert result.planned == ["B", "C"]
    (message,) = result.rejects["message"]
    assert message.startswith("suppliers.csv, row 3, lead_time_days: ") and words in message


@pytest.mark.parametrize(
    "tables",
    [
        {"parts": PARTS + "A,5,50\n"},
        {"suppliers": SUPPLIERS + "A,Castwell,conventional,90,30,0\n"},
        {"demand": "part_id,2024-01,2024-02\nA,1,1\nA,1,2\n"},
        {"part_sites": "part_id,site_id,max_stock\nA,X,1\nA,X,2\n"},
    ],
)
def test_rows_that_disagree_are_both_rejected(plan, tables):
    result = plan(**tables)
    assert result.planned == ["B", "C"] and result.rejects["part_id"].to_list() == ["A", "A"]


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        ("X,Y\nY,X", "cycle: X -> Y -> X"),
        ("X,Z\nY,", 'parent "Z" is unknown'),
        ("X,Y\nY,Z\nZ,Y", "cycle: X -> Y -> Z -> Y"),
    ],
)
def test_unsound_networks(plan, sites, words):
    result = plan(sites=f"site_id,parent_site_id\n{sites}\n", part_sites="part_id,site_id\nA,X\n")
    assert result.planned == ["B", "C"] and words in result.rejects["message"][0]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"parts": PARTS + "D,1,0\n"}, "it has no price"),
        ({"parts": PARTS.replace("A,4", "A,")}, "no demand is given"),
        ({"parts": "part_id,demand_per_year,repairable\nA,1,yes\nB,1,no\n"}, "needs an offer of kind repair"),
        ({"sites": "site_id,resupply_cycle_days\nX,7\n", "part_sites": "part_id,site_id\nA,X\n"}, "installed_base"),
    ],
)
def test_a_part_that_lacks_something_is_told_what(plan, tables, words):
    result = plan(**tables)
    assert "B" in result.planned and result.rejects.height == 1 and words in result.rejects["message"][0]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"parts": "part_id,demand_per_year,holding_rate_per_year\nA,1,20\n"}, "For 20%, write 0.2"),
        ({"demand": "part_id,date,quantity\nZ,2024-01-01,1\n"}, '"Z" is not in the parts table'),
        ({"parts": "part_id,demand_per_year,servce_target\nA,1,0.9\n"}, "If it means service_target"),
        ({"suppliers": SUPPLIERS.replace("100,30", "0,30")}, "A is free"),
        ({"demands": "part_id,date,quantity\n"}, "demands.csv is not read"),
    ],
)
def test_likely_mistakes(plan, tables, words):
    result = plan(**tables)
    assert "A" in result.planned and result.warned(words)


def test_the_latest_price_on_the_day_holds(tmp_path):
    rows = "A,3000,1,2024-06-01\nA,1,1,2024-01-01\nA,3,1,2024-03-01\n"
    folder = write(tmp_path, suppliers="part_id,unit_price,lead_time_days,valid_from\n" + rows)
    plans = [Plan(folder, dt.date(2024, month, 1)) for month in (2, 3, 7)]
    assert [plan.offers["unit_price"].item() for plan in plans] == [1, 3, 3000]
    assert [plan.warned("the price is 3000, and was 3") for plan in plans] == [False, False, True]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("discount_rate = 0.1", "Did you mean discount_rate_per_year"),
        ("[defaults]\nservice_target = 95", "must be from 0 to below 1"),
        ('[methods]\nmetric = "best"', "methods.metric"),
        ("currency = EUR", "quotes"),
        ('[schedule]\ntimezone = "Mars"', "not a time zone"),
    ],
)
def test_bad_settings(plan, settings, words):
    with pytest.raises(SparewiseError, match=f"(?s)sparewise.toml.*{words}"):
        plan(settings)


def test_defaults_fill_blanks_but_not_zeros(plan):
    result = plan("[defaults]\nservice_target = 0.8", parts="part_id,demand_per_year,service_target\nA,1,\nB,1,0\n")
    assert result.points["service_target"].to_list() == [0.8, 0]


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "LINE_BYTES"])
def test_a_file_past_a_limit_is_refused(plan, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(SparewiseError, match="parts.csv has"):
        plan()


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "part_id", "stray"
    book.save(write(tmp_path, parts=None) / "parts.xlsx")
    with pytest.raises(SparewiseError, match="reaches row 1,048,576"):
        Plan(tmp_path)
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 1000)
    with pytest.raises(SparewiseError, match="unpacks to"):
        Plan(tmp_path)


def test_absurd_values_reject_their_parts_and_no_others(tmp_path):
    parts = """
        part_id,demand_per_year,repairable,review_days,downtime_cost_per_day
        OK,1,,,5
        LIFE,1e12,,,5
        PERIODIC,1e12,,36500,5
        ERLANG,1e12,x,,5
        METRIC,1e12,x,,5
        REMOTE,1e11,,,5
        CYCLE,1,,,5
        """
    offers = [f"{line.split(',')[0]},conventional,1,36500" for line in parts.split()[1:]]
    offers += ["ERLANG,repair,1,36500", "ERLANG,exchange,1,1", "METRIC,repair,1,36500"]
    folder = write(
        tmp_path / "in",
        parts=parts,
        suppliers="\n".join(["part_id,kind,unit_price,lead_time_days", *offers]),
        sites="site_id,resupply_cycle_days\nFAR,1000\nFARTHER,1000000000\n",
        part_sites="part_id,site_id,installed_base\nREMOTE,FAR,1000000000\nCYCLE,FARTHER,1\n",
    )
    results = sparewise.run(folder, tmp_path / "out")
    assert results["recommendations"]["part_id"].to_list() == ["OK"]
    assert set(results["rejects"]["part_id"]) == {None, "LIFE", "PERIODIC", "ERLANG", "METRIC", "REMOTE", "CYCLE"}
