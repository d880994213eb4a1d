"""The first steps of the main job, for the commands that store nothing."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..schemas.published import DEMAND_ESTIMATES
from ..schemas.results import RECOMMENDATIONS
from ..schemas.settings import Planning, Reading, Settings
from ..tasks.act.positions import take_stock
from ..tasks.demand.estimate import Demand, estimate_demand
from ..tasks.findings import Findings
from ..tasks.ingest.combine import combine
from ..tasks.ingest.offers import settle_offers
from ..tasks.ingest.read import Portfolio, read
from ..tasks.ingest.settings_file import read_settings
from ..tasks.ingest.supersession import supersede
from ..tasks.ingest.validate import validate
from ..tasks.plan.coupling import groups
from ..tasks.plan.narrowing import needs_history, standing_alone
from ..tasks.plan.printers import Equipped, equip
from ..tasks.plan.route import route
from ..tasks.plan.routed import Routed
from .progress import Progress
from .runners import Runner, Threads


class Prepared(NamedTuple):
    """An input that is ready for the models."""

    settings: Settings
    portfolio: Portfolio
    routed: Routed
    findings: Findings


def ingest(input: Path, settings: Settings, as_of: dt.date) -> Portfolio:
    """Read and validate."""
    reading = settings.only(Reading)
    return settle_offers(supersede(validate(combine(read(input, reading, as_of), reading), reading)), reading)


def prepare(input: Path, as_of: dt.date, about: Sequence[str] = ()) -> Prepared:
    """Read, validate, estimate and route. Where only some parts are asked `about`, the others may be left out."""
    settings = read_settings(input)
    portfolio, planning = ingest(input, settings, as_of), settings.only(Planning)
    some = standing_alone(portfolio, about, planning)
    if some and not needs_history(some):
        demand = Demand(DEMAND_ESTIMATES.empty(), portfolio.findings)
    else:
        demand = estimate_demand(portfolio, Threads(settings.execution))
    portfolio = some or portfolio
    routed, findings = route(portfolio, demand, planning)
    return Prepared(settings, portfolio, routed, take_stock(portfolio, routed, findings).findings)


def equipped(routed: Routed, prepared: Prepared) -> Equipped:
    """Some or all of an input's parts, perhaps changed, with their printers decided."""
    settings = prepared.settings
    return equip(routed, prepared.portfolio.tables["sites"], settings.only(Planning), Threads(settings.execution))


def recommend(routed: Routed, settings: Settings, progress: Progress) -> tuple[pl.DataFrame, dict[str, str]]:
    """Recommendations without break-evens, and why some parts have none."""
    planning = settings.only(Planning).model_copy(update={"break_evens": False})
    frames = [RECOMMENDATIONS.empty()]
    failures: dict[str, str] = {}
    for result in Runner(progress).evaluate(routed, groups(routed), planning, Threads(settings.execution)):
        if content := result.partitions.get("recommendations"):
            frames.append(RECOMMENDATIONS.conform(pl.read_parquet(content)))
        failures |= result.failures
    return pl.concat(frames), failures
