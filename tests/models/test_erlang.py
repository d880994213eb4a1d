"""The Erlang model against the paper's example, a Markov chain, brute force and simulation."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats
from sparewise.data import CASES
from sparewise.models import erlang
from sparewise.models.core.discounting import annuity
from sparewise.models.erlang.proactive import proactive_shares
from sparewise.models.simulation import interval
from sparewise.models.simulation.repairables import simulate_pool
from sparewise.tasks.evidence.papers.erlang import fleet_frontier

PRICES = {"unit_price": 1000, "repair_price": 50, "exchange_price": 200, "exchange_days": 4, "annuity_years": 8}


def test_exact_frontier_of_the_papers_example():
    case = pl.read_csv(CASES / "erlang_parts.csv")
    years = annuity(0.05, 15)
    columns = {name: np.repeat(case[name], 2) for name in case.columns[1:-1]}
    holding = np.repeat(case["holding_cost_per_year"] / case["unit_price"], 2)
    rows = erlang.alternatives(annuity_years=years, holding_rate_per_year=holding, proactive=[0, 1] * 5, **columns)
    rows.exchange_days[1::2] = 0  # The paper's proactive pool is ours with an instant exchange.
    frontier = fleet_frontier(rows)
    costs = [7532562, 7575826, 7587226, 7753860, 7829839, 8006768, 8075411, 8157196, 8701553, 8787499, 9090220]
    downtimes = [232877, 203763, 200572, 171393, 163567, 152689, 150843, 149209, 145562, 145554, 145548]
    assert frontier.cost * years == pytest.approx(costs, abs=1)
    assert frontier.harm * 15e6 == pytest.approx(downtimes, abs=1)


@pytest.mark.parametrize(("rate", "level"), [(5, 1), (30, 3), (36.5, 3), (40000, 3300), (40000, 2000), (36500, 3000)])
def test_exponential_go_equals_the_birth_and_death_chain(rate, level):
    n = np.arange(1, 20000)
    leaving = np.minimum(n, level) / 30 + np.maximum(n - level, 0) / 5
    logs = np.append(0, np.cumsum(np.log(rate / 365 / leaving)))
    chance = np.exp(logs - logs.max())
    abandoning = chance[1:] @ np.maximum(n - level, 0) / 5 / chance.sum() * 365
    rows = erlang.alternatives(demand_per_year=rate, repair_days=30, go_days=5, exponential_go=True, **PRICES)
    assert erlang.evaluate(rows, level).emergencies_per_year[0] == pytest.approx(abandoning, rel=1e-8)


def test_smooth_where_demand_equals_repair_capacity():
    rates = 36.5 * (1 + np.array([-1e-7, -1e-13, 0, 1e-13, 1e-7]))
    shares = erlang.evaluate(erlang.alternatives(demand_per_year=rates, repair_days=30, go_days=5, **PRICES), 3)
    blocking = 4.5 / 8.5
    assert 1 - shares.service_level == pytest.approx(1 / (1 / blocking + 0.1 * 15), rel=1e-6)


@pytest.mark.parametrize(
    ("level", "rate", "repair", "exchange", "exchanged", "short"),
    [
        (1, 18.4, 75, 2, 1, 0.091588),
        (3, 18.4, 75, 2, 0.599888, 0.052290),
        (6, 18.4, 75, 2, 0.180096, 0.014646),
        (4, 12, 60, 5, 0.209076, 0.024046),
    ],
)
def test_proactive_shares(level, rate, repair, exchange, exchanged, short):
    rows = erlang.alternatives(
        demand_per_year=rate, repair_days=repair, proactive=True, **PRICES | {"exchange_days": exchange}
    )
    plan = erlang.evaluate(rows, level)[0]
    assert (plan.emergencies_per_year / rate, 1 - plan.service_level) == pytest.approx((exchanged, short), abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_proactive_equals_its_whole_chain(seed):
    rng = np.random.default_rng(seed)
    level, rate, repair, exchange = rng.integers(1, 30), rng.uniform(0.01, 2), *rng.uniform(0.1, 40, 2)
    states = [(i, j) for i in range(level + 1) for j in range(level + 1 - i)]
    flows = np.zeros((len(states), len(states)))
    for here, (i, j) in enumerate(states):
        failure = (i + 1, j) if i + j < level - 1 else (i, j + 1)
        for there, speed in ((failure, rate), ((i - 1, j), i / repair), ((i, j - 1), j / exchange)):
            if there in states:
                flows[[states.index(there), here], here] += speed, -speed
    flows[0] = 1
    chance, out = np.linalg.solve(flows, np.eye(len(states))[0]), np.sum(states, axis=1)
    expected = chance[out >= level - 1].sum(), chance[out == level].sum()
    assert proactive_shares(rate, repair, exchange, level, np.ones((4, level + 2))) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("level", "rate"), [(400, 9), (3000, 80)])
def test_a_large_proactive_pool_with_instant_exchange_is_a_loss_system_of_one_less(level, rate):
    load, work = rate * 40, np.ones((4, level + 2))
    blocking = stats.poisson.pmf(level - 1, load) / stats.poisson.cdf(level - 1, load)
    assert proactive_shares(rate, 40.0, 1e-9, level, work) == pytest.approx((blocking, 0), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_the_level_is_the_cheapest_that_meets_the_target(seed):
    rng = np.random.default_rng(seed)
    rows = erlang.alternatives(
        demand_per_year=rng.lognormal(4, 1.2),
        repair_days=rng.uniform(5, 90),
        downtime_cost_per_day=rng.choice([0, 300]),
        service_target=rng.choice([0, 0.9, 0.99]),
        proactive=seed % 4 > 0,
        lumps=rng.choice([1, 3]),
        **PRICES,
    )
    every = erlang.evaluate(rows[[0] * 400], np.arange(400))
    assert erlang.solve(rows).annual_cost[0] == pytest.approx(every.annual_cost[every.feasible].min())


@pytest.mark.parametrize(("rate", "lumps", "proactive"), [(6, 5, 0), (30, 2, 1), (120, 2, 0), (30, 5, 1)])
def test_lumps_against_simulation(rate, lumps, proactive):
    pool = {"demand_per_year": rate, "repair_days": 45, "proactive": proactive, "lumps": lumps}
    plan = erlang.solve(erlang.alternatives(service_target=0.95, **pool, **PRICES))[0]
    run = simulate_pool(np.random.default_rng(1), level=plan.stock_level, exchange_days=4, events=80_000, **pool)
    assert plan.service_level == pytest.approx(1 - run.short, abs=0.01)


def test_zeros():
    rows = erlang.alternatives(demand_per_year=[0, 4, 4], repair_days=[30, 0, 30], **PRICES)
    plans = erlang.evaluate(rows, [0, 1, 0])
    assert plans.emergencies_per_year.tolist() == [0, 0, 4]
    assert plans.annual_cost[[0, 2]].tolist() == [0, 800]
    assert erlang.solve(rows).stock_level[0] == 0


@pytest.mark.parametrize(
    ("rate", "level", "go", "exponential", "proactive"),
    [(20, 2, 0, 0, 0), (20, 2, 6, 0, 0), (50, 2, 6, 0, 0), (20, 2, 6, 1, 0), (20, 3, 6, 0, 1), (4000, 100, 20, 1, 0)],
)
def test_simulation_agrees(rate, level, go, exponential, proactive):
    pool = {"demand_per_year": rate, "repair_days": 30, "go_days": go, "exponential_go": exponential}
    plan = erlang.evaluate(erlang.alternatives(proactive=proactive, **pool, **PRICES), level)[0]
    rng = np.random.default_rng(2)
    runs = np.array(
        [simulate_pool(rng, level=level, exchange_days=4, proactive=proactive, events=30000, **pool) for _ in range(20)]
    )
    for column, value in enumerate([plan.emergencies_per_year / rate, plan.backorders * 365 / rate]):
        seen = interval(runs[:, column], 0.999)
        assert seen.low <= value <= seen.high


@pytest.mark.parametrize("seed", range(15))
def test_no_combination_beats_the_frontier(seed):
    rng = np.random.default_rng(seed)
    rows = erlang.alternatives(
        demand_per_year=np.repeat(rng.uniform(1, 8, 3), 2),
        repair_days=np.repeat(rng.uniform(10, 90, 3), 2),
        go_days=np.repeat(rng.choice([0, 3], 3), 2),
        proactive=[0, 1] * 3,
        install_hours=2,
        **PRICES,
    )
    tables = [erlang.evaluate(rows[[2 * i] * 9 + [2 * i + 1] * 8], [*range(9), *range(1, 9)]) for i in range(3)]
    cost, downtime = (
        np.array([sum(pick) for pick in itertools.product(*(table[name] for table in tables))])
        for name in ("annual_cost", "backorders")
    )
    frontier = fleet_frontier(rows)
    for price in [0, *frontier.price[:6] * 1.01]:
        assert (frontier.cost + price * frontier.harm).min() == pytest.approx((cost + price * downtime).min())
    limit = np.quantile(downtime, 0.3)
    taken = frontier.first_within(limit)
    assert frontier.harm[taken] <= limit * (1 + 1e-9)
    assert cost[downtime <= frontier.harm[taken] * (1 + 1e-9)].min() == pytest.approx(frontier.cost[taken])
