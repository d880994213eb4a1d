"""A run says what service to expect where its own history falls short of the prediction."""

import numpy as np
import polars as pl
import pytest
import sparewise
from polars.testing import assert_frame_equal
from portfolios import YEAR_END, Plan, write
from sparewise.tasks.demand import estimate


@pytest.mark.parametrize("growth", [1, 4])
def test_a_missed_prediction_is_restated(tmp_path, growth):
    rates = np.where(np.arange(24) < 16, 2, 2 * growth) * np.ones((80, 1))
    months = [f"{2024 + month // 12}-{month % 12 + 1:02}" for month in range(24)]
    ids = pl.DataFrame({"part_id": [f"P{i}" for i in range(80)]})
    demand = ids.hstack(pl.DataFrame(np.random.default_rng(0).poisson(rates), months))
    folder = write(
        tmp_path / "in", parts=ids, suppliers=ids.with_columns(unit_price=9, lead_time_days=60), demand=demand
    )
    results = sparewise.run(folder, tmp_path / "out", as_of=YEAR_END)
    (test,) = results["calibration"].to_dicts()
    assert (test["series_tested"], test["size_factor"]) == (80, None) and test["promised"] >= 0.95
    assert (test["delivered"] < 0.5) == any("Expect about" in line for line in results.summary()) == (growth > 1)


def test_the_tested_series_get_the_estimates_that_they_have_among_all(tmp_path, monkeypatch):
    monkeypatch.setattr(estimate, "PEERS", 40)
    rng, ids = np.random.default_rng(0), pl.DataFrame({"part_id": [f"P{i}" for i in range(150)]})
    days = np.datetime64(YEAR_END) - rng.integers(0, 1000, 900)
    folder = write(
        tmp_path,
        parts=ids.with_columns(part_group=rng.choice(list("abcdefgh"), 150)),
        suppliers=ids.with_columns(unit_price=rng.lognormal(4, 2, 150), lead_time_days=60),
        demand=ids[rng.integers(0, 130, 900)].with_columns(date=days, quantity=rng.integers(1, 9, 900)),
    )
    inputs = Plan(folder, YEAR_END).inputs
    demand = estimate.estimate_demand(inputs)
    tested = estimate.drawn(demand.past.series, 50)
    whole, some = (estimate.as_it_was(demand, inputs, 20, only).estimates for only in (None, tested))
    assert some.height == 50
    assert_frame_equal(some, whole.filter(pl.col("part_id").is_in(some["part_id"].implode())), check_exact=True)
