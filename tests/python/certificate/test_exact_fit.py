"""A poor start excuses nothing: `converged` rests on the gap, or on the point's own rounding."""

import warnings

import numpy as np
import pytest

import reapprox as ra
from reference import random_spec

LOG_LINKS = ["poisson", "tweedie", "gamma", "negative binomial"]


def with_ones(loss):
    spec = random_spec(0, 100, 3, loss, density=1.0)
    return spec.but(A=np.column_stack([spec.A, np.ones(100)]))


@pytest.mark.parametrize("offset", [70, 100, 300, -100])
@pytest.mark.parametrize("loss", LOG_LINKS)
def test_a_column_of_ones_undoes_a_huge_offset(loss, offset):
    spec = with_ones(loss)
    result = ra.solve(spec.but(offset=np.full(100, float(offset))).problem())
    assert result.status == "converged"
    assert result.objective == pytest.approx(spec.optimum, rel=1e-6)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", LOG_LINKS)
def test_days_in_place_of_their_logarithm_get_an_honest_status(loss, intercept):
    spec = random_spec(1, 100, 3, loss, density=1.0) if intercept else with_ones(loss)
    days = np.random.default_rng(0).integers(1, 366, 100).astype(float)
    # The days are a column too, so the minimum is an ordinary one.
    spec = spec.but(A=np.column_stack([spec.A, days]), intercept=intercept)
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(spec.but(offset=days).problem(), max_epochs=5000)
    assert result.objective - result.gap <= spec.optimum * (1 + 1e-9)
    assert result.converged == (result.objective <= spec.optimum * (1 + 1e-6))


@pytest.mark.parametrize("loss", ["squared", "huber", "quantile"])
def test_a_far_start_is_not_taken_for_an_exact_fit(loss):
    spec = random_spec(0, 60, 4, loss)
    result = ra.solve(spec.problem(), x0=np.full(4, 1e18))
    assert result.converged
    assert result.objective == pytest.approx(spec.optimum, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_an_exact_fit_converges_at_any_scale(scale):
    A, x = random_spec(0, 60, 4).A, scale * np.array([1.0, -2, 0.3, 4])
    result = ra.solve(ra.Problem(A, ra.Squared(A @ x)))
    assert result.converged
    np.testing.assert_allclose(result.x, x, rtol=1e-12)


def test_a_function_of_one_s_own_is_not_stationary_for_having_started_far_away():
    def smooth(x):
        return np.sum(np.cosh(x - [1, 2])), np.sinh(x - [1, 2])

    result = ra.solve(ra.Composite(smooth, size=2), x0=[25.0, -20.0])
    assert result.converged
    assert result.epochs < 20_000
    np.testing.assert_allclose(result.x, [1, 2], atol=1e-4)


def test_one_huge_count_among_wide_correlated_columns_takes_few_epochs():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 1)) + rng.standard_normal((200, 5000))
    y = rng.poisson(np.exp(A[:, :3].sum(axis=1) / 4)).astype(float)
    y[0] = 5e9
    l1 = np.abs(A.T @ (y - y.mean())).max() / 100
    result = ra.solve(ra.Problem(A, ra.Poisson(y), ra.Penalty(l1=l1), intercept=True))
    assert result.converged
    assert result.epochs < 200


@pytest.mark.parametrize("loss", ["poisson", "tweedie", "gamma"])
def test_an_objective_is_finite_up_to_the_end_of_the_doubles(loss):
    spec = random_spec(0, 4, 1, loss, weights=np.array([1, 1, 1, 0.0]))
    spec = spec.but(A=np.array([[1], [0.5], [0], [3]]), y=np.ones(4))
    x = np.array([{"poisson": 700.0, "tweedie": 1150.0, "gamma": -700.0}[loss]])
    counted = spec.but(A=spec.A[:3], y=spec.y[:3], weights=None)
    assert spec.problem().objective(x) == pytest.approx(counted.objective(x), rel=1e-11)
    assert spec.problem().gap(x) >= counted.objective(x)
    assert spec.problem().objective(2 * x) == np.inf


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_classes_that_a_wide_box_separates_are_fitted_to_the_last_digit(loss):
    spec = random_spec(0, 12, 20, loss, lower=-1e3, upper=1e3)
    result = ra.solve(spec.problem())
    assert result.status == "converged"
    assert spec.objective(result.x) < 12 * np.finfo(float).eps


def test_a_tiny_penalty_on_such_classes_still_gets_its_gap():
    result = ra.solve(random_spec(0, 12, 20, "logistic", l2=1e-22).problem())
    assert result.gap <= 1e-6 * result.objective < 1e-23


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("factor", [1e14, 1e15, 1e17])
@pytest.mark.parametrize("loss", [ra.Squared, ra.Huber, ra.Quantile])
def test_the_rounding_of_one_huge_row_excuses_no_other(loss, factor, intercept):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((60, 5))
    y = A @ rng.standard_normal(5) + rng.standard_normal(60)
    A[0], y[0] = factor * A[0], factor * y[0]
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(ra.Problem(A, loss(y), intercept=intercept), max_epochs=2000)
    assert not result.converged or result.gap <= 1e-6 * result.objective


def test_an_exact_fit_converges_where_most_targets_are_zero():
    A = np.tril(np.triu(np.random.default_rng(0).random((60, 40)), -20))
    result = ra.solve(ra.Problem(A, ra.Squared(0.3 * A[:, 0])))
    assert result.converged
    np.testing.assert_allclose(result.x, 0.3 * np.eye(40)[0], atol=1e-12)
