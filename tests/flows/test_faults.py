"""Whatever goes wrong, `current/` stays one whole run, and the next run recovers unaided."""

import hashlib
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
import sparewise
from portfolios import PARTS, assert_same_results, command, edit, write
from sparewise import SparewiseError
from sparewise.flows import runners
from sparewise.schemas import stored
from sparewise.schemas.published import PUBLISHED
from sparewise.tasks.ingest.reading import files
from sparewise.tasks.plan.adapters.lifecycle import Lifecycle
from sparewise.tasks.store import warehouse_format

WAREHOUSES = Path(__file__).parents[1] / "warehouses"
KILLED_AT = """
import importlib, os, signal, sys
import sparewise.flows.launch
module, name = sys.argv[1].rsplit(".", 1)
setattr(importlib.import_module("sparewise." + module), name, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
sparewise.run(*sys.argv[2:])
"""
OUT_OF_SPACE = """
import resource, sys
from sparewise.flows.cli import main
size = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
main()
"""


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Last night's output, tonight's input, and what tonight should give."""
    root = tmp_path_factory.mktemp("nights")
    sparewise.run(write(root / "in"), root / "last")
    edit(root / "in" / "suppliers.csv", "100,30", "300,30")
    return root / "last", root / "in", sparewise.run(root / "in", root / "clean")


@pytest.fixture
def out(nights, tmp_path):
    return shutil.copytree(nights[0], tmp_path / "out", symlinks=True)


def run_shown(out):
    results = sparewise.load(out)
    (run,) = {each for name in PUBLISHED.keys() - {"runs"} for each in results[name]["run_id"]}
    assert (results.folder / "report.html").read_text("utf-8").rstrip().endswith("</html>")
    return run


@pytest.mark.parametrize(
    ("step", "shown"),
    [
        ("tasks.ingest.validate.check_values", 1),
        ("flows.runners.evaluate", 1),
        ("tasks.store.store.changes", 1),
        ("tasks.publish.publish.write_report", 1),
        ("tasks.publish.publish.switch", 1),
        ("tasks.publish.publish.load", 2),
    ],
)
def test_killed_at_any_step(nights, out, step, shown):
    killed = subprocess.run([sys.executable, "-P", "-c", KILLED_AT, step, nights[1], out], check=False)
    assert killed.returncode == -signal.SIGKILL and run_shown(out) == shown
    results = sparewise.run(nights[1], out)
    assert results["runs"]["status"].to_list() == ["published", "failed" if shown == 1 else "published", "published"]
    assert results["change_history"]["part_id"].to_list() == ["A"]
    assert_same_results(results, nights[2])


@pytest.mark.parametrize("size", [3_000, 1_000_000])
def test_out_of_space(nights, out, size):
    line = [sys.executable, "-P", "-c", OUT_OF_SPACE, str(size), "run", nights[1], "--out", out, "--direct"]
    failed = subprocess.run(line, capture_output=True, text=True, check=False)
    assert failed.returncode == 1 and "Check space" in failed.stderr and run_shown(out) == 1
    results = sparewise.run(nights[1], out)
    assert results["runs"]["status"].to_list() == ["published", "failed", "published"]
    assert_same_results(results, nights[2])


def test_two_runs_at_once_take_turns(nights, tmp_path):
    runs = [subprocess.Popen(command("run", nights[1], "--out", tmp_path, "--direct")) for _ in range(2)]
    assert [run.wait(300) for run in runs] == [0, 0] and run_shown(tmp_path) == 2
    assert_same_results(sparewise.load(tmp_path), nights[2])


def break_model(monkeypatch, for_parts):
    decide = Lifecycle.decide

    def faulty(model, problem):
        return 1 / 0 if set(problem.points.rows["part_id"]) & set(for_parts) else decide(model, problem)

    monkeypatch.setattr(Lifecycle, "decide", faulty)


def test_a_part_on_which_a_model_fails_is_rejected_alone(nights, out, monkeypatch):
    with monkeypatch.context() as patch:
        break_model(patch, "B")
        results = sparewise.run(nights[1], out, full=True)
    assert results["recommendations"]["part_id"].to_list() == ["A", "C"]
    assert "B: its model failed (ZeroDivisionError" in results["rejects"]["message"].item()
    assert_same_results(sparewise.run(nights[1], out), nights[2])


def test_a_failing_model_takes_no_other_part_out_of_the_tables(tmp_path, monkeypatch):
    folder = write(tmp_path / "in", parts=PARTS + "UNQUOTED,3,50\n")
    assert sparewise.run(folder, tmp_path / "whole")["parts"]["part_id"].to_list() == ["A", "B", "C", "UNQUOTED"]
    break_model(monkeypatch, "B")
    assert sparewise.run(folder, tmp_path / "out")["parts"]["part_id"].to_list() == ["A", "C", "UNQUOTED"]


def test_a_model_that_fails_on_everything_fails_the_run(nights, out, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        break_model(patch, "ABC")
        sparewise.run(nights[1], out, full=True)
    assert run_shown(out) == 1
    assert sparewise.run(nights[1], out)["runs"]["error"].to_list() == [None, "division by zero", None]


def test_reading_is_retried(nights, out, monkeypatch):
    faults, read_table = [OSError("the network drive is busy")], files.read_table

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        return read_table(*arguments)

    monkeypatch.setattr(files, "read_table", flaky)
    monkeypatch.setattr(runners, "RETRY_SECONDS", [0])
    assert sparewise.run(nights[1], out).run["run_id"] == 2 and not faults


def test_a_newer_warehouse_is_refused_untouched(nights, out):
    path = out / "warehouse.duckdb"
    with duckdb.connect(path) as db:
        db.execute("UPDATE warehouse_format SET format_version = format_version + 1")
    before = hashlib.sha256(path.read_bytes()).digest()
    with pytest.raises(SparewiseError, match="Upgrade Sparewise"):
        sparewise.run(nights[1], out)
    assert hashlib.sha256(path.read_bytes()).digest() == before


def test_a_migration_is_whole_or_undone(out, monkeypatch):
    version, path = stored.FORMAT_VERSION, out / "warehouse.duckdb"
    monkeypatch.setattr(stored, "FORMAT_VERSION", version + 1)
    add = "ALTER TABLE runs ADD COLUMN extra INT DEFAULT 7"
    monkeypatch.setitem(warehouse_format.MIGRATIONS, version, lambda db: db.execute(f"{add}; SELECT error('no')"))
    with pytest.raises(duckdb.Error):
        warehouse_format.open_warehouse(path)
    monkeypatch.setitem(warehouse_format.MIGRATIONS, version, lambda db: db.execute(add))
    with warehouse_format.open_warehouse(path) as db:
        assert db.sql("SELECT format_version, extra FROM warehouse_format, runs").fetchall() == [(version + 1, 7)]


@pytest.mark.parametrize("version", range(1, stored.FORMAT_VERSION + 1))
def test_a_warehouse_of_each_format_opens_whole(nights, tmp_path, version):
    """Each archive is the warehouse of one run on the default test input, written by that format's code."""
    shutil.unpack_archive(WAREHOUSES / f"format-{version}.zip", tmp_path)
    results = sparewise.run(nights[1], tmp_path)
    assert results["runs"]["status"].to_list() == ["published", "published"]
    assert "price 100 -> 300" in results["changes"]["message"].item()
    assert_same_results(results, nights[2])
    layout = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
    with (
        duckdb.connect(tmp_path / "warehouse.duckdb") as old,
        duckdb.connect(nights[2].out / "warehouse.duckdb") as new,
    ):
        assert old.sql(layout).fetchall() == new.sql(layout).fetchall(), "a new layout needs a new format version"
