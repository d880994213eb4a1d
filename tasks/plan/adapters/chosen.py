"""From recommendations back to their models, to ask those something more."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ....schemas.inputs import KEY
from ....schemas.settings import Planning
from ..problem.adapter import Adapter
from ..problem.build import build_problem
from ..problem.records import SLOTS, Problem, Terms, terms_of
from ..problem.routed import Routed
from . import MODELS

CHOICE = ("policy", *(f"{slot}_offer_id" for slot in SLOTS))
"""The columns of `recommendations` that name an option."""


class Chosen(NamedTuple):
    """A model's problem, the terms of its recommended options, and the recommendation of each of its stock points."""

    model: Adapter
    problem: Problem
    terms: Terms
    rows: pl.DataFrame


def chosen_options(routed: Routed, recommendations: pl.DataFrame, settings: Planning) -> Iterator[Chosen]:
    """For each model of some parts, all of which have a recommendation."""
    for model in (each for each in MODELS if each.name in routed.points["model"]):
        problem = build_problem(model, routed, settings)
        rows = problem.points.rows.select(KEY).join(recommendations, on=KEY, how="left", maintain_order="left")
        names = problem.offers.rows["offer_id"]
        offers = {f"{slot}_offer_id": names.gather(problem.options.rows[slot]) for slot in SLOTS}
        options = problem.options.rows.select("decision", "policy", **offers).with_row_index("option")
        decisions = rows.select(CHOICE)[problem.decisions.first_point[:-1]].with_row_index("decision")
        found = decisions.join(options, on=["decision", *CHOICE], nulls_equal=True, maintain_order="left")
        yield Chosen(model, problem, terms_of(problem, found["option"].to_numpy().astype(np.int64)), rows)
