"""A wide CSR matrix under an l2 penalty, which is read where it lies."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import reapprox as ra
from reapprox._matrices import layouts, storage
from reapprox._matrices.matrix import Matrix
from reapprox._matrices.sparse_rows import SparseRows
from reference import random_spec


@pytest.fixture
def copies(monkeypatch):
    """Lists the conversions of a whole wide matrix from rows to columns."""
    made, by_columns = [], storage.by_columns

    def counted(stored):
        if storage.is_sparse_by_rows(stored) and stored.shape[1] == 260:
            made.append(stored.shape)
        return by_columns(stored)

    monkeypatch.setattr(layouts, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(storage, "by_columns", counted)
    return made


def wide(loss="logistic", **changes):
    options = {"l2": 0.1, "intercept": True, "storage": "csr"}
    return random_spec(0, 40, 260, loss, 0.2, **options).but(**changes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shifts", [None, np.zeros(301), 1e6 * np.eye(301)[9] + np.eye(301)[3]])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_passes_by_rows_equal_those_by_columns(is_weighted, shifts, dtype, eager_threads):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((83, 301)) * (rng.random((83, 301)) < 0.3)
    A[:, 3], A[:, 4], A[5, 7], A[:, 9] = 2.5, 0, 1e18, 1e6 + rng.random(83)
    stored = storage.checked(sparse.csr_array(A.astype(dtype)))
    weights = np.arange(83.0) % 3 if is_weighted else None
    rows, columns = SparseRows(stored), Matrix(stored)
    expected = columns.column_stats(weights)
    assert expected.has_outliers[7]
    for ours, theirs in zip(rows.column_stats(weights), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-10)

    rows, columns = rows.centred(shifts), columns.centred(shifts)
    x, u, few = rng.random(rows.shape[1]), rng.random(83) - 0.5, np.array([rows.shape[1] - 1, 2])
    for read in (
        lambda matrix: matrix.dot(x),
        lambda matrix: matrix.dot(np.eye(x.size)[-1]),
        lambda matrix: matrix.tdot_and_magnitudes(u),
        lambda matrix: matrix.magnitudes(u, few),
        lambda matrix: matrix.square_sums(weights),
        lambda matrix: matrix.has_outliers(weights),
        lambda matrix: matrix.take(few).gram(None),
    ):
        assert_allclose(read(rows), read(columns), rtol=1e-9)
    assert "native" not in vars(rows)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic", "squared hinge", "huber"])
def test_the_dual_needs_no_copy_and_matches_cvxpy(loss, standardize, copies):
    spec = wide(loss, standardize=standardize, weights=np.arange(40.0) % 3)
    spec.A[:, 7] += 2  # a word that every document holds
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-9), 1e-9)
    assert not copies


@pytest.mark.parametrize("column", [np.full(40, 3.0), 1e5 + np.arange(40), 1e-170 * np.arange(40)])
def test_odd_columns_give_the_answer_of_a_copy(column, copies):
    spec = wide()
    spec.A[:, 5] = column
    in_place, copied = (ra.solve(spec.but(storage=s).problem(), tol=1e-10) for s in ("csr", "csc"))
    assert in_place.converged
    assert in_place.objective == pytest.approx(copied.objective, rel=1e-9)


@pytest.mark.parametrize("method", [ra.Approx(ra.restart.StepNorm()), ra.Fista()])
def test_other_methods_share_one_copy(method, copies):
    spec = wide("squared", l2=10.0)
    spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-7), 1e-7)
    assert len(copies) <= 1


def test_folds_give_the_curve_of_a_copy(copies):
    in_place, copied = (
        ra.cross_validate(wide(storage=layout).problem(), [30, 1], folds=3, tol=1e-12)
        for layout in ("csr", "csc")
    )
    assert_allclose(in_place.errors, copied.errors, rtol=1e-5)


def test_a_problem_survives_pickling(copies):
    problem = wide().problem()
    assert_array_equal(ra.solve(pickle.loads(pickle.dumps(problem))).x, ra.solve(problem).x)


def test_a_bad_entry_is_named(copies):
    spec = wide()
    spec.A[31, 202] = np.inf
    with pytest.raises(ValueError, match="at row 31, column 202"):
        spec.problem()
