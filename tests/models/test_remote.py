"""The remote-site model against the paper's full recursion, its theorems, check values and simulation."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from sparewise.models import remote
from sparewise.models.core.arrays import COSTS
from sparewise.models.remote import run_to_failure
from sparewise.models.remote.material import pooled_material
from sparewise.models.remote.ranking import priorities
from sparewise.models.simulation import interval
from sparewise.models.simulation.remote_site import simulate_site

TABLE_1 = {"cr": 500, "ce": 750, "pr": 0.01, "systems": 3, "days": 14, "alpha": 0.9995, "h": 1, "b": 75, "cf": 75}


def site(cr, ce, cp, pr, pp, systems, days, alpha, h, b, cf):
    return remote.alternatives(
        demand_per_year=365 * systems * pr,
        installed_base=systems,
        cycle_days=days,
        unit_price=cr,
        downtime_cost_per_day=b,
        holding_rate_per_year=365 * h / cr,
        discount_rate_per_year=abs(365 * np.log(alpha)),
        failure_cost=cf,
        can_print=True,
        print_price=cp,
        life_ratio=pr / pp,
        can_expedite=True,
        expedite_price=ce,
    )


def full_recursion(stock, cr, ce, cp, pr, pp, systems, days, alpha, h, b, cf):
    """V(L, 0, 0) over every state (n, I, P) and every mix of actions."""
    pmf = cache(lambda n, p: stats.binom.pmf(np.arange(n + 1), n, p))

    def onward(n, position, printed):
        regular = systems - printed + min(position, 0)
        now = (regular * pr + printed * pp) * cf + h * max(position, 0) + b * max(-position, 0)
        return now + alpha * sum(
            x * y * value(n - 1, position - dr - dp, printed - dp)
            for dr, x in enumerate(pmf(regular, pr))
            for dp, y in enumerate(pmf(printed, pp))
        )

    @cache
    def value(n, position, printed):
        if n == 0:
            return cr * (printed - position)
        short = max(-position, 0)
        mixes = [(e, p) for e in range(short + 1) for p in range(short - e + 1)]
        return min(ce * e + cp * p + onward(n, position + e + p, printed + p) for e, p in mixes)

    return cr * stock + onward(days, stock, 0)


def test_check_values():
    rows = site(cp=125, pp=0.15, **TABLE_1)[[0, 0, 0, 0]]
    costs = remote.cycle_cost(rows, remote.evaluate(rows, range(4)).plans.annual_cost)
    assert costs == pytest.approx([322.944759, 267.277615, 273.406925, 289.647475], abs=1e-6)
    assert remote.daily_actions(rows[:1])[2].tolist() == [0] * 2 + [1] * 4 + [2] * 7
    rows = site(cp=270, pp=0.02, **TABLE_1)
    plan = remote.solve(rows).plans
    assert (remote.cycle_cost(rows, plan.annual_cost)[0], plan.stock_level[0]) == (pytest.approx(268.374374), 1)
    assert remote.daily_actions(rows)[2].tolist() == [0] * 3 + [2] * 4 + [1] * 6
    assert [days[0] for days in remote.thresholds(1, *remote.daily_actions(rows))] == [3, 7]


@pytest.mark.parametrize("seed", range(25))
def test_equals_the_full_recursion_and_theorem_1(seed):
    rng = np.random.default_rng(seed)
    cr, pr = rng.uniform(20, 500), rng.uniform(0.002, 0.08)
    case = {
        "cr": cr,
        "ce": cr + rng.uniform(10, 400),
        "cp": rng.uniform(0.1, 1) * cr,
        "pr": pr,
        "pp": pr * rng.uniform(1, 8),
    }
    case |= {"systems": int(rng.integers(1, 5)), "days": int(rng.integers(1, 9)), "alpha": rng.choice([1, 0.999])}
    case |= {"h": rng.uniform(0.1, 3), "b": rng.uniform(60, 300), "cf": rng.uniform(0, 60)}
    rows = site(**case)
    plan, costs = remote.solve(rows).plans[0], [full_recursion(stock, **case) for stock in range(9)]
    assert remote.cycle_cost(rows, plan.annual_cost)[0] == pytest.approx(min(costs), rel=1e-10)
    assert plan.stock_level == np.argmin(costs)
    assert sum(plan[name] for name in COSTS) == pytest.approx(plan.annual_cost, rel=1e-9)

    def waits(n):
        regular, printed = case["alpha"] * (1 - pr), case["alpha"] * (1 - case["pp"])
        expediting = (case["b"] - pr * case["cf"]) * (regular ** np.arange(n)).sum() + regular**n * cr
        printing = (case["b"] - case["pp"] * case["cf"]) * (printed ** np.arange(n)).sum()
        return case["ce"] >= expediting and case["cp"] >= printing

    assert remote.thresholds(1, *remote.daily_actions(rows))[0][0] == max(filter(waits, range(case["days"])))


@pytest.mark.parametrize(("pp", "total"), [(0.02, 22325.49), (0.15, 38273.43)])
def test_run_to_failure_check_values(pp, total):
    plan = run_to_failure.solve(site(cp=100, pp=pp, **TABLE_1))[0].plans[0]
    assert plan.annual_cost / (365 * 0.0005) == pytest.approx(total, abs=0.01)


def test_run_to_failure_equals_the_default_when_nothing_is_printed_and_states_its_limit():
    rows = site(cp=1e6, pp=0.02, **TABLE_1)
    ours, default = run_to_failure.solve(rows)[0].plans[0], remote.solve(rows).plans[0]
    for name in ("annual_cost", "stock_level", "service_level", "holding_cost"):
        assert ours[name] == pytest.approx(default[name])
    assert np.isnan(run_to_failure.solve(site(cp=100, pp=0.02, **TABLE_1 | {"systems": 60}))[0].plans.annual_cost[0])


@pytest.mark.parametrize("systems", [3, 10_000])
def test_simulation_agrees(systems):
    rows = site(cp=125, pp=0.05, **TABLE_1 | {"systems": systems})
    row, level = rows[0], int(0.1 * systems)
    result = remote.evaluate(rows, level)
    shared = ("demand_per_year", "unit_price", "holding_rate_per_year", "downtime_cost_per_day", "failure_cost")
    shared += ("print_price", "life_ratio", "expedite_price", "discount_rate_per_year")
    cost, failures, served, prints = simulate_site(
        np.random.default_rng(3),
        systems=systems,
        level=level,
        actions=remote.daily_actions(rows)[2],
        cycles=100_000,
        **{name: row[name] for name in shared},
    )
    for values, value in [(cost, result.plans.annual_cost[0]), (prints, result.prints_mean[0])]:
        seen = interval(values, 0.999)
        assert seen.low <= value <= seen.high
    assert prints.var() == pytest.approx(result.prints_variance[0], rel=0.03)
    assert served.sum() / failures.sum() == pytest.approx(result.plans.service_level[0], abs=0.003)


def test_pooled_material_covers_the_stated_share_of_cycles():
    volume, mean, rng = np.array([10.0, 35, 200]), np.array([2.0, 0.7, 0.05]), np.random.default_rng(0)
    use = rng.negative_binomial(2 * mean, 1 / 1.5, (400_000, 3)) @ volume
    assert pooled_material(volume, mean, 1.5 * mean, 0.99) == pytest.approx(np.quantile(use, 0.99), rel=0.03)
    assert pooled_material(volume, 0 * mean, 0 * mean, 0.99) == 0


def test_priorities():
    weights = np.array([0.5, 0.3, 0.2])
    judged = weights[:, None] / weights
    judged[0, 2] = judged[2, 0] = np.nan
    assert priorities(judged).weights == pytest.approx(weights)
    assert priorities(judged).consistency_ratio == pytest.approx(0, abs=1e-9)
    circular = np.array([[1, 3, 1 / 3], [1 / 3, 1, 3], [3, 1 / 3, 1]])
    assert priorities(circular).consistency_ratio == pytest.approx((13 / 3 - 3) / 2 / 0.58)
