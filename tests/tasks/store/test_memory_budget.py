"""DuckDB's limit follows the portfolio, since some of a run's queries cannot spill to disk."""

import shutil

import duckdb
import pytest
import sparewise
from portfolios import PARTS, SUPPLIERS, write
from sparewise.tasks.publish import publish
from sparewise.tasks.store import memory_budget
from sparewise.tasks.store.memory_budget import MemoryBudget

GIB = 2**30


def settings(db):
    return db.sql("SELECT current_setting('memory_limit'), current_setting('threads')").fetchall()[0]


@pytest.mark.parametrize(
    ("cores", "stock_points", "rows", "expected"),
    [
        (2, 100, 100, ("1.1 GiB", 2)),
        (64, 100, 100, ("1.1 GiB", 10)),
        (64, 5_000_000, 100, ("4.6 GiB", 40)),
        (16, 100, 100_000_000, ("7.4 GiB", 16)),
    ],
)
def test_the_limit_grows_and_gives_every_thread_enough(cores, stock_points, rows, expected):
    with duckdb.connect(config={"threads": cores}) as db:
        budget = MemoryBudget(db)
        budget.make_room(0)
        budget.make_room(stock_points, rows)
        budget.make_room(0)
        assert settings(db) == expected


def test_a_first_run_and_a_restoring_one_both_have_the_room(tmp_path, monkeypatch):
    seen, write_report = [], publish.write_report
    monkeypatch.setattr(memory_budget, "_BYTES_PER_STOCK_POINT", GIB)
    monkeypatch.setattr(publish, "write_report", lambda db, *to: (seen.append(settings(db)[0]), write_report(db, *to)))
    folder = write(tmp_path / "in", parts=PARTS, suppliers=SUPPLIERS)
    shutil.rmtree(sparewise.run(folder, tmp_path / "out").folder.resolve())
    sparewise.run(folder, tmp_path / "out")
    assert seen == ["3.0 GiB"] * 3
