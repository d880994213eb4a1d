"""A run says what service to expect where its own history falls short of the promise."""

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import YEAR_END, write


@pytest.mark.parametrize("growth", [1, 4])
def test_a_missed_promise_is_restated(tmp_path, growth):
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
    assert (
        (test["delivered"] < 0.5) == any(line.startswith("Expect about") for line in results.summary()) == (growth > 1)
    )
