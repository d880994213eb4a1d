"""Weights from pairwise judgements, by Saaty's analytic hierarchy process (the paper's Appendix B)."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

_RANDOM_INDEX = (0, 0, 0, 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49)
CONSISTENT = 0.1
"""The consistency ratio above which judgements are held to contradict each other."""


class Priorities(NamedTuple):
    """Weights that sum to 1, and the consistency ratio of the judgements behind them."""

    weights: Floats
    consistency_ratio: float


def priorities(judgements: Floats) -> Priorities:
    """Entry (i, j) says how many times as important criterion i is as j, or is NaN if the pair was not judged."""
    count, missing = len(judgements), np.isnan(judgements)
    # Harker's rule: an unjudged pair is taken to agree with the weights that come out.
    values, vectors = np.linalg.eig(np.where(missing, 0, judgements) + np.diag(missing.sum(axis=1)))
    top = np.argmax(values.real)
    weights = np.abs(vectors[:, top].real)
    ratio = (values[top].real - count) / (count - 1) / _RANDOM_INDEX[count] if count > 2 else 0.0
    return Priorities(weights / weights.sum(), max(0.0, float(ratio)))
