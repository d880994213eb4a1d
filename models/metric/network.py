"""A part's network under an additive scenario, as the model takes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Ints, Records, floats, require_not_negative
from .flows import PART, SITE, PartTerms, SiteTerms, follow_flows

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
    first, given = np.append(0, np.cumsum(count)), locals()
    printed = PRINTED[np.full(len(count), scenario)] * floats(am_share, len(count))[:, None]
    of_sites = SiteTerms(*(floats(given[name], first[-1]) for name in SiteTerms._fields))
    of_parts = PartTerms(*(floats(given[name], len(count)) for name in PartTerms._fields))
    parts, sites = np.zeros(len(count), PART), np.zeros(first[-1], SITE)
    if not follow_flows(first, of_parts, of_sites, printed, parts, sites):
        raise ValueError("The parents of a network's sites must lead to its depot.")
    sites = require_not_negative(sites)
    return Networks(first, require_not_negative(parts), sites)


def movement_class(demand_per_year: ArrayLike) -> Records:
    """Abidar and Chaabane's classes: under 10 a year, up to 100, and over 100."""
    demand = np.asarray(demand_per_year)
    return np.where(demand < 10, "non-moving", np.where(demand <= 100, "slow-moving", "fast-moving"))
