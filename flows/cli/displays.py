"""What `explain` prints."""

from pathlib import Path

import polars as pl

from ...schemas.published import OCCURRENCES, PUBLISHED
from ...schemas.results import COST_SPLIT
from ...schemas.settings import did_you_mean
from ...tasks.findings import SparewiseError
from ...tasks.publish.export import remote_calendar
from ...tasks.publish.snapshots import current_folder, read_published
from ...tasks.wording import amount, percent
from .story import show_story
from .terminal import say, show_table

_TOLD_ELSEWHERE = {*(column.name for column in OCCURRENCES), "pin_note", "service_floor", "criticality_weight"}
_ONLY_FOR = {"go_distribution": "erlang", "am_share": "metric"}


def show_part(part: str, out: Path) -> None:
    """Everything behind one part's recommendation."""
    folder = current_folder(out)

    def rows(table: str) -> pl.DataFrame:
        if not (folder / f"{table}.parquet").exists():  # An earlier version published this run.
            return PUBLISHED[table].empty()
        found = read_published(folder, table).filter(pl.col("part_id") == part).collect()
        return PUBLISHED[table].conform(found).drop("part_id")

    chosen = rows("recommendations")
    if not chosen.height:
        if not len(reasons := rows("rejects")["message"]):
            known = read_published(folder, "parts").select("part_id").collect()["part_id"]
            same = known.filter(known.str.to_lowercase() == part.lower().strip())
            hint = f" Did you mean {same[0]}?" if len(same) else did_you_mean(part, known.head(50_000).to_list())
            raise SparewiseError(f'No part "{part}" in {out}.{hint}')
        say("\n".join([f"{part} was rejected, so it has no recommendation:", *(f"  {reason}" for reason in reasons)]))
        return
    say(f"{part}  {rows('parts')['description'][0] or ''}".rstrip())
    for row in chosen.iter_rows(named=True):
        say(f"  {row['site_id']}: {row['reason']}" if chosen.height > 1 else f"  {row['reason']}")
    for message in rows("warnings")["message"]:
        say(f"  Warning: {message}")

    points = rows("stock_points")
    for row in rows("actions").iter_rows(named=True):
        say(f"  To do (priority {row['priority']:,}): {row['reason']}")
    for row in rows("held_actions").iter_rows(named=True):
        say(f"  Held ({row['status'].replace('_', ' ')}): {row['reason']}")
    show_story(chosen, points, rows)
    unused = {name for name, model in _ONLY_FOR.items() if model not in points["model"]} | _TOLD_ELSEWHERE
    unused |= {"service_target"} if points["starts_from_today"].all(ignore_nulls=False) else set()
    unused |= {name for name in ("window_factor", "quantity_per_system") if (points[name] == 1).all()}
    used = [name for name in points.columns[1:] if name not in unused and any(points[name].to_list())]
    show_table(
        "Inputs (those not shown are zero, blank or not used)",
        ["", *points["site_id"]],
        ([name, *points[name]] for name in used),
    )
    if (estimates := rows("demand_estimates")).height:
        names = [
            "site_id",
            "demand_class",
            "demand_per_year",
            "demand_cv",
            "mean_size",
            "periods_with_demand",
            "periods_observed",
        ]
        show_table("Demand history", [name.replace("_", " ") for name in names], estimates.select(names).iter_rows())
    names = [
        "offer_id",
        "kind",
        "unit_price",
        "lead_time_days",
        "min_order_qty",
        "order_cost",
        "development_cost",
        "life_ratio",
    ]
    offers = (
        rows("offers")
        .sort("position")
        .select(*names, pl.when("is_current").then(pl.lit("current")).when("is_estimated").then(pl.lit("estimated")))
    )
    show_table(
        "Offers",
        ["offer", "kind", "price", "days", "minimum", "order cost", "development", "life", ""],
        offers.iter_rows(),
    )
    _show_options(rows("options"))
    bounds = rows("break_evens")
    depots = chosen.filter(pl.col("network_id").is_null() | (pl.col("network_id") == pl.col("site_id")))["site_id"]
    for site in depots if bounds.height else ():
        _show_bounds(
            bounds.filter(pl.col("site_id") == site),
            rows("policy_ranges")
            .filter(site_id=site)
            .join(points.filter("starts_from_today"), on="site_id", how="anti"),
            f" at {site}" * (len(depots) > 1),
        )
    if (calendar := remote_calendar(folder).filter(pl.col("part_id") == part).collect()).height:
        lines = calendar.select(
            "site_id", pl.format("{} to {}", "from_days_left", "to_days_left").alias("days"), "action"
        )
        show_table("In a shortage", ["site", "days to resupply", "action"], lines.iter_rows())


def _show_options(options: pl.DataFrame) -> None:
    costs = [name for name in COST_SPLIT if options[name].sum()]
    others = pl.concat_str(pl.when(pl.col("rush_offer_id") != pl.col("offer_id")).then("rush_offer_id"))
    totals = options.group_by(place=pl.coalesce("network_id", "site_id"), number="option_number").agg(
        mark=pl.when(pl.col("is_chosen").first())
        .then(pl.lit("chosen"))
        .when(pl.col("is_baseline").first())
        .then(pl.lit("baseline")),
        offers=pl.concat_str("offer_id", others, separator=" + ", ignore_nulls=True).first(),
        policy=pl.col("policy").first(),
        stock=pl.col("stock_level").cast(pl.String).str.join("/"),
        service=pl.col("service_level").min(),
        total=pl.when(pl.col("annual_cost").count() > 0).then(pl.col("annual_cost").sum()),
        **{name: pl.col(name).sum() for name in costs},
        note=pl.col("note").first(),
    )
    for (place,), rows in totals.sort("place", "total", "number", nulls_last=True).group_by(
        "place", maintain_order=True
    ):
        network = rows["stock"].str.contains("/").any()
        order = options.filter(pl.col("network_id") == place)["site_id"].unique(maintain_order=True)
        title = (
            "Options, in cost a year"
            + f" at {place}" * (totals["place"].n_unique() > 1)
            + f" (stock at {'/'.join(order)}; the worst site's service)" * network
        )
        headings = [
            "",
            "offers",
            "policy",
            "stock",
            "service",
            "total",
            *(name.partition("_")[0] for name in costs),
            "",
        ]
        lines = rows.drop("place", "number").iter_rows()
        show_table(
            title, headings, ([*line[:4], None if line[4] is None else percent(line[4]), *line[5:]] for line in lines)
        )


def _show_bounds(bounds: pl.DataFrame, ranges: pl.DataFrame, where: str) -> None:
    found = bounds.filter(pl.col("lower").is_not_null() | pl.col("upper").is_not_null())
    if found.height:
        lines = found.select(
            "offer_id",
            "parameter",
            "current_value",
            "lower",
            "choice_below",
            "upper",
            "choice_above",
            pl.when("is_approximate").then(pl.lit("approximate")),
        )
        show_table(
            f"Break-evens{where}", ["offer", "value", "today", "below", "then", "above", "then", ""], lines.iter_rows()
        )
    say(
        f"\nNo {'other ' * bool(found.height)}price, lead time, development cost, "
        "life or demand changes the choice in the range searched."
    )
    for row in ranges.drop_nulls("upper").iter_rows(named=True):
        say(
            f"This stock meets its target up to {row['parameter']} {amount(row['upper'])} (today "
            f"{amount(row['current_value'])})."
        )
