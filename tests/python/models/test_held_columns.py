"""Bounds on groups, infinite terms, and many targets."""

import numpy as np
import pytest
from sklearn.linear_model import MultiTaskLasso

import reapprox as ra
from reapprox.restart import StepNorm
from reference import random_spec

GROUPS = np.arange(12) // 3
SOME = np.arange(12) % 5 == 0


@pytest.mark.parametrize("terms", [{}, {"l1": 0.5}, {"l2": 2.0 * SOME}, {"standardize": True}])
@pytest.mark.parametrize(
    "bounds",
    [
        {"lower": 0},
        {"upper": 0},
        {"lower": -0.1, "upper": 0.05},
        {"lower": np.where(SOME, 0.2, -np.inf)},
        {"lower": np.where(SOME, -0.3, 0), "upper": np.where(SOME, -0.3, np.inf)},
    ],
)
def test_bounded_groups_match_cvxpy(bounds, terms):
    spec = random_spec(0, groups=GROUPS, strength=[3.0, 0.0, 12.0, 1.0], **bounds, **terms)
    for method in (None, ra.Approx(StepNorm()), ra.Fista(ra.restart.FunctionValue())):
        spec.assert_solved(ra.solve(spec.problem(), method, tol=1e-8), 1e-8)


def test_a_path_of_positive_groups_starts_where_the_first_one_enters():
    spec = random_spec(1, 40, 300, groups=np.arange(300) // 3, strength=1.0, lower=0, density=1)
    path = ra.path(spec.problem(), count=30, ratio=0.1)
    pulls = np.maximum(spec.A.T @ spec.y, 0).reshape(-1, 3)
    assert path.strengths[0] == pytest.approx(np.linalg.norm(pulls, axis=1).max())
    spec.but(strength=path.strengths[-1]).assert_solved(path[-1], 1e-6)


@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge", "multinomial"])
@pytest.mark.parametrize("term", ["l1", "l2", "strength"])
def test_an_infinite_term_leaves_its_columns_out(loss, term):
    spec = random_spec(2, loss=loss, l2=0.5, intercept=True, standardize=True)
    if term == "strength":
        kept, whole = GROUPS != 1, spec.but(groups=GROUPS, strength=[1, np.inf, 1, 1])
        part = spec.but(groups=GROUPS[kept], strength=1.0)
    else:
        kept, whole = ~SOME, spec.but(**{term: np.where(SOME, np.inf, 0.5)})
        part = spec.but(**{term: 0.5})
    result = ra.solve(whole.problem(), tol=1e-9)
    assert not result.x[~kept].any()
    assert result.objective == pytest.approx(part.but(A=spec.A[:, kept]).optimum, rel=1e-8)


def test_such_columns_stay_out_along_a_path_even_to_no_penalty():
    spec = random_spec(3, l1=np.where(SOME, np.inf, 1.0))
    assert spec.problem().l1_max() == pytest.approx(np.abs(spec.A.T @ spec.y)[~SOME].max())
    x = ra.path(spec.problem(), [1.0, 0.1, 0.0], tol=1e-12).x
    assert not x[:, SOME].any()
    np.testing.assert_allclose(
        x[-1, ~SOME], np.linalg.lstsq(spec.A[:, ~SOME], spec.y)[0], atol=1e-6
    )


def test_an_infinite_term_may_not_contradict_a_bound():
    with pytest.raises(ValueError, match="holds column 1 at 0, outside its bounds"):
        ra.Problem(np.eye(2), ra.Squared([1, 2]), ra.Penalty(l1=[0, np.inf], lower=1))


@pytest.mark.parametrize("shape", [(400, 60), (30, 400)])
def test_many_targets_match_the_multi_task_lasso(shape):
    rng = np.random.default_rng(0)
    A = rng.standard_normal(shape) + rng.standard_normal((shape[0], 1))
    B = A[:, :20] @ rng.standard_normal((20, 25)) + rng.standard_normal((shape[0], 25)) + 4
    theirs = MultiTaskLasso(0.2, tol=1e-12, max_iter=10**5).fit(A, B)
    penalty = ra.GroupPenalty(np.arange(shape[1]), 0.2 * shape[0])
    ours = ra.solve(ra.Problem(A, ra.Squared(B), penalty, intercept=True), tol=1e-12)
    np.testing.assert_allclose(ours.x, theirs.coef_.T, atol=1e-5)
    np.testing.assert_allclose(ours.intercept, theirs.intercept_, atol=1e-5)
    np.testing.assert_allclose(ours.dual, A @ ours.x + ours.intercept - B, atol=1e-5)
