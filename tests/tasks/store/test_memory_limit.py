"""DuckDB's limit follows the portfolio, since some of a run's queries cannot spill to disk."""

import shutil

import pytest
import sparewise
from portfolios import PARTS, SUPPLIERS, write
from sparewise.tasks.publish import publish
from sparewise.tasks.store import warehouse
from sparewise.tasks.store.warehouse_format import open_warehouse

GIB = 2**30


def settings(db):
    return db.sql("SELECT current_setting('memory_limit'), current_setting('threads')").fetchall()[0]


@pytest.mark.parametrize(
    ("stock_points", "rows", "limit"),
    [(100, 100, "1.1 GiB"), (5_000_000, 100, "4.6 GiB"), (100, 100_000_000, "7.4 GiB")],
)
def test_the_limit_grows_and_gives_every_thread_enough(tmp_path, monkeypatch, stock_points, rows, limit):
    monkeypatch.setattr(warehouse, "_BYTES_PER_THREAD", GIB)
    with open_warehouse(tmp_path / "warehouse.duckdb") as db:
        cores, opened = settings(db)[1], warehouse.Warehouse(db)
        opened.limit_memory()
        opened.limit_memory(stock_points, rows)
        assert settings(db) == (limit, min(cores, int(limit[0])))


def test_a_first_run_and_a_restoring_one_both_have_the_room(tmp_path, monkeypatch):
    seen, write_report = [], publish.write_report
    monkeypatch.setattr(warehouse, "_BYTES_PER_STOCK_POINT", GIB)
    monkeypatch.setattr(publish, "write_report", lambda db, *to: (seen.append(settings(db)[0]), write_report(db, *to)))
    folder = write(tmp_path / "in", parts=PARTS, suppliers=SUPPLIERS)
    shutil.rmtree(sparewise.run(folder, tmp_path / "out").folder.resolve())
    sparewise.run(folder, tmp_path / "out")
    assert seen == ["3.0 GiB"] * 3
