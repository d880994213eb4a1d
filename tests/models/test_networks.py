"""Networks beyond two Poisson levels, against simulation and brute force."""

import itertools

import numpy as np
import pytest
from sparewise.models import metric
from sparewise.models.metric.lateral import Moves, solve_lateral
from sparewise.models.simulation.network import simulate_network

THREE_LEVELS, STAR = [0, 0, 0, 1, 1, 2, 2], [0, 0, 0, 0]


def drawn(rng, parent, **more):
    count = len(parent)
    return {
        "demand_per_year": rng.uniform(2, 12, count),
        "repair_share": np.where(np.arange(count) == 0, 0.8, rng.choice([0, 0.4], count)),
        "repair_days": rng.uniform(20, 70, count),
        "am_repair_days": np.zeros(count),
        "ship_days": rng.uniform(2, 10, count),
        "parent": np.array(parent),
        "purchase_days": 120,
    } | more


def network(sites, downtime=100):
    prices = {"unit_price": 5000, "repair_price": 300, "annuity_years": 8, "downtime_cost_per_day": downtime}
    return metric.networks(site_count=len(sites["parent"]), **prices, **sites)


@pytest.mark.parametrize(
    ("parent", "more"),
    [
        (THREE_LEVELS, {}),
        ([0, 0, 1, 2, 2, 1], {}),
        ([0], {"lumps": 4}),
        (STAR, {"lumps": 3}),
        (STAR, {"lumps": np.array([1, 6, 2, 1])}),
        ([0], {"go_days": 10, "exponential_go": True}),
        (STAR, {"go_days": 2}),
        (STAR, {"order_qty": 10, "repair_share": np.zeros(4)}),
        (STAR, {"purchase_sd_days": 40, "repair_share": np.zeros(4)}),
    ],
)
def test_service_within_a_point_and_cost_within_two_percent(parent, more):
    rng = np.random.default_rng(3)
    sites = drawn(rng, parent, **more)
    total, plans = metric.solve(network(sites))
    run = simulate_network(rng, level=plans.stock_level, events=300_000, **sites)
    assert total.service_level[0] == pytest.approx(run.service, abs=0.01)
    assert 36_500 * abs(total.backorders[0] - run.backorders) < 0.02 * total.annual_cost[0]


def test_doubt_about_a_rate_is_an_average_over_poisson_rates():
    from scipy.stats import gamma, poisson

    sites = drawn(np.random.default_rng(0), [0], repair_share=1, repair_days=60, demand_per_year=12, doubt=0.25)
    plan, means = (
        metric.evaluate(network(sites), 4).total[0],
        gamma.ppf(np.arange(0.5, 1e5) / 1e5, 4, scale=3) * 60 / 365,
    )
    assert plan.service_level == pytest.approx(np.average(poisson.cdf(3, means), weights=means), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("parent", "more"),
    [([0, 0], {}), (STAR, {}), (THREE_LEVELS, {}), (STAR, {"lumps": np.array([1, 5, 2, 1])})],
    ids=["one base", "star", "three levels", "bulk issues"],
)
def test_a_depot_that_orders_months_of_use_at_once(parent, more, seed):
    rng, count = np.random.default_rng(seed), len(parent)
    rates = np.append(0, np.exp(rng.uniform(0.5, 5.3, count - 1)))
    sites = drawn(rng, parent, demand_per_year=rates, repair_share=np.zeros(count), purchase_days=30, **more)
    sites["order_qty"] = int(rates.sum() * rng.uniform(0.3, 1.2)) + 2
    total, plans = metric.solve(network(sites | {"service_target": 0.9}, downtime=0))
    run = simulate_network(rng, level=plans.stock_level, events=300_000, **sites)
    assert total.service_level[0] == pytest.approx(run.service, abs=0.015)


@pytest.mark.parametrize("days", [0, 14])
def test_a_neighbours_unit_is_on_time_only_if_its_move_is(days):
    rng, groups = np.random.default_rng(3), np.array([0, 1, 1, 1])
    sites, moves = drawn(rng, STAR), Moves(np.full(4, days > 0), np.full(4, days), np.full(4, 100.0))
    total, plans = solve_lateral(network(sites, downtime=5), groups, moves)
    run = simulate_network(rng, level=plans.stock_level, events=100_000, groups=groups, lateral_days=days, **sites)
    assert total.feasible[0] and total.service_level[0] == pytest.approx(run.service, abs=0.01)
    assert plans.emergencies_per_year.sum() == pytest.approx(run.moved.sum() * sites["demand_per_year"].sum(), rel=0.25)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_is_near_the_best_of_all_upper_stocks(seed):
    networks = network(drawn(np.random.default_rng(seed), THREE_LEVELS), downtime=100 * (seed % 2))
    found, costs = metric.solve(networks).total[0], []
    for upper in itertools.product(range(20), range(7), range(7)):
        networks.sites.min_stock[:3] = networks.sites.max_stock[:3] = upper
        plan = metric.solve(networks).total[0]
        costs += [plan.annual_cost] * bool(plan.feasible)
    assert found.feasible and found.annual_cost <= 1.02 * min(costs)
