"""A prediction reads X once and in place, whatever its layout, and keeps double precision."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import reapprox as ra
from reapprox import estimators as est

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
}
VALUES = np.random.default_rng(0).standard_normal(2_000_000).astype(np.float32)


def model_of(columns, targets, has_zeros=False):
    model = est.Ridge().fit(np.eye(2, columns), np.eye(2, targets))
    model.coef_ = np.random.default_rng(1).standard_normal(model.coef_.shape)
    model.coef_[..., 0] *= not has_zeros
    return model


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("columns", "targets"), [(200, 1), (200, 3), (10_000, 2)])
def test_single_precision_is_neither_copied_nor_rounded(columns, targets, layout):
    X, model = VALUES.reshape(-1, columns), model_of(columns, targets)
    given, expected = LAYOUTS[layout](X), X.astype(float) @ model.coef_.T + model.intercept_
    tracemalloc.start()
    found, peak = model.predict(given), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_allclose(found, expected, atol=1e-11, rtol=0)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("has_zeros", [False, True])
def test_a_flaw_is_refused_even_beside_a_coefficient_of_0(has_zeros, kind, layout, tmp_path):
    X, model = VALUES[:300_000].reshape(-1, 30).astype(kind), model_of(30, 1, has_zeros)
    model.save(tmp_path / "model.json")
    for X[-1, 0], words in [(np.nan, "NaN"), (np.inf, "infinity")]:
        with pytest.raises(ValueError, match=f"Input X contains {words}"):
            model.predict(given := LAYOUTS[layout](X))
        with pytest.raises(ValueError, match=f"holds {words} at row 9999, column 0"):
            ra.Model.load(tmp_path / "model.json").predict(given)


def test_a_finite_matrix_may_have_infinite_predictions():
    model = est.LinearRegression().fit([[0.0], [1.0]], [0, 10])
    assert model.predict(np.array([[1e308]])) == np.inf
