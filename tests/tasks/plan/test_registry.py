"""A sixth model needs one adapter and one line in the registry."""

import numpy as np
import polars as pl
import pytest
import sparewise
from portfolios import write
from sparewise import SparewiseError
from sparewise.models.core.arrays import blank_plans
from sparewise.tasks.plan.adapters import MODELS
from sparewise.tasks.plan.problem.adapter import Adapter, Policy, Rule
from sparewise.tasks.plan.problem.records import PRICE, SUPPLY

PARTS = "part_id,description,demand_per_year\nA,toy,4\nB,,12\nC,toy,5000\n"


class Toy(Adapter):
    """Keeps a year's demand, or two, and pays only for what it uses."""

    name = "toy"
    takes = pl.col("description") == "toy"
    why = "it is a toy"
    policies = (
        Policy("yearly", "buy", {"supply": ("conventional",)}, plain=True),
        Policy("yearly", "print", {"supply": ("additive",)}),
    )
    varies = {(SUPPLY, PRICE)}
    needs = (Rule(pl.col("demand_per_year") > 1000, "a toy is a slow mover.", "demand_per_year"),)
    methods = ("exact", "double")

    def solve(self, problem, terms, probing=False):
        plans = blank_plans(len(terms.option))
        plans.stock_level = np.ceil(terms.demand) * (2 if problem.method == "double" else 1)
        plans.annual_cost = plans.purchase_cost = terms.demand * terms.offers[:, SUPPLY, PRICE]
        plans.order_qty, plans.service_level, plans.feasible = 1, 1, True
        return plans


@pytest.fixture
def toy():
    MODELS.insert(0, Toy())
    yield
    MODELS.pop(0)


def test_a_sixth_model_gets_recommendations_and_break_evens(toy, tmp_path):
    folder = write(tmp_path / "in", 'discount_rate_per_year = 0\nmethods.toy = "double"', parts=PARTS)
    results = sparewise.run(folder, tmp_path / "out")
    chosen = results["recommendations"]
    assert chosen.select("part_id", "model").rows() == [("A", "toy"), ("B", "lifecycle")]
    assert (chosen["stock_level"][0], chosen["annual_cost"][0]) == (8, 400)
    assert chosen["reason"][0].startswith("Buy at Castwell, keep 8") and chosen["reason"][0].endswith("it is a toy.")
    bound = results["break_evens"].filter(part_id="A", offer_id="Castwell:conventional", parameter="unit_price")
    assert bound["upper"].item() == pytest.approx((4 * 150 + 500 / 10) / 4, rel=1e-3)
    assert results["rejects"]["message"].item() == "parts.csv, row 4, demand_per_year: C: a toy is a slow mover."


@pytest.mark.parametrize(
    ("setting", "message"), [('methods.metrik = "exact"', "Did you mean metric"), ('methods.erlang = "x"', "published")]
)
def test_methods_are_those_of_the_registry(plan, setting, message):
    with pytest.raises(SparewiseError, match=message):
        plan(setting)
