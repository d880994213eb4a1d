"""Sgarbossa et al.'s study: which way of making a part wins where, at what print price, in three questions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Records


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
    from sklearn.tree import DecisionTreeClassifier

    best = costs.argmin(axis=1)
    model = DecisionTreeClassifier(max_depth=3, random_state=0).fit(features, best)
    tree, reaches = model.tree_, model.decision_path(features).toarray().astype(bool)
    predicted = model.predict(features)

    def leaves(node: int, bounds: dict[int, tuple[float, float]]) -> list[Leaf]:
        cases = reaches[:, node]
        if len(set(predicted[cases])) > 1:  # A split after which the answer stays the same is not worth reading.
            feature, cut = tree.feature[node], tree.threshold[node]
            low, high = bounds.get(feature, (-np.inf, np.inf))
            left = leaves(tree.children_left[node], bounds | {feature: (low, cut)})
            return left + leaves(tree.children_right[node], bounds | {feature: (cut, high)})
        choice = predicted[cases][0]
        wrong = costs[cases & (best != choice)]
        with np.errstate(divide="ignore"):
            extra = wrong[:, choice] / wrong.min(axis=1) - 1
        regret = extra[np.isfinite(extra)].mean() if np.isfinite(extra).any() else 0.0
        rule = " and ".join(_condition(names[feature], *ends) for feature, ends in bounds.items()) or "always"
        return [Leaf(rule, choices[choice], cases.mean(), 1 - len(wrong) / cases.sum(), float(regret))]

    return leaves(0, {})


def _condition(name: str, low: float, high: float) -> str:
    if np.isinf(low):
        return f"{name} <= {high:,.6g}"
    return f"{name} > {low:,.6g}" if np.isinf(high) else f"{low:,.6g} < {name} <= {high:,.6g}"
