"""The commands, as a planner uses them."""

import polars as pl
import pytest
import sparewise
from portfolios import SUPPLIERS, edit, write
from sparewise.tasks.evidence.papers import PAPERS
from sparewise.tasks.evidence.papers.value import Value


def test_init_check_and_run(cli, tmp_path):
    assert cli("init", tmp_path / "in").status == 0
    assert "320 of 320 parts can be planned" in cli("check", tmp_path / "in").out
    again = cli("init", tmp_path / "in")
    assert again.status == 1 and "not empty" in again.err


def test_exit_statuses(cli, tmp_path):
    folder, out = write(tmp_path / "in", suppliers=SUPPLIERS.replace("1200", "ask")), tmp_path / "out"
    assert cli("run", folder).status == 2
    assert cli("run", folder, "--out", out, "--as-of", "tomorrow").status == 2
    strict = cli("run", folder, "--out", out, "--direct", "--strict")
    assert strict.status == 1 and "suppliers.csv, row 5, unit_price" in strict.err and not out.exists()
    assert (cli("check", folder).status, cli("check", folder, "--strict").status) == (0, 1)
    done = cli("run", folder, "--out", out, "--direct")
    assert done.status == 0 and "2 parts planned" in done.out and "1 rejected" in done.out
    assert "was rejected" in cli("explain", "C", "--out", out).out


@pytest.mark.parametrize("tables", [{"suppliers": None}, {"suppliers": "part_id,unit_price\nA,1\n"}, {"parts": b"\0"}])
def test_an_unusable_input_writes_nothing(cli, tmp_path, tables):
    done = cli("run", write(tmp_path / "in", **tables), "--out", tmp_path / "out", "--direct")
    assert done.status == 1 and done.err.startswith("Error: ") and "Traceback" not in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("part", ["SRU-1001", "CON-1001", "LRU-1003", "ROT-1015", "GSE-1005"])
def test_explain(cli, published, part):
    shown = cli("explain", part, "--out", published.out).out
    assert all(reason in shown for reason in published["recommendations"].filter(part_id=part)["reason"])
    assert "Inputs" in shown and "Options" in shown


def test_explain_suggests_a_part(cli, published):
    assert "Did you mean SRU-1001?" in cli("explain", "sru-1001", "--out", published.out).err


def test_what_if_equals_the_changed_run(cli, tmp_path):
    folder = write(tmp_path / "in")
    changes = ["--set", "supplier=Castwell:unit_price=+100%", "--set", "part=B:lead_time_days=x2"]
    assert "1 recommendation would flip" in cli("what-if", folder, *changes, "--csv", tmp_path / "rows.csv").out
    before = sparewise.run(folder, tmp_path / "out")["recommendations"]["annual_cost"]
    for old, new in (("100,30", "200,30"), ("20.5,60", "41,120"), ("1200", "2400")):
        edit(folder / "suppliers.csv", old, new)
    after = sparewise.run(folder, tmp_path / "out")["recommendations"]["annual_cost"]
    predicted = pl.read_csv(tmp_path / "rows.csv").sort("part_id")["annual_cost_change"]
    assert predicted.to_list() == pytest.approx((after - before).to_list())
    assert cli("what-if", folder, "--set", "price=5").status == 2
    assert "Did you mean Castwell" in cli("what-if", folder, "--set", "supplier=Castwel:unit_price=5").err


def test_backtest_beats_plain_poisson(cli, sample, tmp_path):
    assert cli("backtest", sample, "--out", tmp_path).status == 0
    summary = pl.read_parquet(tmp_path / "backtest" / "summary.parquet").filter(demand_class="all")
    delivered = dict(summary.select("method", "delivered_by_units").rows())
    assert delivered["sparewise"] > 0.93 > 0.85 > delivered["poisson"] and "current_stock" in delivered


def test_simulation_confirms_all_five_models(cli, sample, tmp_path):
    assert cli("simulate", sample, "--out", tmp_path, "--sample", 120).status == 0
    rows = pl.read_parquet(tmp_path / "simulation" / "simulation.parquet")
    assert rows["model"].n_unique() == 5
    assert rows["annual_cost_agrees"].mean() > 0.95 and rows["service_level_agrees"].mean() > 0.95
    for _, of_model in rows.group_by("model"):
        assert of_model["simulated_annual_cost"].sum() == pytest.approx(
            of_model["predicted_annual_cost"].sum(), rel=0.02
        )


def test_reproduce(cli, tmp_path):
    assert cli("reproduce", "--out", tmp_path).status == 0
    rows = pl.read_csv(tmp_path / "reproduction.csv")
    assert rows["paper"].n_unique() == 5 and rows.height > 1200
    assert rows["cause"].count() < 40


def test_reproduce_fails_on_an_unexplained_difference(cli, monkeypatch):
    for paper in list(PAPERS):
        monkeypatch.setitem(PAPERS, paper, lambda: [Value("Table 1", "cost", 1.0, 2.0, 0.01)])
    assert cli("reproduce").status == 1


def test_study_of_a_portfolio(cli, published):
    shown = cli("study", "--out", published.out)
    assert shown.status == 0 and "Decision tree" in shown.out and "regret" in shown.out
