"""The first steps of the main job, for the commands that store nothing."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..schemas.published import DEMAND_ESTIMATES
from ..schemas.settings import Planning, Reading, Settings
from ..tasks.act.positions import take_stock
from ..tasks.cache import Shelf
from ..tasks.demand.estimate import Demand, estimate_demand
from ..tasks.findings import Findings
from ..tasks.ingest.combine import combine
from ..tasks.ingest.offers import settle_offers
from ..tasks.ingest.read import Inputs, read
from ..tasks.ingest.settings_file import read_settings
from ..tasks.ingest.supersession import supersede
from ..tasks.ingest.validate import validate
from ..tasks.plan.narrowing import needs_history, standing_alone
from ..tasks.plan.problem.routed import Routed
from ..tasks.plan.routing.route import route
from .threads import Threads


class Prepared(NamedTuple):
    """An input that is ready for the models."""

    settings: Settings
    inputs: Inputs
    routed: Routed
    findings: Findings


def ingest(input: Path, settings: Settings, as_of: dt.date, shelf: Shelf | None = None) -> Inputs:
    """Read and validate."""
    reading = settings.only(Reading)
    inputs = combine(read(input, reading, as_of, Threads(settings.execution), shelf), reading)
    return settle_offers(supersede(validate(inputs, reading)), reading)


def prepare(input: Path, as_of: dt.date, about: Sequence[str] = (), shelf: Shelf | None = None) -> Prepared:
    """Read, validate, estimate and route. Where only some parts are asked `about`, the others may be left out."""
    settings = read_settings(input)
    inputs, planning = ingest(input, settings, as_of, shelf), settings.only(Planning)
    some = standing_alone(inputs, about, planning)
    if some and not needs_history(some):
        demand = Demand(DEMAND_ESTIMATES.empty(), inputs.findings)
    else:
        demand = estimate_demand(inputs, Threads(settings.execution), shelf)
    inputs = some or inputs
    routed, findings = route(inputs, demand, planning)
    return Prepared(settings, inputs, routed, take_stock(inputs, routed, findings).findings)
