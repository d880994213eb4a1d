"""Demand in lumps, against closed forms and against draws that share none of its approximations."""

import numpy as np
import pytest
from scipy.stats import nbinom
from sparewise.models import lifecycle, periodic
from sparewise.models.simulation.consumables import Occurrences, simulate_shelf

FIGURES = ("stock_level", "service_level", "line_service_level", "backorders", "annual_cost")


@pytest.mark.parametrize("model", [lifecycle, periodic])
@pytest.mark.parametrize("demand", [0.5, 12, 300])
def test_occurrences_of_one_are_poisson(model, demand):
    terms = {"demand_per_year": demand, "unit_price": 40, "lead_time_days": 60, "downtime_cost_per_day": 3}
    terms |= {"review_days": 14, "order_cost": 9} if model is periodic else {"allowed_wait_days": 5}
    plain, lumpy = model.solve(model.alternatives(lump_size=[0, 1], min_order_qty=3, **terms))
    assert [lumpy[name] for name in FIGURES] == pytest.approx([plain[name] for name in FIGURES], rel=0.02, abs=1e-3)


def test_a_lead_time_that_varies_mixes_the_demand():
    rows = lifecycle.alternatives(demand_per_year=[12, 12], unit_price=1, lead_time_days=90, lead_time_sd_days=45)
    mean = 12 * 90 / 365
    assert lifecycle.evaluate(rows, [7, 8]).service_level == pytest.approx(nbinom.cdf([6, 7], 4, 4 / (4 + mean)))
    assert lifecycle.evaluate(rows, [7, 8]).service_level == pytest.approx([0.9240, 0.9570], abs=1e-4)


def random_case(seed):
    rng = np.random.default_rng(seed)
    size = 1 + rng.lognormal(0.5, 1.5)
    occurrences = Occurrences(
        size, rng.uniform(0, 1.2) * (1 - 1 / size), 1, rng.uniform(0, 0.15), rng.uniform(0.01, 0.5)
    )
    terms = {
        "demand_per_year": size * rng.lognormal(1, 1),
        "lead_time_days": rng.choice([10, 60, 150]),
        "review_days": rng.choice([0, 30]),
        "min_order_qty": rng.choice([1, 1, 8]),
    }
    named = dict(
        zip(("lump_size", "lump_variance", "least_lump", "size_doubt", "rate_doubt"), occurrences, strict=True)
    )
    return rng, occurrences, terms, named


@pytest.mark.parametrize("seed", range(10))
def test_service_and_stock_agree_with_a_simulated_shelf(seed):
    rng, occurrences, terms, named = random_case(seed)
    spread = terms["lead_time_days"] * rng.choice([0, 0.4])
    rows = periodic.alternatives(unit_price=1, holding_rate_per_year=1, lead_time_sd_days=spread, **terms, **named)
    (plan,) = periodic.solve(rows)
    shelves = [
        simulate_shelf(
            rng,
            demand_per_year=terms["demand_per_year"],
            occurrences=occurrences,
            lead_days=float(terms["lead_time_days"]),
            lead_sd_days=spread,
            review_days=float(terms["review_days"]),
            level=plan.stock_level,
            quantity=plan.order_qty,
        )
        for _ in range(30)
    ]
    service, on_hand, _, units, *_ = np.transpose(shelves)
    assert np.average(service, weights=units) == pytest.approx(plan.service_level, abs=0.01)
    assert on_hand.mean() == pytest.approx(plan.holding_cost, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_lines_agree_with_drawn_months(seed):
    """A month's demand is served in full if it fits, with that of the two months before it, in the level."""
    rng, occurrences, terms, named = random_case(seed)
    month = 365 / 12
    terms |= {"lead_time_days": 2 * month, "review_days": month, "min_order_qty": 1}
    named["size_doubt"] = 0
    (plan,) = periodic.solve(periodic.alternatives(unit_price=1, by_lines=True, line_days=month, **terms, **named))
    rate = (
        terms["demand_per_year"]
        / occurrences.size
        / 12
        * rng.gamma(1 / occurrences.rate_doubt, occurrences.rate_doubt, 300_000)
    )
    last = rng.poisson(rate)
    counts = (last + rng.poisson(2 * rate))[last > 0]
    excess = occurrences.size - 1
    log_variance = np.log1p(max(occurrences.variance * occurrences.size**2 - min(1 / 6, excess), 0) / excess**2)
    sizes = 1 + excess * rng.lognormal(-log_variance / 2, log_variance**0.5, counts.sum()) + rng.random(counts.sum())
    totals = np.add.reduceat(np.floor(sizes), np.cumsum(counts) - counts)
    assert (totals <= plan.stock_level).mean() == pytest.approx(plan.line_service_level, abs=0.01)
    assert plan.service_level == plan.line_service_level >= 0.95


@pytest.mark.parametrize("seed", range(8))
def test_the_policy_is_the_cheapest_by_brute_force(seed):
    _, _, terms, named = random_case(seed)
    del terms["review_days"]
    terms |= {"unit_price": 50, "order_cost": 30, "downtime_cost_per_day": seed % 2, "service_target": 0.9}
    rows = lifecycle.alternatives(**terms, **named)
    (plan,) = lifecycle.solve(rows)
    level, quantity = np.mgrid[: 2 * plan.stock_level + 5, terms["min_order_qty"] : 3 * plan.order_qty + 5].reshape(
        2, -1
    )
    allowed = level >= quantity - 1
    every = lifecycle.evaluate(rows[np.zeros(allowed.sum(), int)], level[allowed], quantity[allowed])
    best = every.annual_cost[every.feasible].min()
    assert plan.feasible and best <= plan.annual_cost <= best + 0.02 * (best - plan.purchase_cost)
