"""The route step: which model decides each part at each site, and whether the part has what that model needs."""

from typing import NamedTuple

import polars as pl

from ...schemas import limits
from ...schemas.inputs import KINDS
from ...schemas.published import STOCK_POINTS
from ..findings import Findings, expression, shown
from ..ingest.offers import offers_in_force
from ..ingest.read import Portfolio
from .stock_points import KEY, stock_points

LUMPY = 1.5
"""Variance over mean from which a model that assumes Poisson demand warns."""
CONSUMABLE_MODELS = ["lifecycle", "periodic"]


class Routed(NamedTuple):
    """Everything that the models need, for the parts that can be planned. A slice of it is a model task's input."""

    points: pl.DataFrame
    offers: pl.DataFrame
    fleets: pl.DataFrame
    kits: pl.DataFrame

    def only(self, parts: pl.Series) -> "Routed":
        """The same for some parts."""
        among = pl.col("part_id").is_in(parts.implode())
        return Routed(self.points.filter(among), self.offers.filter(among), self.fleets, self.kits.filter(among))


def route(portfolio: Portfolio, estimates: pl.DataFrame) -> Routed:
    """Give each stock point its model, and reject the parts that lack something."""
    tables, findings = portfolio.tables, portfolio.findings
    offers = offers_in_force(portfolio)
    counts = offers.group_by("part_id").agg((pl.col("kind") == kind).sum().cast(pl.Int64).alias(kind) for kind in KINDS)
    points = (
        stock_points(portfolio, estimates)
        .join(counts, on="part_id", how="left")
        .with_columns(pl.col(KINDS).fill_null(0))
        .join(tables["sites"].drop("row"), on="site_id", how="left")
    )
    points = _with_models(points)
    in_kit = pl.col("part_id").is_in(tables["kits"]["part_id"].implode())
    _check_needs(points, in_kit, findings)
    points = findings.without_rejected(points).with_columns(pl.col("demand_per_year").fill_null(0))
    in_portfolio = pl.col("model").is_in(CONSUMABLE_MODELS) & ~in_kit & portfolio.settings.plans_portfolio
    points = points.with_columns(
        in_portfolio=in_portfolio,
        service_target=pl.when(in_portfolio).then("service_floor").otherwise("service_target"),
    ).sort("part_id", "network_id", pl.col("site_id") != pl.col("network_id"), "site_id")
    offers = findings.without_rejected(offers).sort("part_id", "position")
    _warn(points, offers, in_kit, portfolio)
    planned_jointly = points.filter(pl.col("model") == "lifecycle")
    kits = tables["kits"].join(planned_jointly, on="part_id", how="semi").drop("row").sort("kit_id", "part_id")
    return Routed(STOCK_POINTS.conform(points), offers, tables["fleets"].drop("row"), kits)


def _with_models(points: pl.DataFrame) -> pl.DataFrame:
    parent, site = pl.col("parent_site_id"), pl.col("site_id")
    points = points.with_columns(root=pl.coalesce(parent, site))
    # A lone base belongs to a network only if it says that it sends repairs on.
    sends = parent.is_not_null() & (pl.col("repair_share") < 1).fill_null(False) & (pl.col("exchange") == 0)
    networked = pl.col("repairable") & (pl.struct("part_id", "root").is_duplicated() | sends)
    model = (
        pl.when(networked | (pl.col("repairable") & (pl.col("exchange") == 0)))
        .then(pl.lit("metric"))
        .when("repairable")
        .then(pl.lit("erlang"))
        .when(pl.col("resupply_cycle_days").is_not_null())
        .then(pl.lit("remote"))
        .when(pl.col("review_days").is_not_null())
        .then(pl.lit("periodic"))
        .otherwise(pl.lit("lifecycle"))
    )
    points = points.with_columns(
        model=model, network_id=pl.when(networked).then("root").when(model == "metric").then(site)
    )
    bases = points.filter(site != pl.col("network_id")).unique(["part_id", "network_id"], keep="first")
    blank = [
        "installed_base",
        "repair_share",
        "repair_days",
        "am_repair_days",
        "ship_days",
        "current_stock",
        "parent_site_id",
    ]
    blank += ["demand_per_year", "periods_with_demand", "resupply_cycle_days"]
    depots = bases.with_columns(  # A depot that only supports its bases need not be listed.
        *(pl.lit(None, points.schema[name]).alias(name) for name in blank),
        site_id="network_id",
        max_stock="part_max_stock",
        demand_source=pl.lit("none"),
        dispersion=1.0,
        dispersion_growth_per_day=0.0,
    ).join(points, on=KEY, how="anti")
    is_depot = site == pl.col("network_id")
    return pl.concat([points, depots]).with_columns(
        repair_share=pl.when(pl.col("model") == "metric").then(
            pl.col("repair_share").fill_null(is_depot.cast(pl.Float64))
        )
    )


def _check_needs(points: pl.DataFrame, in_kit: pl.Expr, findings: Findings) -> None:
    model, rate, offer = pl.col("model"), pl.col("demand_per_year"), pl.col
    is_base = (pl.col("site_id") != pl.col("network_id")).fill_null(False)
    idle_depot = (pl.col("site_id") == pl.col("network_id")).fill_null(False) & pl.struct(
        "part_id", "network_id"
    ).is_duplicated()
    remote, consumable = model == "remote", model.is_in(CONSUMABLE_MODELS)
    printers = offer("additive") + offer("additive_fast")
    combinations = (
        pl.when(consumable)
        .then(offer("conventional") + offer("additive") * (1 + offer("additive_fast")))
        .when(remote)
        .then(offer("conventional") * (1 + printers) * (1 + offer("expedite")))
        .otherwise(
            offer("conventional")
            * offer("repair")
            * pl.max_horizontal(2 * offer("exchange"), 1 + 3 * offer("additive"))
        )
    )
    add = "Add it to the suppliers table, valid on the run's date."
    at_site = "at site " + pl.col("site_id")
    needs: list[tuple[pl.Expr, str | None, str | pl.Expr]] = [
        (
            consumable & (offer("conventional") + offer("additive") == 0),
            None,
            f"no conventional or additive offer. {add}",
        ),
        (~consumable & (offer("conventional") == 0), None, f"no conventional offer to buy spares from. {add}"),
        (
            pl.col("repairable") & (offer("repair") == 0),
            None,
            f"a repairable part needs an offer of kind repair. {add}",
        ),
        (
            rate.is_null() & ~in_kit & ~idle_depot & (pl.col("sites") == 1),
            "demand_per_year",
            "no demand is given. State demand_per_year, or add the part's history up to the run's date.",
        ),
        (
            rate.is_null() & ~idle_depot & (pl.col("sites") > 1),
            "demand_per_year",
            pl.format("no demand is given {}. State demand_per_year in part_sites, 0 if there is none.", at_site),
        ),
        (
            remote & (pl.col("downtime_cost_per_day") == 0),
            "downtime_cost_per_day",
            "a part at a remote site needs a downtime cost above 0. Add it.",
        ),
        (
            remote & (pl.col("installed_base").fill_null(0) == 0),
            "installed_base",
            pl.format("a remote part needs its installed_base {}. Add it in part_sites.", at_site),
        ),
        (
            remote & (pl.col("installed_base") > 0) & (rate >= 365 * pl.col("installed_base")),
            "demand_per_year",
            pl.format("demand {} means that every unit fails every day. Correct it or installed_base.", at_site),
        ),
        (
            is_base & pl.col("ship_days").is_null() & (pl.col("repair_share") < 1),
            "ship_days",
            pl.format("the base {} sends repairs to its depot. Give its ship_days in the sites table.", "site_id"),
        ),
        (
            in_kit & (pl.col("sites") > 1),
            None,
            "a part in a kit is planned at one site. Give each site's its own part_id.",
        ),
        (pl.col("sites") > limits.SITES_PER_PART, None, f"it is at over {limits.SITES_PER_PART:,} sites. Split it."),
        (
            combinations > limits.ALTERNATIVES_PER_PART,
            None,
            f"its offers make over {limits.ALTERNATIVES_PER_PART:,} alternatives. Remove those that cannot win.",
        ),
    ]
    sound = findings.without_rejected(points)
    for lacking, column, problem in needs:
        findings.reject(sound.filter(lacking), "parts", column, pl.format("{}: {}", "part_id", expression(problem)))


def _warn(points: pl.DataFrame, offers: pl.DataFrame, in_kit: pl.Expr, portfolio: Portfolio) -> None:
    findings, tables, model, offer = portfolio.findings, portfolio.tables, pl.col("model"), pl.col
    poisson_only = ~model.is_in(CONSUMABLE_MODELS) | (
        pl.col("model").replace_strict(portfolio.settings.methods.model_dump()) == "published"
    )
    has_target = pl.col("fleet_id").is_in(tables["fleets"]["fleet_id"].implode()).fill_null(False)
    unguided = (pl.col("downtime_cost_per_day") == 0) & (pl.col("demand_per_year") > 0)
    cautions: list[tuple[pl.Expr, str | pl.Expr]] = [
        (
            poisson_only & (pl.col("dispersion") > LUMPY),
            pl.format(
                "its demand is not Poisson (variance {} times the mean), as the {} model assumes. "
                "Service will be lower than stated.",
                shown(pl.col("dispersion").round(1)),
                "model",
            ),
        ),
        (
            pl.col("periods_with_demand") == 0,
            "it has no demand on record, so its rate is a guess. State demand_per_year, 0 if none.",
        ),
        (
            (model == "erlang") & ~has_target & unguided,
            "with no fleet target and no downtime cost, downtime counts for nothing.",
        ),
        (
            (model != "erlang") & pl.col("repairable") & has_target,
            "it is planned by metric, so its fleet's availability leaves it out.",
        ),
        ((model == "periodic") & (pl.col("allowed_wait_days") > 0), "periodic review does not use allowed_wait_days."),
        ((model == "periodic") & (offer("additive_fast") > 0), "periodic review does not weigh additive_fast offers."),
        ((model == "erlang") & (offer("additive") > 0), "the erlang model does not weigh additive offers."),
        (pl.col("network_id").is_not_null() & (offer("exchange") > 0), "a network does not weigh exchange offers."),
        (
            ~pl.col("repairable") & (offer("repair") + offer("exchange") > 0),
            "it has a repair or exchange offer but is not marked repairable.",
        ),
        (
            in_kit & (model != "lifecycle"),
            "only lifecycle parts are planned jointly, so its kits' on-time rates leave it out.",
        ),
    ]
    for doubtful, problem in cautions:
        findings.warn(points.filter(doubtful), "parts", None, pl.format("{}: {}", "part_id", expression(problem)))
    free = offers.filter((pl.col("unit_price") == 0) & pl.col("kind").is_in(["conventional", "additive"]))
    problem = pl.format("{} is free, so it gets the least stock that meets its target. Check the price.", "part_id")
    findings.warn(free, "suppliers", "unit_price", problem, "0")
    for table, group, what in (("parts", "fleet_id", "availability"), ("kits", "kit_id", "on-time rate")):
        lost = tables[f"listed_{table}"].join(points, on="part_id", how="anti").drop_nulls([group, "part_id"])
        problem = pl.format("{} is not planned, so the {} of {} leaves it out.", "part_id", pl.lit(what), group)
        findings.warn(lost, table, group, problem)
