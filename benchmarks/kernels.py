"""Each model alone, at size."""

import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from histories import estimated
from measure import Figure, duration, timed
from sparewise.models import metric, remote
from sparewise.models.erlang.fleet import plan_fleet
from sparewise.tasks.evidence.papers.erlang import example_2


def _within(name: str, work: Callable[[], object], seconds: float, gigabytes: float | None = None) -> Figure:
    taken, _ = timed(work)
    if gigabytes is None:
        return Figure(name, duration(taken), f"{seconds} s", taken < seconds)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    measured = f"{duration(taken)}, {peak / 1e6:,.0f} MB of arrays"
    return Figure(name, measured, f"{seconds} s, {gigabytes} GB", taken < seconds and peak < gigabytes * 1e9)


def models() -> Iterator[Figure]:
    rng, fleet, parts = np.random.default_rng(3), example_2(0.4), 10_000
    yield _within("Fleet frontier, 2,805 parts", lambda: plan_fleet(fleet, np.arange(len(fleet)) // 2, 0), 0.1)

    price, demand = rng.lognormal(8, 1, parts), rng.lognormal(2, 1, 6 * parts)

    def networks() -> list[metric.NetworkPlans]:
        terms = {
            "site_count": np.full(parts, 6),
            "demand_per_year": demand,
            "repair_share": np.tile([1, 0, 0.2, 0.4, 0.6, 0.8], parts),
            "unit_price": price,
            "repair_price": price / 8,
            "am_price": price / 7,
        }
        same = {"repair_days": 40, "am_repair_days": 15, "ship_days": 7, "am_share": 0.9, "annuity_years": 8}
        return [
            metric.solve(metric.networks(scenario=scenario, downtime_cost_per_day=100, **terms, **same))
            for scenario in range(4)
        ]

    yield _within("10,000 parts on a depot and five bases, four scenarios", networks, 10, 1)

    def site(systems: np.ndarray, failures_a_day: np.ndarray | float) -> object:
        count = len(systems)
        rows = remote.alternatives(
            demand_per_year=np.tile(365 * systems * failures_a_day, 4),
            installed_base=np.tile(systems, 4),
            can_print=np.repeat([0, 1, 0, 1], count),
            can_expedite=np.repeat([0, 0, 1, 1], count),
            **{"cycle_days": 14, "unit_price": 500, "print_price": 125, "expedite_price": 750, "life_ratio": 0.2},
            downtime_cost_per_day=75,
        )
        return remote.solve(rows)

    yield _within("Remote site of 10,000 systems, four policies", lambda: site(np.array([10_000]), 0.01), 0.1)
    sizes, chances = rng.integers(1, 100, parts), rng.uniform(0.0005, 0.01, parts)
    yield _within("10,000 remote parts, four policies", lambda: site(sizes, chances), 2)

    def demand_estimates() -> object:
        history = (rng.random((100_000, 84)) < 0.15) * rng.geometric(0.2, (100_000, 84)).astype(float)
        return estimated(history)

    yield _within("Making and estimating 100,000 series of 84 months", demand_estimates, 20, 2)
