"""A what-if gives what two real runs do."""

import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, TODAY, Plan, write
from sparewise.data.sample import sample_tables
from sparewise.flows.progress import Progress
from sparewise.flows.questions import what_if
from sparewise.tasks.scenarios.changes import parse_change


def test_the_cost_of_a_printer_that_goes_is_counted(cli, tmp_path):
    folder, change = FAULTS / "printer-what-if", "supplier=In-house:unit_price=600"
    tables = {path.stem: pl.read_csv(path) for path in folder.glob("*.csv")}
    dearer = tables["suppliers"].with_columns(unit_price=600)
    first = sparewise.run(folder, tmp_path / "first").run
    second = sparewise.run(write(tmp_path / "in", **tables | {"suppliers": dearer}), tmp_path / "second").run
    assert second["annual_cost"] - first["annual_cost"] == pytest.approx(64_729, abs=1)
    shown = cli("what-if", folder, "--set", change).out
    assert f"Cost a year: {first['annual_cost']:,.0f} -> {second['annual_cost']:,.0f} (+64,729)" in shown
    assert "of which printers: 20,000 -> 0" in shown


def edited(table, column, value, **where):
    def edit(tables):
        selected = pl.all_horizontal(True, *(pl.col(name).str.starts_with(text) for name, text in where.items()))
        rows = tables[table]
        rows = rows if column in rows.columns else rows.with_columns(pl.lit(None, pl.Float64).alias(column))
        return tables | {table: rows.with_columns(pl.when(selected).then(value).otherwise(column).alias(column))}

    return edit


@pytest.mark.parametrize("settings", ["", "portfolio_service_target = 0.96"])
@pytest.mark.parametrize(
    ("change", "edit"),
    [
        ("kind=additive:unit_price=x3", edited("suppliers", "unit_price", pl.col("unit_price") * 3, kind="additive")),
        ("part=ROT-1001:lead_time_days=9", edited("suppliers", "lead_time_days", 9, part_id="ROT-1001")),
        ("kind=conventional:min_order_qty=7", edited("suppliers", "min_order_qty", 7, kind="conventional")),
        ("service_target=0.99", edited("parts", "service_target", 0.99)),
        ("downtime_cost_per_day=70", edited("parts", "downtime_cost_per_day", 70)),
        ("part=LRU-1001:demand_per_year=40", edited("parts", "demand_per_year", 40, part_id="LRU-1001")),
    ],
)
def test_it_equals_the_difference_of_two_whole_plans(tmp_path, settings, change, edit):
    tables, settings = sample_tables(50), f"break_evens = false\n{settings}"
    tables["suppliers"] = tables["suppliers"].filter(pl.col("kind") != "additive_fast")
    if "unit_price" in change:  # A price is also a feature of the estimates, which a what-if holds as they are.
        tables |= {"demand": None, "parts": tables["parts"].with_columns(pl.col("demand_per_year").fill_null(5))}
    before, after = (
        Plan(write(tmp_path / name, settings, **each)) for name, each in (("a", tables), ("b", edit(tables)))
    )
    difference = what_if(tmp_path / "a", TODAY, [parse_change(change)], Progress()).difference
    for name in ("annual_cost", "stock_investment"):
        old, new = (getattr(each.totals, name) for each in (before.whole, after.whole))
        ours = getattr(difference.after.totals, name) - getattr(difference.before.totals, name)
        assert ours == pytest.approx(new - old, abs=1e-6)
    assert difference.after.totals != difference.before.totals


def test_an_assemblys_demand_is_passed_on_to_its_parts(tmp_path):
    def folder(rate):
        return write(
            tmp_path / str(rate),
            parts=f"part_id,repairable,demand_per_year\nR,true,{rate}\nS,,\n",
            suppliers="part_id,kind,unit_price,lead_time_days\nR,conventional,9000,90\nR,repair,900,10\nS,conventional,70,80",
            breakdown="assembly_id,part_id,share\nR,S,0.5\n",
        )

    difference = what_if(folder(24), TODAY, [parse_change("part=R:demand_per_year=x2")], Progress()).difference
    assert difference.after.totals == pytest.approx(Plan(folder(48)).whole.totals)
    assert difference.rows["annual_cost_change"].min() > 0


def test_a_part_that_a_change_makes_unplannable_saves_nothing(cli, tmp_path):
    folder = write(tmp_path / "in", parts="part_id,demand_per_year,min_stock\nA,4,3\nB,12,\nC,1,\n")
    shown = cli("what-if", folder, "--set", "part=A:max_stock=2").out
    assert "Left out of both totals: parts.csv, row 2, min_stock: A: its min_stock is above" in shown
    assert "(+0)" in shown
