"""Sgarbossa et al.'s study: which way of making a part wins where, at what print price, in three questions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records

_DEPTH = 3


class Leaf(NamedTuple):
    """One rule of a tree. `regret` is the mean extra cost, as a share, of the cases that it gets wrong."""

    rule: str
    choice: str
    share: float
    accuracy: float
    regret: float


def threshold_price_ratio(rows: Records, rival_cost: Floats, solve: Callable[[Records], Records]) -> Floats:
    """The multiple of each alternative's price at which it costs what its rival does; NaN outside 1/1000 to 1000."""
    low, high, trial = np.full(len(rows), -7.0), np.full(len(rows), 7.0), rows.copy()
    for _ in range(20):
        middle = (low + high) / 2
        trial.unit_price = rows.unit_price * np.exp(middle)
        cheaper = solve(trial).annual_cost < rival_cost
        low, high = np.where(cheaper, middle, low), np.where(cheaper, high, middle)
    return np.where((low > -7) & (high < 7), np.exp((low + high) / 2), np.nan)


def decision_tree(features: Floats, names: Sequence[str], costs: Floats, choices: Sequence[str]) -> list[Leaf]:
    """A three-level Gini tree for the cheapest column of `costs`. It describes these cases; it predicts no others."""
    best = costs.argmin(axis=1)

    def grown(cases: Flags, bounds: dict[int, tuple[float, float]], depth: int) -> list[Leaf]:
        if depth < _DEPTH and (split := _purest_split(features[cases], best[cases])):
            feature, cut = split
            (low, high), below = bounds.get(feature, (-np.inf, np.inf)), features[:, feature] <= cut
            leaves = grown(cases & below, bounds | {feature: (low, cut)}, depth + 1)
            leaves += grown(cases & ~below, bounds | {feature: (cut, high)}, depth + 1)
            if len({leaf.choice for leaf in leaves}) > 1:  # Otherwise the split is not worth reading.
                return leaves
        choice = int(np.bincount(best[cases]).argmax())
        wrong = costs[cases & (best != choice)]
        with np.errstate(divide="ignore"):
            extra = wrong[:, choice] / wrong.min(axis=1) - 1
        regret = extra[np.isfinite(extra)].mean() if np.isfinite(extra).any() else 0.0
        rule = " and ".join(_condition(names[feature], *ends) for feature, ends in bounds.items()) or "always"
        return [Leaf(rule, choices[choice], cases.mean(), 1 - len(wrong) / cases.sum(), float(regret))]

    return grown(np.ones(len(best), dtype=bool), {}, 0)


def _purest_split(features: Floats, labels: Ints) -> tuple[int, float] | None:
    """The feature and the cut that leave the least Gini impurity, if anything can be told apart."""
    if labels.min() == labels.max():
        return None
    split, purest, left_size = None, 0.0, np.arange(1, len(labels))
    for feature, column in enumerate(features.T):
        order = np.argsort(column, kind="stable")
        values, counts = column[order], np.eye(labels.max() + 1)[labels[order]].cumsum(axis=0)
        left, right = counts[:-1], counts[-1] - counts[:-1]
        purity = (left**2).sum(axis=1) / left_size + (right**2).sum(axis=1) / left_size[::-1]
        purity[~(values[1:] > values[:-1])] = 0  # No cut parts equal values, and blanks stay above every cut.
        if purity[at := purity.argmax()] > purest:
            split, purest = (feature, float(values[at] + values[at + 1]) / 2), purity[at]
    return split


def _condition(name: str, low: float, high: float) -> str:
    if np.isinf(low):
        return f"{name} <= {high:,.6g}"
    return f"{name} > {low:,.6g}" if np.isinf(high) else f"{low:,.6g} < {name} <= {high:,.6g}"
