import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reapprox as ra
from bench.cases import CASES
from reapprox import _core
from reapprox.restart import AtX, Averaged, Bounded, FunctionValue, StepNorm, Variable
from reference import LIPSCHITZ, random_spec, specs


def algorithm_4(spec, v, samples, period, sigma, width=1):
    """The paper's restarted APPROX, with full vectors and Theorem 2's weights as printed."""
    n, tau = len(v), samples.shape[1]
    theta_0 = tau * width / n
    samples = (samples[:, :, None] * width + np.arange(width)).reshape(len(samples), -1)
    x = z = spec.prox(np.zeros(n), 1.0)
    theta, iterates, gammas, inverse_squares = theta_0, [x], [1.0], [(1 - theta_0) / theta_0**2]
    previous = None
    for sample in samples:
        y = (1 - theta) * x + theta * z
        s = theta * v / theta_0
        new_z = z.copy()
        new_z[sample] = spec.prox(z - spec.gradient(y) / s, s)[sample]
        x, z = y + theta / theta_0 * (new_z - z), new_z

        if previous is None:
            gammas = [0.0, 1.0]
        else:
            newest = theta * (1 - previous / theta_0) + (previous - theta) / theta_0
            gammas = [(1 - theta) * g for g in gammas[:-1]] + [newest, theta / theta_0]
        if len(iterates) == period:
            weights = [g * s for g, s in zip(gammas[:-1], inverse_squares, strict=True)]
            weights.append(1 / (theta_0 * theta) - (1 - theta_0) / theta_0**2)
            x = z = sigma * x + (1 - sigma) * np.average([*iterates, x], axis=0, weights=weights)
            theta, iterates, inverse_squares, previous = theta_0, [x], inverse_squares[:1], None
        else:
            iterates.append(x)
            inverse_squares.append(1 / theta**2)
            previous, theta = theta, (math.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        yield x


def iterates(problem, method, steps, n, **options):
    seen = []
    epoch = method.tau / n
    limits = {"tol": 0, "max_epochs": steps * epoch, "check_every": epoch}
    result = ra.solve(problem, method, callback=lambda s: seen.append(s.x), **limits, **options)
    return np.array(seen[1:]), result


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("sampling", ["independent", "shuffled"])
@pytest.mark.parametrize("tau", [1, 5, 12])
@pytest.mark.parametrize(("loss", "storage"), [("squared", "csc"), ("logistic", "columns")])
def test_algorithm_5_equals_algorithm_4(loss, storage, tau, sampling, threads, eager_threads):
    spec = random_spec(1, loss=loss, storage=storage, l1=0.4, l2=0.05, lower=-0.3)
    spec = spec.but(weights=np.linspace(0.5, 2, 40))
    problem, period, steps = spec.problem(), 13, 45
    method = ra.Approx(Averaged(period=period, sigma=0.3), tau=tau, sampling=sampling)
    ours, result = iterates(problem, method, steps, 12, seed=7, threads=threads)

    samples = _core.Sampling(tau, getattr(_core.Order, sampling), 7).draw(12, steps)
    expected = list(algorithm_4(spec, problem.eso(tau), samples, period, 0.3))
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(result.restarts, np.array([13, 26, 39]) * tau / 12)


@pytest.mark.parametrize(("rule", "period"), [(None, math.inf), (AtX(period=9), 9)])
def test_other_fixed_rules_are_special_cases_of_algorithm_4(rule, period):
    spec = random_spec(2, l1=0.4)
    ours, _ = iterates(spec.problem(), ra.Approx(rule, tau=2), 30, 12)
    samples = _core.Sampling(2, _core.Order.independent, 0).draw(12, 30)
    expected = list(algorithm_4(spec, spec.problem().eso(2), samples, period, 1.0))
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("tau", [1, 2, 4])
def test_block_approx_equals_algorithm_4_on_blocks(tau, threads, eager_threads):
    spec = random_spec(5, loss="logistic", groups=np.arange(12) // 3, strength=0.3, l1=0.1, l2=0.05)
    spec = spec.but(A=spec.A / np.linalg.norm(spec.A, axis=0))  # v is then equal in a group
    method = ra.Approx(Averaged(period=13, sigma=0.3), tau=tau)
    ours, _ = iterates(spec.problem(), method, 45, 4, threads=threads)
    samples = _core.Sampling(tau, _core.Order.independent, 0).draw(4, 45)
    expected = list(algorithm_4(spec, spec.problem().eso(tau), samples, 13, 0.3, width=3))
    assert 0 < np.count_nonzero(expected[-1]) < 12
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-12)


def test_cyclic_descent_equals_its_definition():
    spec = random_spec(3, loss="logistic", l1=0.4, storage="csc")
    ours, _ = iterates(spec.problem(), ra.CoordinateDescent(sampling="cyclic"), 30, 12)
    x, v = np.zeros(12), (spec.A**2).sum(axis=0) / 4
    for k in range(30):
        x[k % 12] = spec.prox(x - spec.gradient(x) / v, v)[k % 12]
        np.testing.assert_allclose(ours[k], x, rtol=0, atol=1e-13)


METHODS = [
    ra.Approx(Averaged(mu=1e-2)),
    ra.Approx(StepNorm(), sampling="shuffled", tau="auto"),
    ra.Approx(Variable()),
    ra.Approx(AtX(mu=1e-2)),
    ra.Approx(Bounded(FunctionValue(), 20, 2000)),
    ra.CoordinateDescent(),
    ra.CoordinateDescent(sampling="cyclic"),
]


@pytest.mark.parametrize("loss", [*LIPSCHITZ, "hinge"])
@settings(max_examples=70)
@given(choices=st.data(), method=st.sampled_from(METHODS))
def test_optima_match_cvxpy(loss, choices, method):
    spec = choices.draw(specs(loss))
    spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-8), 1e-8)


@pytest.mark.parametrize("mu", 10.0 ** np.arange(-6, 1))
def test_converges_for_every_estimate(mu):
    spec = random_spec(4, 80, 40, "logistic", l1=0.3)
    spec.assert_solved(ra.solve(spec.problem(), ra.Approx(Averaged(mu=mu)), tol=1e-8), 1e-8)


@pytest.mark.parametrize("name", ["lasso-news20-1e-2", "logistic-news20-1e-2"])
def test_reaches_the_listed_optima_on_news20(name, public_data):
    case = CASES[name]
    result = ra.solve(case.problem(), ra.Approx(Averaged(mu=1e-3)), tol=1e-8)
    assert result.converged
    assert case.objective(result.x) == pytest.approx(case.optimum, rel=1e-8)
    assert np.count_nonzero(result.x) < 0.1 * result.x.size


def test_solves_the_papers_elastic_net_on_two_threads(public_data):
    case = CASES["enet-news20-1e-3"]
    result = ra.solve(case.problem(), ra.Approx(Averaged(mu=1e-3), tau=128), threads=2)
    assert result.converged
    assert -1e-7 <= case.objective(result.x) - case.optimum <= result.gap + 1e-7


def test_variable_periods_follow_the_ruler_sequence():
    problem = random_spec(5, l1=0.1).problem()
    result = ra.solve(problem, ra.Approx(Variable(12)), tol=0, max_epochs=20)
    np.testing.assert_allclose(np.diff(result.restarts, prepend=0), [1, 2, 1, 4, 1, 2, 1, 8])


def test_a_stricter_step_norm_restarts_less_often():
    problem = random_spec(5, 60, 50, l1=0.01).problem()
    counts = [
        len(ra.solve(problem, ra.Approx(StepNorm(factor)), tol=0, max_epochs=200).restarts)
        for factor in (3, 300)
    ]
    assert counts[0] > counts[1] > 0


def test_the_answer_has_exact_zeros():
    problem = random_spec(6, 40, 30, l1=8).problem()
    ours = ra.solve(problem, ra.Approx(), tol=1e-5).x
    exact = ra.solve(problem, ra.CoordinateDescent(), tol=1e-13).x
    assert 0 < np.count_nonzero(exact) < 30
    np.testing.assert_array_equal(ours == 0, exact == 0)


def test_a_v_that_is_too_small_is_refused():
    with pytest.raises(ValueError, match="v is too small"):
        ra.solve(random_spec(7).problem(), ra.Approx(v=1e-3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ra.Approx(tau=0), "tau must be at least 1"),
        (lambda: ra.Approx(tau=1.5), "tau must be an integer"),
        (lambda: ra.Approx(tau=13), r"tau must be in 1\.\.12"),
        (lambda: ra.Approx(sampling="cyclic"), "sampling must be one of"),
        (lambda: ra.Approx(v=-1), "v must be finite and non-negative"),
        (lambda: ra.Approx(v=0), "v must be positive"),
        (lambda: ra.Approx(v=[1, 2]), "12 columns"),
        (lambda: ra.Approx(ra.restart.Mixed(0.1)), "only Fista and Apg"),
        (lambda: ra.Approx(Averaged), "restart must be a rule"),
        (lambda: ra.Approx(Averaged()), "needs mu, or both"),
        (lambda: ra.Approx(Averaged(mu=0)), r"mu must be in \(0, 1\]"),
        (lambda: ra.Approx(Averaged(mu=math.nan)), "mu must be in"),
        (lambda: ra.Approx(Averaged(period=5, sigma=1.1)), r"sigma must be in \[0, 1\]"),
        (lambda: ra.CoordinateDescent(sampling="cyclic", tau=2), "only with tau=1"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ra.solve(random_spec(8).problem(), make())
