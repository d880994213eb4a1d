"""A solved problem as result tables."""

import numpy as np
import polars as pl

from ...models.arrays import COSTS
from ...schemas.results import OWNER, PER_PART
from .break_evens import break_evens, policy_ranges
from .problem import PRICE, SLOTS, SUPPLY, Problem, Solution
from .sentences import NEAR, reason, source_name


def tabulate(problem: Problem, solution: Solution) -> dict[str, pl.DataFrame]:
    """Every per-part table that the problem has rows for."""
    options, tables = _options(problem, solution), dict(solution.tables)
    bounds = None
    if problem.settings.break_evens:
        bounds = break_evens(problem, solution)
        sites = problem.points.select("part_id", "site_id").with_columns(decision=problem.point_decision)
        tables |= {"break_evens": bounds.join(sites, on="decision"), "policy_ranges": policy_ranges(problem, solution)}
    tables |= {"options": options, "recommendations": _recommendations(problem, solution, options, bounds)}
    owned = {
        name: rows if OWNER in rows.columns else rows.with_columns(pl.col("part_id").alias(OWNER))
        for name, rows in tables.items()
    }
    return {name: PER_PART[name].conform(rows, OWNER) for name, rows in owned.items()}


def _options(problem: Problem, solution: Solution) -> pl.DataFrame:
    option, rows = problem.row_option, solution.rows
    decision, listed = problem.decision[option], problem.options[option]
    offers = problem.offers.with_columns(name=source_name())
    costs = problem.row_costs(rows)
    figures = {name: rows[name] for name in (*COSTS, "stock_level", "order_qty", "service_level")} | {
        "reorder_point": rows.stock_level - rows.order_qty,
        "annual_cost": costs,
        "development_cost_per_year": problem.row_development(),
        "stock_investment": rows.stock_level * problem.figures[problem.slots[option, SUPPLY], PRICE],
        "expected_backorders": rows.backorders,
    }
    solved = pl.Series(np.isfinite(costs))
    return problem.points.select("part_id", "site_id", "model", "network_id")[problem.row_point].with_columns(
        *offers.select("offer_id", "supplier", "kind", main_name="name")[listed["main"]],
        *(offers["offer_id"].gather(listed[slot]).alias(f"{slot}_offer_id") for slot in SLOTS),
        *(offers["name"].gather(listed[slot]).alias(f"{slot}_name") for slot in SLOTS),
        *(
            pl.when(solved).then(pl.Series(np.ascontiguousarray(values))).alias(name)
            for name, values in figures.items()
        ),
        listed["policy"],
        listed["action"],
        decision=decision,
        is_estimated=np.append(offers["is_estimated"].to_numpy(), False)[problem.slots[option]].sum(axis=1) > 0,
        feasible=solution.plans.feasible[option],
        option_number=option - problem.first_option[decision] + 1,
        is_chosen=solution.chosen[decision] == option,
        is_baseline=problem.is_baseline[option],
        note=problem.notes(solution).gather(option),
    )


def _recommendations(
    problem: Problem, solution: Solution, options: pl.DataFrame, bounds: pl.DataFrame | None
) -> pl.DataFrame:
    extra = {
        "baseline_annual_cost": solution.baseline_cost,
        "baseline_stock_level": solution.baseline_level,
    } | solution.columns
    baselines = options.filter("is_baseline").select("decision", baseline_name="main_name").unique("decision")
    remarks = pl.DataFrame(
        {"decision": list(map(int, solution.remarks)), "remark": list(solution.remarks.values())},
        {"decision": pl.Int64, "remark": pl.String},
    )
    chosen = (
        options.filter("is_chosen")
        .with_columns(pl.Series(name, np.ascontiguousarray(values), nan_to_null=True) for name, values in extra.items())
        .with_columns(
            annual_saving=pl.col("baseline_annual_cost") - pl.col("annual_cost"),
            downtime_days_per_year=365 * pl.col("expected_backorders"),
            storage_saved_cm3=(pl.col("baseline_stock_level") - pl.col("stock_level"))
            * problem.points["box_volume_cm3"],
            rivals=np.diff(problem.first_option)[problem.point_decision] - 1,
            sites=np.diff(problem.first_point)[problem.point_decision],
        )
        .with_columns(
            total_saving=pl.when(pl.col("annual_saving").is_not_null()).then(
                pl.col("annual_saving").sum().over("decision")
            )
        )
        .join(baselines, on="decision", how="left", maintain_order="left")
        .join(remarks, on="decision", how="left", maintain_order="left")
    )
    if bounds is None:
        chosen = chosen.with_columns(limit_parameter=None)
    else:
        chosen = chosen.join(_nearest(bounds), on="decision", how="left", maintain_order="left")
        chosen = chosen.with_columns(near_break_even=(pl.col("margin") <= NEAR).fill_null(False))
    return chosen.with_columns(reason=pl.Series([reason(row, problem.why) for row in chosen.iter_rows(named=True)]))


def _nearest(bounds: pl.DataFrame) -> pl.DataFrame:
    """Each decision's least margin, and the break-even to speak of: a near one, else a price, else the closest."""
    current = pl.col("current_value")
    up, down = (pl.col("upper") / current).fill_null(np.inf), (current / pl.col("lower")).fill_null(np.inf)
    distance = pl.min_horizontal(up, down)
    # An overnight offer is always on the edge of being too slow, which is no news.
    is_news = (pl.col("margin") <= NEAR) & ((pl.col("margin") > 1e-3) | (pl.col("parameter") != "lead_time_days"))
    found = bounds.drop_nulls("margin").with_columns(
        pl.col("margin").min().over("decision"),
        distance=pl.when(is_news)
        .then(distance)
        .when(pl.col("parameter") == "unit_price")
        .then(1e4 + distance)
        .otherwise(2e4 + distance),
    )
    return (
        found.sort("decision", "distance", maintain_order=True)
        .unique("decision", keep="first")
        .select(
            "decision",
            "margin",
            limit_parameter="parameter",
            limit_name=source_name(),
            limit_rises=up <= down,
            limit_value=pl.when(up <= down).then("upper").otherwise("lower"),
        )
    )
