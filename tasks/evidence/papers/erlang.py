"""Bitton, Cohen and Cohen's two examples."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ....data import CASES
from ....models import erlang
from ....models.core.arrays import Records
from ....models.core.discounting import annuity
from ....models.erlang.exact import all_levels
from ....models.erlang.published import as_published
from ....models.optimise.frontier import Frontier, efficient_frontier
from .value import Value

_YEARS = annuity(0.05, 15)
# Table 3's proactive flags and stocks, then Table 4's present value and downtime.
_SOLUTIONS = (
    ("00000", "12123", 7532569, 0.228),
    ("00000", "12223", 7575829, 0.199),
    ("00000", "22223", 7742464, 0.169),
    ("00100", "22223", 7818444, 0.162),
    ("00100", "23223", 7995372, 0.151),
    ("00110", "23233", 8009148, 0.151),
    ("01110", "23233", 8090933, 0.149),
    ("11110", "23233", 8635288, 0.145),
    ("11111", "23234", 8758123, 0.145),
)


def example_2(go_share: float, parts: int = 2805, seed: int = 0) -> Records:
    """The paper's random fleet: each part reactive, then proactive."""
    rng = np.random.default_rng(seed)
    ranges = ((2.0, 34.0), (0.0, 1.0), (5e4, 4e5), (0.0, 1.0))
    rate, share, price, go = (np.repeat(rng.uniform(low, high, parts), 2) for low, high in ranges)
    return erlang.alternatives(
        demand_per_year=rate,
        unit_price=price,
        repair_price=0.07 * price,
        repair_days=365 * (share / 3 + 1 / 12),
        exchange_price=0.17 * price,
        exchange_days=42 / 24,
        install_hours=6,
        go_days=10 * (go < go_share),
        holding_rate_per_year=0.05,
        annuity_years=_YEARS,
        proactive=[0, 1] * parts,
    )


def fleet_frontier(rows: Records) -> Frontier:
    """Cost against downtime, for parts that have two alternatives each."""
    row, _, cost, downtime = all_levels(rows)
    return efficient_frontier(row // 2, cost, downtime)


def _example_1() -> Iterator[Value]:
    case = pl.read_csv(CASES / "erlang_parts.csv")
    columns = {name: np.repeat(case[name], 2) for name in case.columns[1:-1]}
    holding = np.repeat(case["holding_cost_per_year"] / case["unit_price"], 2)
    rows = as_published(
        erlang.alternatives(annuity_years=_YEARS, holding_rate_per_year=holding, proactive=[0, 1] * 5, **columns)
    )
    for part, multiplier in enumerate((5710584, 16265070, 1485934)):
        plans = erlang.evaluate(rows[[2 * part] * 2], erlang.solve(rows).stock_level[2 * part] + np.arange(2))
        ours = -_YEARS * np.diff(plans.annual_cost)[0] / (15 * np.diff(plans.backorders)[0])
        yield Value(
            "Table 2", f"part {part + 1}: price of downtime for one spare more", multiplier, ours, 1e-4 * multiplier
        )
    frontier = fleet_frontier(rows)
    for i, (flags, stocks, cost, downtime) in enumerate(_SOLUTIONS):
        proactive, stock = (np.array(list(digits), dtype=np.int64) for digits in (flags, stocks))
        picked = rows[2 * np.arange(5) + proactive]
        plans = erlang.evaluate(picked, stock)
        # The first five are found as well as costed: they must be the start of our own frontier.
        ours = _YEARS * (frontier.cost[i] if i < 5 else plans.annual_cost.sum())
        lenient = erlang.evaluate(picked, stock + proactive * (picked.go_days > 0))
        theirs = _YEARS * (lenient.annual_cost - lenient.holding_cost + plans.holding_cost).sum()
        cause = (
            "the table takes B(s) for proactive Go parts, where the paper's equation 8 has B(s - 1)" if i >= 5 else None
        )
        yield Value("Table 4", f"solution {i + 1}: present value", cost, ours, 10, cause, abs(theirs - cost) < 10)
        yield Value("Table 4", f"solution {i + 1}: downtime, years", downtime, 15 * plans.backorders.sum(), 0.001)


def values() -> Iterator[Value]:
    """Example 1's multipliers and solutions, and Example 2's savings from Go parts."""
    yield from _example_1()
    no_go = fleet_frontier(as_published(example_2(0)))
    for share, saving in ((0.4, 18), (0.5, 22), (0.6, 26)):
        rows = as_published(example_2(share))
        patient = rows.copy()
        patient.go_days *= 3650
        ours, most = (
            100 * (1 - np.interp(-no_go.harm, -frontier.harm, frontier.cost) / no_go.cost).max()
            for frontier in map(fleet_frontier, (rows, patient))
        )
        cause = (
            "the printed savings do not follow from the printed generator. Ours is the most at any availability, "
            "and even a Go time of 100 years falls short"
        )
        yield Value(
            "Example 2", f"{share:.0%} Go parts: % of cost saved", saving, ours, 1, cause, 0 < ours < most < saving
        )
