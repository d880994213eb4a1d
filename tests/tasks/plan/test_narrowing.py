"""A part that is prepared alone, or with its fleet, is the very part that the whole portfolio holds."""

import pytest
from polars.testing import assert_frame_equal
from portfolios import TODAY, write
from sparewise.data.sample import sample_tables
from sparewise.flows.pipeline import prepare
from sparewise.tasks.plan.couplings.printer import equip, within_reach_of

FLEET = {
    "parts": "part_id,demand_per_year,fleet_id\nA,4,F\nB,12,F\nC,1,\n",
    "fleets": "fleet_id,size,availability_target\nF,10,0.99\n",
}


def equipped(prepared):
    return equip(prepared.routed, prepared.inputs.tables["sites"], prepared.settings).routed


def narrowed_parts(folder):
    """Those of an input's parts that are prepared alone, each checked against the whole."""
    whole, narrowed = prepare(folder, TODAY), []
    routed = equipped(whole)
    for part in routed.points["part_id"].unique(maintain_order=True).reshape((-1, 1)):
        alone = prepare(folder, TODAY, part.to_list())
        if alone.inputs.tables["parts"].height < whole.inputs.tables["parts"].height:
            narrowed.append(part[0])
            near = alone.routed.points["part_id"]
            assert set(within_reach_of(part, whole.routed)) == set(near)
            assert_frame_equal(equipped(alone).points, routed.only(near).points, check_exact=True)
            assert_frame_equal(alone.routed.offers, routed.only(near).offers, check_exact=True)
    return narrowed


def test_the_samples_parts(tmp_path):
    assert 10 < len(narrowed_parts(write(tmp_path, **sample_tables(40)))) < 40


@pytest.mark.parametrize(
    ("settings", "tables", "alone"),
    [
        ("", {}, ["A", "B", "C"]),
        ("portfolio_service_target = 0.9", {}, []),
        ("", FLEET, ["A", "B", "C"]),
        ("", FLEET | {"kits": "kit_id,part_id,jobs_per_year\nK,B,2\nK,C,2\n"}, []),
        ("", {"kits": "kit_id,part_id,jobs_per_year\nK,A,2\nK,B,2\n"}, ["C"]),
        (
            "",
            {
                "parts": "part_id,demand_per_year,repairable\nA,4,false\nB,2,true\nC,1,false\n",
                "suppliers": "part_id,kind,unit_price,lead_time_days\nB,repair,9,9\n"
                + "".join(f"{part},conventional,50,30\n" for part in "ABC"),
                "breakdown": "assembly_id,part_id,share\nB,A,0.5\n",
            },
            ["C"],
        ),
    ],
)
def test_what_ties_a_part_to_the_rest(tmp_path, settings, tables, alone):
    assert narrowed_parts(write(tmp_path, settings, **tables)) == alone
