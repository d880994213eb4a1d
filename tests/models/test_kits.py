"""Kits against simulation and brute force."""

import itertools

import numpy as np
import pytest
from sparewise.models import lifecycle
from sparewise.models.lifecycle.kits import WORK, on_time_rates, plan_kits

USES = np.array([[1, 1, 1, 0], [0, 1, 1, 1], [1, 0, 0, 1]], dtype=bool)
JOBS = np.array([9.0, 6.0, 4.0])


def test_on_time_rates_equal_simulation():
    own, lead, level = np.array([3.0, 0, 5, 1]), np.array([30.0, 55, 40, 70]), np.array([3, 4, 4, 4])
    rng, years = np.random.default_rng(0), 20_000
    jobs = [np.sort(rng.uniform(0, years, rng.poisson(rate * years))) for rate in JOBS]
    on_time = [np.ones(len(times), bool) for times in jobs]
    for part in range(4):
        streams = [jobs[kit] for kit in np.flatnonzero(USES[:, part])]
        asked = np.sort(np.concatenate([rng.uniform(0, years, rng.poisson(own[part] * years)), *streams]))
        delivered = np.append(np.zeros(level[part]), asked + lead[part] / 365)
        for kit in np.flatnonzero(USES[:, part]):
            on_time[kit] &= delivered[np.searchsorted(asked, jobs[kit])] <= jobs[kit] + 5 / 365
    rows = lifecycle.alternatives(
        demand_per_year=own + JOBS @ USES, unit_price=1, lead_time_days=lead, allowed_wait_days=5
    )
    rates = on_time_rates(rows, level, np.ones(4, int), USES, JOBS)
    assert rates == pytest.approx([kit.mean() for kit in on_time], abs=0.006)


@pytest.mark.parametrize("seed", range(6))
def test_joint_choice_equals_brute_force(seed):
    rng, uses, jobs = np.random.default_rng(seed), USES[:2, :3].copy(), JOBS[:2] / 3
    rows = lifecycle.alternatives(
        demand_per_year=np.repeat(rng.uniform(0, 2, 3) + jobs @ uses, 2),
        unit_price=rng.uniform(100, 130, 6),
        lead_time_days=rng.uniform(5, 70, 6),
        downtime_cost_per_day=0.3,
        service_target=0.9,
    )
    fixed, best = rng.uniform(0, 30, 6), np.inf
    plan = plan_kits(rows, np.repeat(range(3), 2), fixed, uses, jobs, np.full(2, 0.95))
    for offers, level in itertools.product(
        itertools.product([0, 1], repeat=3), itertools.product(range(1, 7), repeat=3)
    ):
        picked = np.array(offers) + [0, 2, 4]
        plans = lifecycle.evaluate(rows[picked], level)
        cost = plans.annual_cost.sum() + fixed[picked].sum()
        if cost < best and plans.feasible.all() and on_time_rates(rows[picked], level, 1, uses, jobs).min() >= 0.95:
            best = cost
    assert plan.annual_cost == pytest.approx(best)
    assert plan.lower_bound == plan.annual_cost


def test_eight_parts_in_overlapping_kits_are_proven_best():
    rng, uses, jobs = np.random.default_rng(2), np.zeros((4, 8), bool), np.full(4, 5.0)
    for kit in range(4):
        uses[kit, np.arange(2 * kit, 2 * kit + 4) % 8] = True
    rows = lifecycle.alternatives(
        demand_per_year=jobs @ uses + 2, unit_price=rng.lognormal(5, 1, 8), lead_time_days=rng.uniform(30, 150, 8)
    )
    plan = plan_kits(rows, np.arange(8), np.zeros(8), uses, jobs, np.full(4, 0.95))
    assert plan.lower_bound == plan.annual_cost > lifecycle.solve(rows).annual_cost.sum()


def test_a_search_among_fast_movers_stops_with_a_plan_and_a_bound():
    jobs = np.array([3000.0])
    rows = lifecycle.alternatives(demand_per_year=3100, unit_price=100, lead_time_days=np.linspace(40, 150, 8))
    plan = plan_kits(rows, np.arange(8), np.zeros(8), np.ones((1, 8), bool), jobs, np.array([0.95]))
    assert plan.work < 1.1 * WORK
    assert plan.on_time[0] >= 0.95 and plan.lower_bound < plan.annual_cost < 1.01 * plan.lower_bound


def test_a_large_group_meets_its_targets_within_a_bound():
    rng = np.random.default_rng(1)
    uses, jobs = rng.random((8, 60)) < 0.2, rng.uniform(1, 5, 8)
    rows = lifecycle.alternatives(
        demand_per_year=jobs @ uses + 1, unit_price=rng.lognormal(5, 1, 60), lead_time_days=rng.uniform(10, 90, 60)
    )
    plan = plan_kits(rows, np.arange(60), np.zeros(60), uses, jobs, np.full(8, 0.95))
    assert plan.feasible
    assert on_time_rates(rows, plan.level, plan.quantity, uses, jobs).min() >= 0.95
    assert (
        lifecycle.solve(rows).annual_cost.sum() <= plan.lower_bound + 1e-6 < plan.annual_cost < 1.1 * plan.lower_bound
    )


def test_a_cap_that_forbids_the_target_is_reported():
    rows = lifecycle.alternatives(
        demand_per_year=[9, 9], unit_price=5, lead_time_days=60, max_stock=[2, 50], service_target=0
    )
    plan = plan_kits(rows, np.arange(2), np.zeros(2), np.ones((1, 2), bool), np.array([9.0]), np.array([0.95]))
    assert not plan.feasible
    assert plan.level[0] == 2
