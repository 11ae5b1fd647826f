"""Problems with every coefficient in play: L-BFGS, C order, large exact solves, cheap gaps."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_digits

import reapprox as ra
from audit import assert_reproduced
from reapprox import _core
from reapprox._certificate import correction
from reapprox._problem.matrices.design import Design
from reapprox._solve import trace
from reference import SMOOTH, random_spec


@pytest.fixture
def only_lbfgs(tune):
    tune(lbfgs_charge=-1e9, lbfgs_rounds=1e6, lbfgs_patience=1e6, round_trip_work=0)
    tune(least_classes=np.inf, dual_pace=np.inf)


@pytest.fixture
def solvers(monkeypatch):
    """Lists the inner solvers of the rounds that `verbose=2` would print."""
    names = []
    monkeypatch.setattr(trace, "show", lambda records: names.extend(r.solvers for r in records))
    return names


@pytest.fixture
def rows_in_place(tune):
    tune(least_by_rows=0)


@pytest.mark.parametrize("storage", ["rows", "single", "csr"])
@pytest.mark.parametrize("l2", [0.0, 0.7])
@pytest.mark.parametrize("loss", SMOOTH)
def test_lbfgs_matches_cvxpy(loss, l2, storage, solvers, rows_in_place, eager_threads, only_lbfgs):
    options = {"intercept": True, "weights": np.arange(301.0) % 3, "storage": storage}
    spec = random_spec(0, 301, 11, loss, l2=l2, standardize=storage == "rows", **options)
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-9, verbose=2), 1e-9)
    assert solvers[0] == "lbfgs"


@pytest.mark.parametrize("classes", [4, 9, 17, 30])
def test_many_classes_share_each_pass(classes, solvers, rows_in_place, eager_threads, only_lbfgs):
    spec = random_spec(1, 203, 7, l2=1.0, intercept=True)
    spec = spec.but(loss="multinomial", y=np.argsort(np.argsort(spec.y)) * classes // 203 * 1.0)
    for storage in ("columns", "rows", "csc"):
        result = ra.solve(spec.but(storage=storage).problem(), verbose=2)
        assert result.converged
        assert_reproduced(spec, result)
    assert set(solvers) == {"lbfgs"}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("intercept", [False, True])
def test_passes_by_rows_equal_those_by_columns(intercept, dtype, eager_threads):
    rng = np.random.default_rng(0)
    A = (rng.standard_normal((2051, 21)) + np.logspace(-2, 6, 21)).astype(dtype)
    A[:, 3], A[5, 7], A[:, 9] = 2.5, 1e18, np.arange(2051) == 1001
    weights, shifts = (
        rng.integers(3, size=2051) * 1.0,
        rng.standard_normal(21) if intercept else None,
    )
    weights[[5, 1001]] = 1
    designs = Design(A, shifts), Design(np.asfortranarray(A), shifts)
    assert [design.layout for design in designs] == ["dense rows", "dense columns"]
    stats, expected = (design.column_stats(weights) for design in designs)
    for ours, theirs in zip(stats, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-10)
    rows, columns = (design.matrix() for design in designs)
    x, u, few = rng.random(rows.shape[1]), rng.random(2051), np.array([rows.shape[1] - 1, 2])
    for read in (
        lambda matrix: matrix.dot(x),
        lambda matrix: matrix.tdot(u),
        lambda matrix: matrix.tdot_magnitudes(u),
        lambda matrix: matrix.square_sums(weights),
        lambda matrix: _core.Hessian(matrix, weights).product(x),
        lambda matrix: _core.Hessian(matrix, weights).rows(4, False),
        lambda matrix: _core.Hessian(matrix.take(few), None).rows(0, False),
    ):
        assert_allclose(read(rows), read(columns), rtol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_dependent_factors_are_certified_in_few_products(seed, monkeypatch, tune):
    tune(elimination_grams=np.inf)
    rng, rows = np.random.default_rng(seed), 8000
    codes = (np.unique((n ** rng.random(rows)).astype(int), return_inverse=True) for n in (1500, 9))
    A = sparse.hstack([sparse.csr_array((np.ones(rows), c, np.arange(rows + 1))) for _, c in codes])
    y = A @ rng.standard_normal(A.shape[1]) + rng.standard_normal(rows)
    products, product = [], correction.product
    monkeypatch.setattr(correction, "product", lambda *a: products.append(1) or product(*a))
    assert ra.solve(ra.Problem(A, ra.Squared(y), intercept=True)).converged
    assert 0 < len(products) < 40


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_c_order_is_read_where_it_lies(loss):
    spec = random_spec(0, 5000, 300, loss, l2=1.0, intercept=True, storage="rows")
    tracemalloc.start()
    result = ra.solve(spec.problem())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < spec.A.nbytes / 4


@pytest.mark.parametrize("method", [None, ra.Approx(ra.restart.StepNorm())])
def test_rows_in_place_serve_paths_folds_and_coordinate_methods(method, rows_in_place):
    spec = random_spec(2, 90, 12, "logistic", l2=1.0, intercept=True, standardize=True)
    in_place, copied = (
        ra.cross_validate(spec.but(storage=storage).problem(), [3, 2], method=method, tol=1e-12)
        for storage in ("rows", "columns")
    )
    assert_allclose(in_place.errors, copied.errors, rtol=1e-5)


def test_a_bad_entry_is_named_in_place(rows_in_place):
    spec = random_spec(0, 600, 4, intercept=True, storage="rows")
    spec.A[301, 2] = np.nan
    with pytest.raises(ValueError, match="NaN at row 301, column 2"):
        spec.problem()


def test_a_badly_conditioned_ridge_on_2100_columns_is_solved_exactly(solvers):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((2300, 2100)).cumsum(axis=1), rng.standard_normal(2300)
    result = ra.solve(ra.Problem(A, ra.Squared(b), ra.Penalty(l2=1)), verbose=2)
    assert result.converged
    assert solvers[-1].endswith("exact")
    assert_allclose(result.x, np.linalg.solve(A.T @ A + np.eye(2100), A.T @ b), atol=1e-5)


def two_factors(rows, levels):
    """Many levels of the first have a single row."""
    rng = np.random.default_rng(0)
    codes = np.r_[np.arange(levels), rng.integers(levels // 2, size=rows - levels)]
    columns = np.column_stack([codes, levels + rng.integers(4, size=rows)]).ravel()
    return sparse.csr_array((np.ones(2 * rows), columns, 2 * np.arange(rows + 1))), rng


def test_fixed_effects_get_a_gap_without_a_factorisation(monkeypatch):
    monkeypatch.delattr(_core, "damped_factor")
    A, rng = two_factors(20_000, 4000)
    b = rng.standard_normal(20_000)
    result = ra.solve(ra.Problem(A, ra.Squared(b), intercept=True))
    u = result.dual
    assert result.status == "converged"
    assert (np.abs(A.T @ u) <= 1e-13 * (A.T @ np.abs(u))).all()
    assert result.objective + np.sum(u**2 / 2 + u * b) == pytest.approx(result.gap, abs=1e-9)


def test_a_level_with_one_class_is_found_among_thousands():
    A, rng = two_factors(20_000, 4000)
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        result = ra.solve(ra.Problem(A, ra.Logistic(rng.random(20_000) < 0.4), intercept=True))
    assert result.status == "no_minimiser"
    assert result.gap <= 1e-6 * result.objective


def test_a_tall_multinomial_lasso_takes_its_gram_matrix_at_once(solvers):
    spec = random_spec(0, 20000, 30, "multinomial", 1.0, l1=5.0, intercept=True)
    assert ra.solve(spec.problem(), verbose=2, threads=1).converged
    assert not any("columns" in names for names in solvers)


@pytest.mark.parametrize("penalty", [ra.Penalty(l2=0.01), ra.Penalty(l1=0.01)])
def test_a_squared_hinge_on_separable_digits_is_not_held_back_by_its_floor(penalty):
    X, y = load_digits(return_X_y=True)
    results = [
        ra.solve(ra.Problem(X, ra.SquaredHinge(y == k), penalty, intercept=True)) for k in (0, 4)
    ]
    assert all(result.converged for result in results)
    assert sum(result.epochs for result in results) < 400  # a floor that does not fade takes 650
