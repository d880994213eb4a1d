"""The inputs wait on disk while the models work, and reach the warehouse as they were."""

import gc
import weakref

import duckdb
import sparewise
from portfolios import SUPPLIERS, write
from sparewise.flows import steps
from sparewise.flows.runners import Runner

ORDERS = "part_id,quantity,due_date\n"


def stored(out, query):
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as db:
        return db.sql(query).fetchall()


def test_the_input_is_not_held_while_the_models_work(tmp_path, monkeypatch):
    call, evaluate, watched, held = Runner._call, Runner.evaluate, [], []

    def watching(self, step, work):
        if step is steps.PARK:
            portfolio, demand, _ = work.args
            watched.extend(map(weakref.ref, (portfolio.tables["demand"], portfolio.tables["offers"], demand.estimates)))
        return call(self, step, work)

    def counting(*values):
        gc.collect()
        held.extend(each() is not None for each in watched)
        return evaluate(*values)

    monkeypatch.setattr(Runner, "_call", watching)
    monkeypatch.setattr(Runner, "evaluate", counting)
    sparewise.run(write(tmp_path / "in", demand="part_id,date,quantity\nA,2024-03-05,1\n"), tmp_path / "out")
    assert held == [False, False, False]
    assert not (tmp_path / "out" / ".staging").exists()


def test_only_the_rows_that_changed_are_stored_again(tmp_path):
    out = tmp_path / "out"
    sparewise.run(write(tmp_path / "in", orders=ORDERS + "A,1,2020-01-31\n"), out)
    sparewise.run(write(tmp_path / "in", orders=ORDERS, suppliers=SUPPLIERS.replace("1200", "1300")), out)
    prices = stored(out, "SELECT unit_price, run_id, until_run_id FROM supplier_rows ORDER BY ALL")
    assert prices == [(20.5, 1, None), (100, 1, None), (150, 1, None), (1200, 1, 2), (1300, 2, None)]
    assert stored(out, "SELECT part_id, run_id, until_run_id FROM orders") == [("A", 1, 2)]
