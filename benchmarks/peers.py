"""Sparewise beside other implementations, after checking that the answers agree."""

from collections.abc import Iterator

import numpy as np
from histories import estimated
from measure import Figure, duration, timed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sparewise.models import lifecycle, remote

PARTS = 100_000


def _ratio(work: str, ours: float, theirs: float, peer: str) -> Figure:
    measured = f"{duration(ours)} against {duration(theirs)} for {peer}: {theirs / ours:,.{int(theirs < 50 * ours)}f}x"
    return Figure(work, measured)


def stock_levels() -> Iterator[Figure]:
    from stockpyl.newsvendor import newsvendor_poisson
    from stockpyl.rq import r_q_poisson_exact

    rng = np.random.default_rng(1)
    rate, holding, ordering = rng.lognormal(2, 1, PARTS), rng.uniform(5, 50, PARTS), rng.uniform(20, 200, PARTS)
    shortage = holding * rng.uniform(20, 100, PARTS)

    def solve(order_cost: np.ndarray | float) -> np.recarray:
        terms = {"unit_price": 5 * holding, "downtime_cost_per_day": shortage / 365, "order_cost": order_cost}
        return lifecycle.solve(
            lifecycle.alternatives(demand_per_year=rate, lead_time_days=365 / 2, service_target=0, **terms)
        )

    ours, plans = timed(lambda: solve(0))
    theirs, answers = timed(lambda: [newsvendor_poisson(holding[i], shortage[i], rate[i] / 2) for i in range(1000)])
    level, cost = np.transpose(answers)
    assert_array_equal(plans.stock_level[:1000], level)
    assert_allclose((plans.annual_cost - plans.purchase_cost)[:1000], cost, rtol=1e-7)
    yield _ratio("Order-up-to level, a part", ours / PARTS, theirs / 1000, "stockpyl")

    ours, plans = timed(lambda: solve(ordering))
    cases = list(zip(holding, shortage, ordering, rate[:50], strict=False))
    theirs, answers = timed(lambda: [r_q_poisson_exact(*case, 0.5) for case in cases])
    assert_allclose((plans.annual_cost - plans.purchase_cost)[:50], np.transpose(answers)[2], rtol=1e-7)
    yield _ratio("(r, Q) with order cost, a part", ours / PARTS, theirs / 50, "stockpyl")


def remote_site() -> Iterator[Figure]:
    systems, days, top = 42, 14, 25
    regular, printed, alpha, price, to_print, to_expedite, downtime = 0.01, 0.05, 0.9995, 500, 125, 750, 75

    def full_state_space() -> np.ndarray:
        """Sparse backward induction over (position, printed parts in use); the cycle's cost for each base stock."""
        position, prints = np.meshgrid(np.arange(-systems, top + 1), np.arange(systems + 1), indexing="ij")
        good = systems - prints + np.minimum(position, 0)
        counts = np.arange(systems + 1)
        fails = [stats.binom.pmf(counts, counts[:, None], chance) for chance in (regular, printed)]
        rows, columns, chances = [], [], []
        for state in np.flatnonzero(good >= 0):
            n, m = good.flat[state], prints.flat[state]
            chances.append(np.outer(fails[0][n, : n + 1], fails[1][m, : m + 1]).ravel())
            columns.append((state - counts[: n + 1, None] * (systems + 1) - counts[: m + 1] * (systems + 2)).ravel())
            rows.append(np.full(len(chances[-1]), state))
        night = sparse.csr_array(
            (np.concatenate(chances), (np.concatenate(rows), np.concatenate(columns))), (good.size, good.size)
        )
        daily = downtime * (good * regular + prints * printed + np.maximum(-position, 0)) + np.maximum(position, 0)
        value = price * (prints - position).astype(float)
        for _ in range(days):
            onward = daily + alpha * (night @ value.ravel()).reshape(value.shape)
            value = onward.copy()
            for row in range(systems - 1, -1, -1):  # Each shortage is left, expedited or printed.
                value[row] = np.minimum(value[row], to_expedite + value[row + 1])
                value[row, :-1] = np.minimum(value[row, :-1], to_print + value[row + 1, 1:])
        return onward[systems:, 0] + price * np.arange(top + 1)

    rows = remote.alternatives(
        demand_per_year=np.full(1000, 365 * systems * regular),
        installed_base=systems,
        cycle_days=days,
        unit_price=price,
        downtime_cost_per_day=downtime,
        failure_cost=downtime,
        holding_rate_per_year=365 / price,
        discount_rate_per_year=-365 * np.log(alpha),
        can_print=True,
        print_price=to_print,
        life_ratio=regular / printed,
        can_expedite=True,
        expedite_price=to_expedite,
    )
    (ours, solved), (theirs, costs) = timed(lambda: remote.solve(rows, split=False)), timed(full_state_space)
    assert solved.plans.stock_level[0] == costs.argmin()
    assert_allclose(remote.cycle_cost(rows[:1], solved.plans.annual_cost[:1]), costs.min(), rtol=1e-9)
    yield _ratio("Remote site of 42 systems", ours / len(rows), theirs, "the full state space")


def demand() -> Iterator[Figure]:
    from statsforecast.models import TSB

    rng = np.random.default_rng(2)
    history = (rng.random((PARTS, 84)) < rng.beta(2, 8, (PARTS, 1))) * rng.geometric(0.2, (PARTS, 84)).astype(float)
    ours, fit = timed(lambda: estimated(history))
    theirs, rates = timed(lambda: [TSB(0.1, 0.1).forecast(series, 1)["mean"][0] for series in history[:5000]])
    assert_allclose(
        (fit.lumps.rate * fit.lumps.size)[:5000].mean(), np.mean(rates), rtol=0.1
    )  # Different estimators agree only on average.
    yield _ratio("Demand estimate with its hyperparameters, a series", ours / PARTS, theirs / 5000, "statsforecast TSB")
