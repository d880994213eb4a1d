"""Demand from what a fleet does: removal intervals, and plans to grow or shrink."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Floats
from ....models.core.discounting import DAYS_PER_YEAR
from ...findings import Recorder, shown
from .weak_evidence import FEW_PERIODS

_PRIOR_REMOVALS = 4
"""A stated interval weighs as much as so many removals on record, which takes it as known to within half."""
_APART = 2
_EVER = 1e6
_OF_A_PLAN = ("demand_per_activity", "activity", "activity_today", "activity_most", "fleet_size")


class FleetPlans(NamedTuple):
    """Each fleet's `size` and `activity` from each `day` on, counted from the run's date. Its own row comes first.

    Activity is its size times its hours, as a share of those in its own row. A last step to nothing is none of
    them: it gives the fleet's parts an `end_of_use`, in `ends`.
    """

    steps: pl.DataFrame
    ends: pl.DataFrame

    @classmethod
    def of(cls, tables: Mapping[str, pl.DataFrame], as_of: dt.date) -> "FleetPlans":
        """Of the fleets that have a plan. A blank cell keeps the figure before it."""
        plan = tables["fleet_plan"].join(tables["fleets"], on="fleet_id", how="semi")
        first = tables["fleets"].join(plan, on="fleet_id", how="semi").with_columns(day=-_EVER)
        later = plan.with_columns(day=(pl.col("date") - as_of).dt.total_days().cast(pl.Float64))
        rows = pl.concat(each.select("fleet_id", "day", "size", "hours_per_year") for each in (first, later))
        rows = rows.sort("fleet_id", "day").with_columns(
            pl.col("size", "hours_per_year").forward_fill().over("fleet_id")
        )
        hours = (pl.col("hours_per_year") / pl.col("hours_per_year").first()).fill_null(1)
        rows = rows.with_columns(activity=(hours * pl.col("size") / pl.col("size").first()).over("fleet_id"))
        is_over = pl.col("activity").cum_max(reverse=True).over("fleet_id") == 0
        last_day = pl.lit(as_of) + pl.duration(days=pl.min("day").cast(pl.Int64) - 1)
        return cls(rows.filter(~is_over), rows.filter(is_over).group_by("fleet_id").agg(end_of_use=last_day))

    def mean(self, fleet: pl.Series, start: Floats, end: Floats, name: str = "activity") -> Floats:
        """Over some days of each of some stock points; NaN for one whose fleet has no plan. Arrays may have columns."""
        found = np.full(np.shape(start), np.nan)
        for (fleet_id,), steps in self.steps.group_by("fleet_id"):
            some, days = fleet.eq_missing(fleet_id).to_numpy(), np.append(steps["day"], _EVER)
            total = np.append(0, np.cumsum(np.diff(days) * steps[name].to_numpy()))
            found[some] = (np.interp(end[some], days, total) - np.interp(start[some], days, total)) / (end - start)[
                some
            ]
        return found.round(6)


def with_activity_rates(
    tables: Mapping[str, pl.DataFrame], estimates: pl.DataFrame, plans: FleetPlans, findings: Recorder
) -> pl.DataFrame:
    """The parts, with a `demand_per_year` for each that `is_from_activity`: at its fleet's own size and hours."""
    parts = tables["parts"].with_columns(is_from_activity=False)
    _warn_of_unused_plans(tables, findings)
    rows = parts.drop_nulls("mtbur_hours").filter(pl.col("superseded_by").is_null())
    if not rows.height:
        return parts
    record = estimates.group_by("part_id").agg(
        used=pl.col("units_on_record").sort().sum(), days=(pl.col("periods_observed") * pl.col("period_days")).max()
    )
    rows = rows.join(tables["fleets"].drop("row"), on="fleet_id", how="left", maintain_order="left")
    rows = rows.join(record, on="part_id", how="left", maintain_order="left")
    rows = rows.with_columns(
        pl.col("used", "days").fill_null(0),
        expected=pl.col("size") * pl.col("hours_per_year") * pl.col("quantity_per_system") / pl.col("mtbur_hours"),
    )
    days = rows["days"].to_numpy().clip(1)
    then = np.nan_to_num(plans.mean(rows["fleet_id"], -days, 0 * days), nan=1)
    expected, used = pl.col("expected"), pl.col("used")
    rows = rows.with_columns(due=expected * pl.col("days") / DAYS_PER_YEAR * then)
    is_stated, is_absent = pl.col("demand_per_year").is_not_null(), (used == 0) & (pl.col("due") > _PRIOR_REMOVALS)
    blended = expected * pl.when(is_absent).then(1).otherwise(
        (_PRIOR_REMOVALS + used) / (_PRIOR_REMOVALS + pl.col("due"))
    )
    rate, due = shown(blended.round_sig_figs(3)), shown(pl.col("due").round_sig_figs(3))
    doubts = (
        (is_stated, pl.format("{} states its demand_per_year, which wins over this.", "part_id")),
        (
            ~is_stated & expected.is_null(),
            pl.format("{} has no fleet with hours_per_year, so this is not used. Give it one.", "part_id"),
        ),
        (
            ~is_stated & is_absent,
            pl.format(
                "{} should have had {} removals on record and has none, so its history is not used.", "part_id", due
            ),
        ),
        (
            ~is_stated & ~is_absent & ((blended > _APART * expected) | (_APART * blended < expected)),
            pl.format(
                "{} has {} removals on record, where this gives {}. It is planned for {} a year.",
                "part_id",
                shown(used),
                due,
                rate,
            ),
        ),
    )
    for at_fault, problem in doubts:
        findings.warn(rows.filter(at_fault), "parts", "mtbur_hours", problem)
    rows = rows.filter(~is_stated, expected.is_not_null())
    return parts.update(
        rows.select("part_id", demand_per_year=blended.round_sig_figs(6), is_from_activity=True), on="part_id"
    )


def with_fleet_plans(points: pl.DataFrame, plans: FleetPlans) -> pl.DataFrame:
    """Scale demand to the activity that an order placed now must serve, and add `activity` and `fleet_size`.

    For a consumable that is the mean until the order has come, and for a repairable that of the day on which it does.
    `demand_per_activity` is its demand at the activity of the fleet's own row, and `activity_most` the most to come.
    """
    points = points.with_columns(pl.lit(None, pl.Float64).alias(name) for name in _OF_A_PLAN)
    is_planned = points["fleet_id"].is_in(plans.steps["fleet_id"].implode()).fill_null(False)
    if not is_planned.any():
        return points
    rows = points.with_row_index("place").filter(is_planned)
    fleet, days = rows["fleet_id"], rows["protected_days"].to_numpy().clip(1)
    start, end = days * rows["repairable"].to_numpy(), days + rows["repairable"].to_numpy()
    coming = plans.steps.filter(pl.col("day").shift(-1).over("fleet_id").fill_null(_EVER) > 0)
    most = coming.group_by("fleet_id").agg(pl.max("activity"))
    past = rows["days_on_record"].fill_null(0).to_numpy().clip(1)
    then = pl.Series(plans.mean(fleet, -past, 0 * past)).replace(0, 1)
    # An estimate leans on recent use. Where activity has changed, that would count the change twice.
    today = pl.Series(plans.mean(fleet, 0 * past, 0 * past + 1))
    has_changed = pl.lit(then != today) & (pl.col("periods_with_demand") > FEW_PERIODS)
    on_record = pl.when(has_changed).then("record_ratio").otherwise(1) / then
    usual = pl.col("demand_per_year") * pl.when(demand_source="history").then(on_record).otherwise(1)
    ends = plans.ends.rename({"end_of_use": "fleet_end"})
    rows = rows.join(ends, on="fleet_id", how="left", maintain_order="left")
    activity = pl.Series(plans.mean(fleet, start, end)).round_sig_figs(3)
    rows = rows.select(
        "place",
        pl.col("dispersion_growth_per_day") * (usual * activity / pl.col("demand_per_year")).fill_nan(1).fill_null(1),
        demand_per_year=usual * activity,
        demand_per_activity=usual,
        end_of_use=pl.min_horizontal("end_of_use", "fleet_end"),
        activity=activity,
        activity_today=today.round_sig_figs(3),
        activity_most=pl.col("fleet_id").replace_strict(most["fleet_id"], most["activity"]),
        fleet_size=pl.Series(plans.mean(fleet, start, end, "size")).round_sig_figs(3),
    )
    return points.with_row_index("place").update(rows, on="place").drop("place")


def planned_fleets(fleets: pl.DataFrame, points: pl.DataFrame, findings: Recorder) -> pl.DataFrame:
    """Each fleet at the size that its parts are planned for. They weigh by price, as their shares of downtime do."""
    ahead = fleets.join(points.filter(pl.col("activity") != pl.col("activity_today")), on="fleet_id", how="semi")
    problem = "some parts of {} are planned for its fleet_plan, so their fill rates and costs are not those of today."
    findings.warn(ahead.sort("row"), "fleets", None, pl.format(problem, "fleet_id"))
    weight = pl.col("usual_price").clip(1e-9)
    sizes = (
        points.drop_nulls("fleet_size")
        .sort("part_id", "site_id")
        .group_by("fleet_id")
        .agg(size=((pl.col("fleet_size") * weight).sum() / weight.sum()).round_sig_figs(3).clip(0.001))
    )
    return fleets.drop("row", "hours_per_year").update(sizes, on="fleet_id")


def _warn_of_unused_plans(tables: Mapping[str, pl.DataFrame], findings: Recorder) -> None:
    plan = tables["fleet_plan"].join(
        tables["fleets"].select("fleet_id", "size", usual="hours_per_year"),
        on="fleet_id",
        how="left",
        suffix="_now",
        maintain_order="left",
    )
    unknown = pl.format('"{}" is not in the fleets table, so this row is not used. Add it, or correct it.', "fleet_id")
    findings.warn(plan.filter(pl.col("size_now").is_null()), "fleet_plan", "fleet_id", unknown)
    no_base = pl.format("{} has none in the fleets table to compare this with, so it is not used.", "fleet_id")
    findings.warn(
        plan.drop_nulls(["size_now", "hours_per_year"]).filter(pl.col("usual").is_null()),
        "fleet_plan",
        "hours_per_year",
        no_base,
    )
