"""The multinomial loss on dense columns, by L-BFGS in single precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import reapprox as ra
from audit import assert_reproduced
from reference import Spec, random_spec
from rounds import solved_by


@pytest.fixture(autouse=True)
def _cheap_descent(tune):
    tune(lbfgs_charge=-1e9, least_by_rows=0)


def blobs(classes, rows=300, apart=0.6):
    """The last class has two rows, and the rows do not fill the last piece."""
    rng = np.random.default_rng(classes)
    y = np.append(np.arange(rows - 2) % (classes - 1), [classes - 1] * 2)
    A = apart * rng.standard_normal((classes, 6))[y] + rng.standard_normal((rows, 6)) + 1
    return Spec(A.astype(np.float32).astype(float), y * 1.0, "multinomial", l2=1.0, intercept=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"storage": "rows", "standardize": True},
        {"storage": "single", "intercept": False},
        {"weights": np.arange(300) % 5 * np.logspace(-2, 1, 300)},
        {"offset": np.sin(np.arange(1200)).reshape(300, 4)},
        {"l2": np.array([0, 1e-3, 1, 1, 30, 1e3])},
    ],
    ids=" ".join,
)
def test_it_matches_cvxpy(changes):
    spec = blobs(4).but(**changes)
    spec.assert_solved(solved_by("classes", spec.problem(), tol=1e-9), 1e-9)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("classes", [3, 19])
def test_coefficients_are_finer_than_single_precision(classes, threads, eager_threads):
    spec = blobs(classes, rows=700)
    result = solved_by("classes", spec.problem(), tol=1e-12, threads=threads)
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(spec.A, spec.y)
    assert result.objective <= spec.objective(theirs.coef_.T, theirs.intercept_) * (1 + 1e-12)
    assert_allclose(result.x, theirs.coef_.T, atol=5e-5)


@pytest.mark.parametrize("flaw", ["separable", "scales", "dependent", "far start"])
def test_awkward_columns_keep_a_true_gap(flaw):
    spec = blobs(5, apart=20 if flaw == "separable" else 0.6)
    if flaw == "scales":
        spec = spec.but(A=spec.A * np.logspace(-4, 4, 6))
    if flaw == "dependent":
        spec = spec.but(A=np.column_stack([spec.A, spec.A[:, 0], np.ones(300), np.zeros(300)]))
    x0 = 50 * np.cos(np.arange(30)).reshape(6, 5) if flaw == "far start" else None
    result = solved_by("classes", spec.problem(), x0=x0)
    assert result.converged
    assert_reproduced(spec, result)


def test_a_run_that_is_cut_short_has_a_true_gap():
    spec = blobs(5)
    with pytest.warns(ra.ConvergenceWarning, match="max_epochs"):
        result = solved_by("classes", spec.problem(), max_epochs=3)
    assert_reproduced(spec, result)


def test_a_start_whose_chances_underflow_is_soon_left():
    spec = random_spec(0, 1500, 40, "multinomial", 1.0, l2=100.0, intercept=True)
    spec = spec.but(A=spec.A * np.logspace(-3, 3, 40))
    result = ra.solve(spec.problem(), x0=np.cos(np.arange(120)).reshape(40, 3), max_epochs=500)
    assert result.converged
    assert_reproduced(spec, result)
