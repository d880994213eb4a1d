"""Estimating a matrix of monthly histories as a run does."""

import numpy as np
from sparewise.models.demand.estimate import Estimates, Series, estimate, learn
from sparewise.models.demand.pool import Features
from sparewise.tasks.demand.estimate import PEERS


def estimated(history: np.ndarray) -> Estimates:
    count, months = history.shape
    rng = np.random.default_rng(0)
    series = Series(history, Features(rng.normal(size=(count, 5)), rng.integers(0, 9, (count, 2))), np.zeros(count), 12)
    peers = series.take(np.arange(PEERS))
    return estimate(series, [learn(peers, [9, 9], end) for end in (*range(6, 24), *range(24, months + 1, 3))])
