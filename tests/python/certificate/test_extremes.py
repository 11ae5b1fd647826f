"""Huge cells and huge targets are solved, and not only left uncertified."""

import numpy as np
import pytest

import reapprox as ra
from extremes import PENALTIES, ordinary, with_huge_cell, with_huge_target
from reference import SMOOTH, Spec


def assert_reaches(result, optimum, rounding=1e-7):
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6 + rounding)
    assert result.objective - result.gap <= optimum * (1 + rounding)


@pytest.mark.parametrize("value", [-1e20, -1e14, -999999999])
def test_a_code_for_missing_gives_the_optimum_of_the_other_rows(value):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 3))
    y = A[:, 0] + rng.standard_normal(100) > 0
    A[y.argmin(), 0] = value
    result = ra.solve(ra.Problem(A, ra.Logistic(y), ra.Penalty(l2=1), intercept=True))
    others = Spec(np.delete(A, y.argmin(), 0), np.delete(2.0 * y - 1, y.argmin()), "logistic")
    assert_reaches(result, others.but(l2=1.0, intercept=True).optimum)
    assert result.objective == pytest.approx(43.57, abs=0.01)
    assert result.epochs < 30


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", SMOOTH)
@pytest.mark.parametrize("sign", [-1, 1], ids=["with the others", "against the others"])
def test_a_huge_cell_is_solved(loss, penalty, sign):
    for size, storage, intercept in [(999999999, "rows", True), (1e20, "csc", False)]:
        spec = ordinary(1, loss, intercept=intercept, storage=storage, **PENALTIES[penalty])
        spec, optimum = with_huge_cell(spec, spec.y.argmin(), sign * size)
        assert_reaches(ra.solve(spec.problem()), optimum)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_huge_cell_is_solved_along_a_path(loss):
    spec = ordinary(1, loss, intercept=True, l1=1.0)
    spec, optimum = with_huge_cell(spec, spec.y.argmin(), -1e20)
    assert_reaches(ra.path(spec.problem(), np.geomspace(30, 1, 6))[-1], optimum)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", ["squared", "huber"])
@pytest.mark.parametrize("by_intercept", [False, True])
def test_a_huge_target_is_solved(loss, penalty, by_intercept):
    spec, optimum = with_huge_target(ordinary(0, loss, **PENALTIES[penalty]), 1.7e9, by_intercept)
    assert_reaches(ra.solve(spec.problem()), optimum, rounding=3e-7)


@pytest.mark.parametrize("method", [None, ra.Fista(ra.restart.StepNorm()), ra.CoordinateDescent()])
def test_unix_times_are_no_exact_fit(method):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 5))
    b = 1.7e9 + A @ rng.standard_normal(5) + rng.standard_normal(200)
    penalty = ra.Penalty(l1=[1e-3] * 5 + [0])
    result = ra.solve(ra.Problem(np.c_[A, np.ones(200)], ra.Squared(b), penalty), method)
    assert_reaches(result, Spec(A, b - 1.7e9, l1=1e-3, intercept=True).optimum, rounding=3e-7)
    assert result.objective == pytest.approx(94.56, abs=0.01)


@pytest.mark.parametrize("penalty", [{}, {"l1": 0.1}, {"l2": 1e6}])
def test_huge_counts_are_solved(penalty):
    A = ordinary(0, "poisson").A
    counts = np.random.default_rng(0).poisson(1e9 * np.exp(A[:, 0] / 10)).astype(float)
    result = ra.solve(Spec(A, counts, "poisson", intercept=True, **penalty).problem())
    # So near the counts, the deviance is a weighted least-squares loss on their logarithms.
    twin = Spec(A, np.log(counts), weights=counts, intercept=True, **penalty)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, ra.solve(twin.problem(), tol=1e-10).x, atol=1e-7)
