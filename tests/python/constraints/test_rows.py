"""Penalties and bounds on C x, against CVXPY and closed forms."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import isotonic_regression, nnls
from scipy.sparse.linalg import aslinearoperator

import reapprox as ra
from bench import data
from reapprox._problem.hessian import RowHessian
from reapprox._solve.methods.interior import InteriorRun
from reference import EVERY_LOSS, Rows, Spec, random_spec

N = 12
FIRST, SECOND = (np.diff(np.eye(N), order, axis=0) for order in (1, 2))
SECTORS = 1.0 * (np.arange(N) % 3 == np.arange(3)[:, None])
BUDGET = Rows(np.ones((1, N)), lower=1, upper=1)
KINDS = {
    "simplex": {"lower": 0, "on_rows": (BUDGET,)},
    "sectors": {
        "lower": -0.1,
        "upper": 0.3,
        "on_rows": (BUDGET, Rows(SECTORS, lower=0.3, upper=0.5)),
    },
    "zero sum": {"l1": 1.0, "on_rows": (Rows(np.ones((1, N)), lower=0, upper=0),)},
    "fused": {"l1": 0.5, "on_rows": (Rows(FIRST, l1=2.0),)},
    "trend": {"on_rows": (Rows(SECOND, l1=3.0),)},
    "monotone and smooth": {"on_rows": (Rows(FIRST, lower=0), Rows(SECOND, l2=5.0))},
    "groups": {
        "groups": np.arange(N) // 3,
        "strength": 1.0,
        "on_rows": (BUDGET, Rows(FIRST, l1=0.5)),
    },
}
SPARSE = {"brief_system": 0.0, "saddle_call": 0.0, "least_banded": 0.0}
ROUNDS = {"brief_interior": 0.0, "interior_passes": 0.0, "few_rows": 10.0}
METHODS = [
    ra.WorkingSet(ra.Approx()),
    ra.Approx(ra.restart.StepNorm()),
    ra.CoordinateDescent(),
    ra.Fista(ra.restart.FunctionValue()),
    ra.Apg(ra.restart.StepNorm()),
]


def assert_solved(spec, result, tol=1e-6):
    """CVXPY's answer may miss a constraint by about 1e-9, and so undercut the optimum."""
    slack = 1e-8 * abs(spec.optimum)
    assert result.status == "converged"
    assert result.objective == pytest.approx(spec.objective(result.x, result.intercept), rel=1e-10)
    assert -slack <= result.objective - spec.optimum <= result.gap + slack
    assert result.gap <= tol * result.objective


def quietly(problem, *method, **options):
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        return ra.solve(problem, *method, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_each_kind_under_each_loss_matches_cvxpy_and_early_gaps_are_bounds(loss, kind):
    spec = random_spec(1, 60, N, loss, intercept=loss != "cox", **KINDS[kind])
    assert_solved(spec, ra.solve(problem := spec.problem()))
    for epochs in (0, 1, 3, 6):
        early = quietly(problem, max_epochs=epochs)
        if early.objective < np.inf:
            objective = spec.objective(early.x, early.intercept)
            assert objective - spec.optimum <= early.gap + 1e-8 * objective
        else:
            assert (early.gap, early.converged) == (np.inf, False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_other_methods_run_inside_the_augmented_lagrangian(method, kind):
    spec = random_spec(2, 60, N, "logistic", intercept=True, standardize=True, **KINDS[kind])
    assert_solved(spec, ra.solve(spec.problem(), method))


@pytest.mark.parametrize("kind", KINDS)
def test_an_operator_gives_the_same_answer(kind):
    spec = random_spec(3, 60, N, intercept=True, **KINDS[kind])
    assert_solved(spec, ra.solve(spec.problem(aslinearoperator(spec.A))))


@pytest.mark.parametrize(
    "costs",
    [
        {**SPARSE, "band_row": 0.0, "band_product": 0.0},
        {**SPARSE, "band_row": 1e9, "sparse_factor_entry": 0.0},
        {**SPARSE, "most_corrected": 0, "most_bordered": 0.0},
        {**SPARSE, "most_system": 0.0},
        ROUNDS,
    ],
    ids=["banded", "sparse", "no dense factor", "no factor", "rounds"],
)
@pytest.mark.parametrize("rows", [8, 60])
@pytest.mark.parametrize("kind", KINDS)
def test_every_linear_solver_gives_the_same_answer(kind, rows, costs, tune):
    tune(**costs)
    spec = random_spec(4, rows, N, density=0.3, intercept=True, storage="csc", **KINDS[kind])
    assert_solved(spec, ra.solve(spec.problem()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("rows", [8, 60])
def test_a_quadratic_is_its_least_squares(rows, storage, kind):
    spec = random_spec(5, rows, N, **KINDS[kind])
    problem = ra.Quadratic(storage(spec.A.T @ spec.A), -spec.A.T @ spec.y, spec.penalty())
    for epochs in (2, 5, None):
        result = quietly(problem, tol=1e-8, max_epochs=epochs)
        error = result.objective + spec.y @ spec.y / 2 - spec.optimum
        assert error <= result.gap + 1e-8
    assert result.status == "converged"
    assert spec.objective(result.x) == pytest.approx(spec.optimum, abs=1e-6)


def test_the_least_variance_portfolio_is_the_closed_form():
    returns = np.random.default_rng(0).standard_normal((90, 30)) * np.geomspace(1e-3, 1e-1, 30)
    Q = np.cov(returns.T)
    budget = ra.Penalty(lower=1, upper=1, of=np.ones(30))
    result = ra.solve(ra.Quadratic(Q, np.zeros(30), budget), tol=1e-10)
    weights = np.linalg.solve(Q, np.ones(30))
    np.testing.assert_allclose(result.x, weights / weights.sum(), atol=1e-8)
    np.testing.assert_allclose(result.multipliers, [-1 / weights.sum()], rtol=1e-6)


def test_a_monotone_fit_is_isotonic_regression_with_exact_ties():
    y = np.linspace(0, 3, 2000) + np.random.default_rng(0).standard_normal(2000)
    rising = ra.Penalty(lower=0, of=ra.differences(2000))
    result = ra.solve(ra.Problem(sparse.eye_array(2000), ra.Squared(y), rising), tol=1e-12)
    expected = isotonic_regression(y).x
    np.testing.assert_allclose(result.x, expected, atol=1e-6)
    assert (np.diff(result.x) >= 0).all()
    assert np.unique(result.x).size == np.unique(expected).size


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("method", [None, ra.Fista(ra.restart.FunctionValue())])
def test_fused_coefficients_are_exactly_equal(method, standardize):
    spec = random_spec(6, 60, N, l1=4.0, on_rows=(Rows(FIRST, l1=8.0),), standardize=standardize)
    steps = np.diff(ra.solve(spec.problem(), method, tol=1e-10).x)
    assert 0 < np.count_nonzero(steps) == np.count_nonzero(np.abs(steps) > 1e-4) < N - 3


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_trend_filtering_of_a_long_series_matches_cvxpy(order):
    y = np.sin(np.linspace(0, 9, 1500)) + 0.3 * np.random.default_rng(0).standard_normal(1500)
    D, l1, x = ra.differences(1500, order), 3.0 * 6 ** (order - 1), cp.Variable(1500)
    cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + l1 * cp.norm1(D @ x))).solve(cp.CLARABEL)
    optimum = np.sum((x.value - y) ** 2) / 2 + l1 * np.abs(D @ x.value).sum()
    result = ra.solve(ra.Problem(np.eye(1500), ra.Squared(y), ra.Penalty(l1=l1, of=D)))
    assert result.status == "converged"
    assert result.objective - result.gap <= optimum <= result.objective * (1 + 1e-5)


@pytest.mark.parametrize("epochs", [3, None])
def test_the_multipliers_and_the_dual_point_reproduce_the_gap(epochs):
    spec = random_spec(7, 60, N, l1=0.5, intercept=True, on_rows=(Rows(FIRST, l1=2.0), BUDGET))
    result = quietly(spec.problem(), max_epochs=epochs)
    u, v, C = result.dual, result.multipliers, np.vstack([FIRST, BUDGET.C])
    assert abs(u.sum()) < 1e-12
    assert np.abs(spec.A.T @ u + C.T @ v).max() <= 0.5 + 1e-12
    assert np.abs(v[:-1]).max() <= 2
    assert result.gap == pytest.approx(result.objective + u @ (u / 2 + spec.y) + v[-1], abs=1e-11)
    assert result.gap < result.objective / 2


def test_the_gap_of_a_users_point_is_a_bound_and_needs_the_constraints():
    spec = random_spec(8, 60, N, **KINDS["simplex"])
    problem, even = spec.problem(), np.full(N, 1 / N)
    assert problem.objective(even) == pytest.approx(spec.objective(even))
    assert problem.gap(even) == pytest.approx(spec.objective(even) - spec.optimum, abs=1e-7)
    assert problem.objective(even * (1 + 1e-9)) == problem.gap(even * (1 + 1e-9)) == np.inf


def test_a_start_from_a_result_and_a_pickle_keep_the_answer():
    spec = random_spec(9, 60, N, **KINDS["sectors"])
    problem = pickle.loads(pickle.dumps(spec.problem()))
    first = ra.solve(problem, tol=1e-2)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).multipliers, first.multipliers)
    assert_solved(spec, ra.solve(problem, x0=first))
    assert_solved(spec, ra.solve(problem, x0=np.full(N, 1e3)))


def test_each_of_many_problems_has_its_own_multipliers():
    spec = random_spec(10, 60, N, "many targets", **KINDS["simplex"])
    together = ra.solve(spec.problem(), tol=1e-10)
    for k in range(3):
        alone = ra.solve(spec.but(y=spec.y[:, k], loss="squared").problem(), tol=1e-10)
        np.testing.assert_allclose(together.multipliers[:, k], alone.multipliers, rtol=1e-5)


HARD_ROWS = {
    "repeated": np.vstack([SECTORS] * 3),
    "redundant": np.vstack([SECTORS, SECTORS.sum(axis=0), np.zeros(N)]),
    "badly scaled": SECTORS * np.array([[1e-150], [1.0], [1e150]]),
    "nearly parallel": np.vstack([np.ones(N), np.ones(N) + 1e-5 * SECTORS[0], SECTORS[1]]),
}


@pytest.mark.parametrize("costs", [{}, ROUNDS], ids=["interior steps", "rounds"])
@pytest.mark.parametrize("name", HARD_ROWS)
def test_awkward_rows_state_the_same_problem(name, costs, tune):
    tune(**costs)
    C, point = HARD_ROWS[name], np.linspace(0.1, 0.3, N)
    spec = random_spec(11, 60, N, l1=0.5, on_rows=(Rows(SECTORS, 0, 0, *[SECTORS @ point] * 2),))
    given = spec.but(on_rows=(Rows(C, lower=C @ point, upper=C @ point),))
    result = ra.solve(given.problem())
    assert result.status == "converged"
    assert given.objective(result.x) == pytest.approx(spec.optimum, rel=2e-6)


@pytest.mark.parametrize("size", [3000, 100_000])
def test_a_long_sum_of_equal_weights_is_met(size):
    budget = ra.Penalty(lower=1, upper=1, of=np.ones(size))
    result = ra.solve(ra.Problem(sparse.eye_array(size), ra.Squared(np.zeros(size)), budget))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, 1 / size, rtol=1e-12)


def test_rounds_take_over_from_interior_steps_that_fail(monkeypatch, capsys):
    monkeypatch.setattr(InteriorRun, "_take_step", lambda _: 0.0)
    spec = random_spec(13, 60, N, **KINDS["sectors"])
    assert_solved(spec, ra.solve(spec.problem(), verbose=2))
    assert "augmented Lagrangian" in "".join(capsys.readouterr())


CONFLICTS = {
    r"rows 0, 1, 2, 3 of C \(": {"on_rows": (BUDGET, Rows(SECTORS, upper=0.3))},
    "row 0 of C within the bounds of coefficients 0, 1": {"upper": 0.05, "on_rows": (BUDGET,)},
    r"rows 0, 1 of C \(": {"on_rows": (BUDGET, Rows(BUDGET.C, lower=1 + 1e-7))},
    r"row 11 of C \(": {"on_rows": (Rows(FIRST, l1=1.0), Rows(np.zeros((1, N)), lower=1))},
}


@pytest.mark.parametrize("method", [None, *METHODS[::3]])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.parametrize("words", CONFLICTS)
def test_constraints_that_conflict_end_soon_and_are_named(words, loss, method):
    spec = random_spec(12, 60, N, loss, l1=0.1, **CONFLICTS[words])
    with pytest.warns(ra.ConvergenceWarning, match=f"conflict: no x meets {words}"):
        result = ra.solve(spec.problem(), method, max_epochs=2000)
    assert (result.status, result.converged) == ("infeasible", False)
    assert result.objective == result.gap == np.inf


def test_a_direction_that_the_constraints_leave_open_has_no_minimiser():
    rising = ra.Penalty(lower=0, of=ra.differences(3))
    with pytest.warns(ra.ConvergenceWarning, match="no minimiser"):
        result = ra.solve(ra.Quadratic(np.diag([1.0, 1, 0]), [0, 0, -1], rising))
    assert result.status == "no_minimiser"
    separable = Spec(
        np.eye(3), np.array([-1.0, 1, 1]), "logistic", on_rows=(Rows(FIRST[:2, :3], lower=0),)
    )
    with pytest.warns(ra.ConvergenceWarning, match="no minimiser"):
        assert ra.solve(separable.problem()).status == "no_minimiser"


@pytest.mark.parametrize("seed", range(4))
def test_a_long_and_short_portfolio_with_a_singular_covariance_has_no_minimiser(seed):
    returns = np.random.default_rng(seed).normal(3e-4, 0.01, (30, 100))
    penalty = ra.Penalty(l1=1e-6) + ra.Penalty(lower=1, upper=1, of=np.ones(100))
    with pytest.warns(ra.ConvergenceWarning, match="no minimiser"):
        result = ra.solve(ra.Quadratic(np.cov(returns.T), -0.01 * returns.mean(axis=0), penalty))
    assert result.status == "no_minimiser"


@pytest.mark.parametrize("decades", [6, 10])
def test_monotone_coefficients_of_unscaled_columns_are_non_negative_increments(decades):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((300, 50)) * 10 ** rng.uniform(0, decades, 50), rng.random(300)
    sums = A @ np.tril(np.ones((50, 50)))
    sums = np.column_stack([sums, -sums[:, 0]])
    optimum = nnls(sums / np.linalg.norm(sums, axis=0), y, maxiter=10**5)[1] ** 2 / 2
    result = ra.solve(ra.Problem(A, ra.Squared(y), ra.Penalty(lower=0, of=ra.differences(50))))
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("size", "order"), [(30_000, 1), (2000, 2)])
def test_long_runs_of_held_rows_take_few_steps(size, order):
    y = np.sin(np.linspace(0, 8, size)) + 0.3 * np.random.default_rng(0).standard_normal(size)
    shape = ra.Penalty(lower=0, of=ra.differences(size, order))
    result = ra.solve(ra.Problem(sparse.eye_array(size), ra.Squared(y), shape), max_epochs=45)
    assert result.status == "converged"


def test_a_stiff_smoother_bridges_missing_stretches():
    t = np.linspace(-1, 1, 5000)
    y, weights = 1 + t * t + 0.1 * np.sin(3000 * t), 1.0 * (np.arange(5000) % 1000 > 200)
    smooth = ra.Penalty(l2=1e14, of=ra.differences(5000, 3))
    result = ra.solve(ra.Problem(sparse.eye_array(5000), ra.Squared(y, weights=weights), smooth))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, 1 + t * t, atol=2e-3)


def test_a_fused_lasso_on_a_graph_without_a_factor_equals_its_dual(tune):
    tune(most_system=0.0)
    rng = np.random.default_rng(0)
    ends, y = rng.integers(1000, size=(2, 3000)), rng.standard_normal(1000)
    nodes = sparse.eye_array(1000, format="csr")
    C = nodes[ends[0]] - nodes[ends[1]]
    dual = ra.solve(ra.Problem(C.T, ra.Squared(y), ra.Penalty(lower=-0.2, upper=0.2)), tol=1e-9)
    result = ra.solve(ra.Problem(nodes, ra.Squared(y), ra.Penalty(l1=0.2, of=C)))
    assert result.status == "converged"
    assert result.objective == pytest.approx(y @ y / 2 - dual.objective, rel=1e-6)


def test_wide_sparse_data_needs_no_hessian(monkeypatch):
    monkeypatch.delattr(RowHessian, "sparse")
    A, y = data.text_like(2000, 20_000, 200)
    penalty = ra.Penalty(l1=1) + ra.Penalty(lower=0, upper=0, of=np.ones(20_000))
    assert ra.solve(ra.Problem(A, ra.Logistic(y), penalty)).status == "converged"


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        ({"of": np.ones((2, 5))}, ValueError, "a column for each of the 12 coefficients.* has 5"),
        ({"of": FIRST * np.nan}, ValueError, "of.*(NaN|nan)"),
        ({"of": sparse.csr_array(FIRST) * np.inf}, ValueError, "of.*inf"),
        ({"of": np.ones((2, 2, N))}, ValueError, "of"),
        ({"of": "sum"}, ValueError, "of"),
        ({"of": aslinearoperator(FIRST)}, TypeError, "not a LinearOperator"),
        ({"of": FIRST, "l1": np.ones(N)}, ValueError, "l1.*row"),
        ({"of": FIRST, "lower": 1, "upper": 0}, ValueError, "at most upper"),
    ],
)
def test_a_bad_matrix_gets_a_clear_error(terms, error, words):
    with pytest.raises(error, match=words):
        ra.Problem(np.eye(N), ra.Squared(np.ones(N)), ra.Penalty(**terms))


def test_sums_add_terms_intersect_bounds_and_leave_their_parts():
    C, first = FIRST.copy(), ra.Penalty(l1=1, lower=-1, upper=3)
    total = sum([first, ra.Penalty(l1=2, l2=1, lower=0), ra.Penalty(l2=4, of=C)])
    C[:] = np.nan
    assert repr(first) == "Penalty(l1=1.0, lower=-1.0, upper=3.0)"
    assert repr(total) == (
        "Penalty(l1=3.0, l2=1.0, lower=0.0, upper=3.0) + Penalty(l2=4.0, of=<11 x 12>)"
    )
    x = np.linspace(0, 2.2, N)
    expected = 3 * x.sum() + x @ x / 2 + 2 * np.sum(np.diff(x) ** 2)
    assert ra.Problem(np.eye(N), ra.Squared(x), total).objective(x) == pytest.approx(expected)
    with pytest.raises(ValueError, match="at most upper"):
        first + ra.Penalty(lower=4)


@pytest.mark.parametrize("order", [0, 1, 2, 5])
@pytest.mark.parametrize("shape", [7, (4, 6), (3, 1, 5)])
def test_differences_are_numpys_along_each_axis(shape, order):
    x = np.random.default_rng(0).standard_normal(shape)
    expected = np.concatenate([np.diff(x, order, axis).ravel() for axis in range(x.ndim)])
    np.testing.assert_allclose(ra.differences(shape, order) @ x.ravel(), expected, atol=1e-12)
