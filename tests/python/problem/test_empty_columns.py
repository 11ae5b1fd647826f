"""A solve leaves out a sparse matrix's empty columns, and answers on all of them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model

import reapprox as ra
from reapprox import estimators
from reapprox._solve.narrowing import Narrowed
from reference import random_spec

PLACES = np.arange(60)
USED = PLACES[3::5]


@pytest.fixture(autouse=True)
def widths(tune, monkeypatch):
    """The numbers of columns on which narrowed problems were solved."""
    tune(least_empty=10)
    seen, widen = [], Narrowed.solved
    monkeypatch.setattr(
        Narrowed, "solved", lambda self, solved: seen.append(self.used.size) or widen(self, solved)
    )
    return seen


def spread_out(loss="squared", **changes):
    spec = random_spec(4, 50, USED.size, loss, intercept=True, storage="csr").but(**changes)
    return spec.but(A=spec.A @ np.eye(60)[USED])


@pytest.mark.parametrize("storage", ["csr", "csc64", "csr64 single"])
@pytest.mark.parametrize("loss", ["squared", "hinge", "multinomial"])
def test_penalties_stay_with_their_columns(loss, storage, widths):
    spec = spread_out(loss, l2=1.0 + PLACES, standardize=True, storage=storage)
    result = ra.solve(spec.problem(), tol=1e-9, x0=np.ones(spec.shape))
    spec.assert_solved(result, 1e-9)
    assert not np.delete(result.x, USED, axis=0).any()
    assert widths == [USED.size]


def test_an_empty_column_stays_if_its_bounds_exclude_zero(widths):
    lower, upper = np.where(PLACES == 0, 2.0, -np.inf), np.where(PLACES == 59, -3.0, np.inf)
    spec = spread_out(l1=0.5, lower=lower, upper=upper)
    result = ra.solve(spec.problem(), tol=1e-9)
    spec.assert_solved(result, 1e-9)
    assert_array_equal(result.x[[0, 59]], [2, -3])
    assert widths == [USED.size + 2]


def test_callbacks_pickles_and_gaps_have_all_the_columns(widths):
    spec, seen = spread_out("logistic", l1=0.5), []
    problem = pickle.loads(pickle.dumps(spec.problem()))
    result = ra.solve(problem, callback=lambda state: seen.append(state.x))
    assert_allclose(seen[-1], result.x)
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)
    assert problem.gap(result.x, result.intercept) <= 1e-5 * result.objective
    assert widths == [USED.size]


def test_a_separating_column_is_named_by_its_own_place(widths):
    spec = spread_out("logistic", l2=1.0 * (PLACES != 41))
    spec.A[np.flatnonzero(spec.y > 0)[:3], 41] = 1
    with pytest.warns(ra.ConvergenceWarning, match=r"\b41\b"):
        assert ra.solve(spec.problem()).status == "no_minimiser"
    assert widths == [USED.size + 1]


@pytest.mark.parametrize("name", ["LinearRegression", "Ridge"])
@pytest.mark.parametrize("loss", ["squared", "many targets"])
def test_estimators_match_scikit_learn(loss, name, widths):
    spec = spread_out(loss)
    ours = getattr(estimators, name)().fit(sparse.csr_array(spec.A), spec.y)
    theirs = getattr(linear_model, name)().fit(spec.A, spec.y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert widths == [USED.size]
