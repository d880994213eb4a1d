"""Files as people save them give the same values as clean ones, or a message."""

import datetime as dt
import sqlite3
from contextlib import closing

import duckdb
import openpyxl
import polars as pl
import pytest
from portfolios import PARTS, SUPPLIERS, Plan, write
from sparewise import SparewiseError
from sparewise.tasks.demand.estimate import estimate_demand

CLEAN = "part_id,supplier,unit_price,lead_time_days\nA,Müller,1234.5,30\nB,Müller,20.25,60\nC,Müller,7,90\n"
OFFERS = [("A", "Müller", 1234.5, 30), ("B", "Müller", 20.25, 60), ("C", "Müller", 7, 90)]
GERMAN = CLEAN.replace(",", ";").replace("1234.5", "1.234,50").replace("20.25", "20,25")
HEAD = "part_id;unit_price;lead_time_days\n"
NO_RATES = "part_id\nA\nB\nC\n"


def offers(plan):
    assert plan.rejects["message"].to_list() == []
    return plan.offers.select("part_id", "supplier", "unit_price", "lead_time_days").rows()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def series(plan):
    past = estimate_demand(plan.inputs).past
    return dict(zip(past.series["part_id"], past.demand.tolist(), strict=True))


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Price list, spring\n\nExported by purchasing\n" + CLEAN,
    "empty rows and columns": "\n".join(f",{line},," for line in CLEAN.replace("\nB", "\n\nB").split("\n")),
    "spelling": CLEAN.replace("part_id,supplier,unit_price", " Part ID ,SUPPLIER,Unit-Price"),
    "two header rows": "part,,unit,lead time\nid,supplier,price,days\n" + CLEAN.partition("\n")[2],
    "units row": CLEAN.replace("\nA", "\n,,EUR,days\nA"),
    "repeated header": CLEAN.replace("\nC", "\n" + CLEAN.partition("\n")[0] + "\nC"),
    "totals": CLEAN.replace("\nC", "\nSubtotal,,1254.75,\nC") + "Total,,1261.75,\n",
    "thousands": CLEAN.replace("1234.5", '"1,234.50"'),
    "spaces": GERMAN.replace("1.234,50", "1 234,5"),
    "currency": GERMAN.replace("1.234,50", "€ 1.234,50").replace(";7;", ";7,- €;"),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_saved_file_equals_the_clean_one(plan, saved):
    assert offers(plan(suppliers=saved)) == OFFERS


def test_workbook_parquet_capitals_and_lock_files(tmp_path):
    folder = write(tmp_path, suppliers=None, parts=None)
    pl.read_csv(PARTS.encode()).write_parquet(folder / "Parts.PARQUET")
    workbook(folder / "SUPPLIERS.XLSX", Sheet1=[["Prices"], [], CLEAN.split("\n")[0].split(","), *OFFERS])
    (folder / "~$SUPPLIERS.XLSX").write_bytes(b"lock")
    assert offers(Plan(folder)) == OFFERS


def test_one_workbook_with_dates_as_headers_newest_first(tmp_path):
    months = [dt.datetime(2024, month, 1) for month in (3, 2, 1)]
    workbook(
        tmp_path / "all.xlsx",
        Parts=[["part_id"], ["007"], ["1E5"]],
        Suppliers=[["part_id", "unit_price", "lead_time_days"], [7, 1.234, 3], [100000, 2, 3]],
        Demand=[["part_id", *months, "Total"], ["007", 3, None, 1, 4], ["1E5", 0, 5, 0, 5]],
    )
    plan = Plan(tmp_path / "all.xlsx")
    assert series(plan) == {"007": [1, 0, 3], "1E5": [0, 5, 0]}
    assert plan.offers.select("part_id", "unit_price").rows() == [("007", 1.234), ("1E5", 2)]
    assert plan.warned('"7" was taken to be "007"')


def test_an_excel_error_is_not_a_blank(tmp_path):
    folder = write(tmp_path, parts=None)
    workbook(
        folder / "parts.xlsx", parts=[["part_id", "demand_per_year", "service_target"], ["A", 1, "#N/A"], ["B", 1]]
    )
    plan = Plan(folder)
    assert plan.planned == ["B"]
    assert plan.rejects.select("row", "column", "value").rows() == [(2, "service_target", "#N/A")]


def test_identifiers_stay_text_and_match_across_case_and_spaces(plan):
    ids = ["007", "7", "1E5", "NULL", "NA", "TRUE", "ab 1"]
    result = plan(
        parts="part_id,demand_per_year\n" + "".join(f"{each},1\n" for each in ids),
        suppliers=HEAD + "".join(f"{each.upper()};{price};1\n" for price, each in enumerate(ids, 1)),
    )
    assert dict(result.offers.select("part_id", "unit_price").rows()) == {each: i for i, each in enumerate(ids, 1)}


def test_percentages_and_flags(plan):
    result = plan(parts="part_id;demand_per_year;service_target;complex_geometry\nA;1;97,5%;x\nB;1;0,9;No\nC;1;0;\n")
    assert result.inputs.tables["parts"].select("service_target", "complex_geometry").rows() == [
        (0.975, True),
        (0.9, False),
        (0, False),
    ]


@pytest.mark.parametrize(
    ("tables", "words", "setting"),
    [
        ({"suppliers": HEAD + "A;1.234;3\n"}, r"row 2, unit_price.*decimal", 'decimal = ","'),
        ({"demand": "part_id,date,quantity\nA,01/02/2024,1\n"}, r"row 2, date.*date_order", 'date_order = "day_first"'),
        ({"suppliers": HEAD + "A;€ 5;3\nB;£ 5;3\n"}, "EUR and GBP", 'currency = "EUR"\nexchange_rates = {GBP = 1.2}'),
        (
            {"demand": "part_id,date,quantity\n" + "A,2024-01-05,2-\n" * 3},
            "sign = -1",
            "sources.demand.sign = -1",
        ),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(plan, tables, words, setting):
    with pytest.raises(SparewiseError, match=words):
        plan(**tables)
    assert "A" in plan(setting, **tables).planned


def test_currencies_are_converted_or_refused(plan):
    result = plan(
        'currency = "EUR"\n[exchange_rates]\nUSD = 0.9',
        suppliers="part_id,unit_price,lead_time_days,currency\nA,100,1,usd\nB,100,1,EUR\nC,100,1,JPY\n",
    )
    assert result.offers["unit_price"].to_list() == [90, 100]
    assert "is in JPY, not EUR" in result.rejects["message"][0]


def test_mixed_units_reject_the_part(plan):
    demand = "part_id,date,quantity,unit\nA,2024-01-01,1,EA\nA,2024-02-01,1,BOX\nB,2024-01-01,1,ea\nB,2024-02-01,1,EA\n"
    assert plan(demand=demand).planned == ["B", "C"]


def test_a_movement_list_with_reversals(plan):
    result = plan(
        """
        [sources.demand]
        columns = { part_id = "Material", date = "Buch.dat.", quantity = "Menge" }
        filter = { BwA = [261, 262] }
        sign = -1
        """,
        parts=NO_RATES,
        demand="""
        Material;BwA;Buch.dat.;Menge
        A;261;02.01.2024;4,0-
        A;101;15.01.2024;50,0
        A;261;28.02.2024;3,0-
        A;262;01.03.2024;3,0
        B;261;29.03.2024;1.000,5-
        """,
    )
    assert series(result) == {"A": [4, 0, 0], "B": [0, 0, 1000.5], "C": [0, 0, 0]}


def test_long_and_wide_history_agree_and_as_of_cuts_both(tmp_path):
    wide = write(tmp_path / "wide", parts=NO_RATES, demand="part_id,Jan-24,Feb-24,Mar-24\nA,1,,2\nB,0,3,9\nC,0,0,0\n")
    long = write(
        tmp_path / "long",
        parts=NO_RATES,
        demand="part_id,date,quantity\nA,2024-01-01,1\nA,2024-03-01,2\nB,2024-02-01,3\nB,2024-03-01,9\n",
    )
    for folder in (wide, long):
        assert series(Plan(folder, dt.date(2024, 2, 29))) == {"A": [1, 0], "B": [0, 3], "C": [0, 0]}


def test_a_blank_can_mean_missing(plan):
    demand = "part_id,2024-01,2024-02,2024-03,2024-04,2024-05,2024-06\nA,6,6,6,,,\nB,6,6,6,0,0,0\nC,1,1,1,1,1,1\n"
    result = plan('sources.demand.blank = "missing"', parts=NO_RATES, demand=demand)
    rates = dict(result.points.select("part_id", "demand_per_year").rows())
    assert rates["A"] == pytest.approx(72) and rates["B"] < 40


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_a_table_from_a_query(tmp_path, engine):
    path = tmp_path / "erp.db"
    with closing(sqlite3.connect(path) if engine == "sqlite" else duckdb.connect(path)) as db:
        db.execute("CREATE TABLE prices (part_id TEXT, supplier TEXT, unit_price DOUBLE, lead_time_days INT)")
        db.executemany("INSERT INTO prices VALUES (?, ?, ?, ?)", OFFERS)
        db.commit()
    folder = write(tmp_path, '[sources.suppliers]\nfile = "erp.db"\nquery = "SELECT * FROM prices"', suppliers=None)
    assert offers(Plan(folder)) == OFFERS


@pytest.mark.parametrize(
    ("suppliers", "words"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04...", "is a workbook"),
        (SUPPLIERS.replace("B,Castwell", 'B,"Castwell'), "row 4: a quote"),
        (SUPPLIERS.replace("development_cost", "Unit Price"), "two columns for unit_price"),
        (SUPPLIERS.replace("unit_price", "unit_prize"), 'columns = { unit_price = "unit_prize" }'),
        (None, "has no suppliers table"),
    ],
)
def test_an_unusable_file_stops_the_run(plan, suppliers, words):
    with pytest.raises(SparewiseError, match=words):
        plan(suppliers=suppliers)


def test_an_unquoted_comma_rejects_its_row(plan):
    result = plan(suppliers="part_id,unit_price,lead_time_days\nA,1,200,30\nB,5,30\nC,5,30\n")
    assert result.planned == ["B", "C"] and "shifted" in result.rejects["message"][0]
