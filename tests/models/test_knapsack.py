"""Sharing out printers' hours, against trying every choice."""

from itertools import product

import numpy as np
import pytest
from sparewise.models.optimise.knapsack import cheapest_within


def picked_from(cost, use, limits):
    """`cost` is by group and item, and `use` by limit, group and item."""
    flat, group = use.reshape(len(limits), -1), np.repeat(np.arange(len(cost)), cost.shape[1])
    places = np.nonzero(flat)
    picked, _ = cheapest_within(group, cost.ravel(), (flat[places], places), limits)
    assert group[picked].tolist() == list(range(len(cost)))
    return cost.ravel()[picked].sum(), flat[:, picked].sum(axis=1)


@pytest.mark.parametrize("seed", range(40))
def test_the_limits_are_passed_least_and_no_choice_within_the_same_hours_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    cost, limits = rng.integers(1, 99, (5, 3)).astype(float), rng.integers(0, 14, 2).astype(float)
    use = rng.integers(1, 9, (2, 5, 3)) * (rng.random((2, 5, 3)) < 0.6)
    choices = np.array(list(product(range(3), repeat=5)))
    costs, hours = cost[np.arange(5), choices].sum(axis=1), use[:, np.arange(5), choices].sum(axis=2).T
    paid, used = picked_from(cost, use.astype(float), limits)
    assert (used - limits).clip(0).sum() == (hours - limits).clip(0).sum(axis=1).min()
    assert paid == costs[(hours <= np.maximum(limits, used)).all(axis=1)].min()


def test_work_that_fits_neither_of_two_printers_is_spread_over_both():
    cost = np.array([[1.0, 2.0]] * 3)
    use = np.array([[[10.0, 0.0]] * 3, [[0.0, 10.0]] * 3])
    paid, used = picked_from(cost, use, np.array([15.0, 10.0]))
    assert (paid, used.tolist()) == (4, [20, 10])
