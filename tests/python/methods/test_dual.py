"""Problems with only an l2 penalty, which the default method may solve through their dual."""

import random

import numpy as np
import pytest

import reapprox as ra
from reapprox._problem.smooth_dual import SmoothDual
from reapprox._solve import route
from reapprox._solve.methods import dual
from reference import STORAGES, drawn_spec, random_spec

LOSSES = ["squared", "squared hinge", "huber"]


@pytest.fixture
def dual_runs(monkeypatch):
    runs = []

    def record(*arguments):
        runs.append(dual.DualRun(*arguments))
        return runs[-1]

    monkeypatch.setattr(route, "DualRun", record)
    return runs


def ridge(spec):
    """The closed form, through the kernel."""
    means, level = (np.average(v, axis=0, weights=spec.w) for v in (spec.A, spec.y))
    A = spec.A - means
    x = A.T @ np.linalg.solve(A @ A.T + np.diag(spec.l2 / spec.w), spec.y - level)
    return x, level - means @ x


@pytest.mark.parametrize("largest_gram", [0, 2000])
@pytest.mark.parametrize("mean", [0, 1024])
@pytest.mark.parametrize("storage", ["columns", "rows", "csc", "csr"])
def test_wide_ridge_matches_its_closed_form(storage, mean, largest_gram, dual_runs, tune):
    tune(largest_gram=largest_gram)
    weights = np.linspace(0.5, 2, 30)
    spec = random_spec(0, 30, 400, l2=0.1, weights=weights, intercept=True, storage=storage)
    spec = spec.but(A=spec.A + mean)
    result = ra.solve(spec.problem(), tol=1e-12)
    x, intercept = ridge(spec)
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    np.testing.assert_allclose(
        spec.A @ result.x + result.intercept, spec.A @ x + intercept, 0, 1e-5
    )
    assert [run._dual is not None for run in dual_runs] == [True]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("loss", LOSSES)
def test_optima_match_cvxpy(loss, seed, dual_runs):
    rng, pick = np.random.default_rng(seed), random.Random(seed).choice
    spec = random_spec(seed, 24, 210, loss, pick([0.1, 1.0])).but(
        l2=pick([1e-2, 1.0, rng.uniform(0.1, 3, 210)]),
        weights=pick([None, np.arange(24) % 4 * rng.uniform(0.5, 1, 24)]),
        intercept=pick([False, True]),
        standardize=pick([False, True]),
        storage=pick(list(STORAGES)),
    )
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-9, x0=pick([None, np.ones(210)])), 1e-9)
    assert len(dual_runs) == 1


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("loss", LOSSES)
def test_a_wrong_choice_of_the_dual_still_solves(loss, seed, monkeypatch, tune):
    tune(dual_columns=0)
    monkeypatch.setattr(route, "dual_is_easier", lambda form: True)
    spec = drawn_spec(loss, seed).but(l1=0.0, l2=1e-3, lower=-np.inf, upper=np.inf, groups=None)
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-9), 1e-9)


def test_the_primal_takes_over_from_a_dual_that_gets_nowhere(dual_runs, monkeypatch):
    spec = random_spec(1, 24, 210, l2=1.0)
    monkeypatch.setattr(SmoothDual, "primal", lambda self, at: self._primal.evaluate(np.ones(210)))
    spec.assert_solved(ra.solve(spec.problem()), 1e-6)
    assert [run._dual for run in dual_runs] == [None]


@pytest.mark.parametrize("loss", LOSSES)
def test_every_point_of_a_path_matches_cvxpy(loss, dual_runs):
    spec, strengths = random_spec(2, 24, 210, loss, l2=1.0, intercept=True), [10, 1, 0.1, 0.01]
    path = ra.path(spec.problem(), strengths, tol=1e-9)
    assert len(dual_runs) == len(strengths)
    for strength, result in zip(strengths, path, strict=True):
        spec.but(l2=strength).assert_solved(result, 1e-9)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_solve_that_is_cut_short_keeps_a_true_bound(loss, dual_runs):
    spec = random_spec(3, 24, 210, loss, l2=0.1, intercept=True)
    with pytest.warns(ra.ConvergenceWarning):
        result = ra.solve(spec.problem(), tol=1e-12, max_epochs=1)
    assert dual_runs
    assert result.objective == pytest.approx(spec.objective(result.x, result.intercept))
    assert 0 < result.objective - spec.optimum <= result.gap


@pytest.mark.parametrize(
    "changes",
    [
        {"l1": 0.1},
        {"lower": 0},
        {"l2": np.arange(210.0)},
        {"groups": np.arange(210) // 3, "strength": 1},
    ],
    ids=["l1", "bounds", "an unpenalised column", "groups"],
)
def test_other_penalties_stay_primal(changes, dual_runs):
    spec = random_spec(4, 24, 210, l2=1.0).but(**changes)
    spec.assert_solved(ra.solve(spec.problem()), 1e-6)
    assert not dual_runs


def test_a_loss_that_is_no_parabola_stays_primal(dual_runs):
    spec = random_spec(4, 24, 210, "logistic", l2=1.0)
    spec.assert_solved(ra.solve(spec.problem()), 1e-6)
    assert not dual_runs
