"""Periodic review with an order cost, against every min and max."""

import numpy as np
import pytest
from scipy.stats import poisson
from sparewise.models import periodic

REVIEW, LEAD, HOLDING, DOWNTIME = 7, 14, 2.0, 0.1


def best_min_and_max(rate, order_cost):
    """The least yearly cost of any (R, s, S), by the renewal formula of Veinott and Wagner (1965)."""
    units, positions = np.arange(600), np.arange(-60, 400)
    days = LEAD + REVIEW * (np.arange(20) + 0.5) / 20
    net = positions[:, None] - units
    chances = poisson.pmf(units[:, None], rate * days / 365).mean(axis=1)
    at_position = (HOLDING * net.clip(0) + 365 * DOWNTIME * (-net).clip(0)) @ chances
    step, visits = poisson.pmf(units, rate * REVIEW / 365), np.zeros(len(positions))
    for below in range(len(visits)):
        visits[below] = ((below == 0) + step[1 : below + 1] @ visits[:below][::-1]) / (1 - step[0])
    return min(
        (
            (order_cost * 365 / REVIEW + np.cumsum(visits[: top + 1] * at_position[top::-1]))
            / visits[: top + 1].cumsum()
        ).min()
        for top in range(len(positions))
    )


@pytest.mark.parametrize("rate", [5, 100, 800])
@pytest.mark.parametrize("order_cost", [0.3, 3, 100])
def test_the_best_lots_cost_about_what_the_best_min_and_max_do(rate, order_cost):
    terms = {"unit_price": 10, "lead_time_days": LEAD, "review_days": REVIEW, "downtime_cost_per_day": DOWNTIME}
    plan = periodic.solve(periodic.alternatives(demand_per_year=rate, order_cost=order_cost, service_target=0, **terms))
    best = best_min_and_max(rate, order_cost)
    assert best * 0.999 <= plan.annual_cost[0] - plan.purchase_cost[0] <= best * 1.06


@pytest.mark.parametrize("sizes", [{}, {"lump_size": 4, "lump_variance": 0.5}])
def test_no_lot_in_whole_packs_is_much_cheaper_than_the_chosen_one(sizes):
    terms = {"unit_price": 10, "lead_time_days": LEAD, "review_days": REVIEW, "order_cost": 40} | sizes
    rows = periodic.alternatives(demand_per_year=np.full(60, 200), min_order_qty=6, order_multiple=6, **terms)
    chosen, every = periodic.solve(rows[:1])[0], periodic.evaluate(rows, -1, 6 * np.arange(1, 61))
    assert chosen.order_qty % 6 == 0 and chosen.annual_cost <= 1.002 * every.annual_cost.min()
