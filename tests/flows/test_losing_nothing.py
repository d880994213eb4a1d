"""Other people's files stay, damage is mended, a bad night is held or withdrawn, and trouble is reported."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import polars as pl
import pytest
import sparewise
from portfolios import assert_same_results, edit, free_port, sparewise_process, wait_for, write
from sparewise import SparewiseError
from sparewise.data.sample import sample_tables
from sparewise.models.core import compiled
from sparewise.tasks.publish import snapshots
from sparewise.tasks.publish.notify import notify
from sparewise.tasks.publish.ownership import run_in


@pytest.fixture(scope="module")
def two_nights(tmp_path_factory):
    root = tmp_path_factory.mktemp("two")
    sparewise.run(write(root / "in"), root / "out")
    edit(root / "in" / "suppliers.csv", "100,30", "300,30")
    sparewise.run(root / "in", root / "out")
    return root


@pytest.fixture
def folders(two_nights, tmp_path):
    return [shutil.copytree(two_nights / name, tmp_path / name, symlinks=True) for name in ("in", "out")]


@pytest.mark.parametrize("place", ["current", "snapshots/run-000001", ".staging", ".previous"])
@pytest.mark.parametrize("is_input", [True, False])
def test_a_folder_of_the_users_is_never_replaced(tmp_path, place, is_input):
    theirs = write(tmp_path / "data" / place)
    with pytest.raises(SparewiseError, match="another --out"):
        sparewise.run(theirs if is_input else write(tmp_path / "in"), tmp_path / "data")
    assert sorted(path.name for path in (tmp_path / "data").rglob("*.*") if path.is_file()) == [
        "parts.csv",
        "suppliers.csv",
    ]


def test_a_question_mark_in_the_output_path_is_named_as_the_fault(tmp_path):
    with pytest.raises(SparewiseError, match=r'its "\?". Choose another --out'):
        sparewise.run(write(tmp_path / "in"), tmp_path / "final?" / "out")
    assert not (tmp_path / "final?").exists()


def test_a_file_saved_among_the_results_is_kept(folders):
    folder, out = folders
    (out / "current" / "notes.txt").write_text("mine")
    for _ in range(3):
        sparewise.run(folder, out)
    assert [path.read_text() for path in (out / "snapshots").rglob("notes.txt")] == ["mine"]
    assert len(list((out / "snapshots").rglob("report.html"))) == 2


def test_an_export_replaces_only_an_export(folders, cli):
    folder, out = folders
    before = (folder / "parts.csv").read_bytes()
    assert cli("export", "--out", out, "--to", folder / "parts.csv").status == 1
    assert (folder / "parts.csv").read_bytes() == before
    assert [cli("export", "--out", out, "--format", kind).status for kind in ("csv", "xlsx") * 2] == [0] * 4


def as_a_folder(out):
    target = (out / "current").resolve()
    (out / "current").unlink()
    shutil.copytree(target, out / "current")


DAMAGE = {
    "lost": lambda out: (out / "current").unlink(),
    "copied": as_a_folder,
    "zipped": lambda out: ((out / "current").unlink(), (out / "current").write_text("snapshots/run-000002")),
    "no snapshots": lambda out: shutil.rmtree(out / "snapshots"),
    "bad runs": lambda out: (out / "current" / "runs.parquet").write_text("?"),
    "bad table": lambda out: (out / "current" / "offers.parquet").write_text("?"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_even_a_run_that_fails_restores_current(folders, two_nights, damage):
    folder, out = folders
    DAMAGE[damage](out)
    with pytest.raises(SparewiseError, match="unit_price|lead_time"):
        sparewise.run(write(folder.with_name("bad"), suppliers="part_id,unit_price\nA,1\n"), out)
    assert_same_results(sparewise.load(out), sparewise.load(two_nights / "out"))
    assert sparewise.run(folder, out).run["parts_reused"] == 3


@pytest.mark.parametrize("has_snapshot", [True, False])
def test_rollback(folders, cli, has_snapshot):
    folder, out = folders
    if not has_snapshot:
        shutil.rmtree(out / "snapshots" / "run-000001")
    assert cli("rollback", "--out", out).status == 0
    results = sparewise.load(out)
    assert results.run["run_id"] == 1 and results["recommendations"]["action"][0] == "buy"
    assert "no earlier" in cli("rollback", "--out", out).err
    again = sparewise.run(folder, out)
    assert again["runs"]["status"].to_list() == ["published", "rolled_back", "published"]
    assert "price 100 -> 300" in again["changes"]["message"].item()


@pytest.mark.parametrize("change", ["parts", "demand", "part_sites", "prices"])
def test_a_cut_file_or_a_leap_is_held_until_accepted(tmp_path, cli, change):
    tables, out = sample_tables(30), tmp_path / "out"
    sparewise.run(write(tmp_path / "in", "break_evens = false", **tables), out)
    dearer = {"suppliers": tables["suppliers"].with_columns(pl.col("unit_price") * 100)}
    folder = write(tmp_path / "in", **tables | (dearer if change == "prices" else {change: tables[change].head(3)}))
    held = cli("run", folder, "--out", out, "--direct")
    assert held.status == 1 and ("investment" if change == "prices" else f"{change}.csv") in held.err
    assert sparewise.load(out).run["run_id"] == 1
    assert cli("run", folder, "--out", out, "--direct", "--accept").status == 0


def test_quiet_nights_do_not_grow_the_warehouse(folders):
    sizes = [(sparewise.run(*folders).out / "warehouse.duckdb").stat().st_size for _ in range(14)]
    assert max(sizes[8:]) - max(sizes[:8]) < 300_000


def test_with_no_links_and_a_dashboard_that_holds_current_open(tmp_path, monkeypatch):
    folder, out, rename = write(tmp_path / "in"), tmp_path / "out", Path.replace

    def refuse(*_, **__):
        raise PermissionError("Access is denied")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(snapshots, "_RETRY_SECONDS", ())
    sparewise.run(folder, out)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda path, to: refuse() if path.name == "current" else rename(path, to))
        results = sparewise.run(folder, out)
    assert "held open" in results.notices[0] and (run_in(out / "current"), sparewise.load(out).run["run_id"]) == (1, 2)
    assert sparewise.run(folder, out)["runs"]["status"].to_list() == ["published"] * 3
    assert run_in(out / "current") == 3 and not (out / "current").is_symlink()


def test_explain_on_a_western_console_with_brackets_in_a_site(tmp_path):
    tables = {
        "parts": "part_id,description\nA,Ventil Ω 阀\n",
        "part_sites": "part_id,site_id,demand_per_year\nA,[/b] Łódź,4\n",
    }
    sparewise.run(write(tmp_path / "in", **tables), tmp_path / "out")
    shown = sparewise_process("explain", "A", "--out", tmp_path / "out", PYTHONIOENCODING="ascii")
    assert shown.returncode == 0 and "Ventil" in shown.stdout and "[/b] ??d?" in shown.stdout


def test_a_killed_run_is_reported_at_once(folders, webhook):
    dying = "import os, sys, sparewise.flows.nightly as n; n.plan = lambda *_: os.kill(os.getpid(), 9)\n"
    line = [sys.executable, "-P", "-c", dying + "import sparewise; sparewise.run(*sys.argv[1:])", *folders]
    killed = subprocess.run(line, env=os.environ | {"SPAREWISE_WEBHOOK_URL": webhook.url}, check=False)
    assert killed.returncode == -signal.SIGKILL and "killed" in wait_for(lambda: webhook.texts, "the webhook")[0]
    assert "Run 3 was interrupted" in sparewise.run(*folders).notices[0]


def test_a_database_that_refuses_is_reported(folders, webhook, monkeypatch, cli):
    monkeypatch.setenv("SPAREWISE_WEBHOOK_URL", webhook.url)
    monkeypatch.setenv("SPAREWISE_POSTGRES_URL", f"postgresql://planner@127.0.0.1:{free_port()}/none")
    assert "PostgreSQL was not updated" in cli("run", folders[0], "--out", folders[1], "--direct").err
    assert "PostgreSQL was not updated" in webhook.texts[0]


def test_apprise_addresses_and_redirects(webhook):
    bodies = []

    class Mover(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(302 if self.path == "/moved" else 200)
            self.send_header("Location", webhook.url)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Mover) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        assert notify(f"http://127.0.0.1:{server.server_port}/moved", "one") == []
        assert notify(f"json://127.0.0.1:{server.server_port}/", "two") == []
        server.shutdown()
    assert webhook.texts == ["one"] and b'"message": "two"' in bodies[1]


def test_a_read_only_installation_compiles_into_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "BUILT", tmp_path / "file")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert compiled._writable_folder.__wrapped__() == tmp_path / "sparewise"
