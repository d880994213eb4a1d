"""A part's network under an additive scenario, reduced to flows and mean pipelines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, Records, records
from ..discounting import DAYS_PER_YEAR

SCENARIOS = ("no_am", "central_am", "local_am", "hybrid_am")
#                    the depot's own, sent by bases, at bases
PRINTED = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]])


class Networks(NamedTuple):
    """Many networks, their sites laid end to end: network i has sites `first[i]` to `first[i + 1] - 1`, depot first."""

    first: Ints
    parts: Records
    sites: Records


def networks(
    *,
    site_count: ArrayLike,
    demand_per_year: ArrayLike,
    repair_share: ArrayLike,
    repair_days: ArrayLike,
    ship_days: ArrayLike,
    unit_price: ArrayLike,
    repair_price: ArrayLike,
    annuity_years: ArrayLike,
    scenario: ArrayLike = 0,
    am_share: ArrayLike = 1,
    am_repair_days: ArrayLike = 0,
    am_price: ArrayLike = 0,
    purchase_days: ArrayLike = 0,
    holding_rate_per_year: ArrayLike = 0.2,
    downtime_cost_per_day: ArrayLike = 0,
    service_target: ArrayLike = 0.95,
    max_stock: ArrayLike = np.inf,
    min_stock: ArrayLike = 0,
) -> Networks:
    """Describe networks. `scenario` indexes `SCENARIOS`.

    Per site: demand, `repair_share`, `repair_days`, `am_repair_days`, `ship_days` and the two limits on stock. The rest
    are per network. The depot repairs its `repair_share` of all that reaches it and buys the remainder new.
    """
    count = np.atleast_1d(np.asarray(site_count, dtype=np.int64))
    first = np.append(0, np.cumsum(count))
    owner, depot = np.repeat(np.arange(len(count)), count), first[:-1]
    is_base = np.ones(len(owner), dtype=bool)
    is_base[depot] = False
    demand, share, slow, quick, ship = (
        np.full(len(owner), values, dtype=np.float64)
        for values in (demand_per_year, repair_share, repair_days, am_repair_days, ship_days)
    )
    price, repair, printing, buy_days = (
        np.full(len(count), values, dtype=np.float64) for values in (unit_price, repair_price, am_price, purchase_days)
    )
    printed = PRINTED[np.full(len(count), scenario)] * np.full(len(count), am_share, dtype=np.float64)[:, None]

    at_base = np.where(is_base, demand * share, 0)
    sent = demand - at_base
    base_prints = at_base * printed[owner, 2]
    depot_repairs = sent * share[depot][owner]
    depot_prints = depot_repairs * np.where(is_base, printed[owner, 1], printed[owner, 0])
    bought = sent - depot_repairs
    at_depot = depot_prints * quick[depot][owner] + (depot_repairs - depot_prints) * slow[depot][owner]
    own = base_prints * quick + (at_base - base_prints) * slow + np.where(is_base, sent * ship, 0)
    prints = base_prints + depot_prints
    repairs = np.maximum(at_base + depot_repairs - prints, 0)
    sites = records(
        demand=demand,
        flow_share=sent / np.maximum(np.add.reduceat(sent, depot), 1e-300)[owner],
        pipeline=own / DAYS_PER_YEAR,
        sent=sent,
        sent_printed=depot_prints,
        max_stock=max_stock,
        min_stock=min_stock,
        repairs=repairs,
        prints=prints,
        repair_cost=repairs * repair[owner] + prints * printing[owner],
        purchase_cost=bought * price[owner],
    )
    parts = records(
        depot_pipeline=np.add.reduceat(at_depot + bought * buy_days[owner], depot) / DAYS_PER_YEAR,
        printed_pipeline=np.add.reduceat(depot_prints, depot) * quick[depot] / DAYS_PER_YEAR,
        cost_per_unit=price * (1 / np.asarray(annuity_years) + np.asarray(holding_rate_per_year)),
        cost_per_backorder=np.asarray(downtime_cost_per_day) * DAYS_PER_YEAR,
        service_target=service_target,
    )
    return Networks(first, parts, sites)


def movement_class(demand_per_year: ArrayLike) -> Records:
    """Abidar and Chaabane's classes: under 10 a year, up to 100, and over 100."""
    demand = np.asarray(demand_per_year)
    return np.where(demand < 10, "non-moving", np.where(demand <= 100, "slow-moving", "fast-moving"))
