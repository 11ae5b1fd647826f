import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn.datasets import load_iris

import reapprox as ra
from extremes import ordinary
from reapprox.estimators import LogisticRegression
from reference import STORAGES, Spec


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("empty", [0, 2])
def test_a_level_without_counts_is_named_and_the_other_levels_are_right(empty, storage):
    levels, means = np.arange(90) % 3, np.roll([0, 1e8, 2e8], empty)
    counts = np.random.default_rng(0).poisson(means[levels]).astype(float)
    problem = ra.Problem(STORAGES[storage](np.eye(3)[levels]), ra.Poisson(counts), intercept=True)
    with pytest.warns(ra.ConvergenceWarning, match=rf"counts .* by column {empty}, so .* penalty"):
        result = ra.solve(problem)
    assert (result.status, result.converged) == ("no_minimiser", False)
    fitted, averages = np.exp(result.x + result.intercept), np.bincount(levels, counts) / 30
    np.testing.assert_allclose(fitted[means > 0], averages[means > 0], rtol=1e-7)
    assert 30 * fitted[empty] <= result.gap + 1e-9 <= 1e-6 * result.objective


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-10])
def test_one_separable_class_of_three_is_named_and_the_others_are_right(tol):
    A, y = load_iris(return_X_y=True)
    with pytest.warns(ra.ConvergenceWarning, match="class 0 is separable"):
        result = ra.solve(ra.Problem(A, ra.Multinomial(y), intercept=True), tol=tol)
    assert result.status == "no_minimiser"
    infimum = Spec(A[50:], 2.0 * y[50:] - 3, "logistic", intercept=True).optimum
    assert -1e-8 <= result.objective - infimum <= result.gap <= tol * result.objective


def test_an_estimator_gives_the_names_of_the_class_and_the_column():
    spec = ordinary(0, "multinomial")
    table = pd.DataFrame(spec.A, columns=list("abcd")).assign(rare=0.0)
    table.loc[(spec.y == 1).nonzero()[0][:3], "rare"] = 1.0
    with pytest.warns(ra.ConvergenceWarning, match="class 'mid' is separable.* by column 'rare',"):
        LogisticRegression(C=np.inf).fit(table, np.array(["low", "mid", "top"])[spec.y.astype(int)])


def is_separated(A, y, lower):
    """By a linear program: whether some direction raises a margin, and lowers none."""
    margins = y[:, None] * np.c_[A, np.ones(y.size)]
    box = [(max(lower, -1), 1)] * A.shape[1] + [(-1, 1)]
    return optimize.linprog(-margins.sum(axis=0), -margins, 0 * y, bounds=box).fun < -1e-6


@pytest.mark.filterwarnings("ignore::reapprox.ConvergenceWarning")
@pytest.mark.parametrize("lower", [-np.inf, 0])
def test_the_status_agrees_with_a_linear_program(lower):
    verdicts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((60, 6)) * (rng.random((60, 6)) < [1, 1, 0.3, 0.2, 0.1, 0.1])
        y = np.where(rng.random(60) < special.expit(A.sum(axis=1)), 1.0, -1.0)
        result = ra.solve(Spec(A, y, "logistic", lower=lower, intercept=True).problem())
        verdicts.append(is_separated(A, y, lower))
        assert result.status == ("no_minimiser" if verdicts[-1] else "converged"), seed
    assert 10 < sum(verdicts) < 50


def test_a_saturated_table_with_an_empty_cell_has_no_minimiser():
    with pytest.warns(ra.ConvergenceWarning, match="by column 1, so"):
        result = ra.solve(ra.Problem(np.eye(3), ra.Poisson([4, 0, 9])))
    np.testing.assert_allclose(np.exp(result.x), [4, 0, 9], atol=1e-6)


@pytest.mark.parametrize("value", [999999999, 1e14, 1e20, 1e37])
def test_the_row_of_a_huge_cell_is_not_taken_for_a_separated_one(value):
    spec = ordinary(1, "multinomial", intercept=True)
    spec.A[spec.y.argmin(), 0] = value
    assert ra.solve(spec.problem()).status == "converged"


def test_the_least_penalty_brings_a_minimiser_back():
    A, y = load_iris(return_X_y=True)
    assert ra.solve(ra.Problem(A, ra.Multinomial(y), ra.Penalty(l2=1e-8), intercept=True)).converged
