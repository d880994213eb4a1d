"""A fleet's frontier of cost against downtime, and its cheapest point that meets an availability target."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, Records
from ..optimise.frontier import Frontier, efficient_frontier
from .exact import all_levels


class FleetPlan(NamedTuple):
    """The frontier, whose points are (`row`, `level`) pairs, and where on it the fleet should stand."""

    frontier: Frontier
    row: Ints
    level: Ints
    taken: int
    met: bool
    chosen: Ints
    price_per_downtime_year: float

    @property
    def annual_cost(self) -> float:
        """The fleet's cost at the chosen point."""
        return float(self.frontier.cost[self.taken])


def allowed_downtime(size: float, utilisation: float, availability_target: float) -> float:
    """Years of downtime a year that the target leaves the whole fleet."""
    return (1 - availability_target) * utilisation * size


def plan_fleet(rows: Records, part: Ints, downtime_limit: float, fixed_cost: Records | None = None) -> FleetPlan:
    """Plan alternatives that belong to parts 0, 1, ...; `fixed_cost` is a yearly extra for using each alternative."""
    row, level, cost, downtime = all_levels(rows)
    frontier = efficient_frontier(part[row], cost if fixed_cost is None else cost + fixed_cost[row], downtime)
    needed = frontier.first_within(downtime_limit)
    taken = len(frontier.steps) if needed is None else needed
    # Any price between the last step taken and the first one left makes each part choose its place unprompted.
    prices = frontier.price[max(taken - 1, 0) : taken + 1]
    price = 0.0 if taken == 0 else float(np.sqrt(prices.prod()) if len(prices) == 2 else 2 * prices[0])
    return FleetPlan(frontier, row, level, taken, needed is not None, frontier.choice(part[row], taken), price)
