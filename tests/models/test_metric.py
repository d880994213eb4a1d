"""The network model against check values, direct convolution, brute force and simulation."""

import itertools

import numpy as np
import pytest
from scipy import stats
from sparewise.models import metric
from sparewise.models.core.discounting import annuity
from sparewise.models.metric.curve import METHODS, backorder_curve
from sparewise.models.metric.network import PRINTED
from sparewise.models.simulation import interval
from sparewise.models.simulation.network import simulate_network

SITES = {
    "demand_per_year": np.array([10.0, 10, 10]),
    "repair_share": np.array([1, 0.4, 0.9]),
    "repair_days": np.array([24.0, 56, 29]),
    "am_repair_days": np.array([12, 28, 14.5]),
    "ship_days": np.array([0.0, 20, 30]),
}
PRICES = {"unit_price": 400, "repair_price": 50, "am_price": 60, "annuity_years": annuity(0.05, 10)}


@pytest.mark.parametrize(
    ("scenario", "cost", "stock"),
    [(0, 3403.790, [4, 4, 4]), (1, 3388.261, [3, 4, 4]), (2, 3295.484, [4, 4, 3]), (3, 3277.728, [3, 4, 3])],
)
def test_scenario_check_values(scenario, cost, stock):
    network = metric.networks(
        site_count=3, scenario=scenario, am_share=0.9, downtime_cost_per_day=100, service_target=0, **SITES, **PRICES
    )
    plans = metric.solve(network)
    assert plans.total.annual_cost[0] + bool(scenario) * 200 / annuity(0.05, 10) == pytest.approx(cost, abs=1e-3)
    assert plans.sites.stock_level.tolist() == stock


@pytest.mark.parametrize(
    ("method", "tail"),
    [
        ("metric", [1.2469, 0.9658, 0.5743, 0.3269, 0.2060]),
        ("vari_metric", [1.2511, 0.9862, 0.6058, 0.3610, 0.2266]),
        ("exact", [1.2509, 0.9865, 0.6078, 0.3615, 0.2261]),
    ],
)
def test_sherbrookes_five_bases(method, tail):
    network = metric.networks(
        site_count=6,
        demand_per_year=[0] + [23.2] * 5,
        repair_share=[1] + [0.2] * 5,
        repair_days=[0.02531 * 365] + [3.65] * 5,
        ship_days=3.65,
        **PRICES,
    )
    backorders, stock = backorder_curve(network.parts[0], network.sites, METHODS.index(method))
    assert backorders[:9] == pytest.approx([3.5088, 2.6043, 1.9240, 1.5072, *tail], abs=1e-4)
    assert stock.sum(axis=1).tolist() == list(range(len(stock)))
    assert metric.evaluate(network, stock[6], method).total.backorders[0] == pytest.approx(backorders[6])


def by_convolution(network, depot_level, size):
    """Each site's fill rate and backorders at levels 0 to size - 1, straight from the definition."""
    k, mean = np.arange(size), network.parts.depot_pipeline[0]
    waiting = np.append(stats.poisson.cdf(depot_level, mean), stats.poisson.pmf(k[1:] + depot_level, mean))
    tables = [(stats.poisson.cdf(depot_level - 1, mean), waiting @ k * network.sites.flow_share[0])]
    for site in network.sites[1:]:
        share = stats.binom.pmf(k[:, None], k, site.flow_share) @ waiting
        chance = np.convolve(share, stats.poisson.pmf(k, site.pipeline))[:size]
        tables.append((np.append(0, np.cumsum(chance)[:-1]), np.maximum(k - k[:, None], 0) @ chance))
    return tables


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.parametrize(("alike", "exacting"), [(False, False), (True, False), (False, True)])
def test_equals_brute_force(seed, alike, exacting):
    """An exacting network's best stock lies about where abridged tables end."""
    rng = np.random.default_rng(seed)
    count, scale = rng.integers(1, 5), rng.choice([5, 30])
    site = np.minimum(np.arange(count), 1 if alike else count)
    rates = (rng.uniform(0.1, scale, count) * np.append(rng.choice([0.02, 1]), np.ones(count - 1)))[site]
    target, cap, downtime = rng.choice([0, 0.6, 0.9, 0.98]), rng.choice([24, 24, 3]), rng.choice([0, 0.2, 5])
    if exacting:
        target, cap, downtime = rng.choice([0, 0.995, 0.999]), 24, rng.choice([0, 100, 350])
    network = metric.networks(
        site_count=count,
        demand_per_year=rates,
        repair_share=np.append(rng.choice([1, 0.8]), rng.uniform(0, 1, count - 1))[site],
        repair_days=rng.uniform(5, 50, count)[site],
        ship_days=rng.uniform(0, 20, count)[site],
        purchase_days=60,
        service_target=target,
        downtime_cost_per_day=downtime,
        max_stock=cap,
        **PRICES,
    )
    best, unit, levels = np.inf, network.parts.cost_per_unit[0], np.arange(cap + 1)
    for depot_level in levels:
        (fill, waiting), *bases = by_convolution(network, depot_level, 70)
        cost, served = np.array(unit * depot_level + 365 * downtime * waiting), np.array(rates[0] * fill)
        for rate, (fill, waiting) in zip(rates[1:], bases, strict=True):
            cost = np.add.outer(cost, unit * levels + 365 * downtime * waiting[levels])
            served = np.add.outer(served, rate * fill[levels])
        best = min(best, np.where(served >= target * rates.sum(), cost, np.inf).min())
    plans = metric.solve(network)
    assert plans.total.feasible[0] == np.isfinite(best)
    assert (plans.sites.stock_level <= cap).all()
    if np.isfinite(best):
        assert plans.total.holding_cost[0] + plans.total.downtime_cost[0] == pytest.approx(best, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("method", ["exact", "vari_metric"])
def test_a_plan_does_not_depend_on_the_networks_solved_before_it(method):
    rng, count = np.random.default_rng(5), 300
    site_count = rng.integers(1, 7, count)
    sites = site_count.sum()
    networks = metric.networks(
        site_count=site_count,
        demand_per_year=np.repeat(10 ** rng.uniform(-2, 3, count), site_count) * rng.choice([0, 1, 1, 2], sites),
        repair_share=rng.choice([0, 0.5, 1], sites),
        repair_days=rng.choice([0, 30, 60], sites),
        ship_days=rng.choice([0, 10], sites),
        min_stock=rng.choice([0, 0, 0, 2, 40], sites),
        max_stock=rng.choice([np.inf, np.inf, np.inf, 1, 50], sites),
        service_target=rng.choice([0, 0.95, 0.9999], count),
        downtime_cost_per_day=rng.choice([0, 5, 5000], count),
        **PRICES,
    )
    together = metric.solve(networks, method)
    for i, (begin, end) in enumerate(itertools.pairwise(networks.first)):
        one = metric.Networks(np.array([0, end - begin]), networks.parts[i : i + 1], networks.sites[begin:end])
        assert metric.solve(one, method).sites.tolist() == together.sites[begin:end].tolist()


def test_a_network_whose_whole_tables_are_too_large_gets_no_plan():
    bases = {"demand_per_year": [0] + [200] * 600, "repair_share": [1] + [0] * 600, "repair_days": 30, "ship_days": 1}
    network = metric.networks(site_count=601, service_target=0, **bases, **PRICES)
    assert np.isnan(metric.solve(network).total.annual_cost[0])


def test_accurate_and_locally_best_at_loads_in_the_thousands():
    sites = SITES | {"demand_per_year": SITES["demand_per_year"] * 1000}
    network = metric.networks(site_count=3, downtime_cost_per_day=3, **sites, **PRICES)
    plans = metric.solve(network)
    stock = plans.sites.stock_level
    for site, (fill, waiting) in enumerate(by_convolution(network, stock[0], 2000)[1:], start=1):
        assert plans.sites.service_level[site] == pytest.approx(fill[stock[site]], abs=1e-8)
        assert plans.sites.backorders[site] == pytest.approx(waiting[stock[site]], abs=1e-7)
    for move in itertools.product([-1, 0, 1], repeat=3):
        other = metric.evaluate(network, stock + move).total[0]
        assert not other.feasible or other.annual_cost >= plans.total.annual_cost[0] - 1e-6


@pytest.mark.parametrize("scenario", range(4))
def test_simulation_agrees(scenario):
    sites, stock = SITES | {"repair_share": np.array([0.9, 0.4, 0.9])}, np.array([1, 2, 1])
    if metric.SCENARIOS[scenario] == "local_am":  # The depot's two streams differ in speed: see the next test.
        sites["demand_per_year"] = np.array([0.0, 15, 15])
    network = metric.networks(site_count=3, scenario=scenario, am_share=0.9, purchase_days=50, **sites, **PRICES)
    plan, rng = metric.evaluate(network, stock).total[0], np.random.default_rng(scenario)
    shares = tuple(0.9 * PRINTED[scenario])
    runs = np.array(
        [
            simulate_network(rng, level=stock, printed_shares=shares, purchase_days=50, events=20000, **sites)[:5]
            for _ in range(20)
        ]
    )
    spend = 30 * runs[:, 2:] @ [50, 60, 400]
    for values, value in [
        (runs[:, 0], plan.service_level),
        (runs[:, 1], plan.backorders),
        (spend, plan.repair_cost + plan.purchase_cost),
    ]:
        seen = interval(values, 0.999)
        assert seen.low <= value <= seen.high


@pytest.mark.parametrize("stock", [[1, 2, 1], [4, 4, 3]])
def test_local_am_is_close_where_the_depot_prints_only_its_own(stock):
    plan = metric.evaluate(metric.networks(site_count=3, scenario=2, am_share=0.9, **SITES, **PRICES), stock).total[0]
    rng = np.random.default_rng(0)
    run = simulate_network(rng, level=np.array(stock), printed_shares=(0.9, 0, 0.9), events=2_000_000, **SITES)
    assert plan.backorders == pytest.approx(run.backorders, rel=0.06)
    assert plan.service_level == pytest.approx(run.service, abs=0.004)


def test_no_demand_needs_no_stock():
    plan = metric.solve(metric.networks(site_count=3, **SITES | {"demand_per_year": 0}, **PRICES)).total[0]
    assert (plan.stock_level, plan.annual_cost, plan.service_level, plan.feasible) == (0, 0, 1, True)
