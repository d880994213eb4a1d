"""However the work is split, the results are the same to the last digit."""

import datetime as dt
import pickle
import time
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import TODAY, assert_same_results, write
from sparewise.flows.executors import run_pickled, threads
from sparewise.schemas.settings import Execution
from sparewise.tasks.version import model_version

SPLIT = "[execution]\nchunk_parts = 3\nworkers = 3"


def whole_and_split(tmp_path, **tables):
    whole = sparewise.run(write(tmp_path / "in", "", **tables), tmp_path / "whole")
    assert_same_results(whole, sparewise.run(write(tmp_path / "in", SPLIT, **tables), tmp_path / "split"))
    return whole


def test_estimates_from_movements_and_the_comparison_with_today(tmp_path):
    rng, parts = np.random.default_rng(1), pl.DataFrame({"part_id": [f"P{n}" for n in range(50)]})
    days = [TODAY - dt.timedelta(int(days)) for days in rng.integers(0, 900, 1500)]
    results = whole_and_split(
        tmp_path,
        parts=parts.with_columns(current_min=rng.integers(0, 5, 50), current_max=rng.integers(5, 30, 50)),
        suppliers=parts.with_columns(unit_price=rng.lognormal(4, 1, 50).round(2), lead_time_days=40),
        demand=parts[rng.integers(0, 50, 1500)].with_columns(date=pl.Series(days), quantity=rng.integers(1, 9, 1500)),
    )
    assert results["demand_estimates"].height == 50 and results["comparison"].height == 4


def printing_networks(seed, count=12):
    """A depot and five bases, each with a printer to buy and few hours on it."""
    rng, bases = np.random.default_rng(seed), [f"B{n}" for n in range(5)]
    parts, price = pl.DataFrame({"part_id": [f"P{n}" for n in range(count)]}), rng.lognormal(8, 0.5, count).round()
    offers = (("conventional", 1, 120), ("repair", 0.2, 60), ("additive", 0.15, 4))
    return {
        "parts": parts.with_columns(repairable=True, downtime_cost_per_day=200),
        "sites": pl.DataFrame({"site_id": ["D", *bases], "parent_site_id": [None, *"DDDDD"]}).with_columns(
            ship_days=5, printer_cost_per_year=np.array([2e3, 1e3, 3e3, 9e3, 3e4, 1e6]), printer_hours_per_year=150
        ),
        "part_sites": parts.join(pl.DataFrame({"site_id": bases}), how="cross").with_columns(
            demand_per_year=rng.uniform(1, 6, 5 * count).round(1), repair_share=0.7
        ),
        "suppliers": pl.concat(
            parts.with_columns(kind=pl.lit(kind), unit_price=share * price, lead_time_days=days, print_hours=6)
            for kind, share, days in offers
        ),
    }


def test_the_choice_among_many_printers(tmp_path):
    sites = whole_and_split(tmp_path, **printing_networks(1))["printer_sites"]
    assert set(sites["decision"]) == {"buy", "none"} and 0 < sites["hours_used"].max() <= 150


def test_results_come_in_order_and_few_pieces_are_taken_ahead():
    taken = []
    with threads(Execution(workers=2)) as workers:
        results = workers.map(lambda n: time.sleep(0.01 * (n % 3)) or n, (taken.append(n) or n for n in range(40)))
        assert next(results) == 0 and len(taken) < 10
        assert list(results) == list(range(1, 40))


def test_a_worker_with_other_code_does_no_work():
    assert run_pickled(model_version(), pickle.dumps((abs, -1))) == 1
    with pytest.raises(sparewise.SparewiseError, match="Install the same on both"):
        run_pickled("0.1.0", b"what only that version can read")


def test_a_system_without_glibc_plans_the_same(tmp_path, monkeypatch):
    folder = write(tmp_path / "in", "", **printing_networks(2, count=3))
    here = sparewise.run(folder, tmp_path / "here")
    monkeypatch.setattr("sparewise.flows.runners.ctypes", SimpleNamespace(CDLL=lambda name: SimpleNamespace()))
    assert_same_results(here, sparewise.run(folder, tmp_path / "elsewhere"))
