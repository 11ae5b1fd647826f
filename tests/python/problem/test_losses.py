import numpy as np
import pytest
from scipy import special
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression

import reapprox as ra
from reapprox._problem.losses.stated import row_loss
from reference import random_spec


def test_multinomial_matches_scikit_learn_and_its_dual_is_feasible():
    A, y = load_digits(return_X_y=True)
    A, y = A[:400] / 16, y[:400]
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(A, y)
    ours = ra.solve(ra.Problem(A, ra.Multinomial(y), ra.Penalty(l2=1), intercept=True), tol=1e-13)
    np.testing.assert_allclose(ours.x, theirs.coef_.T, atol=1e-6)
    np.testing.assert_allclose(ours.intercept, theirs.intercept_, atol=1e-5)
    assert abs(ours.intercept.sum()) < 1e-12
    np.testing.assert_allclose(ours.dual, theirs.predict_proba(A) - np.eye(10)[y], atol=1e-6)
    np.testing.assert_allclose(ours.dual.sum(axis=0), 0, atol=1e-11)


def test_multinomial_results_warm_start_and_stack_along_a_path():
    problem = random_spec(0, loss="multinomial", l1=1.0, intercept=True).problem()
    path = ra.path(problem, [2, 1], tol=1e-10)
    assert path.x.shape == (2, 12, 3)
    assert ra.solve(problem, x0=path[1]).iterations == 0
    assert problem.eso().shape == (12,)
    with pytest.raises(ValueError, match=r"shape \(12, 3\)"):
        ra.solve(problem, x0=np.zeros(12))


def test_a_weak_l2_settles_the_direction_that_the_classes_share():
    rng = np.random.default_rng(0)
    loss, penalty = ra.Multinomial(rng.integers(0, 3, 90)), ra.Penalty(l2=1e-4)
    problem = ra.Problem(rng.standard_normal((90, 8)), loss, penalty, intercept=True)
    assert ra.solve(problem, tol=1e-12, max_epochs=100).converged


def test_separable_classes_have_no_minimiser():
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        result = ra.solve(ra.Problem(np.eye(3), ra.Multinomial([0, 1, 2])))
    assert result.status == "no_minimiser"


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("method", [None, ra.Fista(ra.restart.FunctionValue())])
def test_poisson_with_exposures_gives_each_level_its_rate(scale, method):
    levels, exposure = np.arange(12) % 3, np.linspace(1, 5, 12)
    counts = scale * np.array([0, 3, 9, 1, 4, 30, 0, 7, 25, 2, 6, 41])
    loss = ra.Poisson(counts / exposure, weights=exposure)
    result = ra.solve(ra.Problem(np.eye(3)[levels], loss), method, tol=1e-12)
    rates = np.bincount(levels, counts) / np.bincount(levels, exposure)
    np.testing.assert_allclose(np.exp(result.x), rates, rtol=1e-5)


def test_poisson_runs_down_to_an_infimum_of_zero():
    A = np.random.default_rng(0).standard_normal((20, 40))
    with pytest.warns(ra.ConvergenceWarning, match="rows without counts"):
        result = ra.solve(ra.Problem(A, ra.Poisson(np.arange(20) % 3)), max_epochs=100)
    assert result.status == "no_minimiser"
    assert result.objective < 1e-10


@pytest.mark.parametrize("delta", [1e-3, 1, 1e3])
def test_huber_meets_its_optimality_conditions_among_gross_outliers(delta):
    spec = random_spec(1, 200, 5)
    y = spec.y + 1e4 * (np.arange(200) % 10 == 0)
    result = ra.solve(ra.Problem(spec.A, ra.Huber(y, delta=delta), intercept=True), tol=1e-13)
    residual = spec.A @ result.x + result.intercept - y
    assert result.objective == pytest.approx(special.huber(delta, residual).sum(), rel=1e-12)
    slopes = np.clip(residual / delta, -1, 1)
    np.testing.assert_allclose([*spec.A.T @ slopes, slopes.sum()], 0, atol=2e-3 / delta**0.5)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ra.Poisson([1, -1]), r"non-negative, but y\[1\] is -1"),
        (lambda: ra.Huber([1], delta=0), "delta must be in"),
        (lambda: ra.Multinomial([0, 1.5]), "class numbers"),
        (lambda: ra.Multinomial([0, 10**9]), "class numbers"),
        (lambda: ra.Multinomial([0, 0]), "single class"),
        (lambda: ra.Problem(np.eye(2), ra.Multinomial([0, 2]), intercept=True), "class 1"),
        (lambda: ra.Problem(np.eye(2), ra.Poisson([0, 0]), intercept=True), "no finite intercept"),
        (lambda: ra.Problem(np.eye(2), ra.Poisson([1, 2])).eso(), "no bound on its curvature"),
        (
            lambda: ra.solve(ra.Problem(np.eye(2), ra.Poisson([1, 2])), ra.Approx()),
            "default method",
        ),
    ],
)
def test_bad_input_is_refused(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@pytest.mark.parametrize("rows", [1, 17, 1023, 2500])
@pytest.mark.parametrize("margin", [0.0, 3.0, 60.0])
@pytest.mark.parametrize("weight", [1.0, 0.3])
def test_the_logistic_value_keeps_its_digits_however_small_it_is(weight, margin, rows):
    rng = np.random.default_rng(rows)
    p, weights = margin + rng.standard_normal(rows), weight * (np.arange(rows) % 3 < 2)
    found = row_loss(ra.Logistic(np.ones(rows), weights=weights)).core.expand(p)[0]
    assert found == pytest.approx(weights @ np.logaddexp(0, -p), rel=4e-15, abs=0)
