"""A trimmed dual point gives a true gap, and a smaller one than scaling alone."""

import numpy as np
import pytest

import reapprox as ra
from audit import assert_reproduced
from reapprox._certificate.base import Goal
from reapprox._certificate.primal import PrimalCertifier
from reapprox._problem.formulation import Solution
from reference import random_spec


def assert_trimmed(spec, *, noise, asked, gained):
    """Certifies a point near the optimum. `asked` and `gained` divide the gap of scaling alone."""
    problem = spec.problem()
    result = ra.solve(problem, tol=1e-12)
    result.x[:] *= 1 + noise * np.random.default_rng(0).standard_normal(result.x.shape)
    form = problem._form
    at = form.at(Solution(result.x, result.intercept if spec.intercept else None))
    plain = PrimalCertifier(form, Goal()).certify(at).gap

    certifier = PrimalCertifier(form, Goal(atol=plain / asked))
    certifier.earn(100)
    found = certifier.certify(at)
    assert found.objective - result.objective < found.gap < plain / gained
    vars(result).update(objective=found.objective, gap=found.gap, dual=certifier.dual(found))
    return result


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic", "huber", "poisson", "squared hinge"])
def test_trimming_cuts_the_gap_of_a_point_near_the_optimum(loss, intercept, storage):
    weights = np.arange(1500.0) % 3
    options = {"l1": 1.0, "intercept": intercept, "storage": storage, "weights": weights}
    spec = random_spec(0, 1500, 600, loss, 0.02, **options)
    result = assert_trimmed(spec, noise=1e-5, asked=50, gained=5)
    assert_reproduced(spec, result)


def test_a_run_on_a_large_support_ends_on_a_trimmed_point():
    spec = random_spec(0, 2000, 3000, "logistic", 0.005, l1=0.02, storage="csc")
    problem = spec.problem()
    result = ra.solve(problem, threads=1)
    plain = PrimalCertifier(problem._form, Goal()).certify(problem._form.at(Solution(result.x)))
    assert result.gap <= 1e-6 * result.objective < plain.gap
    assert problem.gap(result.x) < plain.gap / 5
    assert_reproduced(spec, result)


def grouped(loss, **changes):
    options = {"groups": np.arange(600) // 6, "strength": 2.0, "weights": np.arange(400.0) % 3}
    return random_spec(0, 400, 600, loss, 0.2, **options).but(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"intercept": True, "storage": "csc"},
        {"intercept": True, "standardize": True},
        {"l1": 0.2},
    ],
    ids=["plain", "sparse", "standardized", "with l1"],
)
@pytest.mark.parametrize("loss", ["squared", "logistic", "huber", "poisson", "multinomial"])
def test_trimming_groups_cuts_the_gap_several_hundredfold(loss, changes):
    spec = grouped(loss, **changes)
    result = assert_trimmed(spec, noise=1e-6, asked=900, gained=500)
    if not spec.standardize:  # which the audit does not know
        assert_reproduced(spec, result)


def test_a_wide_multi_task_lasso_ends_on_a_trimmed_point():
    rng = np.random.default_rng(0)
    A, Y = rng.standard_normal((100, 500)), rng.standard_normal((100, 8))
    problem = ra.Problem(A, ra.Squared(Y), ra.GroupPenalty(np.arange(500), 8.0))
    result = ra.solve(problem, threads=1)
    plain = PrimalCertifier(problem._form, Goal()).certify(problem._form.at(Solution(result.x)))
    assert result.gap <= 1e-6 * result.objective < plain.gap
    u = result.dual
    assert np.linalg.norm(A.T @ u, axis=1).max() <= 8 * (1 + 1e-12)
    assert result.objective + np.sum(u**2 / 2 + u * Y) == pytest.approx(result.gap, abs=1e-10)
