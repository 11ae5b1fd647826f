"""A user's own separable penalty."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import special
from scipy.sparse.linalg import aslinearoperator

import reapprox as ra
from reference import EVERY_LOSS, random_spec

METHODS = [
    None,
    ra.Approx(),
    ra.Approx(ra.restart.StepNorm(), tau=3),
    ra.CoordinateDescent(),
    ra.Apcg(1e-3),
    ra.Ista(),
    ra.Fista(ra.restart.FunctionValue()),
    ra.Apg(ra.restart.StepNorm()),
    ra.WorkingSet(ra.Approx()),
]


class Uncertified(ra.SeparablePenalty):
    """3 |x|."""

    def value(self, x):
        return 3 * np.abs(x)

    def prox(self, p, step):
        return p - np.clip(p, -3 * step, 3 * step)


class Absolute(Uncertified):
    def conjugate(self, g):
        return np.where(np.abs(g) <= 3, 0.0, np.inf)


class Entropy(ra.SeparablePenalty):
    def value(self, x):
        return -special.entr(x)

    def prox(self, p, step):
        return step * special.wrightomega(p / step - 1 - np.log(step))

    def conjugate(self, g):
        return np.exp(g - 1)


def stated(spec, penalty, A=None):
    loss = EVERY_LOSS[spec.loss](spec.y, weights=None)
    shape = {"intercept": spec.intercept, "standardize": spec.standardize}
    return ra.Problem(spec.A if A is None else A, loss, penalty, **shape)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_every_method_solves_it_and_early_gaps_are_bounds(method, standardize):
    spec = random_spec(1, 60, 12, "logistic", l1=3.0, intercept=True, standardize=standardize)
    problem = stated(spec, Absolute())
    spec.assert_solved(result := ra.solve(problem, method), 1e-6)
    assert np.count_nonzero(result.x) == np.count_nonzero(ra.solve(spec.problem(), tol=1e-12).x)
    with warnings.catch_warnings(action="ignore"):
        early = ra.solve(problem, method, max_epochs=3)
    assert early.objective - spec.optimum <= early.gap + 1e-10 < np.inf


@pytest.mark.parametrize("loss", EVERY_LOSS)
def test_it_goes_with_every_loss(loss):
    spec = random_spec(2, 60, 12, loss, l1=3.0, intercept=loss != "cox")
    spec.assert_solved(ra.solve(stated(spec, Absolute())), 1e-6)


def test_approx_asks_for_one_proximal_step_an_iteration():
    sizes = []

    class Counted(Absolute):
        def prox(self, p, step):
            sizes.append(p.size)
            return super().prox(p, step)

    result = ra.solve(stated(random_spec(3), Counted()), ra.Approx(), tol=0, max_epochs=7)
    assert sizes.count(1) == result.iterations == 7 * 12


@pytest.mark.parametrize("method", METHODS[:2], ids=str)
def test_without_a_conjugate_it_ends_as_stationary(method):
    spec = random_spec(4, 60, 12, l1=3.0)
    result = ra.solve(stated(spec, Uncertified()), method)
    assert (result.status, result.gap) == ("stationary", np.inf)
    assert result.objective == pytest.approx(spec.optimum, rel=1e-6)


@pytest.mark.parametrize("kind", ["matrix", "operator", "quadratic"])
@pytest.mark.parametrize("on_simplex", [False, True])
def test_entropy_matches_cvxpy_alone_and_in_a_sum(on_simplex, kind):
    spec, x, penalty = random_spec(5, 20, 12), cp.Variable(12), Entropy()
    if on_simplex:
        penalty += ra.Penalty(lower=1, upper=1, of=np.ones(12))
    cost = cp.sum_squares(spec.A @ x - spec.y) / 2 - cp.sum(cp.entr(x))
    optimum = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1] * on_simplex).solve(cp.CLARABEL)
    problem = stated(spec, penalty, aslinearoperator(spec.A) if kind == "operator" else None)
    if kind == "quadratic":
        problem = ra.Quadratic(spec.A.T @ spec.A, -spec.A.T @ spec.y, penalty)
        optimum -= spec.y @ spec.y / 2
    result = ra.solve(problem, tol=1e-8)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_a_path_multiplies_it():
    spec = random_spec(6, 60, 12)
    path = ra.path(stated(spec, Absolute()), [2.0, 0.5], tol=1e-8)
    expected = [spec.but(l1=l1).optimum for l1 in (6.0, 1.5)]
    np.testing.assert_allclose([result.objective for result in path], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"prox": lambda _, p, step: p - np.clip(p, -step, step)}, "prox.* does not minimise"),
        ({"conjugate": lambda _, g: g * g}, "conjugate.* is not the supremum"),
        ({"value": lambda _, x: np.abs(x).sum()}, "a number for each entry"),
        ({"value": lambda _, x: np.sqrt(x)}, "value returned nan"),
    ],
)
def test_functions_that_disagree_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        stated(random_spec(7), type("Wrong", (Absolute,), change)())
