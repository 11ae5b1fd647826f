"""Every gap follows from x, the dual point and the data."""

import random
import warnings

import numpy as np
import pytest

import reapprox as ra
from audit import assert_reproduced, audit
from extremes import PENALTIES, ordinary
from reference import LOSSES, SMOOTH, drawn_spec
from seeded import BATCHES, failures


def quietly(problem, *method, **options):
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        return ra.solve(problem, *method, **options)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_gap_is_reproduced_early_and_at_the_end(loss, intercept):
    weights = np.arange(100.0) % 4
    for terms in [{"l2": 0.5}] if loss == "hinge" else PENALTIES.values():
        spec = ordinary(0, loss, intercept=intercept, weights=weights, **terms)
        last = ra.solve(spec.problem())
        early = quietly(spec.problem(), x0=0.9 * last.x, max_epochs=0)
        assert_reproduced(spec, early)
        assert assert_reproduced(spec, last) < 1e-11 * last.objective
        assert early.gap > 1e-6 * early.objective >= last.gap


@pytest.mark.parametrize("seed", range(8))
def test_a_hinge_gap_is_reproduced_on_columns_of_very_different_scales(seed):
    spec = ordinary(seed, "hinge", l2=1.0, intercept=True)
    spec = spec.but(A=spec.A * [1, 1e6, 1e-3, 1e4])
    result = quietly(spec.problem(), max_epochs=100)
    assert result.objective == pytest.approx(spec.objective(result.x, result.intercept), rel=1e-12)
    assert result.objective - result.gap <= spec.but(A=spec.A[:, :1]).optimum


def test_a_hinge_objective_survives_a_huge_step_of_the_multiplier():
    spec = ordinary(0, "hinge", l2=1.0, intercept=True)
    form, beta, coupling = spec.problem()._form, 0.01 * (spec.y > 0), 1e12
    pull = form.smooth.plus(-spec.y, coupling).core.pull(beta)
    # The step takes the intercept from -pull to 0.
    at = form.tighten(form.smooth.plus(-spec.y - 2 * pull, coupling).evaluate(beta))
    x, intercept, _ = form.solution(at)
    assert form.objective(at) == pytest.approx(spec.objective(x, intercept), rel=1e-12)


def test_a_huge_cell_among_zeros_leaves_the_few_other_entries_whole():
    spec = ordinary(0, "logistic", 12, l2=1e-3, intercept=True)
    spec.A[:, 1], spec.y[:3] = [-1e9, 1.1, -1.1, *[0] * 9], [-1, 1, -1]
    x = np.array([0.0, 1.0, 0.0, 0.0])
    assert spec.problem().objective(x, 0.3) == pytest.approx(spec.objective(x, 0.3), rel=1e-14)


def huge_cells(A, y, rng):
    cells = rng.integers(5, len(A), rng.choice([1, 1, 3])), rng.integers(A.shape[1])
    A[cells] = np.float32(rng.choice([-999999999, 1e14, -1e20, 1e30]))


def huge_target(A, y, rng):
    A[:, 1] = 1
    y += 10.0 ** rng.integers(6, 13)


def far_column(A, y, rng):
    A[:, 1], A[:, 2] = 1, A[:, 2] + 10.0 ** rng.integers(3, 13)


def odd_level(A, y, rng):
    """The rows of one level all have the least target."""
    A[:, 1] = np.isin(np.arange(y.size), rng.choice((y == y.min()).nonzero()[0], 3))
    A[:, 2] = 1 - A[:, 1]


def harsh_spec(seed):
    rng, pick = np.random.default_rng(seed), random.Random(seed).choice
    loss, terms = pick(SMOOTH), pick(list(PENALTIES.values()))
    spec = ordinary(seed, loss, pick([30, 100]), intercept=pick([False, True]), **terms)
    kinds = [huge_cells, huge_cells, far_column, odd_level]
    pick(kinds + [huge_target] * 2 * (loss in ("squared", "huber", "poisson")))(spec.A, spec.y, rng)
    factors = pick([1, 1e-7]) * pick([1, np.array([1, 0, 0, 1])])
    if spec.groups is None:
        spec = spec.but(l1=factors * spec.l1, l2=factors * spec.l2)
    weights = pick([None, np.exp(2 * rng.standard_normal(spec.y.size))])
    return spec.but(weights=weights, storage=pick(["rows", "csc"]))


def check(seed):
    spec, pick = harsh_spec(seed), random.Random(-seed).choice
    tol = pick([1e-2, 1e-6, 1e-9])
    result = quietly(spec.problem(), tol=tol, max_epochs=pick([3, 300, 300]))
    rounding = assert_reproduced(spec, result)
    if result.converged:
        assert result.gap <= tol * result.objective + rounding, "converged was claimed falsely"


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_harsh_problems_get_no_false_claim(seeds):
    assert failures(check, seeds) == {}


def check_path(seed):
    pick = random.Random(-seed).choice
    spec = harsh_spec(seed) if seed % 2 else drawn_spec(pick(SMOOTH), seed).but(standardize=False)
    if spec.groups is not None and np.ndim(spec.l2):  # the audit takes one l2 for a group
        spec = spec.but(l2=0.5)
    tol, strengths = pick([1e-3, 1e-6, 1e-11]), np.geomspace(pick([3, 300]), 1, 8)
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        path = ra.path(spec.problem(), strengths, tol=tol, max_epochs=300)
    for s, result in zip(strengths, path, strict=True):
        scaled = spec.but(l1=s * spec.l1, l2=s * spec.l2, strength=s * spec.strength)
        objective, (least, _), rounding = audit(scaled, result)
        assert abs(objective - result.objective) <= rounding, "the objective is wrong"
        assert least <= result.gap + rounding, "the dual point does not prove the gap"
        if result.converged:
            assert result.gap <= tol * result.objective + rounding, "converged was claimed falsely"


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_no_point_of_a_path_gets_a_false_claim(seeds, tune):
    tune(screening_work=0)
    tune(screening_columns=0)
    assert failures(check_path, seeds) == {}
