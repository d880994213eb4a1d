"""Demand estimation and its calibration, on synthetic histories."""

import numpy as np
import pytest
from sparewise.models import periodic
from sparewise.models.demand.calibrate import calibrate
from sparewise.models.demand.estimate import CLASSES, estimate, net_returns
from sparewise.models.demand.replay import replay


def one(values):
    estimates = estimate(np.array([values], dtype=float))
    return estimates._make(column[0] for column in estimates)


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
    assert CLASSES[one(values).kind] == kind


def test_awkward_series():
    assert (one([7] * 24).rate, one([0.25] * 24).rate) == (pytest.approx(7), pytest.approx(0.25))
    assert one([7, np.nan] * 12).rate == pytest.approx(7)
    assert 0 < one([0] * 48).rate < one([0] * 12).rate < 0.05
    assert one([0] * 11 + [6] + [0] * 12).rate == pytest.approx(0.25, rel=0.3)
    assert one([0] * 36 + [5] * 12).rate == pytest.approx(5, rel=0.05)
    fading = [one([5] * 24 + [0] * quiet).rate for quiet in (0, 2, 6, 12, 36)]
    assert fading == sorted(fading, reverse=True)
    assert fading[3] < 0.5


def test_returns_cancel_the_latest_demand():
    history = np.array([[4, 3, np.nan, -5, 2.0], [-1, 0, 0, 1, 0]])
    net_returns(history)
    assert np.nan_to_num(history).tolist() == [[2, 0, 0, 0, 2], [0, 0, 0, 1, 0]]


def test_replay_by_hand():
    demanded, served = replay(np.array([[3.0, 0, 4, 2, 5]]), 2, np.array([6.0]), np.array([2.0]), np.ones(1))
    assert (demanded[0], served[0]) == (11, 3 + 2 + 0)


def synthetic(kind, rng, count=2500):
    rate = rng.lognormal(-1.2, 1.2, (count, 1)) * np.ones(60)
    if kind == "poisson":
        return rng.poisson(rate).astype(float)
    if kind == "fast":
        return rng.poisson(rate * 300).astype(float)
    if kind == "life cycles":
        rate *= (np.arange(60) < rng.uniform(0, 200, (count, 1))) * (np.arange(60) > rng.uniform(-100, 30, (count, 1)))
    sizes = rng.lognormal(1, 1, (count, 1)) * rng.lognormal(0, 0 if kind == "packs" else 0.8, rate.shape)
    return (rng.random(rate.shape) < -np.expm1(-rate / 2)) * np.ceil(sizes)


@pytest.mark.parametrize("kind", ["poisson", "fast", "lumpy", "packs", "life cycles"])
def test_stock_delivers_what_it_promises(kind):
    rng = np.random.default_rng(5)
    history = synthetic(kind, rng)
    lead = rng.integers(0, 7, len(history)).astype(float)
    calibration = calibrate(history[:, :40], 12)
    fit = calibration.apply(estimate(history[:, :40], calibration.memory))
    rows = periodic.alternatives(
        demand_per_year=12 * fit.rate,
        unit_price=1,
        lead_time_days=lead * 365 / 12,
        review_days=365 / 12,
        dispersion=fit.dispersion + fit.dispersion_growth * (lead + 1),
    )
    demanded, served = replay(history, 40, periodic.solve(rows).stock_level.astype(float), lead, np.ones(len(lead)))
    assert 0.93 <= served.sum() / demanded.sum() <= 0.98


def test_calibration_ignores_row_order_and_needs_enough_history():
    history = synthetic("lumpy", np.random.default_rng(1), 300)
    assert calibrate(history, 12) == pytest.approx(calibrate(history[::-1], 12))
    assert calibrate(history[:, :6], 12).series == calibrate(history[:5], 12).series == 0
