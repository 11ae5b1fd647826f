"""The last Newton steps of a fit with few rows, and a fit with few columns in C order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model, svm

from reapprox import estimators
from reapprox._solve import polish
from reference import STORAGES, random_spec


@pytest.mark.parametrize("storage", ["rows", "csr"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("name", "loss"), [("LogisticRegression", "logistic"), ("PoissonRegressor", "poisson")]
)
def test_steps_through_the_rows_give_every_digit(name, loss, intercept, storage, monkeypatch):
    calls, steps = [], polish.by_rows
    monkeypatch.setattr(polish, "by_rows", lambda *point: calls.append(1) or steps(*point))
    spec, weights = random_spec(0, 30, 50, loss), np.arange(30.0) % 4
    ours = getattr(estimators, name)(fit_intercept=intercept)
    ours.fit(STORAGES[storage](spec.A), spec.y, sample_weight=weights)
    theirs = getattr(linear_model, name)(fit_intercept=intercept, solver="newton-cholesky")
    theirs.set_params(tol=1e-13).fit(spec.A, spec.y, sample_weight=weights)
    assert calls
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-8)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-7)


def test_a_tall_matrix_of_few_columns_in_c_order_needs_no_intercept():
    """The search for its outlying columns once recursed without end."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((25917, 7))
    y = np.argmax(A[:, :5] + rng.gumbel(size=(25917, 5)), axis=1)
    ours = estimators.LinearSVC(fit_intercept=False, tol=1e-10).fit(A, y)
    theirs = svm.LinearSVC(fit_intercept=False, dual=False, tol=1e-10).fit(A, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("storage", ["rows", "csr"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("has_twins", [False, True])
@pytest.mark.parametrize("mean", [1, 1000])
def test_wide_least_squares_is_the_shortest_fit(mean, has_twins, intercept, storage):
    """Equal rows with unequal targets cannot all be met, and their weights then matter."""
    rng = np.random.default_rng(0)
    A, y, offset = rng.standard_normal((60, 150)) + mean, *rng.standard_normal((2, 60))
    A[:, 7], weights = 0, np.arange(60.0) % 4
    if has_twins:
        A[1] = A[2]
    ours = estimators.LinearRegression(fit_intercept=intercept)
    ours.fit(STORAGES[storage](A), y, sample_weight=weights, offset=offset)
    means, level = (intercept * np.average(v, axis=0, weights=weights) for v in (A, y - offset))
    roots = np.sqrt(weights)
    x = np.linalg.pinv(roots[:, None] * (A - means), 1e-10) @ (roots * (y - offset - level))
    assert_allclose(ours.coef_, x, atol=1e-9)
    assert_allclose(ours.intercept_, level - means @ x, atol=1e-8 * mean)
