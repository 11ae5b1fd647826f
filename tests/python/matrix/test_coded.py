"""Factors that are held as codes, against their indicators written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model

from reapprox import _core, estimators
from reapprox._data.blocks import Block, side_by_side
from reapprox._problem.matrices.design import Design


def coded_and_explicit(factors, numbers, rows=2051):
    """Some rows have no level of a factor."""
    rng, blocks, columns = np.random.default_rng(factors), [], []
    for k in range(factors):
        codes = rng.integers(-1, 20 + k, size=rows, dtype=np.int32)
        blocks.append(Block(codes, 20 + k))
        columns.append(codes[:, None] == np.arange(20 + k))
        if k < numbers:
            columns.append(rng.standard_normal(rows) + 3)
            blocks.append(Block(columns[-1]))
    A = np.column_stack(columns).astype(float)
    return side_by_side(blocks, A.shape), A


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("factors", "numbers"), [(1, 0), (2, 2), (3, 1), (4, 0), (7, 3)])
def test_products_equal_those_of_the_indicators(factors, numbers, intercept, eager_threads):
    coded, A = coded_and_explicit(factors, numbers)
    assert_array_equal(coded.tocsc().toarray(), A)
    design, rng = Design(coded), np.random.default_rng(0)
    assert design.layout == "factors as codes"
    if intercept:
        design = Design(coded, np.where(design.is_level(), 0, A.mean(axis=0)))
        A = np.column_stack([A - design.shifts, np.ones(len(A))])
    whole, u = np.arange(A.shape[1]), rng.standard_normal(len(A))
    for columns in (whole, whole[::3], whole[18:], whole[::-2]):
        matrix, B, x = design.matrix().take(columns), A[:, columns], rng.random(columns.size)
        assert_allclose(matrix.dot(x), B @ x, atol=1e-10)
        assert_allclose(matrix.tdot(u), u @ B, atol=1e-10)
        assert_allclose(matrix.square_sums(u**2), u**2 @ B**2)
        assert_allclose(_core.Hessian(matrix, u**2).rows(0, False), B.T * u**2 @ B, atol=1e-9)


def test_the_moments_of_some_rows_equal_numpys():
    coded, A = coded_and_explicit(3, 2)
    rows, weights = np.arange(2050, 0, -2), np.arange(1025.0) % 3
    stats = Design(coded[rows]).column_stats(weights)
    assert_allclose(stats.means, np.average(A[rows], axis=0, weights=weights))
    assert_allclose(stats.scatters, weights @ (A[rows] - stats.means) ** 2)


@pytest.mark.parametrize(
    ("name", "options", "cuts"),
    [
        ("Ridge", {"solver": "cholesky"}, None),
        ("PoissonRegressor", {"solver": "newton-cholesky", "alpha": 0.01}, [-1, 0, 1, 2]),
        ("LogisticRegression", {"solver": "newton-cholesky"}, [0]),
        ("LogisticRegression", {"solver": "newton-cholesky"}, [-1, 1]),
    ],
)
def test_a_frame_gives_scikit_learns_fit_of_its_indicators(name, options, cuts, monkeypatch):
    made, make = [], _core.coded_matrix
    monkeypatch.setattr(_core, "coded_matrix", lambda *parts: made.append(1) or make(*parts))
    rng = np.random.default_rng(0)
    shop, day, price = rng.integers(50, size=1200), rng.integers(7, size=1200), rng.random(1200)
    frame = pd.DataFrame({"shop": pd.Categorical(shop), "price": price, "day": pd.Categorical(day)})
    A = np.column_stack([np.eye(50)[shop], price, np.eye(7)[day]])
    y, weights = A @ rng.normal(0, 0.5, 58) + rng.standard_normal(1200), np.arange(1200.0) % 3
    y = y if cuts is None else np.digitize(y, cuts)
    ours = getattr(estimators, name)(tol=1e-10, **options).fit(frame, y, sample_weight=weights)
    theirs = getattr(linear_model, name)(tol=1e-10, **options).fit(A, y, sample_weight=weights)
    assert made
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    method = "predict_proba" if name == "LogisticRegression" else "predict"
    stored = pickle.loads(pickle.dumps(ours))
    assert_allclose(getattr(stored, method)(frame), getattr(theirs, method)(A), atol=1e-4)
