"""The plan to act on at each stock point: ours or, where a change does not pay from today, the baseline."""

import polars as pl

from ...schemas.inputs import KEY
from ...schemas.published import FROM_TODAY
from ...schemas.settings import Acting, Planning
from ..plan.couplings.groups import groups
from ..plan.couplings.interface import linked_parts
from ..plan.problem.build import without_price_break
from ..plan.problem.routed import Routed
from ..plan.results.plan import Solved
from .savings import PLACE, savings
from .sentences import money

_OF_POINTS = (
    *("dispersion", "dispersion_growth_per_day", "downtime_cost_per_day", "holding_rate_per_year", "horizon_years"),
    *("service_target", "current_min", "current_max", "min_stock", "superseded_by", "pin_note", "supplied_by"),
    *("demand_source", "kit_demand_per_year", "periods_with_demand", "pinned_level", "pinned_offer_id", "max_stock"),
    *("resale_share", "in_portfolio"),
)
_OF_A_PLAN = (
    *("policy", "offer_id", "supply_offer_id", "rush_offer_id", "stock_level", "reorder_point", "order_qty"),
    *("expected_backorders", "service_level"),
)
_OF_CHOSEN = (
    *("model", "network_id", "supplier", "repair_offer_id", "is_overridden", "annual_cost"),
    *("annual_saving", "baseline_annual_cost", "baseline_stock_level", "today_service_level", "today_annual_cost"),
    *("repair_wait_days", "reason"),
)
_DEVELOPMENT = "development_cost_per_year"
_TERMS = ("unit_price", "lead_time_days", "min_order_qty", "order_multiple", "life_ratio", "valid_to")
_IS_FIRST = pl.col("place") == pl.col("site_id")


def advise(
    chosen: pl.DataFrame,
    solved: Solved,
    routed: Routed,
    positions: pl.DataFrame,
    printers: pl.DataFrame,
    settings: tuple[Planning, Acting],
) -> pl.DataFrame:
    """Each stock point's plan with its terms, and its site's or network's `saving`, `gain` and `is_deferred`."""
    planning, acting = settings
    rows = _beside_baselines(chosen, solved, routed).join(positions.select(*KEY, "position"), on=KEY, how="left")
    places = _net_of_printers(savings(rows, routed, planning), chosen, rows, printers)
    rows = rows.drop("position").join(places.with_columns(pl.col("saving", "gain").round(6)), on=PLACE)
    rows = _with_deferrals(rows, routed, planning, acting.least_saving_per_year)
    plans = (pl.when("is_deferred").then(f"{name}_base").otherwise(name).alias(name) for name in _OF_A_PLAN)
    offers = routed.offers.select("part_id", *_TERMS, supply_offer_id="offer_id", order_from="supplier")
    rows = rows.with_columns(
        *plans,
        recommended_saving="saving",
        saving=pl.when("is_deferred").then(pl.col("saving") - pl.col("gain")).otherwise("saving"),
        is_switch=pl.col("is_switch") & ~pl.col("is_deferred"),
    )
    rows = rows.drop("^.*_(base|ours)$").join(offers, on=["part_id", "supply_offer_id"])
    return rows.with_columns(is_repairable=pl.col("repair_offer_id").is_not_null()).sort(KEY)


def from_today(plans: pl.DataFrame, override_costs: pl.DataFrame, currency: str | None) -> pl.DataFrame:
    """The table `from_today`. A network's saving stands at its depot."""
    why = (
        pl.when(pl.col("starts_in_years") >= pl.col("horizon_years"))
        .then(pl.lit("the stock on hand outlasts the horizon"))
        .when(pl.col("group").is_not_null() & (pl.col("gain") >= 0))
        .then(pl.lit("the parts planned with it gain nothing from a change today"))
        .when(pl.col("gain") <= -0.5)
        .then(pl.format("from today's stock a change would cost {} a year more", money(-pl.col("gain"), currency)))
        .otherwise(pl.lit("from today's stock a change does not pay"))
    )
    rows = plans.select(
        *KEY,
        "is_deferred",
        saving_from_today_per_year=pl.col("recommended_saving") * _IS_FIRST + 0.0,
        reason=pl.when("is_deferred").then(
            pl.format("Keep today's source and policy, as {}. For later: {}", why, "reason")
        ),
    )
    return FROM_TODAY.conform(rows.join(override_costs, on=KEY, how="left", maintain_order="left"))


def _beside_baselines(chosen: pl.DataFrame, solved: Solved, routed: Routed) -> pl.DataFrame:
    """Add the baseline's columns, ending in `_base`, and whether ours `is_switch`. A price break is none."""
    options = solved.read("options", (*KEY, *_OF_A_PLAN, _DEVELOPMENT, "is_baseline", "is_chosen"))
    name = pl.coalesce("supplier", without_price_break(pl.col("offer_id")))
    sources = routed.offers.select("part_id", "offer_id", source=pl.concat_str("kind", name, separator=" "))
    terms = routed.offers.select(
        "part_id", "life_ratio", supply_offer_id="offer_id", price="unit_price", lead="lead_time_days"
    )
    ours, base = (
        options.filter(which)
        .drop("is_baseline", "is_chosen")
        .join(sources, on=["part_id", "offer_id"])
        .join(terms, on=["part_id", "supply_offer_id"])
        for which in ("is_chosen", "is_baseline")
    )
    points = routed.points.select(*KEY, *_OF_POINTS, pl.col("demand_per_year") + pl.col("kit_demand_per_year"))
    rows = ours.join(base, on=KEY, how="left", suffix="_base").join(chosen.select(*KEY, *_OF_CHOSEN), on=KEY)

    def differs(name: str) -> pl.Expr:
        return pl.col(name).ne_missing(pl.col(f"{name}_base"))

    leads_another = pl.col("offer_id") != pl.col("supply_offer_id")
    is_switch = pl.any_horizontal(
        *map(differs, ("policy", "rush_offer_id", "source")), leads_another & differs("supply_offer_id")
    )
    # In a group, the same option has another level under today's offers.
    level = pl.coalesce("baseline_stock_level", "stock_level_base")
    return (
        rows.join(points, on=KEY)
        .with_columns(
            place=pl.coalesce("network_id", "site_id"),
            is_switch=pl.col("policy_base").is_not_null() & is_switch,
            service_level_base=pl.when(level == pl.col("stock_level_base")).then("service_level_base"),
            stock_level_base=level,
            reorder_point_base=level - pl.col("order_qty_base"),
        )
        .rename({"price": "price_ours", "lead": "lead_ours", "life_ratio": "life_ratio_ours"})
    )


def _net_of_printers(
    places: pl.DataFrame, chosen: pl.DataFrame, rows: pl.DataFrame, printers: pl.DataFrame
) -> pl.DataFrame:
    """The printers to buy are charged to the parts that print there, in proportion to what each gains."""
    bought = printers.filter(decision="buy").select("site_id", "printer_cost_per_year")
    users = (
        rows.select(*PLACE, "site_id")
        .join(chosen.filter(action="print"), on=KEY, how="semi")
        .join(bought, on="site_id")
    )
    if not users.height:
        return places
    pools = linked_parts(users.select(part_id="place", link="site_id").unique()).select("group", place="part_id")
    costs = (
        users.join(pools, on="place")
        .unique("site_id")
        .group_by("group")
        .agg(pl.col("printer_cost_per_year").sort().sum())
    )
    sharing = places.join(users, on=PLACE, how="semi").join(pools, on="place").join(costs, on="group")
    weight = pl.col("gain").fill_null(0).clip(1e-9)
    charge = pl.col("printer_cost_per_year") * weight / weight.sort().sum().over("group")
    return places.update(sharing.select(*PLACE, pl.col("saving", "gain") - charge), on=PLACE)


def _with_deferrals(rows: pl.DataFrame, routed: Routed, settings: Planning, least: float) -> pl.DataFrame:
    """A switch that pays only in the long run waits, unless the parts planned with it count on it.

    They do not if staying leaves no more downtime in a fleet, or if the whole group gains nothing and stays as well.
    """
    grouped = groups(routed, settings).filter(pl.col("group").is_duplicated()).select("part_id", "group")
    rows = rows.join(grouped, on="part_id", how="left").with_columns(
        group=pl.when(~pl.col("in_portfolio")).then("group")
    )
    rows = rows.with_columns(long_run=pl.col("annual_saving").sort().sum().over(PLACE).round(6))
    may_stay = pl.col("gain").is_not_null() & (pl.col("pinned_offer_id").count().over(PLACE) == 0)
    more_down = (pl.col("expected_backorders_base") - pl.col("expected_backorders")).sort().sum().over(PLACE) > 0
    assemblies = routed.breakdown["assembly_id"].implode()
    is_needed = more_down | (pl.col("kit_demand_per_year") > 0).any().over(PLACE) | pl.col("part_id").is_in(assemblies)
    is_alone = pl.col("group").is_null()
    pays_later = (pl.col("long_run") >= least) & (pl.col("gain") < least)
    rows = rows.with_columns(
        may_stay=may_stay,
        waits=pl.col("is_switch")
        & may_stay
        & pl.when(is_alone).then(pays_later).otherwise(~is_needed & (pl.col("gain") < 0)),
    )
    gained = (pl.col("gain") * (_IS_FIRST & ~pl.col("waits"))).sort().sum().over("group")
    all_stay = ~is_alone & (pl.col("may_stay").all() & pl.col("is_switch").any()).over("group") & (gained < 0)
    moves = pl.col("is_switch") | (pl.col("stock_level") != pl.col("stock_level_base")).any().over(PLACE)
    return rows.with_columns(is_deferred=(pl.col("waits") | (all_stay & moves)).fill_null(False)).drop(
        "may_stay", "waits"
    )
