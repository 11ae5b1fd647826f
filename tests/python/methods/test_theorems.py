"""The paper's guarantees, on quadratics whose growth constant is known."""

import math

import numpy as np
import pytest

import reapprox as ra
from bench.paper import table1
from reapprox.restart import Averaged, Bounded, FunctionValue, Mixed


class Quadratic:
    """A Lasso with minimiser x*, whose Hessian has its eigenvalues in [mu_f, 1]. So v = 1."""

    def __init__(self, seed, mu_f, n=6, l1=0.0):
        rng = np.random.default_rng(seed)
        rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
        self.A = np.sqrt(np.geomspace(mu_f, 1, n))[:, None] * rotation
        self.minimiser, self.l1 = rng.standard_normal(n) * (np.arange(n) > 0), l1
        self.gradient = -l1 * np.sign(self.minimiser)
        b = self.A @ self.minimiser - np.linalg.solve(self.A.T, self.gradient)
        # A row that no x can fit keeps the objective away from 0, where a run would end.
        A = np.vstack([self.A, np.zeros(n)])
        self.problem = ra.Problem(A, ra.Squared([*b, 1e-3]), ra.Penalty(l1=l1))

    def distance(self, x):
        return np.sum((x - self.minimiser) ** 2)

    def error(self, x):
        smooth = np.sum((self.A @ (x - self.minimiser)) ** 2) / 2
        return smooth + np.sum(self.l1 * np.abs(x) + self.gradient * x)


def inverse_theta(steps):
    t = 1.0
    for _ in range(steps - 1):
        t = 0.5 + math.sqrt(0.25 + t * t)
    return t


def factor_of_theorem_1(period, sigma, mu_f):
    return max(sigma, 1 - sigma * mu_f * inverse_theta(period) ** 2)


def restart_points(quadratic, kind, rule, steps, sigma):
    """The start and the points (1 - sigma) x + sigma z, with z rebuilt from the last two x."""
    xs = [np.zeros_like(quadratic.minimiser)]
    options = {"tol": 0, "max_epochs": steps, "check_every": steps}
    result = ra.solve(
        quadratic.problem, kind(rule, v=1), callback=lambda s: xs.append(s.x), **options
    )
    ends = result.restarts.astype(int)
    points = [xs[0]]
    for end, length in zip(ends, np.diff(ends, prepend=0), strict=True):
        z = xs[end - 1] + (xs[end] - xs[end - 1]) * inverse_theta(length)
        points.append((1 - sigma) * xs[end] + sigma * z)
    return points, ends


def assert_contracts(quadratic, points, factor):
    distances = np.array([quadratic.distance(point) for point in points])
    assert factor < 1
    assert (distances[1:] <= factor * distances[:-1] + 1e-16).all()


@pytest.mark.parametrize("kind", [ra.Fista, ra.Apg])
@pytest.mark.parametrize("seed", range(10))
def test_theorem_1_holds_on_every_period(seed, kind):
    rng = np.random.default_rng(seed)
    mu_f, period, sigma = (
        10 ** rng.uniform(-4, -1),
        int(rng.integers(2, 60)),
        rng.uniform(0.05, 0.95),
    )
    quadratic = Quadratic(seed, mu_f, l1=0.01)
    points, ends = restart_points(
        quadratic, kind, Mixed(period=period, sigma=sigma), 6 * period, sigma
    )
    assert ends.tolist() == [period * k for k in range(1, 7)]
    assert_contracts(quadratic, points, factor_of_theorem_1(period, sigma, mu_f))


@pytest.mark.parametrize("kind", [ra.Fista, ra.Apg])
@pytest.mark.parametrize("mu", [1, 1e-1, 1e-3, 1e-5])
def test_a_rough_estimate_is_enough_for_the_gradient_methods(mu, kind):
    period = math.ceil(3.9606 / math.sqrt(mu) - 1)
    sigma = 1 / (1 + mu * inverse_theta(period) ** 2)
    quadratic = Quadratic(0, 1e-3)
    points, ends = restart_points(quadratic, kind, Mixed(mu), 3 * period, sigma)
    assert ends.tolist() == [period, 2 * period, 3 * period]
    assert_contracts(quadratic, points, factor_of_theorem_1(period, sigma, 1e-3))


@pytest.mark.parametrize("kind", [ra.Fista, ra.Apg])
def test_bounded_meets_the_worst_factor_of_its_interval(kind):
    quadratic = Quadratic(1, 1e-3, l1=1e-3)
    points, ends = restart_points(quadratic, kind, Bounded(FunctionValue(), 20, 150, 0.4), 600, 0.4)
    lengths = np.diff(ends, prepend=0)
    assert len(ends) >= 4
    assert 20 <= lengths.min() <= lengths.max() <= 150
    assert_contracts(quadratic, points, max(factor_of_theorem_1(k, 0.4, 1e-3) for k in (20, 150)))


@pytest.mark.parametrize("tau", [1, 3])
@pytest.mark.parametrize("mu", [1, 1e-1, 1e-3, 1e-5])
def test_theorem_2_holds_on_the_mean_for_a_rough_estimate(mu, tau):
    quadratic, R = Quadratic(2, 1e-3, l1=1e-3), 6 / tau
    period, sigma = ra.theory.parameters(mu, 6, tau)
    method = ra.Approx(Averaged(mu), tau=tau, v=1)

    def potentials(seed):
        xs = []
        options = {"tol": 0, "max_epochs": 3 * period / R, "check_every": period / R, "seed": seed}
        result = ra.solve(quadratic.problem, method, callback=lambda s: xs.append(s.x), **options)
        np.testing.assert_allclose(result.restarts * R, [period, 2 * period, 3 * period])
        return [R * (R - 1) * quadratic.error(x) + R**2 * quadratic.distance(x) / 2 for x in xs]

    means = np.mean([potentials(seed) for seed in range(40)], axis=0)
    factor = ra.theory.rate(period, sigma, 1e-3, 6, tau) ** period
    assert (means[1:] <= factor * means[:-1] + 1e-16).all()


def test_table_1():
    for method, printed in table1.WITHOUT_MU.values():
        assert abs(table1.count(method) - printed) <= 2
    ours = table1.counts()
    assert (table1.differences(ours) <= 2).sum() >= 75
    assert ours["dual APG"] == pytest.approx([300, 261, 173, 168, 167, 167, 167, 167], abs=2)
