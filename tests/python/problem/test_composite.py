import numpy as np
import pytest
from scipy.optimize import minimize

import reapprox as ra
from reference import random_spec

SPEC = random_spec(0, loss="logistic", l1=0.5, upper=0.3)
PENALTY = ra.Penalty(l1=0.5, upper=0.3)


def logistic(x):
    return np.logaddexp(0, -SPEC.y * (SPEC.A @ x)).sum(), SPEC.gradient(x)


class Ball:
    def value(self, x):
        return 0.0 if np.linalg.norm(x) <= 1 + 1e-12 else np.inf

    def prox(self, x, step):
        return x / max(1, np.linalg.norm(x))


class Norm:
    def value(self, x):
        return 2 * np.linalg.norm(x)

    def prox(self, x, step):
        return x * max(0, 1 - 2 * step / np.linalg.norm(x))


@pytest.mark.parametrize("lipschitz", [None, np.linalg.norm(SPEC.A, 2) ** 2 / 4])
@pytest.mark.parametrize(
    "method",
    [
        None,
        ra.Ista(),
        ra.Apg(ra.restart.Mixed(0.01)),
        ra.FistaMu(0.01),
        ra.ApgMu(0.01),
        ra.DualApg(),
    ],
)
def test_ones_own_function_matches_cvxpy(method, lipschitz):
    result = ra.solve(ra.Composite(logistic, 12, PENALTY, lipschitz=lipschitz), method, tol=1e-10)
    assert (result.status, result.converged) == ("stationary", True)
    assert (result.gap, result.dual) == (np.inf, None)
    assert SPEC.objective(result.x) == pytest.approx(SPEC.optimum, rel=1e-9)


@pytest.mark.parametrize(("penalty", "length"), [(Ball(), 1), (Norm(), 3)])
def test_ones_own_penalty_gives_the_closed_form(penalty, length):
    target = np.array([3.0, -4.0])
    problem = ra.Composite(lambda x: (x @ (x / 2 - target), x - target), 2, penalty)
    np.testing.assert_allclose(ra.solve(problem, x0=[9, 9], tol=1e-10).x, target * length / 5)


def test_backtracking_follows_a_function_with_no_lipschitz_constant():
    def poisson(x):
        rates = np.exp(SPEC.A @ x)
        return np.sum(rates - 20 * (SPEC.A @ x)), SPEC.A.T @ (rates - 20)

    result = ra.solve(ra.Composite(poisson, 12), tol=1e-9)
    assert result.objective < 0
    assert result.objective == pytest.approx(
        minimize(poisson, np.zeros(12), jac=True).fun, rel=1e-9
    )


@pytest.mark.parametrize(
    ("smooth", "options", "message"),
    [
        (lambda x: (0.0, np.zeros(2)), {}, "gradient must have 3 entries"),
        (lambda x: (0.0, x * np.nan), {}, r"gradient\[0\] is NaN"),
        (lambda x: (np.nan, x), {}, "returned NaN"),
        (lambda x: x @ x, {}, "must return a pair"),
        (lambda x: (x.sum(), np.ones(3)), {}, "unbounded below"),
        (lambda x: ((x - 1) @ (x - 1), 2 * (x - 1)), {"lipschitz": 0.1}, "diverged"),
        (lambda x: (x @ x, 2 * x), {"penalty": 3}, "value.x. and prox"),
    ],
)
def test_faults_get_a_clear_error(smooth, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ra.solve(ra.Composite(smooth, 3, **options))
