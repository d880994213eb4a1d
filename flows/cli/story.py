"""The charts of a part's page in the report, as `explain` prints them."""

from collections.abc import Callable

import polars as pl

from ...models.core.discounting import DAYS_PER_YEAR
from ...schemas.inputs import NO_SITE
from ...tasks.findings import shown
from ...tasks.wording import amount, percent
from .terminal import say, show_table

_PERIODS, _BAR = 12, 30


def show_story(chosen: pl.DataFrame, points: pl.DataFrame, rows: Callable[[str], pl.DataFrame]) -> None:
    """Today against ours, the history with its forecast, the months ahead, and cost against stock.

    `rows` gives the part's of a table.
    """
    _show_savings(chosen)
    sites = chosen.join(points.select("site_id", "current_min", "current_max", "demand_per_year"), on="site_id")
    for site in sites.iter_rows(named=True):
        where, here = f" at {site['site_id']}" * (site["site_id"] != NO_SITE), pl.col("site_id") == site["site_id"]
        if site["current_max"] is not None:
            today = [site[name] for name in ("today_service_level", "today_investment", "today_annual_cost")]
            ours = [site[name] for name in ("service_level", "stock_investment", "annual_cost")]
            lines = (
                ["today", site["current_min"], site["current_max"], today[0] and percent(today[0]), *today[1:]],
                ["ours", site["reorder_point"], site["stock_level"], percent(ours[0]), *ours[1:]],
            )
            show_table(f"Today against ours{where}", ["", "min", "max", "service", "stock", "cost a year"], lines)
        if site["override_cost_per_year"] is not None:
            say(f"\nThe override{where} costs {amount(site['override_cost_per_year'])} a year against our own choice.")
        history, estimate = rows("demand_history").filter(here), rows("demand_estimates").filter(here)
        if history.height and estimate.height:
            forecast = site["demand_per_year"] * estimate["period_days"][0] / DAYS_PER_YEAR
            _show_history(history.tail(_PERIODS), f"Last periods with demand{where}; forecast {amount(forecast)} each")
        for day in rows("positions").filter(here)["run_out_date"].drop_nulls():
            say(f"\nWith no new order, its stock{where} runs out around {day}.")
        if (ahead := rows("stock_projection").filter(here)).height:
            events = rows("planned_demand").filter(here.fill_null(True) | (chosen.height == 1))
            _show_ahead(ahead, events, f"Projected stock{where}")
        if (curve := rows("cost_curves").filter(here)).height:
            levels = curve.select("stock_level", "service_level", "annual_cost", "is_chosen").iter_rows()
            steps = ([level, percent(service), cost, "chosen" * ours] for level, service, cost, ours in levels)
            show_table(f"Cost against stock{where}", ["keep", "service", "cost a year", ""], steps)


def _show_savings(chosen: pl.DataFrame) -> None:
    names = (
        "saving_from_today_per_year",
        "annual_saving",
        "baseline_stock_level",
        "baseline_annual_cost",
        "annual_cost",
    )
    today, long_run, level, baseline, ours = chosen.select(pl.sum(*names)).row(0)
    if chosen["saving_from_today_per_year"].count() and (today or long_run):
        say(f"\nSaving a year from today's stock and levels: {amount(today)}.")
    if long_run:
        usual = f"The current offers would keep {level:,} for {amount(baseline)}"
        say(f"In the long run: {amount(long_run)}. {usual}, and ours costs {amount(ours)}.")


def _show_ahead(ahead: pl.DataFrame, events: pl.DataFrame, title: str) -> None:
    named = pl.format("{} for {}", shown(pl.col("quantity")), pl.col("event").fill_null("planned work"))
    events = events.group_by(month=pl.col("date").dt.month_start()).agg(planned=named.sort_by("date").str.join(", "))
    lines = ahead.join(events, on="month", how="left", maintain_order="left").select(
        pl.col("month").dt.strftime("%Y-%m"),
        pl.col("ordered", "received", "on_hand", "expected_shortages").round(1),
        bar=(_BAR * pl.col("on_hand") / pl.max("on_hand")).fill_nan(0).ceil(),
        planned="planned",
    )
    headings = ["month", "ordered", "arrives", "on hand", "short", "", ""]
    show_table(title, headings, ([*line[:5], "#" * int(line[5]), line[6]] for line in lines.iter_rows()))


def _show_history(history: pl.DataFrame, title: str) -> None:
    bars = history.select("period_start", "quantity", bar=(_BAR * pl.col("quantity") / pl.max("quantity")).ceil())
    show_table(title, ["from", "units", ""], ([day, units, "#" * int(bar)] for day, units, bar in bars.iter_rows()))
