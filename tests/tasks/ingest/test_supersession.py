"""A successor takes over what is known of its predecessor, or a warning says what it does not."""

import polars as pl
import pytest
import sparewise
from portfolios import FAULTS, MID_YEAR, Plan, fault, tables_of, write

OFFERS = "part_id,unit_price,lead_time_days\nOLD,0.1,30\nMID,1,30\nNEW,100,30\n"


@pytest.fixture
def chain(tmp_path):
    return lambda parts, **tables: Plan(write(tmp_path / "in", parts=parts, suppliers=OFFERS, **tables), MID_YEAR)


def test_grams_pass_on_as_kilograms():
    planned = fault("supersession-units", MID_YEAR)
    assert planned.rate("NEW") == 24 and planned.prepared.stock.positions["position"].to_list() == [5]


def test_history_and_open_lines_are_converted_and_a_line_is_cancelled_in_its_own_unit(chain):
    months = "".join(f"OLD,2025-{month:02}-01,2000\n" for month in range(1, 13))
    planned = chain(
        "part_id,unit,current_stock,superseded_by\nOLD,g,60000,NEW\nNEW,kg,0,\n",
        demand="part_id,date,quantity\n" + months,
        orders="part_id,quantity,due_date\nOLD,10000,2026-07-01\n",
    )
    assert planned.rate("NEW") == pytest.approx(24, rel=0.05)
    assert planned.prepared.stock.positions.select("on_order", "position").rows() == [(10, 60)]
    assert planned.actions("cancel").select("part_id", "quantity", "value").rows() == [("OLD", 10_000, 1000)]


def test_units_that_cannot_be_converted_are_refused(chain):
    planned = chain("part_id,unit,demand_per_year,superseded_by\nOLD,m,50,NEW\nNEW,kg,2,\n")
    assert planned.rate("NEW") == 2 and "OLD is in m, and its successor NEW in kg" in planned.rejects["message"].item()


def test_a_stated_rate_adds_to_the_successors_own_history(tmp_path):
    tables = tables_of("supersession-drops-rate")
    alone = Plan(write(tmp_path / "in", **tables | {"parts": tables["parts"].drop("superseded_by")}), MID_YEAR)
    planned = fault("supersession-drops-rate", MID_YEAR)
    assert planned.rate("NEW") == pytest.approx(120 + alone.rate("NEW"))
    assert planned.levels()["NEW"] <= alone.levels()["OLD"] + 2


def test_a_successors_own_rate_stands_with_a_warning(chain):
    planned = chain("part_id,demand_per_year,superseded_by\nOLD,120,NEW\nNEW,5,\n")
    assert planned.rate("NEW") == 5 and planned.warned("NEW states 5 a year, so the demand of OLD is not added")


def test_a_successors_rate_of_zero_gives_way(chain):
    assert chain("part_id,demand_per_year,superseded_by\nOLD,120,NEW\nNEW,0,\n").rate("NEW") == 120
    assert chain("part_id,demand_per_year,superseded_by\nOLD,0,NEW\nNEW,0,\n").planned == ["NEW", "OLD"]


def test_the_nearest_predecessors_rules_fill_the_successors_blanks(chain):
    planned = chain(
        """
        part_id,demand_per_year,superseded_by,min_stock,downtime_cost_per_day,service_target,max_stock,criticality
        OLD,2,MID,7,10,0.8,20,vital
        MID,3,NEW,,300,,,
        NEW,,,,,0.9,,
        """,
        settings="[criticality.vital]\nallowed_wait_days = 2",
    )
    names = ("demand_per_year", "min_stock", "downtime_cost_per_day", "service_target", "allowed_wait_days")
    assert planned.points.filter(part_id="NEW").select(names).row(0) == (5, 7, 300, 0.9, 2)
    assert planned.warned("max_stock: NEW does not take this over from OLD") and planned.levels()["OLD"] == 0


def test_an_old_parts_override_is_warned_of_and_it_is_written_back_with_no_level(tmp_path, cli):
    results = sparewise.run(FAULTS / "supersession-keeps-pin", tmp_path, as_of=MID_YEAR)
    assert "OLD is superseded, so this override is not used" in results["warnings"]["message"].item()
    cli("export", "--out", tmp_path, "--for", "odoo")
    written = pl.read_csv(tmp_path / "write-back" / "odoo.csv")
    assert written.filter(pl.first() == "OLD").select("product_min_qty", "product_max_qty").rows() == [(0, 0)]
