"""Rebalancing min and max levels, against brute force and a simulated shelf."""

from itertools import product

import numpy as np
import pytest
from sparewise.models import lifecycle, periodic
from sparewise.models.core.arrays import records
from sparewise.models.optimise.min_max import list_rules
from sparewise.models.optimise.rebalance import CHANGE_IN_LINES, Store
from sparewise.models.simulation.consumables import Occurrences, simulate_shelf
from sparewise.models.single_site.service import min_max_service


def store(seed, size, groups=1, **terms):
    rng = np.random.default_rng(seed)
    rate, price, lead = rng.lognormal(1.3, 1, size), rng.lognormal(6, 1, size), rng.uniform(20, 120, size)
    level = rng.integers(1, 9, size)
    rows = lifecycle.alternatives(demand_per_year=rate, unit_price=price, lead_time_days=lead, **terms)
    points = records(
        **{"units": rate, "lines": rate, "price": price, "holding": 0.2, "weight": 1, "floor": 0},
        **{"accepted": 0, "is_held": 0},
        **dict.fromkeys(("rise_by", "fall_by", "highest_min"), np.inf),
        group=rng.integers(0, groups, size),
        min_stock=rows.min_stock,
        max_stock=rows.max_stock,
    )
    return Store(points, list_rules(rows, lead, np.zeros(size), level, rng.integers(1, level + 1)), 50, units_weight=0)


@pytest.mark.parametrize("seed", range(12))
def test_it_gains_nearly_all_that_brute_force_does(seed):
    """The steps are whole, so it may fall short by what its largest one gains."""
    found = store(seed, 5)
    rules, today = found.rules, found.today
    harm = found.points.lines[rules.part] * (1 - rules.by_lines) + CHANGE_IN_LINES * ~np.isin(
        range(len(rules.level)), today
    )
    budget = found.money[today].sum()
    choices = [np.flatnonzero(found._is_worthwhile & (rules.part == point)) for point in range(5)]
    plans = np.array(list(product(*choices)))
    best = harm[plans[found.money[plans].sum(axis=1) <= budget * (1 + 1e-9)]].sum(axis=1).min()
    rule = found.spend(budget).rule
    assert found.money[rule].sum() <= budget * (1 + 1e-9)
    assert best - 1e-9 <= harm[rule].sum() <= best + 0.25 * (harm[today].sum() - best) + 2 * CHANGE_IN_LINES


@pytest.mark.parametrize("seed", range(10))
def test_no_class_is_worse_off_and_no_cut_is_deep(seed):
    found = store(seed, 80, groups=5, order_cost=40 * (seed % 2))
    rules, today, points = found.rules, found.today, found.points
    rule = found.spend(found.money[today].sum()).rule
    gain = np.bincount(points.group.astype(int), (rules.by_lines[rule] - rules.by_lines[today]) * points.lines)
    assert gain.sum() > 0 and (gain >= -5e-4 * np.bincount(points.group.astype(int), points.lines)).all()
    assert (rules.by_lines[rule] >= 0.9)[rules.level[rule] < rules.level[today]].all()
    assert found.money[rule].sum() <= found.money[today].sum() * (1 + 1e-9)
    cheapest = found.keep_service()
    assert (found.service(cheapest) >= found.service(today) - 1e-3).all()
    assert found.money[cheapest].sum() < found.money[today].sum()


def test_limits_hold_whatever_the_money():
    found = store(0, 40, min_stock=3, max_stock=6)
    for budget in (0, 1e9):
        rule = found.spend(budget, must_fit=True).rule
        level, span = found.rules.level[rule], found.rules.span[rule]
        assert level.max() <= 6 and (level - span + 1).min() >= 3


@pytest.mark.parametrize("review", [0, 30])
@pytest.mark.parametrize(("size", "level", "span"), [(0, 6, 4), (3, 14, 1), (3, 20, 8), (8, 50, 30)])
def test_a_min_and_max_serve_what_a_simulated_shelf_does(review, size, level, span):
    rate, variance = 12 * max(size, 1), 0.5 * bool(size)
    terms = {
        "demand_per_year": rate,
        "unit_price": 1,
        "lead_time_days": 45,
        "lump_size": size,
        "lump_variance": variance,
    }
    rows = periodic.alternatives(**terms, review_days=review) if review else lifecycle.alternatives(**terms)
    stated = min_max_service(rows, np.array([45.0]), np.array([float(review)]), *np.array([[0], [level], [span]]))[0, 0]
    shelf = simulate_shelf(
        np.random.default_rng(0),
        demand_per_year=rate,
        occurrences=Occurrences(size, variance) if size else None,
        lead_days=45,
        review_days=review,
        level=level,
        quantity=span,
        up_to_level=True,
        events=100_000,
    )
    assert stated == pytest.approx(shelf.service, abs=0.015)
