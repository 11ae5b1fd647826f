import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.optimize import nnls
from scipy.special import xlogy

import reapprox as ra
from reapprox import _core
from reapprox._certificate.base import Goal
from reapprox._certificate.primal import PrimalCertifier
from reference import LOSSES, Spec, random_spec, specs


@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=70)
@given(choices=st.data())
def test_the_gap_bounds_the_error_at_good_and_poor_points(loss, choices):
    spec = choices.draw(specs(loss))
    problem, rng = spec.problem(), np.random.default_rng(0)
    best = ra.solve(problem, tol=1e-10)
    optimum = min(spec.optimum, spec.objective(best.x, best.intercept))
    for distance in (0, 1e-6, 1e-2, 1, 5 if loss == "poisson" else 1e3):
        x = best.x.ravel() + distance * rng.standard_normal(best.x.size)
        x = np.clip(x, *spec.terms[2:]).reshape(spec.shape)
        intercept = best.intercept + distance if spec.intercept else None
        objective = spec.objective(x, intercept if spec.intercept else 0)
        assert problem.objective(x, intercept) == pytest.approx(objective, rel=1e-11, abs=1e-13)
        bound = problem.gap(x, intercept)
        assert objective - optimum - 1e-12 * objective <= bound <= objective * (1 + 1e-11) + 1e-13
        assert distance > 0 or bound <= 1e-4 * objective + 1e-12


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_the_returned_dual_point_is_feasible_and_proves_the_gap(loss):
    spec = random_spec(1, loss=loss, l1=np.array([0, 0, *np.ones(10)]), intercept=True)
    result = ra.solve(spec.problem(), ra.Approx(), tol=0, max_epochs=5)
    u = result.dual
    assert abs(u.sum()) < 1e-12
    assert (np.abs(spec.A.T @ u) <= spec.l1 + 1e-12).all()
    q = -spec.y * u
    conjugates = u**2 / 2 + u * spec.y if loss == "squared" else xlogy(q, q) + xlogy(1 - q, 1 - q)
    assert result.gap > 1e-6
    assert result.gap == pytest.approx(result.objective + conjugates.sum(), abs=1e-11)


def test_non_negative_least_squares_matches_scipy():
    spec = random_spec(2, 60, 25, lower=0)
    result = ra.solve(spec.problem(), tol=1e-12)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, nnls(spec.A, spec.y)[0], atol=1e-7)


@pytest.mark.parametrize(
    "penalty", [{"l1": 1e-25}, {"l2": 1e-40}, {"lower": -1e200, "upper": 1e200}]
)
def test_a_negligible_penalty_is_still_certified(penalty):
    spec = random_spec(3, **penalty)
    result = ra.solve(spec.problem(), tol=1e-10)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.linalg.lstsq(spec.A, spec.y)[0], atol=1e-5)


def test_without_an_affordable_dual_point_the_status_is_stationary(tune):
    tune(most_corrected=3)
    spec = random_spec(4, 40, 30)
    result = ra.solve(spec.problem(), ra.Approx(ra.restart.StepNorm()), tol=1e-9)
    assert (result.status, result.converged, result.gap) == ("stationary", True, np.inf)
    np.testing.assert_allclose(result.x, np.linalg.lstsq(spec.A, spec.y)[0], atol=1e-6)


@pytest.mark.parametrize("method", [None, ra.Approx()])
@pytest.mark.parametrize("intercept", [False, True])
def test_separable_classes_have_no_minimiser(intercept, method):
    A = random_spec(5).A
    y = np.sign(A @ np.ones(12) + 0.5 * intercept + 1e-9)
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        result = ra.solve(Spec(A, y, "logistic", intercept=intercept).problem(), method)
    assert (result.status, result.converged) == ("no_minimiser", False)
    assert (y * (A @ result.x + result.intercept) > 0).all()


def test_a_point_outside_the_box_is_infinitely_bad():
    problem = random_spec(6, lower=0).problem()
    assert problem.objective(-np.ones(12)) == problem.gap(-np.ones(12)) == np.inf


def test_one_dominant_direction_does_not_pass_for_stationary(tune):
    tune(most_corrected=0)
    spec = random_spec(0, 60, 6, density=1.0)
    A, b = spec.A + 100, spec.y + 1000
    least = np.linalg.lstsq(A, b)[1][0] / 2
    own = ra.Composite(lambda x: ((A @ x - b) @ (A @ x - b) / 2, A.T @ (A @ x - b)), 6)
    for problem in (ra.Problem(A, ra.Squared(b)), own):
        result = ra.solve(problem, ra.Fista(ra.restart.StepNorm()))
        assert result.status == "stationary"
        assert result.objective == pytest.approx(least, rel=1e-5)


def test_a_costly_projection_waits_for_a_point_that_is_worth_it(monkeypatch):
    problem = random_spec(0, 300, 80, "huber").problem()
    monkeypatch.setattr(_core, "damped_factor", lambda *_: pytest.fail("it factorised"))
    with pytest.warns(ra.ConvergenceWarning):
        result = ra.solve(problem, max_time=0)
    assert result.gap == result.objective


@pytest.mark.parametrize("l2", [1e-10, 1e-14])
def test_wide_separable_data_with_a_tiny_l2_needs_no_projection(l2, monkeypatch):
    monkeypatch.setattr(_core, "damped_factor", lambda *_: pytest.fail("it factorised"))
    A = np.random.default_rng(0).standard_normal((40, 300))
    problem = ra.Problem(A, ra.Logistic(A[:, 0] > 0), ra.Penalty(l2=l2))
    assert ra.solve(problem).converged


def test_wide_data_that_cannot_be_fitted_is_certified_under_a_tiny_l2():
    rng = np.random.default_rng(0)
    A, y = np.tile(rng.standard_normal((20, 300)), (2, 1)), rng.standard_normal(40)
    problem = ra.Problem(A, ra.Squared(y), ra.Penalty(l2=1e-40))
    result = ra.solve(problem, tol=1e-9)
    assert result.converged
    assert problem.gap(result.x) <= 1e-9 * result.objective
    assert result.objective == pytest.approx(np.sum((y[:20] - y[20:]) ** 2) / 4, rel=1e-9)


@pytest.mark.parametrize("epochs", [3, 10, 30, 100])
def test_a_logistic_gap_is_that_of_its_dual_point(epochs):
    spec = random_spec(5, 80, 12, "logistic", l1=1.0, weights=1 + np.arange(80) % 3)
    result = ra.solve(spec.problem(), ra.CoordinateDescent(), tol=0, max_epochs=epochs)
    assert np.abs(spec.A.T @ result.dual).max() <= 1 + 1e-12
    chances = -spec.y * result.dual / spec.w
    exact = result.objective - spec.w @ (special.entr(chances) + special.entr(1 - chances))
    assert result.gap == pytest.approx(exact, abs=1e-12)


def far_from_zero(loss, offset):
    """A problem with a column of ones beside a far one, and the optimum of its centred twin."""
    spec = random_spec(6, 200, 4, loss, 1.0, l1=np.array([0, 0, 2, 2]))
    spec.A[:, :2] = np.c_[np.ones(200), np.round(64 * spec.A[:, 1] + 16 * spec.y) / 64]
    return spec.but(A=spec.A + np.array([0, offset, 0, 0])).problem(), spec.optimum


@pytest.mark.parametrize("offset", [1e6, 1e7, 1e8, 1e9, 1e11])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_nearly_dependent_free_columns_are_solved(loss, offset):
    problem, optimum = far_from_zero(loss, offset)
    assert ra.solve(problem).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_method_that_cannot_tell_free_columns_apart_stalls_with_a_true_gap(loss):
    problem, optimum = far_from_zero(loss, 1e11)
    with pytest.warns(ra.ConvergenceWarning, match="stalled"):
        result = ra.solve(problem, ra.Fista(ra.restart.StepNorm()))
    assert result.objective - optimum <= result.gap


@pytest.mark.parametrize(("fall", "is_exact"), [(0.01, False), (0, True)])
def test_tiny_residuals_are_an_exact_fit_only_once_they_stop_falling(fall, is_exact):
    form = ra.Problem(np.eye(4, 6), ra.Squared(np.ones(4)))._form
    certifier = PrimalCertifier(form, Goal(1e-6))
    for ulps in 200, 200 * (1 - fall):
        found = certifier.certify(form.smooth.evaluate(np.full(6, 1 + ulps * np.finfo(float).eps)))
    assert found.is_exact_fit == is_exact
