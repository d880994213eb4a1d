"""The scenarios that `sparewise study` describes: Sgarbossa et al.'s grid, or a published portfolio."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from ...data import CASES, CATALOGUE
from ...models import periodic
from ...models.core.arrays import Floats, Records
from ...models.periodic import published
from ...models.periodic.study import Leaf, decision_tree, threshold_price_ratio
from ..findings import SparewiseError
from ..publish.snapshots import read_published

_AXES = {
    "volume_cm3": (100, 500, 1000),
    "mttf_weeks": range(26, 157, 26),
    "shortage_cost_per_week": range(1000, 51001, 5000),
    "review_weeks": (4, 8, 12),
    "lead_weeks": (4, 8, 12),
}
_PRINTED = ("SLM+P", "SLM+P+HIP")
_WEEKS = 365 / 7


class Study(NamedTuple):
    """`scenarios` has the features, each choice's yearly cost, and each additive choice's threshold price ratio."""

    scenarios: pl.DataFrame
    features: list[str]
    choices: list[str]

    @property
    def costs(self) -> Floats:
        """Scenario by choice."""
        return self.scenarios.select(f"cost {choice}" for choice in self.choices).to_numpy()

    def tree(self) -> list[Leaf]:
        """The three-level tree of winners."""
        return decision_tree(self.scenarios.select(self.features).to_numpy(), self.features, self.costs, self.choices)


def paper_grid(
    against: str, all_years: bool, max_stock: int | None, as_published: bool, thresholds: bool = True
) -> Study:
    """The 1,188 scenarios of the paper's Table 7, priced by its Table 6."""
    processes = {row["process"]: row for row in pl.read_csv(CATALOGUE).iter_rows(named=True)}
    conventional = [name for name, row in processes.items() if row["kind"] == "conventional"]
    if against not in conventional:
        raise SparewiseError(f"--against must be one of {', '.join(conventional)}.")
    grid = pl.DataFrame(list(itertools.product(*_AXES.values())), list(_AXES), orient="row").filter(
        pl.col("review_weeks") >= pl.col("lead_weeks")
    )
    sizes = grid.join(pl.read_csv(CASES / "periodic_prices.csv"), on="volume_cm3", maintain_order="left")
    solve = published.solve if as_published else periodic.solve

    def rows(process: str) -> Records:
        lead, review = (
            sizes["print_weeks" if process in _PRINTED else name] * 7 for name in ("lead_weeks", "review_weeks")
        )
        return periodic.alternatives(
            demand_per_year=_WEEKS
            / sizes["mttf_weeks"]
            / processes[process]["life_ratio_all_years" if all_years else "life_ratio_recent"],
            unit_price=sizes[process],
            lead_time_days=lead,
            review_days=review,
            holding_rate_per_year=0.0058 * _WEEKS,
            downtime_cost_per_day=sizes["shortage_cost_per_week"] / 7,
            service_target=0,
            max_stock=np.inf if max_stock is None else max_stock,
        )

    costs = {name: np.array(solve(rows(name)).annual_cost) for name in (against, *_PRINTED)}
    columns = {f"cost {name}": cost for name, cost in costs.items()}
    columns |= {
        f"threshold {name}": threshold_price_ratio(rows(name), costs[against], solve) for name in _PRINTED if thresholds
    }
    return Study(grid.with_columns(**columns).fill_nan(None), list(_AXES), list(costs))


def portfolio_study(folder: Path) -> Study:
    """Each part and place at which both printing and not printing are feasible."""
    key = ["part_id", "site_id"]
    options = (
        read_published(folder, "options").filter("feasible").with_columns(site_id=pl.coalesce("network_id", "site_id"))
    )
    grouped = options.group_by(
        *key, "option_number", "offer_id", "is_chosen", prints=pl.col("kind").str.starts_with("additive")
    )
    best = grouped.agg(pl.col("annual_cost").sum()).sort("annual_cost", "option_number").collect()
    best = best.unique([*key, "prints"], keep="first")
    pairs = best.filter("prints").join(best.filter(~pl.col("prints")).select(*key, other="annual_cost"), on=key)
    if pairs.height < 2:
        raise SparewiseError(
            "A study needs parts with both an additive and another feasible offer. Add some, or enable [catalogue]."
        )
    offers = read_published(folder, "offers").collect()
    today = offers.filter(pl.col("kind").is_in(["conventional", "repair"])).sort(
        pl.col("kind") != "repair", ~pl.col("is_current"), "position"
    )
    points = read_published(folder, "stock_points").group_by("part_id", site_id=pl.coalesce("network_id", "site_id"))
    bounds = read_published(folder, "break_evens").filter(pl.col("parameter") == "unit_price").collect()
    # The break-even of the print price is the threshold only where it is printing itself that starts or stops there.
    bound = (
        pl.when("is_chosen")
        .then(pl.when(~pl.col("choice_above").str.starts_with(pl.col("offer_id"))).then("upper"))
        .otherwise("lower")
    )
    scenarios = (
        pairs.join(
            offers.select("part_id", "offer_id", "development_cost", "life_ratio", print_price="unit_price"),
            on=["part_id", "offer_id"],
        )
        .join(today.unique("part_id", keep="first").select("part_id", "unit_price", "lead_time_days"), on="part_id")
        .join(points.agg(pl.col("demand_per_year").sum(), pl.col("downtime_cost_per_day").max()).collect(), on=key)
        .join(bounds, on=[*key, "offer_id"], how="left")
        .with_columns(
            (bound / pl.col("print_price")).alias("threshold print"),
            pl.col("other").alias("cost do not print"),
            pl.col("annual_cost").alias("cost print"),
            print_price_ratio=(pl.col("print_price") / pl.col("unit_price")).fill_nan(1).clip(0, 1e6),
        )
    )
    features = [
        "unit_price",
        "lead_time_days",
        "demand_per_year",
        "downtime_cost_per_day",
        "print_price_ratio",
        "development_cost",
        "life_ratio",
    ]
    return Study(
        scenarios.select(*key, *features, "^cost .*$", "threshold print").sort(key), features, ["do not print", "print"]
    )
