"""At the default tol, the coefficients are right, and not only the objective."""

import numpy as np
import pytest
from sklearn import datasets, linear_model, svm

from reapprox import estimators


def test_a_level_with_one_row_gets_its_count():
    rng = np.random.default_rng(0)
    numbers, levels = rng.standard_normal((20_000, 3)), np.r_[5, rng.integers(5, size=19_999)]
    X, y = np.c_[numbers, np.eye(6)[levels]], rng.poisson(np.exp(1 + numbers[:, 0] / 5))
    for y[0] in (1, 40):
        fitted = estimators.PoissonRegressor(alpha=0).fit(X, y).predict(X[:1])
        assert fitted == pytest.approx([y[0]], rel=1e-3)


DIABETES = datasets.load_diabetes(return_X_y=True, scaled=False)
CANCER = datasets.load_breast_cancer(return_X_y=True)
WINE = datasets.load_wine(return_X_y=True)
NEWTON = {"solver": "newton-cholesky", "tol": 1e-10, "max_iter": 1000}


@pytest.mark.parametrize(
    ("name", "options", "data"),
    [
        ("PoissonRegressor", {"alpha": 0}, DIABETES),
        ("PoissonRegressor", {}, DIABETES),
        ("LogisticRegression", {"C": 1e300}, (DIABETES[0], DIABETES[1] > 140)),
        ("LogisticRegression", {}, CANCER),
        ("LogisticRegression", {}, WINE),
    ],
)
@pytest.mark.filterwarnings("ignore:Line search of Newton")
def test_coefficients_match_a_converged_reference(name, options, data):
    ours = getattr(estimators, name)(**options).fit(*data)
    theirs = getattr(linear_model, name)(**options, **NEWTON).fit(*data)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, rtol=1e-3)


def test_a_squared_hinge_matches_a_converged_reference():
    X, y = DIABETES[0] / DIABETES[0].std(axis=0), DIABETES[1] > 140
    ours = estimators.LinearSVC(fit_intercept=False).fit(X, y)
    theirs = svm.LinearSVC(fit_intercept=False, dual=False, tol=1e-14).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, rtol=1e-3)
