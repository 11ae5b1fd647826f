"""The recipes of docs/switching.md give glmnet's models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

from estimators.in_r import NUMBERS, STRENGTHS, stored, study
from reapprox import estimators as est

ROWS = study()
X, EXTRAS = ROWS[NUMBERS], {"sample_weight": ROWS.weight, "offset": ROWS["shift"]}
LAMBDA, MIX, TOTAL = 0.05, 0.4, ROWS.weight.sum()
OPTIONS = {"standardize": True, "tol": 1e-13}


def coefficients(model, y):
    model.set_params(**OPTIONS).fit(X, y, **EXTRAS)
    return np.append(model.intercept_, model.coef_)


@pytest.mark.parametrize("intercept", [True, False])
def test_the_gaussian_elastic_net(intercept):
    rest = ROWS.price - ROWS["shift"]
    centre = np.average(rest, weights=ROWS.weight) if intercept else 0
    deviation = np.sqrt(np.average((rest - centre) ** 2, weights=ROWS.weight))
    l1, l2 = LAMBDA * MIX, LAMBDA * (1 - MIX) / deviation
    model = est.ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2), fit_intercept=intercept)
    expected = stored("glmnet price" if intercept else "glmnet price, no intercept")
    assert_allclose(coefficients(model, ROWS.price), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("case", "f"),
    [("count", np.array([0, 1, 5])), ("count, one left out", np.array([2, 0.5, np.inf]))],
)
def test_poisson_with_penalty_factors(case, f):
    model = est.PoissonRegressor(alpha=LAMBDA, l1_ratio=MIX)
    model.set_params(penalty_factor=f / np.where(np.isinf(f), 1, f).mean())
    assert_allclose(coefficients(model, ROWS["count"]), stored(f"glmnet {case}"), atol=1e-6)


def test_binomial_with_limits():
    model = est.LogisticRegression(C=1 / (TOTAL * LAMBDA), l1_ratio=MIX, upper=0.01)
    assert_allclose(coefficients(model, ROWS.sold), stored("glmnet sold"), atol=1e-6)


def test_cox():
    model = est.CoxRegression(LAMBDA, l1_ratio=MIX, ties="breslow")
    found = coefficients(model, ROWS[["time", "event"]])
    assert_allclose(found[1:], stored("glmnet time"), atol=1e-6)


@pytest.mark.parametrize(
    ("target", "model", "scale"),
    [
        ("price", est.Lasso(**OPTIONS), 1),
        ("count", est.PoissonRegressor(l1_ratio=1, **OPTIONS), 1),
        ("sold", est.LogisticRegression(l1_ratio=1, **OPTIONS), TOTAL),
    ],
)
def test_cross_validation(target, model, scale):
    search = est.PathCV(model, alphas=scale * np.array(STRENGTHS), cv=PredefinedSplit(ROWS.fold))
    search.fit(X, ROWS[target], **EXTRAS)
    chosen = np.array([search.alpha_, search.one_se_alpha_]) / scale
    found = [*search.mean_error_, *search.standard_error_, *chosen]
    assert_allclose(found, stored(f"cv.glmnet {target}"), rtol=1e-5)
