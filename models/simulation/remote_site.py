"""A remote site, day by day, following a table of actions."""

import numpy as np
from numpy.random import Generator

from ..core.arrays import Floats, Ints


def simulate_site(
    rng: Generator,
    *,
    systems: int,
    demand_per_year: float,
    level: int,
    actions: Ints,
    unit_price: float,
    holding_rate_per_year: float,
    downtime_cost_per_day: float,
    failure_cost: float = 0,
    print_price: float = 0,
    life_ratio: float = 1,
    expedite_price: float = 0,
    discount_rate_per_year: float = 0,
    cycles: int = 4000,
) -> tuple[Floats, Ints, Ints, Ints]:
    """Per cycle: its cost as a yearly figure, its failures, those met from stock, and its prints.

    `actions[n - 1]` is for n days left: 0 waits, 1 prints and 2 expedites.
    """
    chance, alpha = demand_per_year / 365 / systems, np.exp(-discount_rate_per_year / 365)
    stock = np.full(cycles, level)
    printed, short, failures, served, prints = (np.zeros(cycles, np.int64) for _ in range(5))
    cost, weight, weights = np.full(cycles, float(unit_price * level)), 1.0, 0.0
    for action in [0, *actions[::-1]]:
        if action:
            cost += weight * short * (print_price if action == 1 else expedite_price)
            printed, prints = printed + short * (action == 1), prints + short * (action == 1)
            short = np.zeros(cycles, np.int64)
        worn = rng.binomial(printed, min(1.0, chance / life_ratio))
        broken = rng.binomial(systems - printed - short, chance) + worn
        holding = stock * holding_rate_per_year * unit_price / 365
        cost += weight * (holding + short * downtime_cost_per_day + broken * failure_cost)
        issued = np.minimum(stock, broken)
        stock, printed, short = stock - issued, printed - worn, short + broken - issued
        failures, served = failures + broken, served + issued
        weights, weight = weights + weight, weight * alpha
    cost += weight * unit_price * (short + printed - stock)
    return 365 * cost / weights, failures, served, prints
