"""Every way to fill a policy's slots is an option, once."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from portfolios import YEAR_END, Plan, write
from sparewise.schemas.settings import Planning
from sparewise.tasks.plan.adapters.erlang import Erlang
from sparewise.tasks.plan.problem.build import build_problem
from sparewise.tasks.plan.problem.records import SLOTS

LEAST_OFFERS = {"conventional": 1, "repair": 1, "exchange": 1, "additive": 0}


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 2), (2, 12)])
def test_the_options_are_all_the_combinations_of_a_parts_own_offers(tmp_path, seed, count):
    rng, parts = np.random.default_rng(seed), [f"P{n:02}" for n in range(count)]
    offers = [
        (part, kind, f"{part}-{kind}-{n}", 100, 30)
        for part, (kind, least) in product(parts, LEAST_OFFERS.items())
        for n in range(least + rng.integers(3))
    ]
    columns = ["part_id", "kind", "offer_id", "unit_price", "lead_time_days"]
    folder = write(
        tmp_path,
        parts=pl.DataFrame({"part_id": parts, "repairable": True, "demand_per_year": 5}).write_csv(),
        suppliers=pl.DataFrame(offers, columns, orient="row").sample(fraction=1, shuffle=True, seed=seed).write_csv(),
    )
    problem = build_problem(Erlang(), Plan(folder, YEAR_END).routed, Planning())

    def fitting(part, kinds):
        return [name for its, kind, name, *_ in offers if its == part and kind in kinds] if kinds else [None]

    expected = [
        (part, policy.name, *chosen, chosen[SLOTS.index(policy.main or ("print" if chosen[2] else "repair"))])
        for part, policy in product(parts, Erlang.policies)
        for chosen in product(*(fitting(part, policy.slots.get(slot)) for slot in SLOTS))
    ]
    names, rows = problem.offers.rows["offer_id"], problem.options.rows
    found = rows.select("part_id", "policy", *(names.gather(rows[slot]).alias(slot) for slot in (*SLOTS, "main")))
    assert sorted(found.rows(), key=str) == sorted(expected, key=str)
    assert (np.diff(problem.options.decision) >= 0).all()
