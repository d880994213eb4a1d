"""Ordinary files that are easy to misread give the clean file's result, or a message that names the cause."""

import datetime as dt
import shutil
import zipfile

import pytest
from portfolios import FAULTS, PARTS, YEAR_END, Plan, fault, write
from sparewise import SparewiseError

HEAD, ONE = "part_id,unit_price,lead_time_days", "part_id\nA\n"
EURO = 'currency = "EUR"\nexchange_rates = {USD = 0.5}'


def terms(plan, part="A"):
    return plan.offers.filter(part_id=part).select("unit_price", "lead_time_days").row(0)


@pytest.mark.parametrize(
    ("name", "rate", "said"),
    [
        ("week-numbers", 365, ""),
        ("odd-last-header", 36, ""),
        ("relative-periods", 48, '"latest" is taken to start on 2025-12-01'),
        ("second-file", 12, "demand 2025.csv is not read. If it holds more of the demand table"),
        ("unrelated-workbook", 12, "notes.xlsx is not read"),
    ],
)
def test_histories_and_stray_files(name, rate, said):
    plan = fault(name)
    assert plan.rate("A") == rate and (not said or plan.warned(said))


def test_a_shifted_row_is_refused_or_flagged(plan):
    assert fault("shifted-row").planned == ["A"]
    assert plan(suppliers=f"{HEAD},supplier,process\nA,100,60,Castwell,\nB,12,50,60,Castwell\n").warned(
        "row 3: a figure"
    )


def test_merged_cells_false_workbooks_and_stated_currencies():
    assert fault("merged-cells").of("A")["supplier"] == "Cheap"
    assert fault("false-xls").of("A")["stock_level"] == 6
    assert terms(fault("stated-currency")) == (92, 60)


def test_repeated_negative_and_fractional_rows():
    repeated, negative, hundred = fault("repeated-rows"), fault("negative-stock"), fault("price-per-hundred")
    assert repeated.points["current_stock"].to_list() == [7, None] and repeated.offers.height == 2
    assert negative.points["current_stock"][0] == -2 and negative.of("B")["order_qty"] == 3
    assert hundred.of("A")["annual_cost"] == hundred.of("B")["annual_cost"]


def test_an_old_price_claims_no_saving():
    plan = fault("stale-price")
    chosen = plan.of("A")
    assert (chosen["supplier"], chosen["annual_saving"], chosen["stock_level"], terms(plan)) == (
        "Newco",
        0,
        6,
        (100, 60),
    )
    assert plan.warned("Oldco for A, 60, is from 2016-03-01")


@pytest.mark.parametrize(
    "suppliers",
    [
        "part_id,unit_price (USD),lead_time (weeks)\nA,20,2\n",
        "part_id,Unit price per 100,Lead time in working days\nA,1000,10\n",
        "part_id,unit_price [USD/100],lead_time_days\nA,2000,2 wks\n",
        f"{HEAD}\n,USD per 10,weeks\nA,200,2\n",
        f"{HEAD}\nA,1000 / 100,2W\n",
        f"{HEAD},unit\nA,500,14,box of 50\n",
    ],
)
def test_a_stated_unit_or_currency_is_converted(plan, suppliers):
    assert terms(plan(EURO, suppliers=suppliers)) == pytest.approx((10, 14))


def test_boxes_against_pieces(plan):
    parts = "part_id,demand_per_year,unit\nA,4,PC\nB,4,kg\nC,4,EA\n"
    result = plan(parts=parts, suppliers=f"{HEAD},unit\nA,500,9,BOX\nB,2,9,g\nC,100,9,BX20\n")
    assert result.planned == ["B", "C"] and "this row is in BOX, and the part in PC" in result.rejects["message"][0]
    assert result.offers.select("unit_price", "order_multiple").rows() == [(2000, 1), (5, 20)]


@pytest.mark.parametrize(
    "demand",
    [
        ",2024,,,2025,,\npart_id,Oct,Nov,Dec,Jan,Feb,Mar\nA,5,5,5,5,5,5\n",
        "part_id,2024,,,2025,,\n,10,11,12,1,2,3\nA,5,5,5,5,5,5\n",
        "part_id,M-5,M-4,M-3,M-2,M-1,M0\nA,5,5,5,5,5,5\n",
        "part_id,date,quantity,unit\n"
        + "".join(f"A,2025-0{m}-01,{5000 if m < 3 else 5},{'g' if m < 3 else 'kg'}\n" for m in range(1, 7)),
    ],
)
def test_forms_of_a_history(tmp_path, demand):
    assert Plan(write(tmp_path, parts=ONE, demand=demand), YEAR_END).rate("A") == 60


@pytest.mark.parametrize(
    "text",
    [
        "part_id\tunit_price\tlead_time_days\nA\t1.5\t60\n",
        "<table><tr><th>part_id<th>unit_price<th>lead_time_days<th>supplier<tr><td rowspan=2>A<td>1.5<td>60<td>X<tr><td>9<td>9<td>Y",
        '<?xml version="1.0"?><Workbook><Row><Cell><Data>part_id</Data></Cell><Cell><Data>unit_price</Data></Cell>'
        '<Cell ss:Index="4"><Data>lead_time_days</Data></Cell></Row><Row><Cell><Data>A</Data></Cell><Cell>'
        '<Data ss:Type="Number">1.500</Data></Cell><Cell ss:Index="4"><Data>60</Data></Cell></Row></Workbook>',
        'A list\n------\n|part_id|supplier|unit_price|lead_time_days|\n|-----|\n|A      |"a|b    |       1,5|            60|\n---\n',
    ],
)
def test_an_xls_that_is_not_one(tmp_path, text):
    (write(tmp_path, suppliers=None) / "suppliers.xls").write_text(text)
    assert terms(Plan(tmp_path)) == (1.5, 60)


def test_an_open_document_sheet(tmp_path):
    rows = "".join(
        "<table:table-row>"
        + "".join(
            f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
            for cell in row.split(",")
        )
        + "</table:table-row>"
        for row in (HEAD, "A,7,60")
    )
    with zipfile.ZipFile(write(tmp_path, suppliers=None) / "suppliers.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="S">{rows}</table:table></office:document-content>',
        )
    assert terms(Plan(tmp_path)) == (7, 60)


def test_overlapping_exports_count_once_and_findings_name_their_file(tmp_path):
    def months(first, last):
        return "part_id,date,quantity\n" + "".join(
            f"A,2025-{m:02}-{day},3\n" for m in range(first, last + 1) for day in ("03", "03", 27)
        )

    folder = write(
        tmp_path,
        'sources.demand.file = "use_*.csv"',
        parts=ONE + "B\n",
        use_1=months(1, 8),
        use_2=months(5, 12) + "B,2025-12-03,lots\n",
    )
    plan = Plan(folder, YEAR_END)
    assert plan.rate("A") == 108 and plan.rejects.select("file", "row").rows() == [("use_2.csv", 26)]


def test_a_later_wide_export_corrects_an_earlier_one(tmp_path):
    folder = write(
        tmp_path,
        'sources.demand.file = ["a.csv", "b.csv"]',
        parts=ONE,
        a="part_id,2025-01,2025-02\nA,4,9\n",
        b="part_id,2025-02,2025-03\nA,0,5\n",
    )
    assert Plan(folder).inputs.tables["demand"].sort("date")["quantity"].to_list() == [4, 0, 5]


def test_a_plant_is_a_site_and_only_a_true_conflict_is_rejected(plan):
    result = plan(
        parts="part_id,site_id,bin,on_hand,demand_per_year\nA,N,1,2,4\nA,N,2,2,4\nA,S,1,5,6\nB,N,1,1,4\nB,N,2,1,5\n"
    )
    assert result.points.select("site_id", "on_hand", "demand_per_year").rows() == [("N", 4, 4), ("S", 5, 6)]
    assert result.rejects["message"][0].startswith(
        'parts.csv, row 5, site_id: "B, N" is a duplicate: rows 5, 6 disagree'
    )


def test_no_parts_list_and_no_supplier_list(tmp_path):
    folder = shutil.copytree(FAULTS / "stray-date", tmp_path / "in")
    (folder / "parts.csv").unlink()
    assert Plan(folder, YEAR_END).levels() == fault("stray-date").levels()
    plan = Plan(
        write(
            tmp_path / "own", parts="part_id,demand_per_year,on_hand,stock_value\nA,4,8,100\nB,4,0,0\n", suppliers=None
        )
    )
    assert terms(plan) == (12.5, 30) and plan.warned("30 days is assumed") and plan.warned("value of their stock")
    assert plan.rejects["part_id"].to_list() == ["B"]


def test_the_current_supplier_is_the_one_last_ordered_from(tmp_path):
    orders = "part_id,supplier,quantity,order_date\nA,First,1,2025-01-01\nA,SECOND,1,2025-02-01\n"
    folder = write(tmp_path, suppliers=f"{HEAD},supplier\nA,9,30,First\nA,10,30,Second\n", orders=orders)
    assert [Plan(folder, dt.date(2025, month, 9)).offers["is_current"].to_list() for month in (1, 2)] == [
        [True, False],
        [False, True],
    ]


def test_received_lines_give_the_lead_time(tmp_path):
    lines = "".join(
        f"A,X,1,2025-0{m}-01,{dt.date(2025, m, 1) + dt.timedelta(50 + 20 * (m % 2))}\n" for m in range(1, 9)
    )
    orders = "part_id,supplier,quantity,order_date,received_date\n" + lines + "B,X,1,2025-01-01,2025-01-11\n"
    plan = Plan(write(tmp_path, suppliers=f"{HEAD},supplier\nA,9,20,X\nB,9,20,X\nC,9,20,X\n", orders=orders), YEAR_END)
    a, b, c = plan.offers.select("lead_time_days", "lead_time_sd_days").rows()
    assert 45 < a[0] < 60 and 7 < a[1] < 11 and 20 < b[0] < 30 and b[1] > 0 and c == (20, 0)
    assert plan.warned("A is stated as 20 days, but its 8 received line(s) took 60")


def test_an_unmapped_folder_points_to_init(tmp_path):
    with pytest.raises(SparewiseError, match="sparewise init DIR --from"):
        Plan(FAULTS / "sap-plant")
    with pytest.raises(SparewiseError, match="sources.parts.fiel: not a setting here. Did you mean file"):
        Plan(write(tmp_path, 'sources.parts.fiel = "x"', parts=PARTS))
