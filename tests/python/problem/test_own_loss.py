"""Losses written in NumPy, against the built-in ones and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import special

import reapprox as ra
from reference import DELTA, drawn_spec, random_spec


class Logistic(ra.Loss):
    curvature_bound = 0.25

    def value(self, p, y):
        return np.logaddexp(0, -y * p)

    def derivative(self, p, y):
        return -y * special.expit(-y * p)


class Huber(ra.Loss):
    curvature_bound = 1

    def value(self, p, y):
        return special.huber(DELTA, p - y)

    def derivative(self, p, y):
        return np.clip(p - y, -DELTA, DELTA)


class Poisson(ra.Loss):
    def value(self, p, y):
        return special.kl_div(y, np.exp(p))

    def derivative(self, p, y):
        return np.exp(p) - y

    def curvature(self, p, y):
        return np.exp(p)


OWN = {"logistic": Logistic, "huber": Huber, "poisson": Poisson}


def own_problem(spec, A=None):
    loss = OWN[spec.loss](spec.y, spec.weights)
    options = {"intercept": spec.intercept, "standardize": spec.standardize}
    return ra.Problem(spec.A if A is None else A, loss, spec.penalty(), **options)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("loss", OWN)
def test_the_default_method_solves_it_and_every_gap_is_a_bound(loss, seed):
    spec = drawn_spec(loss, seed)
    problem = own_problem(spec)
    result = ra.solve(problem, tol=1e-9)
    spec.assert_solved(result, 1e-9)
    assert (result.history.objective - spec.optimum <= result.history.gap + 1e-9).all()
    for distance in (1e-3, 0.1, 1):
        x, intercept = np.clip(result.x + distance, *spec.terms[2:]), result.intercept
        assert spec.objective(x, intercept) - spec.optimum <= problem.gap(x, intercept) + 1e-9


@pytest.mark.parametrize(
    "method",
    [
        ra.Approx(ra.restart.FunctionValue(), tau=2),
        ra.CoordinateDescent(),
        ra.Fista(ra.restart.StepNorm()),
    ],
)
def test_a_bound_gives_it_the_papers_methods_and_their_iterates(method):
    spec = random_spec(0, loss="logistic", l1=0.5, intercept=True, weights=np.arange(40.0) % 3)
    spec.assert_solved(ra.solve(own_problem(spec), method), 1e-6)
    ours, theirs = (
        ra.solve(problem, method, tol=0, max_epochs=5, x0=np.zeros(12)).x
        for problem in (own_problem(spec.but(intercept=False)), spec.but(intercept=False).problem())
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_a_path_of_a_gamma_loss_matches_cvxpy():
    class Gamma(ra.Loss):
        def value(self, p, y):
            return y * np.exp(-p) + p - np.log(y) - 1

        def derivative(self, p, y):
            return 1 - y * np.exp(-p)

        def curvature(self, p, y):
            return y * np.exp(-p)

    spec = random_spec(1)
    y = 1e4 * np.exp(spec.y)
    path = ra.path(ra.Problem(spec.A, Gamma(y), ra.Penalty(l1=1), intercept=True), count=10)
    assert np.abs(path[0].x).max() < 1e-9 < np.abs(path[1].x).max()
    x, b = cp.Variable(12), cp.Variable()
    residuals = spec.y - spec.A @ x - b
    cost = cp.sum(cp.exp(residuals) - residuals - 1) + path.strengths[5] * cp.norm1(x)
    assert path[5].objective == pytest.approx(cp.Problem(cp.Minimize(cost)).solve(), rel=2e-6)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"value": lambda self, p, y: np.sum((p - y) ** 2)}, "sum over rows"),
        ({"value": lambda self, p, y: special.logsumexp(p) - p}, "sum over rows"),
        ({"derivative": lambda self, p, y: 2 * np.clip(p - y, -DELTA, DELTA)}, "does not match"),
        ({"value": lambda self, p, y: special.huber(DELTA, p - y) - 1}, "never be negative"),
        ({"curvature_bound": None}, "curvature"),
        ({"curvature_bound": -1}, "curvature_bound must"),
    ],
)
def test_mistakes_are_named(members, message):
    spec = random_spec(0)
    with pytest.raises((TypeError, ValueError), match=message):
        ra.solve(ra.Problem(spec.A, type("Mine", (Huber,), members)(spec.y)))


def test_a_coordinate_method_asks_for_the_bound():
    with pytest.raises(ValueError, match=r"Poisson\.curvature_bound"):
        ra.solve(own_problem(random_spec(0, loss="poisson", l1=1.0)), ra.Approx())


@pytest.mark.parametrize("method", [None, ra.Approx()])
def test_an_exception_in_the_loss_comes_out_unchanged(method):
    error, calls = LookupError("mine"), []

    class Failing(Logistic):
        def derivative(self, p, y):
            if len(calls) > 40:
                raise error
            calls.append(1)
            return super().derivative(p, y)

    spec = random_spec(0, loss="logistic")
    problem = ra.Problem(spec.A, Failing(spec.y), ra.Penalty(l1=0.01))
    calls[:] = [1] * 30
    with pytest.raises(LookupError) as caught:
        ra.solve(problem, method, tol=1e-12)
    assert caught.value is error


class PseudoHuber(ra.Loss):
    def value(self, p, y):
        return (p - y) ** 2 / (np.hypot(1, p - y) + 1)

    def derivative(self, p, y):
        return (p - y) / np.hypot(1, p - y)

    def curvature(self, p, y):
        return np.hypot(1, p - y) ** -3


@pytest.mark.parametrize("scale", [1e4, 1e7, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_a_gap_holds_where_the_loss_is_all_but_straight(seed, scale):
    A, rng = random_spec(seed, 200, 8).A, np.random.default_rng(seed)
    problem = ra.Problem(A, PseudoHuber(scale * A @ rng.standard_normal(8)), intercept=True)
    for x in scale * rng.standard_normal((5, 8)):
        assert problem.gap(x, 0.0) >= problem.objective(x, 0.0) * (1 - 1e-12)  # the minimum is 0
    assert ra.solve(problem).converged
