"""Choices that span models: exchange against repair, printers, depots, fleets and assemblies."""

import itertools

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import YEAR_END, assert_same_results, edit, fault, tables_of, write
from scipy.stats import poisson
from sparewise.data.sample import sample_tables
from sparewise.models.core.discounting import annuity
from sparewise.tasks.evidence.simulate import simulate

OFFERS = "part_id,kind,unit_price,lead_time_days,print_hours\n"
PER_UNIT = 1 / annuity(0.05, 10) + 0.2


def cost(planned):
    return planned.whole.totals.annual_cost


def test_a_proactive_pool_runs_short_while_its_exchange_is_on_the_way():
    row = fault("proactive").of("A")
    assert (row["policy"], row["stock_level"], row["supplier"]) == ("proactive", 1, "Exchange")
    assert (row["service_level"], row["downtime_days_per_year"]) == pytest.approx((0.908, 0.75), abs=3e-3)


def test_a_quote_that_nobody_should_use_changes_nothing():
    assert fault("extra-quote").of("A")["annual_cost"] == pytest.approx(27_851, abs=1)


def test_a_lead_time_that_varies_needs_more_stock():
    row = fault("varying-lead-time").of("A")
    assert (row["stock_level"], row["service_level"]) == pytest.approx((8, 0.957), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_offer_or_a_looser_limit_never_raises_the_cost(plan, seed):
    rng, tables = np.random.default_rng(seed), sample_tables(60, seed) | {"overrides": None}
    at_sites = tables["parts"].filter(pl.col("part_id").str.contains("^(SRU|CON)")).sample(8, seed=seed)
    bases = pl.DataFrame({"site_id": ["BASE-NORTH", "BASE-COAST"], "demand_per_year": [3.0, 5.0]})
    tables["part_sites"] = pl.concat(
        [tables["part_sites"], at_sites.select("part_id").join(bases, how="cross")], how="diagonal_relaxed"
    )
    tables |= {"fleets": None, "kits": None, "sites": tables["sites"].drop("printer_cost_per_year")}
    tables["parts"] = (
        tables["parts"]
        .drop("fleet_id")
        .with_columns(downtime_cost_per_day=pl.col("downtime_cost_per_day").fill_null(900))
    )
    optional = ~pl.struct("part_id", "kind").is_first_distinct() | ~pl.col("kind").is_in(["conventional", "repair"])
    fewer = tables["suppliers"].filter(~optional | (rng.random(tables["suppliers"].height) < 0.4))
    capped = tables["parts"].with_columns(max_stock=rng.integers(1, 12, tables["parts"].height), service_target=0.97)

    def costs(**changes):
        rows = plan('break_evens = false\nstart_from = "targets"', **tables | changes)["recommendations"]
        return rows.group_by("part_id").agg(pl.col("annual_cost").sum(), pl.col("feasible").all()).filter("feasible")

    most = costs()
    for other in (costs(suppliers=fewer), costs(parts=capped)):
        both = other.join(most, on="part_id")
        assert both.height == other.height > 10
        assert both.filter(pl.col("annual_cost_right") > pl.col("annual_cost") * (1 + 1e-9)).rows() == []


def test_dear_printers_are_not_bought_and_paid_ones_are_used(plan):
    tables = tables_of("dear-printer")
    assert set(plan(**tables)["recommendations"]["action"]) == {"repair"}
    owned = plan(**tables | {"sites": tables["sites"].with_columns(has_printer=pl.col("site_id") == "Base")})
    assert owned.of("A")["policy"] == "local_am" and owned["printer_sites"].select("site_id", "decision").rows() == [
        ("Depot", "none")
    ]


def test_totals_are_net_of_printers(tmp_path):
    tables = tables_of("dear-printer")
    tables["sites"] = tables["sites"].with_columns(printer_cost_per_year=100)
    results = sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out")
    chosen = results["recommendations"]
    assert results["printer_sites"]["decision"].to_list() == ["buy", "buy"]
    assert results.run["annual_cost"] == pytest.approx(chosen["annual_cost"].sum() + 200)
    assert results.run["annual_saving"] == pytest.approx(chosen["annual_saving"].sum() - 200)


@pytest.mark.parametrize("seed", range(4))
def test_printer_hours_go_where_trying_every_set_puts_them(plan, seed):
    rng, names = np.random.default_rng(seed), list("ABCDEF")
    rates, hours, limit = rng.integers(2, 20, 6), rng.integers(1, 9, 6), 120
    offers = "".join(
        f"{name},conventional,500,90,\n{name},additive,{rng.integers(200, 600)},5,{each}\n"
        for name, each in zip(names, hours, strict=True)
    )
    tables = {
        "parts": pl.DataFrame({"part_id": names}),
        "part_sites": pl.DataFrame({"part_id": names, "site_id": "S", "demand_per_year": rates}),
        "suppliers": OFFERS + offers,
    }
    costs = plan(**tables)["options"]["annual_cost"].to_numpy().reshape(6, 2)
    best = min(
        costs[range(6), prints].sum() + 900 * any(prints)
        for prints in itertools.product((0, 1), repeat=6)
        if (rates * hours) @ prints <= limit
    )
    sites = f"site_id,printer_cost_per_year,printer_hours_per_year\nS,900,{limit}\n"
    assert cost(plan(**tables, sites=sites)) == pytest.approx(best)


def test_a_hub_supplies_its_bases(plan):
    chosen = fault("hub")["recommendations"]
    assert (set(chosen["policy"]), chosen["stock_level"].sum(), chosen["baseline_stock_level"].sum()) == (
        {"via_depot"},
        19,
        32,
    )
    tables = tables_of("hub")
    far = plan(**tables | {"sites": tables["sites"].with_columns(ship_days=180)})["recommendations"]
    assert set(far["policy"]) == {"direct"} and far["stock_level"].sum() == 32


def test_bases_ask_the_hub_which_orders_for_all(tmp_path):
    tables = tables_of("hub")
    sites = pl.concat([tables["part_sites"], pl.DataFrame({"part_id": "A", "site_id": "Hub"})], how="diagonal")
    results = sparewise.run(
        write(tmp_path / "in", **tables | {"part_sites": sites.with_columns(on_hand=0)}), tmp_path / "out"
    )
    assert results["actions"].filter(action="order").select("site_id", "quantity").rows() == [("Hub", 19)]
    assert set(results["actions"].filter(action="transfer")["from_site_id"]) == {"Hub"}


def test_availability_counts_every_part_of_the_fleet(plan):
    tables = tables_of("fleet-with-network")
    seal = pl.DataFrame({"part_id": "C", "repairable": False, "demand_per_year": 30, "fleet_id": "F"})
    offer = pl.DataFrame({"part_id": "C", "unit_price": 40, "lead_time_days": 60})
    more = {
        name: pl.concat([tables[name], rows], how="diagonal") for name, rows in (("parts", seal), ("suppliers", offer))
    }
    for planned in (plan(**tables), plan(**tables | more)):
        chosen, fleet = planned["recommendations"], planned["fleet_results"].row(0, named=True)
        level = planned.of("B")["stock_level"]
        assert planned.of("B")["expected_backorders"] == pytest.approx(
            poisson.sf(np.arange(level, 99), 12 * 60 / 365).sum()
        )
        assert fleet["availability"] == pytest.approx(1 - chosen["expected_backorders"].sum() / 10)
        assert fleet["availability"] >= 0.999 and fleet["parts"] == chosen.height
        assert fleet["annual_cost"] == pytest.approx(chosen["annual_cost"].sum())


ASSEMBLY = {
    "parts": "part_id,repairable,downtime_cost_per_day,demand_per_year,service_target\n"
    "LRU,true,400,24,0\nS1,true,,,\nS2,,,,\n",
    "suppliers": OFFERS + "LRU,conventional,30000,200,\n"
    "LRU,repair,900,10,\nS1,conventional,4000,90,\nS1,repair,200,50,\nS2,conventional,700,80,\n",
    "breakdown": "assembly_id,part_id,share\nLRU,S1,0.5\nLRU,S2,0.3\n",
}


def simulate_assembly(levels, count=400_000):
    """Mean assemblies short: each repair first waits for the part that it needs."""
    rng = np.random.default_rng(1)
    times, needs = np.cumsum(rng.exponential(365 / 24, count)), rng.choice(3, count, p=[0.5, 0.3, 0.2])

    def issued(asked, back, level):
        return np.maximum(asked, np.concatenate([np.zeros(level), np.sort(back)])[: len(asked)])

    started = times.copy()
    for which, (name, days) in enumerate((("S1", 50), ("S2", 80))):
        asked = times[needs == which]
        started[needs == which] = issued(asked, asked + days, levels[name])
    return (issued(times, started + 10, levels["LRU"]) - times).sum() / times[-1]


def test_stock_is_traded_between_an_assembly_and_its_parts(plan):
    planned = plan(**ASSEMBLY)
    levels = planned.levels()
    assert planned.of("LRU")["expected_backorders"] == pytest.approx(simulate_assembly(levels), abs=0.003)

    def simulated(levels):
        stock = PER_UNIT * (30000 * levels["LRU"] + 4000 * levels["S1"]) + 0.2 * 700 * levels["S2"]
        return stock + 400 * 365 * simulate_assembly(levels)

    others = (levels | {name: levels[name] + step} for name in levels for step in (-1, 1))
    assert simulated(levels) <= 1.01 * min(map(simulated, others))


def test_a_loop_of_assemblies_is_refused(plan):
    planned = plan(**ASSEMBLY | {"breakdown": ASSEMBLY["breakdown"] + "S1,LRU,0.1\n"})
    assert "loop" in planned.rejects["message"][0]


NETWORK = {
    "parts": "part_id,repairable,downtime_cost_per_day,install_hours\nR,true,300,2\nC,,5,\nSUB,true,,\nDEEP,true,50,\n",
    "sites": "site_id,parent_site_id,ship_days,lateral_group,lateral_days,lateral_cost\n"
    "Hub,,,,,\nEast,Hub,6,,,\nA,East,9,e,0.5,40\nB,East,9,e,0.5,40\nD,Hub,4,,,\n",
    "part_sites": "part_id,site_id,demand_per_year\nR,A,6\nR,B,9\nC,A,20\nC,B,30\nC,D,12\nDEEP,A,14\nDEEP,D,5\n",
    "suppliers": "part_id,kind,unit_price,lead_time_days,order_cost,lead_time_sd_days\n"
    + "".join(f"{name},conventional,20000,200,,\n{name},repair,900,45,,\n" for name in ("R", "SUB", "DEEP"))
    + "C,conventional,300,90,400,20\n",
    "breakdown": "assembly_id,part_id,share\nDEEP,SUB,0.4\n",
}


def test_simulation_agrees_on_deep_networks_neighbours_and_batches(tmp_path):
    results = sparewise.run(write(tmp_path / "in", **NETWORK), tmp_path / "out", as_of=YEAR_END)
    seen = simulate(results.folder, 1, 30, None, lambda *_: None)
    assert dict(seen.select("part_id", "policy").rows()) == {"R": "lateral", "C": "via_depot", "SUB": "no_am"}
    assert (seen["predicted_service_level"] - seen["simulated_service_level"]).abs().max() < 0.01
    assert (seen["predicted_annual_cost"] / seen["simulated_annual_cost"] - 1).abs().max() < 0.02


def test_a_changed_price_gives_what_a_full_run_does(tmp_path, cli):
    folder = write(tmp_path / "in", **NETWORK)
    sparewise.run(folder, tmp_path / "out")
    assert "1 part changed, with 1 more coupled" in cli("what-if", folder, "--set", "part=SUB:unit_price=x0.1").out
    edit(folder / "suppliers.csv", "SUB,conventional,20000", "SUB,conventional,2000")
    again = sparewise.run(folder, tmp_path / "out")
    assert again.run["parts_evaluated"] == 2
    assert_same_results(again, sparewise.run(folder, tmp_path / "full"))
    assert "waits" in cli("explain", "DEEP", "--out", again.out).out


def test_a_printer_that_no_policy_can_use_is_not_bought(plan):
    tables = {
        "parts": "part_id,review_days\nA,14\n",
        "part_sites": "part_id,site_id,demand_per_year\nA,S,5\n",
        "sites": "site_id,printer_cost_per_year,printer_hours_per_year\nS,900,10\n",
    }
    planned = plan(**tables, suppliers=OFFERS + "A,conventional,9,30,\nA,additive_fast,5,2,\n")
    assert planned["printer_sites"]["decision"].to_list() == ["none"]


def test_what_can_only_be_printed_gets_its_printer_and_a_warning_of_hours(tmp_path):
    tables = {
        "parts": "part_id\nA\n",
        "part_sites": "part_id,site_id,demand_per_year\nA,S,5\n",
        "sites": "site_id,printer_cost_per_year,printer_hours_per_year\nS,900,10\n",
    }
    results = sparewise.run(write(tmp_path / "in", **tables, suppliers=OFFERS + "A,additive,9,3,4\n"), tmp_path / "out")
    assert results["printer_sites"].select("decision", "hours_used").rows() == [("buy", 20)]
    assert "can only be printed" in results["warnings"]["message"].item()
