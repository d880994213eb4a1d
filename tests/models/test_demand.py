"""Demand estimation, on synthetic histories."""

import numpy as np
import pytest
from sparewise.models import periodic
from sparewise.models.core.arrays import records
from sparewise.models.demand.estimate import CLASSES, Series, estimate, learn
from sparewise.models.demand.pool import Features
from sparewise.models.demand.replay import replay_movements, replay_periods
from sparewise.models.demand.returns import net_returns


def fitted(history, log_price=0.0, per_year=12, groups=None):
    count, length = history.shape
    classes = np.zeros((count, 0), int) if groups is None else groups[:, None]
    series = Series(history, Features(np.full(count, log_price)[:, None], classes), np.zeros(count), per_year)
    ends = range(per_year // 2, length + 1, per_year // 4) or [length]
    return estimate(series, [learn(series, classes.max(axis=0) + 1, end) for end in ends])


def mean_of(fit):
    return fit.occurrences.rate * fit.occurrences.size


def rate(values):
    return mean_of(fitted(np.array([values], dtype=float)))[0]


def levels(fit, lead, per_year=12):
    occurrences, days = fit.occurrences, 365 / per_year
    rows = periodic.alternatives(
        demand_per_year=per_year * mean_of(fit),
        unit_price=1,
        lead_time_days=lead * days,
        review_days=days,
        lump_size=occurrences.size,
        lump_variance=occurrences.variance,
        size_doubt=occurrences.size_doubt,
        rate_doubt=occurrences.rate_doubt,
    )
    return periodic.solve(rows).stock_level


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([10, 11, 9] * 8, "smooth"),
        ([1, 30, 2] * 8, "erratic"),
        ([0, 0, 4] * 8, "intermittent"),
        ([0, 1, 0, 40] * 6, "lumpy"),
        ([0] * 24, "dormant"),
        ([5] * 24 + [0] * 24, "dormant"),
    ],
)
def test_classes(values, kind):
    assert CLASSES[fitted(np.array([values], dtype=float)).kind[0]] == kind


def test_awkward_series():
    assert (rate([7] * 24), rate([0.25] * 24)) == (pytest.approx(7), pytest.approx(0.25))
    assert rate([7, np.nan] * 12) == pytest.approx(7)
    assert 0 < rate([0] * 48) < rate([0] * 12) < 0.1
    assert rate([0] * 11 + [6] + [0] * 12) == pytest.approx(0.25, rel=0.35)
    assert rate([0] * 36 + [5] * 12) == pytest.approx(5, rel=0.05)
    fading = [rate([5] * 24 + [0] * quiet) for quiet in (0, 2, 6, 12, 36)]
    assert fading == sorted(fading, reverse=True) and fading[3] < 0.5


def test_a_fast_mover_follows_its_trend():
    noise = np.random.default_rng(0).normal(0, 5, 36)
    rising = 100 + 4 * np.arange(36.0)
    assert rate(rising + noise) == pytest.approx(100 + 4 * (35 + 6), rel=0.05)
    assert rate(rising[::-1] + noise) == pytest.approx(100, rel=0.08)
    assert rate(100 + noise) == pytest.approx(100, rel=0.03)


def test_an_unused_part_takes_after_its_price_and_its_group():
    rng = np.random.default_rng(3)
    log_price, group = rng.uniform(-4, 4, 3000), rng.integers(0, 2, 3000)
    sizes = np.ceil(np.exp((1 - 0.5 * log_price).clip(0))[:, None] * rng.lognormal(-0.3, 0.3, (3000, 24)))
    history = (rng.random((3000, 24)) < np.where(group, 0.15, 0.03)[:, None]) * sizes
    history[:4], log_price[:4], group[:4] = 0, [-3, 3, 0, 0], [0, 0, 0, 1]
    occurrences = fitted(history, log_price, groups=group).occurrences
    assert occurrences.size[0] > 8 and occurrences.size[1] < 1.7 and occurrences.rate[3] > 3 * occurrences.rate[2]


@pytest.mark.parametrize(
    ("quantities", "left"),
    [
        ([2, 20, 2, 2, -20], [2, 0, 2, 2, 0]),
        ([2, 22, 2, -18, 2], [2, 4, 2, 0, 2]),
        ([4, 3, np.nan, -5, 2], [2, 0, 0, 0, 2]),
        ([-1, 0, 0, 1, 0], [0, 0, 0, 1, 0]),
    ],
)
def test_a_return_cancels_the_issue_that_it_fits(quantities, left):
    quantity = np.array([9, *quantities], dtype=float)
    net_returns(np.array([0, 1, 1, 1, 1, 1]), np.arange(6) * 30, quantity)
    assert np.nan_to_num(quantity).tolist() == [9, *left]


def test_replays_by_hand():
    history = np.array([[3.0, 0, 4, 2, 5]])
    up_to = records(level=6, span=1, order_qty=1, lead=2, review=1)
    assert replay_periods(history, 2, up_to).tolist() == [(11, 3 + 2 + 0, 3, 1)]
    # At or below 2, up to 6: the position is 6, 3, 3, 6 and 4 as each period starts.
    min_max = records(level=6, span=4, order_qty=0, lead=0, review=1)
    assert replay_periods(history, 2, min_max).tolist() == [(11, 3 + 2 + 4, 3, 1)]
    day, quantity = np.array([0.0, 1, 5, 10, 11]), np.array([2.0, 1, 2, 2, 1])
    ten_days = records(level=4, span=1, order_qty=1, lead=10, review=0)
    # The shelf is 4, 2, 1, 1 and 0 as each line comes.
    assert replay_movements(np.array([0]), np.array([5]), day, quantity, 0.0, ten_days).tolist() == [(8, 5, 5, 2)]


def synthetic(kind, rng, count=1500, length=60):
    rate = rng.lognormal(-1.2, 1.2, (count, 1)) * np.ones(length)
    if kind == "poisson":
        return rng.poisson(rate).astype(float)
    if kind == "fast":
        return rng.poisson(rate * 300).astype(float)
    if kind == "trends":
        return rng.poisson(rate * 30 * np.exp(rng.normal(0, 0.01, (count, 1)) * np.arange(length))).astype(float)
    if kind == "life cycles":
        age = np.arange(length)
        rate *= (age < rng.uniform(0, 200, (count, 1))) * (age > rng.uniform(-100, 30, (count, 1)))
    sizes = rng.lognormal(1, 1, (count, 1)) * rng.lognormal(0, 0 if kind == "packs" else 0.8, rate.shape)
    return (rng.random(rate.shape) < -np.expm1(-rate / 2)) * np.ceil(sizes)


@pytest.mark.parametrize("per_year", [12, 52])
@pytest.mark.parametrize("kind", ["poisson", "fast", "trends", "lumpy", "packs", "life cycles"])
def test_stock_delivers_what_it_promises(kind, per_year):
    rng = np.random.default_rng(5)
    history = synthetic(kind, rng)
    history = history[:, :51] if kind == "trends" else history  # A trend is followed for half a year.
    lead = rng.integers(0, 7, len(history))
    level = levels(fitted(history[:, :45], per_year=per_year), lead, per_year)
    outcome = replay_periods(history, 45, records(level=level, span=1, order_qty=1, lead=lead, review=1))
    assert 0.93 <= outcome["units_served"].sum() / outcome["units_demanded"].sum() <= 0.999


@pytest.mark.parametrize("wild", [(0, 1, 50, 40_000), (40_000,), (0, 0, 0, 1, 300), (0, 0, 0, 9_000, 40_000)])
@pytest.mark.parametrize("seed", range(3))
def test_no_one_part_moves_the_others(seed, wild):
    rng = np.random.default_rng(seed)
    history = synthetic("lumpy", rng, 300, 36)
    before = levels(fitted(history), 2)
    history[0] = rng.choice(wild, 36)
    assert levels(fitted(history), 2)[1:].sum() == pytest.approx(before[1:].sum(), rel=0.02)


@pytest.mark.parametrize("kind", ["lumpy", "life cycles"])
def test_a_part_that_stays_unused_never_gains_stock(kind):
    history = synthetic(kind, np.random.default_rng(7), 400, 30)
    monthly = np.array([levels(fitted(history[:, :end]), 2) for end in range(6, 31)])
    assert not ((np.diff(monthly, axis=0) > 0) & (history[:, 6:].T == 0)).any()
