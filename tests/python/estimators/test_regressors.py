import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from estimators.objectives import sample
from reapprox import estimators as est


@pytest.mark.parametrize(
    "groups",
    [3, [3, 3, 2], list("aaabbbcc"), np.array([5, 5, 5, 6, 6, 6, 9, 9])],
    ids=["size", "sizes", "names", "numbers"],
)
def test_every_way_to_give_groups(groups):
    X, y, _ = sample("real")
    options = {"alpha": 0.2, "weights": [1, 0.5, 2], "tol": 1e-13}
    expected = est.GroupLasso([[0, 1, 2], [3, 4, 5], [6, 7]], **options).fit(X, y).coef_
    assert_allclose(est.GroupLasso(groups, **options).fit(X, y).coef_, expected)
    assert expected[:3].all()
    assert not expected[6:].any()


def test_groups_of_one_column_are_the_lasso():
    X, y, _ = sample("real")
    group, plain = (model(alpha=0.1, tol=1e-13).fit(X, y) for model in (est.GroupLasso, est.Lasso))
    assert_allclose(group.coef_, plain.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": 0}, "at least 1"),
        ({"groups": 2.5}, "an integer or a non-empty list"),
        ({"groups": [3, 3]}, "sizes that add up to 8"),
        ({"groups": [1] * 8}, "sizes or labels"),
        ({"groups": [[0, 1, 2, 3], [3, 4, 5, 6, 7]]}, "exactly once"),
        ({"groups": 4, "weights": [1, 2, 3]}, "weights must have 2 entries"),
        ({"groups": 4, "penalty_factor": np.arange(8)}, "the same throughout a group"),
    ],
)
def test_bad_groups_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        est.GroupLasso(**options).fit(*sample("real"))


def test_negative_counts_are_refused():
    with pytest.raises(ValueError, match="y must be non-negative"):
        est.PoissonRegressor().fit(*sample("real"))


@pytest.mark.parametrize("layout", [np.asfortranarray, sparse.csc_array])
def test_a_matrix_stored_by_columns_is_not_copied(layout):
    X = np.random.default_rng(0).standard_normal((500, 4000))
    y, stored = X[:, 0] + X[:, 1], layout(X)
    tracemalloc.start()
    est.Lasso(0.5).fit(stored, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 8


def test_verbose_shows_the_gap(capsys):
    est.PoissonRegressor(verbose=1).fit(*sample("counts"))
    assert "gap" in capsys.readouterr().err
