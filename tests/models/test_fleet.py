"""A fleet's availability against simulation, and its cheapest stock against brute force."""

import heapq
import itertools

import numpy as np
import pytest
from scipy.stats import poisson
from sparewise.models.optimise.availability import DOWNTIME, all_running, stated_down, systems_down
from sparewise.models.optimise.frontier import efficient_frontier
from sparewise.models.optimise.mix import cheapest_fleet, cheapest_mix


def plans_of(loads, levels):
    plans = np.zeros(len(levels), DOWNTIME)
    plans["waiting"] = loads * poisson.sf(levels - 1, loads) - levels * poisson.sf(levels, loads)
    plans["spares"], plans["sites"] = levels, 1
    return plans


def simulated_down(rng, rates, years, levels, systems, failures=120_000):
    """Only running systems fail, and a repair takes a fixed time."""
    shelf, returns, now, area = list(levels), [], 0.0, 0.0
    gaps, which = rng.exponential(1 / rates.sum(), failures), rng.choice(len(rates), failures, p=rates / rates.sum())
    down = 0
    for time, part, system in zip(
        np.cumsum(gaps).tolist(), which.tolist(), rng.integers(0, systems, failures).tolist(), strict=True
    ):
        while returns and returns[0][0] <= time:
            back, its = heapq.heappop(returns)
            area, now = area + down * (back - now), back
            down, shelf[its] = down - (shelf[its] < 0), shelf[its] + 1
        area, now = area + down * (time - now), time
        if system >= down:
            down, shelf[part] = down + (shelf[part] <= 0), shelf[part] - 1
            heapq.heappush(returns, (time + years[part], part))
    return area / now


@pytest.mark.parametrize(("systems", "parts", "cover"), list(itertools.product((1, 3, 12), (1, 4, 15), (0, 1, 2))))
def test_availability_is_within_a_point_of_simulation(systems, parts, cover):
    rng = np.random.default_rng([systems, parts, cover])
    rates, years = rng.uniform(0.5, 3, parts) * systems, rng.uniform(0.05, 0.3, parts)
    levels = np.round(rates * years * cover * rng.uniform(0.7, 1.3, parts)).astype(int)
    stated = stated_down(plans_of(rates * years, levels), float(systems))
    share_down = simulated_down(rng, rates, years, levels, systems) / systems
    assert stated / systems == pytest.approx(share_down, abs=0.01 if share_down < 0.4 else 0.02)


@pytest.mark.parametrize("systems", [0.45, 1.0, 10.8, 5000.0])
def test_never_more_are_down_than_there_are_or_than_if_all_ran(systems):
    for loads, levels in itertools.product(([1e-9, 0], [0.3, 2], [900, 20_000]), ([0, 0], [1, 3], [950, 20_000])):
        plans = plans_of(np.array(loads, float), np.array(levels))
        assert 0 <= systems_down(plans, systems) <= min(systems, all_running(plans).sum() * (1 + 1e-4) + 1e-12)


def drawn_fleet(seed, parts=4, levels=8):
    rng, part, level = (
        np.random.default_rng(seed),
        np.repeat(np.arange(parts), levels),
        np.tile(np.arange(levels), parts),
    )
    cost = level * np.exp(rng.uniform(0, 3, parts))[part] + rng.random(len(part)) * (seed % 2)
    plans = plans_of(rng.uniform(0.3, 2.5, parts)[part], level)
    every = np.array(list(itertools.product(range(levels), repeat=parts))) + levels * np.arange(parts)
    return part, cost, plans, efficient_frontier(part, cost, all_running(plans)), every


@pytest.mark.parametrize("seed", range(10))
def test_the_mix_is_the_cheapest_of_all(seed):
    part, cost, plans, frontier, every = drawn_fleet(seed)
    harm = all_running(plans)
    for limit in np.geomspace(0.02, 5, 12):
        picked = cheapest_mix(part, cost, harm, frontier, limit)
        assert harm[picked].sum() <= limit
        assert cost[picked].sum() == pytest.approx(cost[every].sum(axis=1)[harm[every].sum(axis=1) <= limit].min())


def test_a_fleet_meets_its_target_for_about_the_least_that_any_stock_does():
    excess = []
    for seed, systems in itertools.product(range(8), (3.0, 24.0)):
        part, cost, plans, frontier, every = drawn_fleet(seed)
        down = np.array([stated_down(plans[each], systems) for each in every])
        for target in (0.7, 0.8, 0.85, 0.9):
            picked = cheapest_fleet(part, cost, plans, frontier, systems, most := (1 - target) * systems)
            assert stated_down(plans[picked], systems) <= most
            least = cost[every].sum(axis=1)[down <= most].min()
            excess.append((1 + cost[picked].sum()) / (1 + least) - 1)
    assert np.mean(excess) < 0.01 and np.quantile(excess, 0.8) < 1e-9
