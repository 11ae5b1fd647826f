import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import LassoLars
from sklearn.svm import SVC

import reapprox as ra
from bench import data
from bench.cases import CASES
from reapprox import _threads
from reapprox._solve.methods import hooks
from reference import LOSSES, Spec, random_spec, specs

INNERS = [
    None,
    ra.CoordinateDescent(sampling="cyclic"),
    ra.Approx(ra.restart.Averaged(mu=1e-2), tau=3),
]


@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=100)
@given(choices=st.data(), inner=st.sampled_from(INNERS))
def test_optima_match_cvxpy(loss, choices, inner):
    spec = choices.draw(specs(loss))
    spec.assert_solved(ra.solve(spec.problem(), ra.WorkingSet(inner), tol=1e-9), 1e-9)


@pytest.mark.parametrize("largest_gram", [0, 2000])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_sets_that_must_grow(loss, intercept, largest_gram, eager_threads, tune):
    tune(largest_gram=largest_gram)
    penalty = {"l2": 1.0} if loss == "hinge" else {"l1": 0.5, "upper": 0.8}
    spec = random_spec(1, 300, 500, loss, 0.05, intercept=intercept, storage="csc", **penalty)
    result = ra.solve(spec.problem(), tol=1e-9, threads=2)
    spec.assert_solved(result, 1e-9)
    assert np.count_nonzero(result.x) > 100


@pytest.mark.parametrize(("rows", "moves_many"), [(20_000, True), (2_000, False)])
def test_two_threads_move_many_coordinates_at_once_if_columns_are_long(
    rows, moves_many, monkeypatch, tune
):
    taus, settings = [], hooks.native_settings
    monkeypatch.setattr(hooks, "native_settings", lambda *a: taus.append(a[2]) or settings(*a))
    monkeypatch.setattr(_threads, "cores", lambda: 2)
    A = sparse.random(rows, 1500, 0.015, "csc", random_state=np.random.default_rng(0))
    y = np.random.default_rng(1).standard_normal(rows)
    problem = ra.Problem(A, ra.Squared(y), ra.Penalty(l1=0.5))
    tune(largest_gram=0)
    result = ra.solve(problem, tol=1e-10, threads=2)
    assert (max(taus, default=1) > 1) == moves_many
    slopes, is_used = A.T @ (y - A @ result.x), result.x != 0
    np.testing.assert_allclose(slopes[is_used], 0.5 * np.sign(result.x[is_used]), atol=1e-4)
    assert np.abs(slopes).max() <= 0.5 + 1e-4


@pytest.mark.parametrize("storage", ["columns", "csc"])
@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_packed_columns_lose_no_digits_in_any_units(unit, storage, tune):
    spec = random_spec(3, 120, 40, "squared", 0.5, l1=2.0, storage=storage)
    exact = ra.solve(spec.problem(), tol=1e-14)
    spec.assert_solved(exact, 1e-9)
    tune(largest_gram=0, least_packed_column=0)
    scaled = spec.but(A=spec.A * unit, y=spec.y / unit, l1=2.0)
    result = ra.solve(scaled.problem(), tol=1e-13)
    assert result.converged
    assert len(result.history.gap) < 15
    np.testing.assert_allclose(result.x * unit**2, exact.x, atol=1e-11)


@pytest.mark.parametrize("name", CASES)
def test_gap_and_optimum_on_the_benchmark_cases(name, public_data):
    case = CASES[name]
    for tol in (1e-2, 1e-9):
        result = ra.solve(case.problem(), tol=tol)
        assert result.converged
        assert result.gap <= tol * result.objective
        assert result.objective == pytest.approx(case.objective(result.x), rel=1e-12)
        listed_error = 2e-10 * case.optimum
        assert -listed_error <= result.objective - case.optimum <= result.gap + listed_error


def test_nearly_collinear_columns_match_lars():
    A, y = data.correlated(50, 600, 0.9999)
    l1 = 1e-4 * np.abs(A.T @ y).max()
    lars = LassoLars(l1 / 50, fit_intercept=False, max_iter=10_000).fit(A, y)
    result = ra.solve(Spec(A, y, l1=l1).problem(), tol=1e-10)
    np.testing.assert_allclose(result.x, lars.coef_, atol=1e-6)


@pytest.mark.parametrize("storage", ["rows", "csr"])
@pytest.mark.parametrize("mean", [0, 1e4])
def test_svm_with_an_intercept_matches_libsvm(mean, storage):
    spec = random_spec(2, 120, 6, "hinge", l2=0.5, weights=np.linspace(0.5, 2, 120))
    svc = SVC(kernel="linear", C=2, tol=1e-10).fit(spec.A, spec.y, sample_weight=spec.weights)
    shifted = spec.but(A=spec.A + mean, intercept=True, storage=storage)
    result = ra.solve(shifted.problem(), tol=1e-12)
    predictions = shifted.A @ result.x + result.intercept
    np.testing.assert_allclose(predictions, svc.decision_function(spec.A), atol=1e-4)
    np.testing.assert_allclose(result.x, -spec.A.T @ result.dual / 0.5, atol=1e-6)


def test_the_guard_redoes_rounds_that_an_inner_method_spoils(tune):
    spec = random_spec(3, l1=0.5)
    tune(largest_gram=0)
    result = ra.solve(spec.problem(), ra.WorkingSet(ra.Approx(v=1e-4)), tol=1e-8)
    spec.assert_solved(result, 1e-8)
    assert (np.diff(result.history.objective) <= 1e-12).all()


def test_newton_steps_survive_a_start_with_no_curvature():
    spec = random_spec(4, 100, 8, "logistic", l1=0.1, intercept=True)
    spec.assert_solved(ra.solve(spec.problem(), x0=np.full(8, 3e3)), 1e-6)
