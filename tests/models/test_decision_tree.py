import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier
from sparewise.models.periodic.study import decision_tree


@pytest.mark.parametrize("seed", range(10))
def test_it_is_right_as_often_as_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    features = rng.integers(0, 40, (900, 4)).astype(float)
    costs = 100 + features @ rng.normal(size=(4, 3)) / 4 + rng.normal(size=(900, 3))
    best = costs.argmin(axis=1)
    leaves = decision_tree(features, "abcd", costs, "xyz")
    peer = DecisionTreeClassifier(max_depth=3, random_state=0).fit(features, best)
    assert sum(leaf.share for leaf in leaves) == pytest.approx(1)
    assert sum(leaf.share * leaf.accuracy for leaf in leaves) == pytest.approx(peer.score(features, best))


def test_cases_that_cannot_be_told_apart_get_the_commonest_choice():
    (leaf,) = decision_tree(np.ones((3, 1)), "a", np.array([[1, 2], [1, 2], [3, 2.0]]), "xy")
    assert leaf == ("always", "x", 1, pytest.approx(2 / 3), pytest.approx(0.5))
