"""The lifecycle and periodic models against check values, brute force, a peer library and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats
from sparewise.models import lifecycle, periodic
from sparewise.models.core.arrays import COSTS
from sparewise.models.simulation import interval
from sparewise.models.simulation.consumables import simulate_shelf

MONTH = 365 / 12


def demand(mean, dispersion=1.0):
    return stats.poisson(mean) if dispersion == 1 else stats.nbinom(mean / (dispersion - 1), 1 / dispersion)


def shortfall(mean, level, dispersion=1.0):
    k = np.arange(3000)
    return max(-level, 0) if mean == 0 else demand(mean, dispersion).pmf(k) @ np.maximum(k - level, 0)


@pytest.mark.parametrize(
    ("rate", "price", "months", "costs", "levels"),
    [
        (2, 3200, 5, (40209.88, 6413.14, 6403.08), [3, 1, 1]),
        (22 / 12, 700, 2.5, (8240.81, 6297.60, 6289.55), [2, 1, 1]),
    ],
)
def test_guide_cards(rate, price, months, costs, levels):
    plans = lifecycle.solve(
        lifecycle.alternatives(
            demand_per_year=rate,
            unit_price=[price, 120, 120],
            lead_time_days=np.array([months, 0.5, 0.5]) * MONTH,
            downtime_cost_per_day=2000 / MONTH,
            allowed_wait_days=MONTH / 4,
            fast_resupply=[0, 0, 1],
            fast_price=240,
            fast_lead_time_days=MONTH / 4,
        )
    )
    assert 5 * plans.annual_cost + [0, 5000, 5000] == pytest.approx(costs, abs=0.01)
    assert plans.stock_level.tolist() == levels


def test_periodic_check_values():
    plans = periodic.solve(
        periodic.alternatives(
            demand_per_year=[1, 1 / 6.93],
            unit_price=[30, 150],
            lead_time_days=[56, 0.7],
            review_days=[56, 0.7],
            holding_rate_per_year=0.3,
            downtime_cost_per_day=1000 / 7,
            service_target=0,
        )
    )
    assert plans.stock_level.tolist() == [3, 0]
    assert plans.annual_cost == pytest.approx([61.32656, 43.29004], abs=1e-5)


@pytest.mark.parametrize("seed", range(150))
def test_lifecycle_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    rate, price, lead = rng.uniform(0.5, 60), rng.uniform(20, 500), rng.uniform(1, 120)
    wait, downtime, target = rng.choice([0, 5, 30]), rng.choice([0, 0.1, 20]), rng.choice([0, 0.8, 0.95, 0.99])
    minimum, multiple, order_cost = rng.integers(1, 6), rng.integers(1, 4), rng.choice([0, 15, 200])
    cap = rng.choice([np.inf, 6, 15])
    y, k = np.arange(220), np.arange(400)
    late = rate * max(lead - wait, 0) / 365
    on_time = stats.poisson.cdf(y - 1, late) if late else np.ones(len(y))
    cost = 0.2 * price * np.maximum(y[:, None] - k, 0) @ stats.poisson.pmf(k, rate * lead / 365)
    cost += 365 * downtime * np.maximum(k - y[:, None], 0) @ stats.poisson.pmf(k, late)
    best = np.inf
    for q in range(minimum, 170 if order_cost else minimum + 1, multiple):
        window = np.ones(q) / q
        ok = (np.convolve(on_time, window, "valid") >= target) & (y[q - 1 :] <= cap)
        best = min(best, np.where(ok, np.convolve(cost, window, "valid") + order_cost * rate / q, np.inf).min())
    plan = lifecycle.solve(
        lifecycle.alternatives(
            demand_per_year=rate,
            unit_price=price,
            lead_time_days=lead,
            allowed_wait_days=wait,
            downtime_cost_per_day=downtime,
            service_target=target,
            min_order_qty=minimum,
            order_multiple=multiple,
            order_cost=order_cost,
            max_stock=cap,
        )
    )[0]
    assert plan.feasible == np.isfinite(best)
    assert not plan.feasible or plan.annual_cost == pytest.approx(best + rate * price, rel=1e-9)


@pytest.mark.parametrize(("dispersion", "quantity"), [(1, 1), (1, 4), (6, 1), (3, 5)])
def test_periodic_equals_integration(dispersion, quantity):
    rows = periodic.alternatives(
        demand_per_year=73,
        unit_price=50,
        lead_time_days=20,
        review_days=30,
        downtime_cost_per_day=2,
        dispersion=dispersion,
        min_order_qty=quantity,
    )
    plan = periodic.evaluate(rows, 18)[0]
    positions = range(19 - quantity, 19)
    short = np.mean([integrate.quad(shortfall, 4, 10, args=(y, dispersion))[0] / 6 for y in positions])
    missed = np.mean([shortfall(10, y, dispersion) - shortfall(4, y, dispersion) for y in positions]) / 6
    assert plan.backorders == pytest.approx(short, rel=1e-4)
    assert plan.service_level == pytest.approx(1 - missed, rel=1e-9)
    assert plan.holding_cost == pytest.approx(10 * (np.mean(positions) - 7 + short), rel=1e-5)


@pytest.mark.parametrize("mean", [1e-9, 0.3, 800, 1e4, 1e6])
def test_accurate_at_any_size(mean):
    common = {"demand_per_year": mean, "unit_price": 10, "lead_time_days": 365}
    plan = lifecycle.solve(lifecycle.alternatives(**common))[0]
    assert plan.stock_level == stats.poisson.ppf(0.95, mean) + 1
    assert plan.service_level == pytest.approx(stats.poisson.cdf(plan.stock_level - 1, mean), abs=1e-9)
    for review_days in (0, 1e-9):
        same = periodic.solve(periodic.alternatives(review_days=review_days, **common))[0]
        assert (same.stock_level, same.annual_cost) == (plan.stock_level, pytest.approx(plan.annual_cost, rel=1e-7))
    fast = lifecycle.solve(lifecycle.alternatives(fast_resupply=True, fast_price=20, fast_lead_time_days=1, **common))[
        0
    ]
    blocked = np.exp(stats.poisson.logpmf(fast.stock_level, mean) - stats.poisson.logcdf(fast.stock_level, mean))
    assert 1 - fast.service_level == pytest.approx(blocked, rel=1e-6, abs=1e-12)


def test_zeros_are_values():
    plans = lifecycle.solve(
        lifecycle.alternatives(
            demand_per_year=[0, 5, 5],
            unit_price=[9, 9, 0],
            lead_time_days=[30, 0, 73],
            downtime_cost_per_day=100,
            min_order_qty=[10, 1, 1],
            order_cost=[5, 0, 5],
        )
    )
    assert plans.stock_level.tolist() == [0, 0, stats.poisson.ppf(0.95, 1) + 1]
    assert plans.annual_cost[:2].tolist() == [0, 45]
    assert plans.feasible.all()


def test_agrees_with_stockpyl():
    rq = pytest.importorskip("stockpyl.rq", reason="stockpyl is not installed")
    for rate, order_cost in [(1.5, 100), (40, 30), (300, 8)]:
        r, q, cost = rq.r_q_poisson_exact(20, 150, order_cost, rate, 0.5)
        rows = lifecycle.alternatives(
            demand_per_year=rate,
            unit_price=100,
            lead_time_days=182.5,
            downtime_cost_per_day=150 / 365,
            service_target=0,
            order_cost=order_cost,
        )
        plan = lifecycle.solve(rows)[0]
        assert (plan.stock_level - plan.order_qty, plan.order_qty) == (r, q)
        assert plan.annual_cost - plan.purchase_cost == pytest.approx(cost)


@pytest.mark.parametrize("dispersion", [1, 5])
@pytest.mark.parametrize("policy", ["backorder", "fast", "periodic"])
def test_simulation_agrees(policy, dispersion):
    common = {
        "demand_per_year": 40,
        "unit_price": 100,
        "lead_time_days": 45,
        "downtime_cost_per_day": 1,
        "service_target": 0.8,
        "dispersion": dispersion,
    }
    if policy == "periodic":
        plan = periodic.solve(periodic.alternatives(review_days=30, min_order_qty=3, order_cost=7, **common))[0]
        extra = {"review_days": 30}
    elif policy == "fast":
        plan = lifecycle.solve(
            lifecycle.alternatives(fast_resupply=1, fast_price=110, fast_lead_time_days=3, **common)
        )[0]
        extra = {"fast_lead_days": 3}
    else:
        plan = lifecycle.solve(lifecycle.alternatives(allowed_wait_days=10, order_cost=7, **common))[0]
        extra = {"wait_days": 10}
    rng = np.random.default_rng(1)
    shelf = {"demand_per_year": 40, "dispersion": dispersion, "lead_days": 45, "events": 20_000}
    runs = np.array(
        [simulate_shelf(rng, level=plan.stock_level, quantity=plan.order_qty, **shelf, **extra) for _ in range(20)]
    )
    predicted = {0: plan.service_level, 1: plan.holding_cost / 20, 2: plan.downtime_cost}
    predicted |= {5: plan.emergencies_per_year} if policy == "fast" else {4: plan.ordering_cost / 7}
    for column, value in predicted.items():
        seen = interval(runs[:, column], 0.999)
        assert seen.low <= value <= seen.high
    assert sum(plan[name] for name in COSTS) == pytest.approx(plan.annual_cost)


def test_more_demand_or_a_higher_target_never_lowers_stock():
    rng = np.random.default_rng(0)
    rate, lead, spread = rng.lognormal(1, 2, 500), rng.uniform(0, 200, 500), rng.choice([1, 1.5, 20], 500)

    def stock(scale, target):
        rows = periodic.alternatives(
            demand_per_year=rate * scale,
            unit_price=5,
            lead_time_days=lead,
            review_days=14,
            service_target=target,
            dispersion=spread,
        )
        return periodic.solve(rows).stock_level

    assert (stock(1.3, 0.9) >= stock(1, 0.9)).all()
    assert (stock(1, 0.97) >= stock(1, 0.9)).all()


def test_bad_arguments_and_limits():
    with pytest.raises(ValueError, match="unit_price"):
        lifecycle.alternatives(demand_per_year=1, unit_price=-1, lead_time_days=1)
    huge = lifecycle.alternatives(demand_per_year=1e15, unit_price=1, lead_time_days=100)
    assert np.isnan(lifecycle.solve(huge).annual_cost[0])
