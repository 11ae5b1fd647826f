"""Paths and cross-validation of a batch, against those of each problem alone."""

import pickle

import numpy as np
import pytest

import reapprox as ra
from many import TAKE_TABLES, drawn, targets

STRENGTHS, FOLDS = [3.0, 1.0, 0.3], np.arange(40) % 4


@pytest.mark.parametrize("loss", TAKE_TABLES)
def test_each_point_of_a_path_is_that_of_each_problem(loss):
    many = drawn(loss, 7)
    found = ra.path(many.problem(), STRENGTHS, tol=1e-9)
    for k, spec in enumerate(many.specs):
        alone = ra.path(spec.problem(), STRENGTHS, tol=1e-9)
        assert [r.objectives[k] for r in found] == pytest.approx(
            [r.objective for r in alone], rel=1e-8
        )
    assert all(r.converged and (r.gaps <= 1e-9 * r.objectives).all() for r in found)
    assert found.x.shape == (3, *found[0].x.shape)


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize(
    ("loss", "l1"),
    [("squared", 1.0), ("logistic", 1.0), ("huber", 1.0), ("squared", np.arange(12.0))],
)
def test_the_default_range_starts_where_every_problem_is_empty(loss, l1, count):
    many = targets(loss, count, l1=l1, intercept=True, standardize=True)
    found = ra.path(many.problem(), count=4, ratio=0.1)
    firsts = [ra.path(spec.problem(), count=1).strengths[0] for spec in many.specs]
    assert found.strengths[0] == pytest.approx(max(firsts))
    assert np.abs(found.x[0, 1:]).max() < 1e-9 < np.abs(found.x[1, 1:]).max()


@pytest.mark.parametrize("count", [3, 12])
def test_a_fixed_penalty_may_have_a_column_for_each_problem(count):
    many, l2 = targets("squared", count, l1=1.0), np.arange(1.0, count + 1)
    found = ra.path(many.problem(), [2.0], fixed=ra.Penalty(l2=l2[None]), tol=1e-10)[0]
    alone = [
        ra.solve(s.but(l1=2.0, l2=each).problem(), tol=1e-10)
        for s, each in zip(many.specs, l2, strict=True)
    ]
    assert found.objectives == pytest.approx([each.objective for each in alone], rel=1e-9)


def test_fixed_groups_tie_the_targets():
    many, groups = targets("squared", 3, l1=1.0), np.arange(12)
    found = ra.path(many.problem(), [2.0], fixed=ra.GroupPenalty(groups, 3.0), tol=1e-10)[0]
    tied = ra.solve(many.but(l1=2.0, groups=groups, strength=3.0).problem(), tol=1e-10)
    assert found.objectives == pytest.approx([tied.objective], rel=1e-9)


@pytest.mark.parametrize("count", [3, 12])
def test_a_path_has_dual_points_and_pickles_whole(count):
    many = targets("squared", count, l2=1.0)
    found = ra.path(many.problem(), STRENGTHS, tol=1e-12)
    copy = pickle.loads(stored := pickle.dumps(found))
    assert b"reapprox._" not in stored
    np.testing.assert_array_equal(copy[1].gaps, found[1].gaps)
    np.testing.assert_allclose(
        copy[1].dual, found[1].predict(many.specs[0].A) - many.given("y"), atol=1e-5
    )


def test_a_path_names_the_problems_that_fail():
    problem = targets("logistic", 3, l1=1.0).problem()
    with pytest.warns(ra.ConvergenceWarning, match=r"At 3, 3 of 3 problems failed \(0, 1, 2\)"):
        ra.path(problem, STRENGTHS, tol=1e-14, max_epochs=0.1)


CASES = [(loss, 3, "deviance") for loss in TAKE_TABLES]
CASES += [("squared", 12, "deviance"), ("squared", 12, "absolute"), ("logistic", 3, "auc")]


@pytest.mark.parametrize(("loss", "count", "metric"), CASES)
def test_each_problem_is_validated_as_it_would_be_alone(loss, count, metric):
    weights = 1.0 + np.arange(40) % 3
    many = targets(loss, count, l1=1.0, l2=0.5, intercept=True, standardize=True, weights=weights)
    options = {"folds": FOLDS, "metric": metric, "tol": 1e-11}
    found = ra.cross_validate(many.problem(), STRENGTHS, **options)
    each = [ra.cross_validate(spec.problem(), STRENGTHS, **options) for spec in many.specs]
    total = sum(one.errors for one in each) / (count if metric == "auc" else 1)
    np.testing.assert_allclose(found.errors, total, rtol=1e-3)
    assert found.best_each.tolist() == [one.best for one in each]
    assert found.path[1].objectives == pytest.approx([one.path[1].objective for one in each])
    assert found.predict(many.specs[0].A).shape == (40, count)


def test_resamples_and_a_generator_of_folds():
    many = drawn("squared", 0)
    rows = np.arange(len(many.specs[0].y))
    pairs = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    many = type(many)([s.but(weights=1.0 + (rows + k) % 2) for k, s in enumerate(many.specs)])
    found = ra.cross_validate(many.problem(), STRENGTHS, folds=iter(pairs), tol=1e-11)
    each = [ra.cross_validate(s.problem(), STRENGTHS, folds=pairs, tol=1e-11) for s in many.specs]
    np.testing.assert_allclose(found.errors, sum(one.errors for one in each), rtol=1e-4)


def test_a_label_that_a_fold_lacks_spoils_no_other():
    many = targets("logistic", 3, l2=1.0, intercept=True)
    many.specs[1].y[:] = np.where(np.arange(40) == 0, 1, -1)
    with pytest.warns(UserWarning, match="fold 1 has no training row of some class"):
        found = ra.cross_validate(many.problem(), STRENGTHS, folds=FOLDS)
    assert np.isfinite(found.mean).all()
    assert (
        found.best_each[0]
        == ra.cross_validate(many.specs[0].problem(), STRENGTHS, folds=FOLDS).best
    )


def test_one_problem_has_one_best():
    found = ra.cross_validate(targets("squared", 1, l1=1.0).specs[0].problem(), STRENGTHS)
    assert found.best_each.tolist() == [found.best]
