"""A problem restated in an awkward way has the same minimum, and gets the same status.

Each seed draws a tame problem, which CVXPY solves, and a restatement that moves no prediction.
"""

import random
import warnings

import numpy as np
import pytest

import reapprox as ra
from reapprox import estimators as est
from reference import STORAGES, random_spec
from seeded import BATCHES, failures

LOG_LINKS = ["poisson", "tweedie", "gamma"]
WITH_A_MINIMISER = ["squared", "huber", "gamma"]


def far_offset(seed, rng, pick):
    """An unpenalised column undoes an offset at which the first loss is astronomical."""
    spec = random_spec(seed, pick([30, 100]), 3, pick(LOG_LINKS), density=1.0)
    column = pick([np.ones(spec.y.size), rng.uniform(0.8, 1, spec.y.size)])
    terms = {pick(["l1", "l2"]): pick([0, 1]) * np.array([1, 1, 1, 0])}
    spec = spec.but(A=np.column_stack([spec.A, column]), **terms)
    return spec, spec.but(offset=pick([40, 70, 100, 250]) * column)


def rare_levels(seed, rng, pick):
    """Whole factors, with levels of one row, and without a penalty."""
    spec = random_spec(seed, pick([20, 80]), 2, pick(WITH_A_MINIMISER), intercept=pick([0, 1]) > 0)
    counts = pick([[8], [spec.y.size // 2], [spec.y.size // 4, 4]])
    levels = np.hstack([np.eye(n)[(n ** rng.random(spec.y.size)).astype(int)] for n in counts])
    l1 = np.append(np.full(2, pick([0, 1])), np.zeros(levels.shape[1]))
    spec = spec.but(A=np.column_stack([spec.A, levels]), l1=l1)
    return spec, spec.but(storage=pick(list(STORAGES)))


def far_powers(seed, rng, pick):
    """Powers of calendar years span what those of small numbers do."""
    spec = random_spec(seed, 40, 1, pick(WITH_A_MINIMISER), intercept=True)
    years, powers = rng.integers(-5, 6, (40, 1)), np.arange(1, pick([3, 4]))
    far = (years + pick([100, 2016])) ** powers * 1.0
    return spec.but(A=years**powers * 1.0), spec.but(A=far, storage=pick(["rows", "csr"]))


def check(seed):
    rng, pick = np.random.default_rng([seed, 2]), random.Random(seed).choice
    tame, awkward = pick([far_offset, rare_levels, far_powers])(seed, rng, pick)
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(awkward.problem(), max_epochs=20_000)
        least = tame.optimum * (1 + 1e-7)
    assert result.objective - result.gap <= least, "the gap is no bound"
    assert not result.converged or result.objective <= least * (1 + 1e-6), "a false claim"
    assert result.status == "converged", result.status
    if awkward.loss == "squared" and not np.any(awkward.l1):
        X = STORAGES[awkward.storage](awkward.A)
        model = est.LinearRegression(fit_intercept=awkward.intercept).fit(X, awkward.y)
        returned = awkward.objective(model.coef_, model.intercept_)
        assert returned <= least * (1 + 1e-5), "the point returned is not the one certified"


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_a_restated_problem_reaches_the_same_minimum(seeds):
    assert failures(check, seeds) == {}
