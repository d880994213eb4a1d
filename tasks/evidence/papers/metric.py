"""Abidar and Chaabane's 1,026 expected backorders."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ....data import CASES
from ....models import metric
from ....models.metric.published import pooled_pipeline
from ....models.single_site.enumeration import poisson_loss
from .value import Value


def values() -> Iterator[Value]:
    """Appendix C."""
    cases = pl.read_csv(CASES / "metric_backorders.csv").join(
        pl.read_csv(CASES / "metric_items.csv"), on="item", maintain_order="left"
    )
    for case in cases.iter_rows(named=True):
        scenario, stock = metric.SCENARIOS.index(case["scenario"]), np.arange(6)
        days = 365 * np.array([case[f"{site}_repair_years"] for site in ("depot", "base1", "base2")])
        network = metric.networks(
            site_count=3,
            demand_per_year=case["demand_per_year"],
            repair_share=[1, case["base1_repair_share"], case["base2_repair_share"]],
            repair_days=days,
            am_repair_days=days * case["am_time_ratio"],
            ship_days=[0, 365 * case["base1_ship_years"], 365 * case["base2_ship_years"]],
            scenario=scenario,
            am_share=case["am_share"],
            unit_price=case["unit_price"],
            repair_price=0,
            annuity_years=1,
        )
        ours = poisson_loss(stock, pooled_pipeline(network, 0, stock))
        label = (
            f"{case['scenario']}, {case['demand_per_year']} a year, time x{case['am_time_ratio']}, "
            f"share {case['am_share']}"
        )
        for level in stock:
            yield Value(
                f"Appendix C, item {case['item']}", f"{label}, s = {level}", case[f"ebo_s{level}"], ours[level], 0.0051
            )
