import threading

import numpy as np
import pytest

import reapprox as ra
from reapprox import _threads
from reapprox._validation import Scores, cross_validate, default_strengths, k_folds
from reference import random_spec

SPEC = random_spec(0, rows=60, columns=8)
FOLDS = k_folds(60, 4)
STRENGTHS = [10.0, 1.0, 0.1]


def ridge(rows):
    return ra.Problem(SPEC.A[rows], ra.Squared(SPEC.y[rows]), ra.Penalty(l2=1))


def lasso(rows):
    return ra.Problem(SPEC.A[rows], ra.Squared(SPEC.y[rows]), ra.Penalty(l1=1))


def score(path, rows):
    return -np.mean((path.x @ SPEC.A[rows].T - SPEC.y[rows]) ** 2, axis=1)


@pytest.mark.parametrize("jobs", [1, 3])
def test_scores_are_those_of_the_closed_form(jobs):
    scores = cross_validate(ridge, score, FOLDS, STRENGTHS, jobs=jobs, tol=1e-14)
    for (train, test), values in zip(FOLDS, scores.values, strict=True):
        A, y = SPEC.A[train], SPEC.y[train]
        x = np.array([np.linalg.solve(A.T @ A + s * np.eye(8), A.T @ y) for s in STRENGTHS])
        errors = x @ SPEC.A[test].T - SPEC.y[test]
        np.testing.assert_allclose(values, -np.mean(errors**2, axis=1), rtol=1e-6)


@pytest.mark.parametrize(
    ("jobs", "threads", "workers", "each"), [(1, 4, 1, 4), (2, 4, 2, 2), (9, 4, 4, 1), (4, 2, 2, 1)]
)
def test_jobs_share_the_threads(monkeypatch, jobs, threads, workers, each):
    monkeypatch.setattr(_threads, "cores", lambda: 4)
    together, seen = threading.Barrier(workers, timeout=30), []

    def watched(path, rows):
        together.wait()
        seen.append((threading.get_ident(), _threads.for_pass(1e12)))
        return score(path, rows)

    cross_validate(ridge, watched, FOLDS, STRENGTHS, jobs=jobs, threads=threads)
    assert len({thread for thread, _ in seen}) == workers
    assert {budget for _, budget in seen} == {each}


def test_an_error_in_a_fold_comes_out_unchanged():
    def broken(rows):
        raise KeyError("no such rows")

    with pytest.raises(KeyError, match="no such rows"):
        cross_validate(broken, score, FOLDS, STRENGTHS, jobs=2)


def test_folds_that_do_not_converge_give_one_warning():
    with pytest.warns(ra.ConvergenceWarning, match="in fold 1, 3 of 3 strengths") as caught:
        cross_validate(ridge, score, FOLDS, STRENGTHS, jobs=2, max_epochs=0)
    assert len(caught) == 1


def test_the_bar_counts_every_fit(capsys):
    cross_validate(ridge, score, FOLDS, STRENGTHS, jobs=2, verbose=True)
    assert "12/12" in capsys.readouterr().err


def test_the_rule_of_one_standard_error_takes_the_strongest_penalty_within_reach():
    values = np.array([[0.0, 3.1, 3.0, np.nan], [0.0, 3.1, 5.0, 9.0]])
    scores = Scores(np.array([4.0, 3.0, 2.0, 1.0]), values)
    assert (scores.best(), scores.best(one_se=True)) == (2, 1)
    backwards = Scores(scores.strengths[::-1], values[:, ::-1])
    assert (backwards.best(), backwards.best(one_se=True)) == (1, 2)


def test_folds_partition_the_rows_and_share_out_each_class():
    classes = np.repeat(["a", "b", "c"], [40, 15, 5])
    folds = k_folds(60, 5, classes=classes, seed=3)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(60))
    for train, test in folds:
        assert sorted([*train, *test]) == list(range(60))
        assert np.unique(classes[test], return_counts=True)[1].tolist() == [8, 3, 1]
    assert not np.array_equal(folds[0][1], k_folds(60, 5, classes=classes)[0][1])
    with pytest.raises(ValueError, match=r"folds must be in 2\.\.3"):
        k_folds(3, 5)


def test_default_strengths_start_where_the_first_coefficient_enters():
    largest = np.abs(SPEC.A.T @ SPEC.y).max()
    strengths = default_strengths(lasso(slice(None)), 3, 1e-2)
    np.testing.assert_allclose(strengths, largest * np.array([1, 0.1, 0.01]))
