"""Least squares on columns that nearly cancel, against NIST's certified values and closed forms."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from reapprox import estimators as est

NIST = json.loads(Path(__file__).with_name("nist.json").read_text())
layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


def squares(model, X, y):
    return np.sum((model.predict(X) - y) ** 2)


@layouts
@pytest.mark.parametrize("name", NIST)
def test_nist_s_certified_estimates_and_errors(name, layout):
    known = NIST[name]
    X, y = np.array(known["x"], float), np.array(known["y"], float)
    if X.ndim == 1:
        X = X[:, None] ** np.arange(1, len(known["estimates"]) + 1 - known["intercept"])
    summary = est.LinearRegression(fit_intercept=known["intercept"]).fit(layout(X), y).summary()
    assert_allclose(summary.coefficient, known["estimates"], rtol=1e-5)
    exact = 0 if any(known["errors"]) else 1e-8
    assert_allclose(summary.standard_error, known["errors"], rtol=1e-5, atol=exact)


@layouts
@pytest.mark.parametrize("model", [est.LinearRegression(), est.Ridge(0)], ids=repr)
def test_a_cubic_in_calendar_years(model, layout):
    years, y = np.arange(2016.0, 2022), np.array([0, 3, 1, -1, -3, 0])
    X = layout(years[:, None] ** [1, 2, 3])
    least = Fraction(25, 63)
    assert squares(model.fit(X, y), X, y) == pytest.approx(float(least), rel=1e-5)
    # The cubic term's error is that of the orthogonal polynomial (-5, 7, 4, -4, -7, 5) * 0.6.
    expected = np.sqrt(float(least) / 2 / (180 * 0.36))
    assert model.summary().standard_error.iloc[-1] == pytest.approx(expected, rel=1e-4)


@layouts
@pytest.mark.parametrize("scale", [1, 1e6, 1e13, 1e16])
def test_the_shortest_answer_still_fits_beside_a_huge_column(scale, layout):
    small, level = np.array([3, 1, 4, 1, 5, 9]) / 100, np.arange(6) % 2
    X = layout(np.column_stack([scale * np.array([1, 2, 3, 5, 8, 13.0]), small, level, 1 - level]))
    model = est.LinearRegression().fit(X, 100 * small)
    assert squares(model, X, 100 * small) < 1e-20
    assert_allclose(model.coef_[1:], [100, 0, 0], atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_one_hot_factors_with_rare_levels(seed):
    rng = np.random.default_rng(seed)
    codes = np.column_stack([(n ** rng.random(200)).astype(int) for n in (60, 12, 4)])
    X, y = OneHotEncoder().fit_transform(codes), rng.standard_normal(200) + codes[:, 2]
    model = est.LinearRegression().fit(X, y)
    centred = X.toarray() - X.mean(axis=0).A1
    assert_allclose(model.coef_, np.linalg.lstsq(centred, y, rcond=1e-10)[0], atol=1e-7)
