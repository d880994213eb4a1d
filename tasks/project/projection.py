"""The tables `projection` and `stock_projection`, and each position's `run_out_date`."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ...models import projection
from ...models.core.arrays import Records
from ...models.core.discounting import DAYS_PER_YEAR
from ...models.projection import MEASURES, Events, Outlook
from ...schemas.inputs import KEY
from ...schemas.published import PROJECTION, STOCK_PROJECTION
from ..act.coming import NOTICE_DAYS, REACH_DAYS, days_from
from ..act.last_time_buys import last_days
from ..act.positions import Stock
from ..plan.problem.routed import Routed
from ..plan.routing.lifetimes import review_days, seasons_at

MONTHS = 24
_MONTHS_SEEN = 2 * MONTHS
"""A level looks a lead time past the last month."""
_NEVER, _CASH_DAYS = 1e9, 31
_DEVIATIONS, _USUAL_MISS = 1.65, 0.05
_CHUNK, _MOST_CHARTED = 50_000, 3_000
_OF_POINTS = (
    "ship_days",
    *("network_id", "supplied_by", "fleet_id", "demand_source", "repairable", "demand_per_year", "kit_demand_per_year"),
    *(
        "demand_per_activity",
        "activity",
        "dispersion",
        "dispersion_growth_per_day",
        "review_days",
        "resupply_cycle_days",
    ),
    *("end_of_use", "window_factor", "replaced_share", "pinned_level", "starts_from_today", "units_question"),
)
_DAY, _QUANTITY = pl.col("day"), pl.col("quantity")


def project(
    tables: Mapping[str, pl.DataFrame], chosen: pl.DataFrame, routed: Routed, stock: Stock
) -> dict[str, pl.DataFrame]:
    """From the act step's `tables`: as if the listed actions were done today, and its `levels` kept to from then on."""
    starts = pl.date_range(
        stock.as_of.replace(day=1), pl.lit(stock.as_of).dt.offset_by(f"{_MONTHS_SEEN}mo"), "1mo", eager=True
    )
    edges = np.append(0.0, (starts[1:] - stock.as_of).dt.total_days())
    rows = _with_terms(tables["levels"], chosen, routed, stock)
    rows, outlook = _with_curves(rows, stock, starts, edges)
    due = days_from(stock.as_of, "due_date").fill_null(0).clip(0)
    lines = stock.lines.select(*KEY, day=due.cast(pl.Float64), arrive=_QUANTITY)
    planned = stock.events.filter(~pl.col("is_overdue")).select(
        *KEY, day=days_from(stock.as_of, "date").cast(pl.Float64), leave=_QUANTITY * pl.col("chance")
    )
    events = pl.concat([lines, planned], how="diagonal")

    known = rows.drop_nulls("position")
    days = projection.run_out_days(_points(known), _events(known, events), outlook, MONTHS)
    dates = known.select(
        *KEY,
        run_out_date=pl.lit(stock.as_of)
        + pl.duration(days=pl.lit(pl.Series(days, nan_to_null=True)).floor().cast(pl.Int64)),
    )

    rows, events = _after_the_actions(rows, lines, planned, tables)
    places, events = _by_place(rows.filter(pl.col("units_question").is_null()), events)
    charted = pl.concat([stock.events["part_id"].sort(), tables["cost_curves"]["part_id"].sort()]).unique(
        maintain_order=True
    )
    sums, details = [PROJECTION.empty()], [STOCK_PROJECTION.empty()]
    for some in places.iter_slices(_CHUNK):
        found = projection.project(_points(some), _events(some, events), outlook, MONTHS)
        found[:, 0, 0] += some["ordered_today"].to_numpy()
        sums.append(_by_site(some, found, starts))
        details.append(_of_parts(some, found, starts, charted.head(_MOST_CHARTED)))
    totals = (
        pl.concat(sums).group_by(PROJECTION.key, maintain_order=True).sum().with_columns(pl.col(pl.Float64).round(4))
    )
    return {
        "positions": stock.positions.join(dates, on=KEY, how="left", maintain_order="left"),
        "projection": totals.sort(PROJECTION.key),
        "stock_projection": pl.concat(details),
    }


def _with_terms(levels: pl.DataFrame, chosen: pl.DataFrame, routed: Routed, stock: Stock) -> pl.DataFrame:
    """A stock point whose stock is not known starts at its level."""
    terms = ("unit_price", "lead_time_days", "lead_time_sd_days", "min_order_qty", "life_ratio")
    repairs = routed.offers.select("part_id", repair_offer_id="offer_id", repair_days="lead_time_days")
    rows = (
        levels.select(*KEY, "status", "supply_offer_id", "stock_level", "reorder_point", "order_qty", "service_level")
        .join(routed.points.select(*KEY, *_OF_POINTS), on=KEY)
        .join(chosen.select(*KEY, "policy", "expected_backorders", "repair_offer_id"), on=KEY)
        .join(routed.offers.select("part_id", *terms, supply_offer_id="offer_id"), on=["part_id", "supply_offer_id"])
        .join(repairs, on=["part_id", "repair_offer_id"], how="left")
        .join(stock.positions, on=KEY, how="left")
        .join(last_days(routed.offers, stock.as_of), on="part_id", how="left")
        .sort(KEY)
    )
    is_pool, lead = pl.col("is_repairable"), pl.col("lead_time_days")
    rows = rows.with_columns(is_repairable="repairable", usual=pl.coalesce("demand_per_activity", "demand_per_year"))
    per_day = (
        (pl.col("usual") + pl.col("kit_demand_per_year"))
        / DAYS_PER_YEAR
        / pl.when(is_pool).then(1).otherwise("life_ratio")
    )
    review = review_days(is_pool)
    end = (days_from(stock.as_of, "end_of_use") + 1).clip(0).fill_null(_NEVER)
    fed = (pl.col("activity").fill_null(1) * pl.col("window_factor")).clip(1e-9)
    on_shelf = pl.coalesce(pl.col("position") - pl.col("on_order"), "stock_level")
    rows = rows.with_columns(
        failures=per_day,
        net=on_shelf,
        use=per_day * pl.when(is_pool).then("replaced_share").otherwise(1),
        misses=per_day * (1 - pl.col("service_level").fill_null(1)),
        dispersion=pl.when(is_pool).then(1.0).otherwise("dispersion"),
        growth=pl.col("dispersion_growth_per_day") * ~is_pool,
        end=end,
        trigger=(pl.col("reorder_point") + 1).clip(0),
        lot=pl.max_horizontal("order_qty", "min_order_qty"),
        start=0.0,
        stop=pl.when(pl.col("last_day").is_null() | is_pool).then((end - lead).clip(0)).otherwise(0),
        lead=lead,
        lag=review / 2,
        notice=NOTICE_DAYS,
        reach=pl.when(is_pool).then(_NEVER).otherwise(REACH_DAYS),
        near=lead * is_pool,
        far=pl.when(is_pool).then(lead + 1).otherwise((lead + review).clip(1)),
        fed=fed,
        pipeline=per_day * fed * pl.when(is_pool).then(pl.col("repair_days").fill_null(0)).otherwise(lead + review),
        backorders=pl.col("expected_backorders").fill_null(0),
        is_pool=is_pool,
    )
    # A level for a fleet that is not yet running says nothing of the one to come, which gets a usual safety stock.
    pipeline = pl.col("pipeline") / pl.col("fed")
    waiting = rows.filter(pl.col("activity") == 0).select(
        *KEY,
        fed=1.0,
        pipeline=pipeline,
        trigger=(pipeline + _DEVIATIONS * (pipeline * pl.col("dispersion")).sqrt() + 1).ceil().cast(pl.Int64),
        misses=pl.col("failures") * _USUAL_MISS,
    )
    return rows.update(waiting, on=KEY)


def _with_curves(
    rows: pl.DataFrame, stock: Stock, starts: pl.Series, edges: np.ndarray
) -> tuple[pl.DataFrame, Outlook]:
    """A curve for each stock point with a season or a fleet plan. A level follows it, unless it is set by hand."""
    seasonal, factors = seasons_at(rows, stock.seasons)
    shaped = np.union1d(seasonal, np.flatnonzero(rows["activity"].is_not_null()))
    first, last = (np.tile(each, (len(shaped), 1)) for each in (edges[:-1], edges[1:]))
    monthly = np.nan_to_num(stock.fleet_plans.mean(rows["fleet_id"].gather(shaped), first, last), nan=1)
    monthly[np.searchsorted(shaped, seasonal)] *= factors[:, starts[:-1].dt.month().to_numpy() - 1]
    curves = np.hstack([np.zeros((len(shaped), 1)), np.cumsum(monthly * np.diff(edges), axis=1)])
    curve = np.zeros(rows.height)
    curve[shaped] = np.arange(len(shaped)) + 1
    varies = (pl.col("curve") > 0) | pl.col("end_of_use").is_not_null()
    follows = varies & pl.col("pinned_level").is_null() & ~pl.col("starts_from_today")
    return rows.with_columns(curve=curve).with_columns(follows=follows), Outlook(edges, curves)


def _after_the_actions(
    rows: pl.DataFrame, lines: pl.DataFrame, planned: pl.DataFrame, tables: Mapping[str, pl.DataFrame]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """An order that waits for cash is placed in a month. After one that is rejected or in review, none is."""
    actions, held = tables["actions"], tables["held_actions"]
    orders = actions.filter(action="order").select(*KEY, ordered_today=_QUANTITY, paid=pl.col("value") / _QUANTITY)
    moves = actions.filter(action="transfer")
    moves = pl.concat(
        [moves.select(*KEY, moved=_QUANTITY), moves.select("part_id", site_id="from_site_id", moved=-_QUANTITY)]
    )
    waiting = pl.concat(
        [
            held.filter(pl.col("action").is_in(["order", "review"])).select(
                *KEY, wait=pl.when(status="waits_for_cash").then(_CASH_DAYS).otherwise(_NEVER)
            ),
            actions.filter(action="review").select(*KEY, wait=_NEVER),
        ],
        how="vertical_relaxed",
    )
    is_due = pl.col("position") < pl.col("trigger")
    rows = (
        rows.join(orders, on=KEY, how="left", maintain_order="left")
        .join(moves.group_by(KEY).agg(pl.col("moved").sum()), on=KEY, how="left", maintain_order="left")
        .join(waiting.group_by(KEY).max(), on=KEY, how="left", maintain_order="left")
        .with_columns(
            pl.col("ordered_today").fill_null(0),
            net=pl.col("net") + pl.col("moved").fill_null(0),
            start=pl.when(is_due | (pl.col("wait") == _CASH_DAYS)).then("wait").fill_null(0),
        )
    )
    # A cancellation takes the lines that are due last.
    cancelled = actions.filter(action="cancel").group_by(KEY).agg(cancelled=_QUANTITY.sum())
    lines = lines.join(cancelled, on=KEY, how="left").sort(*KEY, -_DAY, "arrive")
    later = pl.col("arrive").cum_sum().over(KEY) - pl.col("arrive")
    lines = lines.select(*KEY, "day", pl.col("arrive") - (pl.col("cancelled").fill_null(0) - later).clip(0, "arrive"))
    new = rows.filter(pl.col("ordered_today") > 0).select(*KEY, day="lead", arrive="ordered_today")
    return rows, pl.concat([lines, planned, new], how="diagonal")


def _by_place(rows: pl.DataFrame, events: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A network that is supplied through its depot is one stock point there."""
    is_pooled = pl.col("network_id").is_not_null() & (pl.col("is_pool") | (pl.col("policy") == "via_depot"))
    networks = rows.filter(is_pooled, pl.len().over("part_id", "network_id") > 1)
    summed = ("net", "use", "failures", "misses", "trigger", "pipeline", "backorders", "ordered_today", "growth")
    sums = networks.group_by("part_id", site_id="network_id").agg(
        *(pl.col(name).sort().sum() for name in summed),
        pl.max("dispersion", "start", "curve"),
        pl.col("follows").any(),
    )
    depots = networks.filter(pl.col("site_id") == pl.col("network_id")).update(sums, on=KEY)
    events = events.join(networks.select(*KEY, "network_id"), on=KEY, how="left")
    events = events.with_columns(site_id=pl.coalesce("network_id", "site_id")).drop("network_id")
    return pl.concat([rows.join(networks, on=KEY, how="anti"), depots]).sort(KEY), events


def _points(rows: pl.DataFrame) -> Records:
    figures = rows.with_columns(shelf="net", owed=-pl.col("net")).select(
        pl.col(projection.FIGURES).cast(pl.Float64).clip(0)
    )
    return projection.stock_points(**{each.name: each.to_numpy() for each in figures})


def _events(rows: pl.DataFrame, events: pl.DataFrame) -> Events:
    """What arrives on a day is there for what leaves on it."""
    found = (
        events.join(rows.select(KEY).with_row_index("point"), on=KEY)
        .fill_null(0)
        .sort("point", "day", "leave", "arrive")
    )
    first = np.searchsorted(found["point"].to_numpy(), np.arange(rows.height + 1))
    return Events(first, *(found[name].to_numpy().astype(np.float64) for name in ("day", "arrive", "leave")))


def _by_site(rows: pl.DataFrame, found: np.ndarray, starts: pl.Series) -> pl.DataFrame:
    sites, price = rows["site_id"].unique().sort(), rows["unit_price"].to_numpy()
    values = found * np.column_stack([price, price, price, np.ones_like(price)])[:, :, None]
    # Today's orders are at the price break that they earn.
    values[:, 0, 0] += (
        rows.select((pl.col("paid") - pl.col("unit_price")).fill_null(0) * pl.col("ordered_today"))
        .to_series()
        .to_numpy()
    )
    site = sites.search_sorted(rows["site_id"]).to_numpy()
    sums = np.array(
        [[np.bincount(site, values[:, k, month], len(sites)) for month in range(MONTHS)] for k in range(len(MEASURES))]
    )
    names = ("purchases", "receipts", "stock_value", "expected_shortages")
    table = starts[:MONTHS].to_frame("month").join(sites.to_frame(), how="cross", maintain_order="left_right")
    return PROJECTION.conform(table.with_columns(**dict(zip(names, sums.reshape(len(names), -1), strict=True))))


def _of_parts(rows: pl.DataFrame, found: np.ndarray, starts: pl.Series, parts: pl.Series) -> pl.DataFrame:
    some = rows["part_id"].is_in(parts.implode()).to_numpy()
    table = (
        rows.select(KEY).filter(some).join(starts[:MONTHS].to_frame("month"), how="cross", maintain_order="left_right")
    )
    names = ("ordered", "received", "on_hand", "expected_shortages")
    table = table.with_columns(**{name: found[some, k].ravel().round(3) for k, name in enumerate(names)})
    return STOCK_PROJECTION.conform(table)
