"""From files to recommendations: the reference values of each model, and what holds for every run."""

import numpy as np
import polars as pl
import pytest
import sparewise
from polars.testing import assert_frame_equal
from portfolios import Plan, assert_same_results, edit, write
from sparewise.data.sample import write_sample
from sparewise.models.core.arrays import COSTS

NETWORK = {
    "parts": "part_id,repairable,downtime_cost_per_day,service_target,am_share\nP,yes,100,0,0.9\n",
    "suppliers": """
        part_id,kind,unit_price,lead_time_days,development_cost
        P,conventional,400,90,0
        P,repair,50,24,0
        P,additive,60,12,200
        """,
    "sites": "site_id,parent_site_id,ship_days,printer_cost_per_year\nD,,,10\nB1,D,20,30\nB2,D,30,30\n",
    "part_sites": """
        part_id,site_id,demand_per_year,repair_share,repair_days,am_repair_days
        P,D,10,,,
        P,B1,10,0.4,56,28
        P,B2,10,0.9,29,14.5
        """,
}
FLEET = {
    "parts": """
        part_id,repairable,demand_per_year,install_hours,go_days,fleet_id,holding_rate_per_year,horizon_years
        1,x,3.6,2,0,F,0.05,15
        2,x,4.8,1.5,0,F,0.05,15
        3,x,2.4,2.5,0,F,0.05,15
        4,x,5,3,3,F,0.05,15
        5,x,6.2,8,10,F,0.05,15
        """,
    "suppliers": "part_id,kind,unit_price,lead_time_days\n"
    + "".join(
        f"{part},conventional,{price},100\n{part},repair,{repair},{days}\n{part},exchange,{exchange},1.2\n"
        for part, price, repair, days, exchange in [
            (1, 465419, 14131, 23, 101311),
            (2, 169355, 8426, 30, 43562),
            (3, 78056, 21650, 69, 33846),
            (4, 50000, 10000, 91.25, 17812),
            (5, 220000, 25000, 121.666667, 59375),
        ]
    ),
}
REMOTE = {
    "parts": "part_id,downtime_cost_per_day,box_volume_cm3,print_volume_cm3\nR,400,1000,100\n",
    "suppliers": """
        part_id,kind,unit_price,lead_time_days,life_ratio
        R,conventional,5000,30,1
        R,additive,125,1,0.1
        R,expedite,5600,1,1
        """,
    "sites": "site_id,resupply_cycle_days\nFAR,14\n",
    "part_sites": "part_id,site_id,demand_per_year,installed_base\nR,FAR,6,4\n",
}


def test_periodic_reference(plan):
    result = plan(
        parts="part_id,demand_per_year,holding_rate_per_year,downtime_cost_per_day,service_target,review_days\n"
        f"P,1,0.3,{1000 / 7},0,56\n",
        suppliers="part_id,kind,unit_price,lead_time_days,life_ratio\nP,conventional,30,56,1\nP,additive,150,0.7,6.93\n",
    )
    chosen = result.of("P")
    assert (chosen["model"], chosen["action"], chosen["stock_level"], chosen["baseline_stock_level"]) == (
        "periodic",
        "print",
        0,
        3,
    )
    assert (chosen["annual_cost"], chosen["baseline_annual_cost"]) == pytest.approx((43.29004, 61.32656), abs=1e-5)


def test_network_reference_and_printer_cases(tmp_path):
    results = sparewise.run(write(tmp_path / "in", **NETWORK), tmp_path / "out")
    costs = dict(results["options"].group_by("policy").agg(pl.col("annual_cost").sum()).rows())
    expected = {"no_am": 3403.790, "central_am": 3388.261, "local_am": 3295.484, "hybrid_am": 3277.728}
    assert costs == pytest.approx(expected, abs=1e-3)
    assert dict(results["recommendations"].select("site_id", "stock_level").rows()) == {"D": 3, "B1": 4, "B2": 3}
    net = dict(results["printer_cases"].select("scenario", "net_annual_saving").rows())
    printers = {"no_am": 0, "central_am": 10, "local_am": 70, "hybrid_am": 70}
    assert net == pytest.approx({name: 3403.790 - cost - printers[name] for name, cost in expected.items()}, abs=2e-3)
    assert results["printer_cases"].filter("is_best")["scenario"].item() == "hybrid_am"


def test_fleet_reference(plan):
    """The paper rounds its holding costs, which here are 5% of the price."""
    fleets = f"fleet_id,size,availability_target\nF,1,{1 - 0.172 / 15}\n"
    paper, result = plan("[methods]\nerlang = 'published'", **FLEET, fleets=fleets), plan(**FLEET, fleets=fleets)
    points = paper["frontiers"].unique("point", maintain_order=True)
    years = (1 - np.exp(-0.75)) / 0.05
    assert (points["annual_cost"] * years)[:3].to_list() == pytest.approx([7532569, 7575829, 7742464], rel=3e-6)
    chosen = result["frontiers"].filter("is_chosen").row(0, named=True)
    assert result["recommendations"]["annual_cost"].sum() == pytest.approx(chosen["annual_cost"])
    assert result["recommendations"]["expected_backorders"].sum() <= 0.172 / 15
    assert result["fleet_results"]["go_saving_per_year"].item() > 0


def test_a_fleet_target_out_of_reach_gives_the_best(plan):
    result = plan(**FLEET, fleets="fleet_id,size,availability_target\nF,1,0.9999\n")
    assert result["fleet_results"]["availability"].item() == pytest.approx(1 - 0.145548 / 15)
    assert "cannot meet" in result.of("1")["reason"] and result.of("1")["annual_saving"] is None


@pytest.mark.parametrize("method", ["exact", "run_to_failure"])
def test_remote_calendar_and_material(tmp_path, method):
    results = sparewise.run(write(tmp_path / "in", f'methods.remote = "{method}"', **REMOTE), tmp_path / "out")
    chosen = results["recommendations"].row(0, named=True)
    assert set(results["options"]["policy"]) == {"wait", "print", "expedite", "print_or_expedite"}
    assert chosen["annual_cost"] == pytest.approx(results["options"]["annual_cost"].min())
    assert results["remote_policies"]["days_left"].to_list() == list(range(1, 14))
    assert chosen["storage_saved_cm3"] == 1000 * (chosen["baseline_stock_level"] - chosen["stock_level"])
    assert results["site_materials"]["material_stock_cm3"].item() > 100 * chosen["prints_per_cycle"] > 0


def test_a_slow_emergency_offer_is_left_out_aloud(plan):
    result = plan(**REMOTE | {"suppliers": REMOTE["suppliers"].replace("125,1", "125,3")})
    assert "print" not in result.of("R")["policy"] and "more than a day" in result.of("R")["reason"]


def test_where_nothing_is_feasible_the_nearest_is_given(plan):
    chosen = plan(parts="part_id,demand_per_year,max_stock\nB,100,2\n").of("B")
    assert (chosen["feasible"], chosen["stock_level"], chosen["baseline_annual_cost"]) == (False, 2, None)
    assert "Raise max_stock" in chosen["reason"]


def test_a_tie_goes_to_the_current_offer(plan):
    suppliers = "part_id,supplier,unit_price,lead_time_days,is_current\nA,First,10,30,\nA,Second,10,30,x\n"
    assert plan(suppliers=suppliers).of("A")["supplier"] == "Second"


@pytest.mark.parametrize("count", [3, 30])
def test_a_kit_is_planned_to_its_target(plan, count):
    numbers = range(count)
    result = plan(
        parts="part_id,demand_per_year\n" + "".join(f"K{i},{1 + i % 4}\n" for i in numbers),
        suppliers="part_id,unit_price,lead_time_days\n" + "".join(f"K{i},{50 + 40 * i},{40 + i}\n" for i in numbers),
        kits="kit_id,part_id,jobs_per_year\n" + "".join(f"JOB,K{i},5\n" for i in numbers),
    )
    kit = result["kit_results"].row(0, named=True)
    assert kit["on_time_rate_alone"] < 0.95 <= kit["on_time_rate"] and kit["extra_annual_cost"] > 0
    assert kit["optimality_gap"] < (1e-9 if count == 3 else 0.05)
    assert result["options"].filter(part_id="K0")["purchase_cost"].item() == pytest.approx((1 + 5) * 50)


def test_estimated_offers_are_marked(plan):
    parts = "part_id,demand_per_year,print_volume_cm3,surface_cm2,complex_geometry\nC,1,100,130,x\nB,1,,,\n"
    assert plan(parts=parts).offers.height == 2
    result = plan("catalogue.enabled = true", parts=parts)
    estimated = result.offers.filter("is_estimated")
    assert set(estimated["part_id"]) == {"C"} and not estimated["process"].str.starts_with("F").any()
    assert estimated.filter(process="SLM")["unit_price"].item() == pytest.approx(130)
    assert result.of("C")["is_estimated"] and "estimated offer" in result.of("C")["reason"]


def test_the_sample_uses_every_model_and_loses_no_part(sample, published):
    chosen, options = published["recommendations"], published["options"]
    assert set(chosen["model"]) == {"lifecycle", "periodic", "erlang", "metric", "remote"}
    assert set(chosen["part_id"]) == set(pl.read_csv(sample / "parts.csv")["part_id"])
    assert 0.1 < published["print_ranking"]["is_recommended"].mean() < 0.9
    columns = ["part_id", "site_id", "policy", "stock_level", "annual_cost"]
    assert_frame_equal(options.filter("is_chosen").select(columns), chosen.select(columns))
    solved = options.drop_nulls("annual_cost")
    split = solved.select(pl.sum_horizontal(*COSTS, "development_cost_per_year")).to_series()
    assert split.to_list() == pytest.approx(solved["annual_cost"].to_list())


@pytest.mark.parametrize("kind", ["fleet", "metric"])
def test_the_stock_behind_a_frontier_point_is_recoverable(published, kind):
    curve = published["frontiers"].filter(kind=kind)
    prices = published["offers"].filter(kind="conventional", is_current=True).select("part_id", "unit_price")
    for point in (0, curve["point"].max() // 2, curve["point"].max()):
        stock = (
            curve.filter(pl.col("point") <= point).unique(["part_id", "site_id"], keep="last").join(prices, "part_id")
        )
        stated = curve.filter(point=point)["stock_investment"][0]
        assert (stock["stock_level"] * stock["unit_price"]).sum() == pytest.approx(stated)


def test_results_do_not_depend_on_chunks_workers_or_row_order(tmp_path, published):
    write_sample(tmp_path / "in")
    edit(tmp_path / "in" / "sparewise.toml", "[schedule]", "[execution]\nchunk_parts = 35\nworkers = 3\n[schedule]")
    for name in ("parts", "demand", "part_sites", "kits"):
        path = tmp_path / "in" / f"{name}.csv"
        pl.read_csv(path, infer_schema=False).reverse().write_csv(path)
    assert_same_results(sparewise.run(tmp_path / "in", tmp_path / "out"), published)


@pytest.mark.parametrize(
    "methods",
    [
        'lifecycle = "published"\nperiodic = "published"\nerlang = "published"\nmetric = "published"',
        'metric = "vari_metric"',
        'metric = "metric"',
    ],
)
def test_other_methods_plan_every_part(tmp_path, methods):
    write_sample(tmp_path, 25)
    exact = Plan(tmp_path)["recommendations"]
    other = Plan(write(tmp_path, f"[methods]\n{methods}", parts=None, suppliers=None))["recommendations"]
    assert other.height == exact.height and other["annual_cost"].is_finite().all()
    assert other["annual_cost"].sum() != pytest.approx(exact["annual_cost"].sum(), rel=1e-9)


def test_judgements_rank_the_print_candidates(tmp_path):
    write_sample(tmp_path / "in", 60)
    judged = '[["unit_price", "annual_saving", 1000], ["unit_price", "lead_time_days", 1000]]'
    write(tmp_path / "in", f"ranking.pairwise = {judged}", parts=None, suppliers=None)
    results = sparewise.run(tmp_path / "in", tmp_path / "out")
    ranked = results["print_ranking"].join(results["offers"].filter("is_current"), "part_id").sort("rank")
    assert ranked["unit_price"].is_sorted(descending=True)
    assert ranked["consistency_ratio"][0] == pytest.approx(0, abs=1e-6)


def test_one_target_or_budget_for_the_portfolio(tmp_path):
    write_sample(tmp_path, 60)

    def planned(settings):
        plan = Plan(write(tmp_path, f"break_evens = false\n{settings}", parts=None, suppliers=None))
        points = plan.points.filter(pl.col("model").is_in(["periodic", "lifecycle"]), kit_demand_per_year=0)
        rows = plan["recommendations"].join(points, ["part_id", "site_id"])
        return np.average(rows["service_level"], weights=rows["demand_per_year"]), rows["stock_investment"].sum(), rows

    _, each_alone, _ = planned("")
    service, shared, _ = planned("portfolio_service_target = 0.95")
    assert service >= 0.949 and shared < each_alone
    assert planned("portfolio_service_target = 0.95\nportfolio_service_floor = 0.9")[2]["service_level"].min() >= 0.9
    budget = (shared + each_alone) / 2
    better, spent, _ = planned(f"portfolio_budget = {budget}")
    assert better > service and shared < spent <= budget
