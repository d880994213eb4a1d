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
from ..tasks.plan.couplings.solve import account, couple, decide_shared
from ..tasks.plan.results.comparison import compare_with_today
from ..tasks.plan.results.cost_curves import cost_curves
from ..tasks.plan.results.print_cases import case_for_printing
from ..tasks.plan.routing.route import route
from ..tasks.publish.postgres import publish_to_postgres
from ..tasks.publish.publish import publish
from ..tasks.store.staging import stage_inputs
from ..tasks.store.store import store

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
COUPLE = Step("couple the parts", couple, "route")
TAKE_STOCK = Step("take stock", take_stock, "route")
DECIDE = Step("decide the printers", decide_shared, "evaluate")
ACCOUNT = Step("add up what the parts share", account, "evaluate")
COMPARE = Step("compare with today's levels", compare_with_today, "evaluate")
WEIGH_PRINTING = Step("make the case for printing", case_for_printing, "evaluate")
ACT = Step("list the actions", list_actions, "evaluate")
DRAW_CURVES = Step("cost other levels", cost_curves, "evaluate")
GUARD = Step("compare with the last run", compare_with_last_run, "validate")
CALIBRATE = Step("test the predicted service on the history", calibrate, "estimate")
STAGE = Step("stage the inputs", stage_inputs, "store")
STORE = Step("store the results", store, "store")
PUBLISH = Step("publish the tables and report", publish, "publish")
PUBLISH_TO_POSTGRES = Step("publish to PostgreSQL", publish_to_postgres, "publish")
