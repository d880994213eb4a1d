"""A part's network under an additive scenario, reduced to flows and mean pipelines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Records, records
from ..discounting import DAYS_PER_YEAR
from ..pipeline import past_go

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
    parent: ArrayLike = 0,
    lumps: ArrayLike = 1,
    doubt: ArrayLike = 0,
    has_printer: ArrayLike = True,
    wait_days: ArrayLike = 0,
    wait_sd_days: ArrayLike = 0,
    purchase_sd_days: ArrayLike = 0,
    order_qty: ArrayLike = 1,
    go_days: ArrayLike = 0,
    exponential_go: ArrayLike = False,
) -> Networks:
    """Describe networks. `scenario` indexes `SCENARIOS`.

    Per site: demand with its `lumps` and `doubt` (see `pipeline`), `repair_share`, the days of repair, printing,
    shipping and waiting for sub-parts, `has_printer`, the two limits on stock, and the place of its `parent` in its
    network. The rest are per network. A site repairs its `repair_share` of all that reaches it and sends the rest to
    its parent; the depot buys the rest new, `order_qty` at a time. A shortage counts only past `go_days`.
    """
    count = np.atleast_1d(np.asarray(site_count, dtype=np.int64))
    tree = _Tree(count, parent)
    owner, depot, is_base = tree.owner, tree.first[:-1], tree.depth > 0
    demand, share, slow, quick, ship, own_lumps, own_doubt, equipped, wait, wait_sd = (
        np.full(len(owner), values, dtype=np.float64)
        for values in (
            *(demand_per_year, repair_share, repair_days, am_repair_days, ship_days, lumps, doubt, has_printer),
            *(wait_days, wait_sd_days),
        )
    )
    price, repair, printing, buy_days, buy_sd, go, by_chance = (
        np.full(len(count), values, dtype=np.float64)[owner]
        for values in (unit_price, repair_price, am_price, purchase_days, purchase_sd_days, go_days, exponential_go)
    )
    printed = PRINTED[np.full(len(count), scenario)] * np.full(len(count), am_share, dtype=np.float64)[:, None]
    own_printed, sent_printed, base_printed = printed[owner].T * equipped
    first_hand, passed_on = (np.where(is_base, base_printed, each) for each in (own_printed, sent_printed))

    flow = tree.gathered(demand, 1 - share)
    some = np.maximum(flow, 1e-300)
    sent = flow * (1 - share)
    shop_prints = share * (demand * first_hand + (flow - demand) * passed_on)
    credit = np.maximum(go - tree.longest_below(ship), 0)
    legs = (
        (shop_prints, quick + wait),
        (np.maximum(share * flow - shop_prints, 0), slow + wait),
        (sent, np.where(is_base, ship, buy_days)),
    )
    spans = [(units / DAYS_PER_YEAR, *past_go(days, credit, by_chance)) for units, days in legs]
    pipeline = np.sum([units * days for units, days, _ in spans], axis=0)
    flow_lumps = 1 + tree.gathered(demand * (own_lumps - 1), 1 - share) / some
    flow_doubt = tree.gathered(demand**2 * own_doubt, (1 - share) ** 2) / some / some
    common = sum(units * np.sqrt(variance) for units, _, variance in spans) ** 2
    common += ((share * flow * wait_sd) ** 2 + (sent * buy_sd * ~is_base) ** 2) / DAYS_PER_YEAR**2

    # What becomes of a site's own failures, there and further up.
    at_shop = (share * first_hand, share * passed_on)
    prints = demand * (at_shop[0] + (1 - share) * tree.inherited(at_shop[1], 1 - share))
    bought = demand * (1 - share) * np.where(is_base, tree.inherited((1 - share) * ~is_base, 1 - share), 1)
    repairs = np.maximum(demand - prints - bought, 0)
    to_depot = np.where(is_base, sent, demand)
    sites = records(
        demand=demand,
        flow_share=to_depot / some[tree.parent],
        pipeline=pipeline * is_base,
        variance=pipeline * (flow_lumps + flow_doubt * pipeline) + common,
        flow=flow,
        lumps=flow_lumps,
        doubt=flow_doubt,
        own_lumps=own_lumps,
        own_doubt=own_doubt * demand / some,
        parent=tree.parent - depot[owner],
        depth=tree.depth,
        sent=to_depot * (tree.depth <= 1),
        sent_printed=to_depot * (tree.depth <= 1) * np.where(is_base, at_shop[1][tree.parent], at_shop[0]),
        max_stock=max_stock,
        min_stock=min_stock,
        repairs=repairs,
        prints=prints,
        shop_prints=shop_prints,
        repair_cost=repairs * repair + prints * printing,
        purchase_cost=bought * price,
    )
    is_general = (tree.depth > 1) | (flow_lumps > 1) | (flow_doubt > 0) | (common > 0)
    parts = records(
        depot_pipeline=pipeline[depot],
        printed_pipeline=(spans[0][0] * spans[0][1])[depot],
        cost_per_unit=price[depot] * (1 / np.asarray(annuity_years) + np.asarray(holding_rate_per_year)),
        cost_per_backorder=np.asarray(downtime_cost_per_day) * DAYS_PER_YEAR,
        service_target=service_target,
        order_qty=order_qty,
        is_general=np.logical_or.reduceat(is_general, depot) | (np.asarray(order_qty) > 1),
    )
    return Networks(tree.first, parts, sites)


class _Tree:
    """Who supplies whom, over all the sites. A depot is its own parent."""

    def __init__(self, count: Ints, parent: ArrayLike) -> None:
        self.first, self.owner = np.append(0, np.cumsum(count)), np.repeat(np.arange(len(count)), count)
        depot = self.first[self.owner]
        self.parent = depot + np.full(len(depot), parent, dtype=np.int64) * (np.arange(len(depot)) > depot)
        self.depth, reached = np.zeros(len(depot), np.int64), np.arange(len(depot))
        while (below := reached != depot).any():
            if self.depth.max() > count.max():
                raise ValueError("The parents of a network's sites must lead to its depot.")
            self.depth, reached = self.depth + below, self.parent[reached]
        self.tiers = [np.flatnonzero(self.depth == depth + 1) for depth in range(self.depth.max(initial=0))]

    def gathered(self, own: Floats, passed: Floats) -> Floats:
        """Each site's own amount, plus the shares that those below pass up."""
        total = own.copy()
        for tier in reversed(self.tiers):
            total += np.bincount(self.parent[tier], total[tier] * passed[tier], len(total))
        return total

    def inherited(self, here: Floats, passed: Floats) -> Floats:
        """Of a unit that a site sends up: the sum of `here` over the sites that it goes on to reach."""
        total = np.zeros(len(here))
        for tier in self.tiers:
            parent = self.parent[tier]
            total[tier] = here[parent] + passed[parent] * total[parent]
        return total

    def longest_below(self, days: Floats) -> Floats:
        """The longest shipping from each site to any below it."""
        longest = np.zeros(len(days))
        for tier in reversed(self.tiers):
            np.maximum.at(longest, self.parent[tier], longest[tier] + days[tier])
        return longest


def movement_class(demand_per_year: ArrayLike) -> Records:
    """Abidar and Chaabane's classes: under 10 a year, up to 100, and over 100."""
    demand = np.asarray(demand_per_year)
    return np.where(demand < 10, "non-moving", np.where(demand <= 100, "slow-moving", "fast-moving"))
