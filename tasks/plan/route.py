"""The route step: which model decides each part at each site, and whether the part has what that model needs."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from ...schemas import limits
from ...schemas.inputs import KINDS
from ...schemas.published import STOCK_POINTS
from ...schemas.settings import Planning, did_you_mean
from ..demand.estimate import Demand
from ..findings import Findings, Recorder, SparewiseError, expression, shown
from ..ingest.read import Portfolio
from .adapter import Adapter, Rule
from .adapters import MODELS, models_with
from .breakdown import as_parts_of_assemblies, in_tiers, needed_by_repairs
from .overrides import with_pins
from .routed import NO_BREAKDOWN, Routed
from .sites import site_facts, with_depots
from .stock_points import stock_points

LUMPY = 1.5
"""Variance over mean from which a model that assumes Poisson demand warns."""


class Routing(NamedTuple):
    """The parts that can be planned, and all that has been found up to here."""

    routed: Routed
    findings: Findings


def route(portfolio: Portfolio, demand: Demand, settings: Planning, through_depots: bool = True) -> Routing:
    """Give each stock point its model, and reject the parts that lack something."""
    _check_methods(settings)
    tables, findings = portfolio.tables, Recorder(demand.findings)
    tiers, breakdown = in_tiers(tables["breakdown"], tables["parts"], findings), NO_BREAKDOWN

    def placed(findings: Recorder) -> pl.DataFrame:
        points = _with_facts(stock_points(portfolio, demand.estimates, breakdown, findings), portfolio)
        may = pl.col("has_shipping").fill_null(False) & (through_depots and not settings.plans_portfolio)
        return with_depots(_with_models(points.with_columns(can_be_supplied=may)), tables["sites"])

    for tier in tiers["tier"].unique().sort():  # Where an assembly is repaired says where its parts are needed.
        breakdown = pl.concat([breakdown, needed_by_repairs(tiers.filter(tier=tier), placed(Recorder()))])
    points = placed(findings)
    for rule, faulty in _breaches(findings.without_rejected(points), _needs()):
        findings.reject(faulty, "parts", rule.column, _about_part(rule))
    points = findings.without_rejected(points).with_columns(pl.col("demand_per_year").fill_null(0))
    points = as_parts_of_assemblies(points, breakdown)
    by_availability = pl.col("in_fleet") & pl.col("model").is_in(models_with("repairs"))
    points = points.with_columns(service_target=pl.when(by_availability).then(0.0).otherwise("service_target"))
    is_coupled = pl.col("in_kit") | pl.col("in_fleet") | pl.col("needed").is_not_null()
    in_portfolio = pl.col("model").is_in(models_with("portfolio")) & ~is_coupled & settings.plans_portfolio
    points = points.with_columns(
        in_portfolio=in_portfolio,
        service_target=pl.when(in_portfolio).then("service_floor").otherwise("service_target"),
    ).sort("part_id", "network_id", pl.col("site_id") != pl.col("network_id"), "site_id")
    offers = _usable(findings.without_rejected(tables["offers"]), points).sort("part_id", "position")
    points = with_pins(points, tables["overrides"], offers, findings)
    for rule, doubtful in _breaches(points, _cautions(settings)):
        findings.warn(doubtful, "parts", rule.column, _about_part(rule))
    _warn_of_the_rest(points, offers, portfolio, findings)
    if settings.portfolio_budget == "current":
        _check_current_budget(points.filter("in_portfolio"), findings)
    planned_jointly = points.filter(pl.col("model").is_in(models_with("kits")))
    kits = tables["kits"].join(planned_jointly, on="part_id", how="semi").drop("row").sort("kit_id", "part_id")
    routed = Routed(
        STOCK_POINTS.conform(points), offers, tables["fleets"].drop("row"), kits, _planned(breakdown, points, findings)
    )
    return Routing(routed, findings.close())


def _planned(breakdown: pl.DataFrame, points: pl.DataFrame, findings: Recorder) -> pl.DataFrame:
    has_part, has_assembly = (pl.col(name).is_in(points["part_id"].implode()) for name in ("part_id", "assembly_id"))
    problem = pl.format(
        "{} is not planned, so the repairs of {} are taken not to wait for it.", "part_id", "assembly_id"
    )
    findings.warn(breakdown.filter(has_assembly, ~has_part), "breakdown", "part_id", problem)
    return breakdown.filter(has_assembly, has_part)


def _check_methods(settings: Planning) -> None:
    methods = {model.name: model.methods for model in MODELS}
    for name, method in settings.methods.items():
        if name not in methods:
            raise SparewiseError(f"sparewise.toml, methods.{name}: not a model.{did_you_mean(name, list(methods))}")
        if method not in methods[name]:
            raise SparewiseError(
                f'sparewise.toml, methods.{name}: "{method}" is not one of {", ".join(methods[name])}.'
            )


def _check_current_budget(points: pl.DataFrame, findings: Recorder) -> None:
    blank = points["current_max"].null_count()
    if blank and blank == points.height:
        raise SparewiseError(
            'sparewise.toml, portfolio_budget: "current" is the money in current_max, and no consumable has one. '
            "Add that column to the parts, or give an amount."
        )
    if blank:
        findings.note(
            "parts", f"{blank:,} stock points have no current_max. They share the budget and add nothing to it."
        )


def _usable(offers: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """A model that orders one unit at a time never earns a price break."""
    one_at_a_time = points.filter(~pl.col("model").is_in(models_with("batches")))["part_id"]
    is_break = pl.col("from_qty") > pl.col("from_qty").min().over("part_id", "supplier", "kind")
    return offers.filter(~(is_break & pl.col("part_id").is_in(one_at_a_time.implode())).fill_null(False))


def _with_facts(points: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """Add what the adapters' expressions may speak of."""
    tables = portfolio.tables
    counts = ((pl.col("kind") == kind).sum().cast(pl.Int64).alias(kind) for kind in KINDS)
    return (
        points.join(tables["offers"].group_by("part_id").agg(counts), on="part_id", how="left")
        .join(site_facts(tables["sites"]), on="site_id", how="left")
        .with_columns(
            pl.col(KINDS).fill_null(0),
            pl.col("root_site_id").fill_null(pl.col("site_id")),
            in_kit=pl.col("part_id").is_in(tables["kits"]["part_id"].implode()),
            in_fleet=pl.col("fleet_id").is_in(tables["fleets"]["fleet_id"].implode()).fill_null(False),
        )
    )


def _with_models(points: pl.DataFrame) -> pl.DataFrame:
    """Add `model` and `network_id`."""
    points = points.with_columns(model=pl.coalesce(pl.when(each.takes).then(pl.lit(each.name)) for each in MODELS))
    return points.with_columns(network_id=pl.coalesce(pl.when(_is(each)).then(each.network) for each in MODELS))


def _is(model: Adapter) -> pl.Expr:
    return pl.col("model") == model.name


def _only_for(model: Adapter, rules: Iterable[Rule]) -> Iterator[Rule]:
    return (rule._replace(at_fault=_is(model) & rule.at_fault) for rule in rules)


def _breaches(points: pl.DataFrame, rules: Iterable[Rule]) -> Iterator[tuple[Rule, pl.DataFrame]]:
    """Each rule that some stock points break, with those points."""
    rules = list(rules)
    broken = points.select(rule.at_fault.alias(str(number)) for number, rule in enumerate(rules))
    return ((rule, points.filter(where)) for rule, where in zip(rules, broken, strict=True) if where.any())


def _about_part(rule: Rule) -> pl.Expr:
    return pl.format("{}: {}", "part_id", expression(rule.message))


def _needs() -> Iterator[Rule]:
    sites = pl.col("sites")
    idle_depot = pl.struct("part_id", site="site_id").is_in(pl.struct("part_id", site="supplied_by").implode())
    no_demand = pl.col("demand_per_year").is_null() & ~idle_depot
    for model in MODELS:
        options = sum(math.prod(map(pl.sum_horizontal, policy.slots.values())) for policy in model.policies)
        too_many = Rule(
            pl.lit(limits.ALTERNATIVES_PER_PART) < options,
            f"its offers make over {limits.ALTERNATIVES_PER_PART:,} alternatives. Remove those that cannot win.",
        )
        yield from _only_for(model, (*model.needs, too_many))
    yield Rule(
        no_demand & ~pl.col("in_kit") & (sites == 1),
        "no demand is given. State demand_per_year, or add the part's history up to the run's date.",
        "demand_per_year",
    )
    yield Rule(
        no_demand & (sites > 1),
        pl.format("no demand is given at site {}. State demand_per_year in part_sites, 0 if there is none.", "site_id"),
        "demand_per_year",
    )
    yield Rule(
        pl.col("in_kit") & (sites > 1), "a part in a kit is planned at one site. Give each site's its own part_id."
    )
    yield Rule(
        pl.col("min_stock") > pl.col("max_stock"), "its min_stock is above its max_stock. Correct one.", "min_stock"
    )
    yield Rule(sites > limits.SITES_PER_PART, f"it is at over {limits.SITES_PER_PART:,} sites. Split it.")


def _cautions(settings: Planning) -> Iterator[Rule]:
    model = pl.col("model")
    for_lumps = [
        name
        for name in models_with("lumps") + models_with("dispersion")
        if settings.method(name) not in ("published", "metric")
    ]
    yield Rule(
        ~model.is_in(for_lumps) & (pl.col("dispersion") > LUMPY),
        pl.format(
            "its demand is not Poisson (variance {} times the mean), as the {} model assumes. "
            "Service will be lower than stated.",
            shown(pl.col("dispersion").round(1)),
            "model",
        ),
    )
    yield Rule(
        pl.col("periods_with_demand") == 0,
        "it has no demand on record in a closed period, so its rate is a guess. State demand_per_year, 0 if none.",
    )
    for each in MODELS:
        yield from _only_for(each, each.cautions)
    repairs, remote = model.is_in(models_with("repairs")), pl.col("resupply_cycle_days").is_not_null()
    unused = {
        "allowed_wait_days": repairs | remote,
        "review_days": repairs | remote,
        "go_days": ~repairs,
        "install_hours": ~repairs,
    }
    for name, where in unused.items():
        yield Rule(where & (pl.col(name) > 0), pl.format("the {} model does not use this.", "model"), name)
    yield Rule(
        model.is_in(models_with("dispersion"))
        & (pl.col("units_per_line") > LUMPY)
        & (settings.service_measure == "lines"),
        "in a network, or for a repairable, the target counts units and not lines.",
    )
    yield Rule(
        ~pl.col("repairable") & (pl.col("repair") + pl.col("exchange") > 0),
        "it has a repair or exchange offer but is not marked repairable.",
    )
    yield Rule(
        pl.col("in_kit") & ~model.is_in(models_with("kits")),
        "only lifecycle parts are planned jointly, so its kits' on-time rates leave it out.",
    )


def _warn_of_the_rest(points: pl.DataFrame, offers: pl.DataFrame, portfolio: Portfolio, findings: Recorder) -> None:
    free = offers.filter((pl.col("unit_price") == 0) & pl.col("kind").is_in(["conventional", "additive"]))
    problem = pl.format(
        "{} is free, so it is stocked for service alone, and counts for no money. Check the price.", "part_id"
    )
    findings.warn(free, "suppliers", "unit_price", problem, "0")
    varying = offers.filter(pl.col("kind").is_in(["exchange", "additive_fast"]), pl.col("lead_time_sd_days") > 0)
    findings.warn(
        varying, "suppliers", "lead_time_sd_days", pl.format("an offer of kind {} does not use this.", "kind")
    )
    if (points["supplied_by"] != points["network_id"]).any():
        findings.note(
            "sites", "networks of three levels or more are searched locally, so a slightly cheaper plan may exist."
        )
    caps = points.group_by("part_id").agg(pl.col("max_stock").min())
    bulky = offers.join(caps, on="part_id", maintain_order="left").filter(pl.col("min_order_qty") > pl.col("max_stock"))
    problem = pl.format(
        "the least order of {}, {}, is more than its max_stock, {}. Ask for a smaller pack, or raise that.",
        *("part_id", "min_order_qty", "max_stock"),
    )
    findings.warn(bulky, "suppliers", "order_multiple", problem)
    for table, group, what in (("parts", "fleet_id", "availability"), ("kits", "kit_id", "on-time rate")):
        lost = portfolio.tables[f"listed_{table}"].join(points, on="part_id", how="anti").drop_nulls([group, "part_id"])
        problem = pl.format("{} is not planned, so the {} of {} leaves it out.", "part_id", pl.lit(what), group)
        findings.warn(lost, table, group, problem)
