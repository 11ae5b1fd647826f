"""Seeded problems over every option at once."""

import random
import warnings

import numpy as np
import pytest
from scipy import sparse

import reapprox as ra
from reapprox.restart import Averaged, Bounded, FunctionValue, StepNorm, Variable
from reference import (
    EVERY_LOSS,
    LOSSES,
    NONSMOOTH,
    STORAGES,
    UNBOUNDED,
    drawn_spec,
    with_extras,
    with_rows,
)
from seeded import BATCHES, failures

FOR_ANY_LOSS = [
    *[None] * 5,
    ra.WorkingSet(ra.CoordinateDescent(sampling="cyclic")),
    ra.Fista(Bounded(FunctionValue(), 4, 500)),
    ra.Apg(Averaged(mu=1e-2)),
    ra.Ista(),
]
COORDINATE = [
    ra.Approx(Averaged(mu=1e-2)),
    ra.Approx(StepNorm(), sampling="shuffled"),
    ra.Approx(Variable()),
    ra.CoordinateDescent(),
    ra.Apcg(1e-3),
]


def rescaled(spec, rng):
    """The same problem in other units, which powers of 2 make exact, and its objective's factor."""
    n, has_spread = spec.A.shape[1], np.ptp(spec.A[spec.w > 0], axis=0) > 0
    scales = 2.0 ** rng.integers(-26, 27, n)
    if spec.standardize:
        scales, units = np.where(has_spread, scales, 1), 1.0
    elif spec.groups is not None:
        scales = np.full(n, units := scales[0])
    else:
        units = scales
    factor = 2.0 ** rng.integers(-30, 31)
    changes = {
        "A": spec.A * scales,
        "weights": factor * spec.w,
        "l1": factor * spec.l1 * units,
        "l2": factor * spec.l2 * units**2,
        "strength": factor * spec.strength * (1 if spec.groups is None else units),
        "lower": spec.lower / scales,
        "upper": spec.upper / scales,
    }
    return spec.but(**changes), factor


def check(seed, losses=EVERY_LOSS):
    pick = random.Random(-seed).choice
    spec = drawn_spec(pick(list(losses)), seed)
    spec = with_extras(spec, seed) if losses is EVERY_LOSS else spec
    optimum = spec.optimum
    if pick([False, True]):
        spec, factor = rescaled(spec, np.random.default_rng(seed))
        optimum *= factor
    method = pick(FOR_ANY_LOSS + ([] if spec.loss in UNBOUNDED else COORDINATE))
    is_bounded = np.isfinite(spec.terms[2:]).any()
    if spec.loss in NONSMOOTH and (
        is_bounded or spec.groups is not None or np.any(spec.l1) or not np.all(spec.l2)
    ):
        method = None
    tol = pick([1e-2, 1e-6, 1e-9])
    limit = pick([1, 10, 300]) if method else pick([2, None, None, None])

    A = STORAGES[spec.storage](spec.A.copy())
    arrays = [A.data if sparse.issparse(A) else A, spec.y, spec.w, np.asarray(spec.l1)]
    before = [array.tobytes() for array in arrays]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ra.solve(spec.problem(A), method, tol=tol, max_epochs=limit, seed=seed)
    assert [array.tobytes() for array in arrays] == before, "the caller's arrays changed"
    assert [w.category for w in caught] == [ra.ConvergenceWarning] * (not result.converged)

    objective = spec.objective(result.x, result.intercept)
    rounding = 1e-11 * objective + 1e-14 * spec.w.sum()
    assert abs(result.objective - objective) <= rounding, "the objective is wrong"
    assert objective - optimum <= result.gap + rounding, "the gap is no bound"
    if result.converged:
        assert result.gap <= tol * objective + rounding, "converged was claimed falsely"
    else:
        assert result.status == "max_epochs"


def check_with_rows(seed):
    """CVXPY's answer may miss a row of C, and so lie a little below the optimum."""
    pick = random.Random(-seed).choice
    spec = with_rows(with_extras(drawn_spec(pick(list(EVERY_LOSS)), seed), seed), seed)
    method = None if spec.loss in NONSMOOTH else pick(FOR_ANY_LOSS)
    tol = pick([1e-2, 1e-6, 1e-8])
    limit = pick([1, 10, 300]) if method else pick([2, None, None, None])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ra.solve(spec.problem(), method, tol=tol, max_epochs=limit, seed=seed)
    assert [w.category for w in caught] == [ra.ConvergenceWarning] * (not result.converged)
    assert result.status in ("converged", "max_epochs")
    if result.objective == np.inf:
        assert (result.gap, result.converged) == (np.inf, False)
        return
    objective = spec.objective(result.x, result.intercept)  # which checks the constraints
    assert result.objective == pytest.approx(objective, rel=1e-10), "the objective is wrong"
    assert objective - spec.optimum <= result.gap + 1e-8 * objective, "the gap is no bound"
    assert result.gap <= tol * objective or not result.converged, "converged was claimed falsely"


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_gaps_are_bounds_and_constraints_hold_with_rows_of_c(seeds):
    assert failures(check_with_rows, seeds) == {}


@pytest.mark.parametrize("seed", [11018, 12828])
def test_a_projection_that_goes_far_still_gives_a_bound(seed):
    check(seed, LOSSES)


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_gaps_are_bounds_statuses_are_earned_and_arrays_are_untouched(seeds):
    assert failures(check, seeds) == {}
