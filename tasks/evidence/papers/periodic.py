"""Sgarbossa et al.'s 1,188 scenarios and their trees."""

from collections.abc import Iterator

import numpy as np

from ..study import paper_grid
from .value import Value

# Whether all years' life ratios are used, the storage cap, the conventional process, the wins, and the tree's accuracy.
_RESULTS = (
    (True, None, "F+P", (1188, 0, 0), None),
    (True, None, "C+P", (1043, 76, 69), 96.6),
    (False, None, "F+P", (1174, 0, 14), None),
    (False, None, "C+P", (946, 142, 100), 96.0),
    (False, 1, "F+P", (283, 640, 265), None),
    (False, 1, "C+P", (0, 762, 426), 90.4),
    (False, 0, "F+P", (0, 0, 1188), None),
    (False, 0, "C+P", (0, 0, 1188), None),
)


def values() -> Iterator[Value]:
    """Section 4.4. Where the paper prints a share of the scenarios, it stands here as the count that gives it."""
    for all_years, cap, against, wins, accuracy in _RESULTS:
        study = paper_grid(against, all_years, cap, as_published=True, thresholds=False)
        label = f"{'all years' if all_years else 'recent'}, cap {'none' if cap is None else cap}, against {against}"
        for choice, count, ours in zip(
            study.choices, wins, np.bincount(study.costs.argmin(axis=1), minlength=3), strict=True
        ):
            yield Value("Scenario counts", f"{label}: {choice} wins", count, ours, 0)
        if accuracy:
            found = 100 * sum(leaf.share * leaf.accuracy for leaf in study.tree())
            cause = "the paper prunes a deep tree; ours is grown to three levels"
            yield Value("Trees", f"{label}: % right", accuracy, found, 0.051, cause, abs(found - accuracy) < 1)
