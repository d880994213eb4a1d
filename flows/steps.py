"""The steps of the main job, under the names that the terminal and Prefect show."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec, TypeVar

from ..tasks.act.actions import list_actions
from ..tasks.act.positions import take_stock
from ..tasks.demand.estimate import estimate_demand
from ..tasks.evidence.calibration import calibrate
from ..tasks.ingest.combine import combine
from ..tasks.ingest.guards import compare_with_last_run
from ..tasks.ingest.offers import settle_offers
from ..tasks.ingest.read import read
from ..tasks.ingest.supersession import supersede
from ..tasks.ingest.validate import validate
from ..tasks.plan.couplings.printer import equip
from ..tasks.plan.incremental.fingerprints import find_work
from ..tasks.plan.results.comparison import compare_with_today
from ..tasks.plan.results.cost_curves import cost_curves
from ..tasks.plan.routing.route import route
from ..tasks.publish.postgres import publish_to_postgres
from ..tasks.publish.publish import publish
from ..tasks.store.parking import park
from ..tasks.store.store import store, store_actions

Given = ParamSpec("Given")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Step(Generic[Given, Result]):
    """A function of the values before it. Its time counts towards the column `<timed_as>_seconds` of `runs`."""

    name: str
    work: Callable[Given, Result]
    timed_as: str
    retried: bool = False


READ = Step("read the inputs", read, "read", retried=True)
COMBINE = Step("combine repeated rows", combine, "validate")
VALIDATE = Step("validate the rows", validate, "validate")
SUPERSEDE = Step("follow supersessions", supersede, "validate")
SETTLE_OFFERS = Step("settle the offers in force", settle_offers, "validate")
ESTIMATE = Step("estimate demand", estimate_demand, "estimate")
ROUTE = Step("route the parts", route, "route")
GUARD = Step("compare with the last run", compare_with_last_run, "evaluate")
TAKE_STOCK = Step("take stock", take_stock, "route")
EQUIP = Step("decide the printers", equip, "evaluate")
FIND_WORK = Step("find what changed", find_work, "evaluate")
COMPARE = Step("compare with today's levels", compare_with_today, "evaluate")
CHECK_PROMISE = Step("test the promise on the history", calibrate, "estimate")
PARK = Step("put the inputs aside", park, "store")
STORE = Step("store the results", store, "store")
ACT = Step("list the actions", list_actions, "store")
DRAW_CURVES = Step("cost other levels", cost_curves, "store")
STORE_ACTIONS = Step("store the actions", store_actions, "store")
PUBLISH = Step("publish the tables and report", publish, "publish")
PUBLISH_TO_POSTGRES = Step("publish to PostgreSQL", publish_to_postgres, "publish")
