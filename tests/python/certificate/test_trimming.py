"""A trimmed dual point gives a true gap, and a smaller one than scaling alone."""

import numpy as np
import pytest

import reapprox as ra
from audit import assert_reproduced
from reapprox._certificate.base import Goal
from reapprox._certificate.primal import PrimalCertifier
from reapprox._problem.formulation import Solution
from reference import random_spec


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic", "huber", "poisson", "squared hinge"])
def test_trimming_cuts_the_gap_of_a_point_near_the_optimum(loss, intercept, storage):
    weights = np.arange(1500.0) % 3
    options = {"l1": 1.0, "intercept": intercept, "storage": storage, "weights": weights}
    spec = random_spec(0, 1500, 600, loss, 0.02, **options)
    problem = spec.problem()
    result = ra.solve(problem, tol=1e-12)
    result.x[:] *= 1 + 1e-5 * np.random.default_rng(0).standard_normal(600)
    form, constant = problem._form, result.intercept if intercept else None
    at = form.at(Solution(result.x, constant))
    plain = PrimalCertifier(form, Goal()).certify(at).gap

    certifier = PrimalCertifier(form, Goal(atol=plain / 50))
    certifier.earn(100)
    found = certifier.certify(at)
    assert found.objective - result.objective < found.gap < plain / 5
    vars(result).update(objective=found.objective, gap=found.gap, dual=certifier.dual(found))
    assert_reproduced(spec, result)


def test_a_run_on_a_large_support_ends_on_a_trimmed_point():
    spec = random_spec(0, 2000, 3000, "logistic", 0.005, l1=0.02, storage="csc")
    problem = spec.problem()
    result = ra.solve(problem, threads=1)
    plain = PrimalCertifier(problem._form, Goal()).certify(problem._form.at(Solution(result.x)))
    assert result.gap <= 1e-6 * result.objective < plain.gap
    assert problem.gap(result.x) < plain.gap / 5
    assert_reproduced(spec, result)
