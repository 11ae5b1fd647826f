"""Targets that a group penalty ties into one problem."""

import numpy as np
import pytest
from scipy import linalg

import reapprox as ra
from many import TAKE_TABLES, targets
from reference import NONSMOOTH


@pytest.mark.parametrize("shape", [(50, 6), (20, 30)])
@pytest.mark.parametrize("loss", [name for name in TAKE_TABLES if name not in NONSMOOTH])
def test_they_are_one_problem_on_a_copy_of_the_matrix_for_each(loss, shape):
    (rows, n), rng = shape, np.random.default_rng(0)
    weights, offset = rng.integers(1, 4, rows) * 1.0, rng.uniform(-1, 1, (rows, 3))
    many = targets(
        loss, 3, 0, rows, n, groups=np.arange(n), strength=3.0, weights=weights, intercept=True
    )
    many = type(many)(
        [spec.but(offset=each) for spec, each in zip(many.specs, offset.T, strict=True)]
    )
    result = ra.solve(many.problem(), tol=1e-8)

    first = many.specs[0]
    whole = first.but(
        A=linalg.block_diag(*[np.column_stack([first.A, np.ones(rows)])] * 3),
        y=many.given("y").T.ravel(),
        weights=np.tile(weights, 3),
        offset=offset.T.ravel(),
        intercept=False,
        groups=np.tile(np.arange(n + 1), 3),
        strength=np.append(np.full(n, 3.0), 0),
    )
    point = np.vstack([result.x, result.intercept]).T.ravel()
    assert (result.status, result.gaps.size) == ("converged", 1)
    assert result.objective == pytest.approx(whole.objective(point), rel=1e-12)
    assert result.objective - result.gap <= whole.optimum * (1 + 1e-10)
    assert result.objective >= whole.optimum * (1 - 1e-6)


def test_each_target_keeps_its_own_curvatures_in_a_large_set():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 300)) + 0.7 * rng.standard_normal((100, 1))
    Y = rng.poisson(np.exp(A[:, :4] @ rng.standard_normal((4, 3)) / 3 + [-2, 1, 4]))
    penalty = ra.GroupPenalty(np.arange(300), 3.0)
    ours, turned = (
        ra.solve(ra.Problem(A, ra.Poisson(y), penalty, intercept=True)) for y in (Y, Y[:, ::-1])
    )
    assert ours.objective == pytest.approx(turned.objective, rel=2e-6)


def test_they_follow_a_path_and_are_cross_validated():
    many = targets("logistic", 3, groups=np.arange(12), strength=1.0, intercept=True)
    found = ra.cross_validate(many.problem(), count=4, ratio=0.2, folds=3)
    assert np.abs(found.path.x[0]).max() < 1e-6 < np.abs(found.path.x[1]).max()
    alone = ra.solve(many.but(strength=found.strengths[-1]).problem())
    assert found.path[-1].objective == pytest.approx(alone.objective, rel=2e-6)


def test_a_free_column_that_separates_one_label_is_found():
    many = targets("logistic", 2, groups=np.arange(12), strength=np.arange(12.0))
    many.specs[0].A[:, 0] = many.specs[1].y
    with pytest.warns(ra.ConvergenceWarning, match="some rows are separable .* by column 0"):
        assert ra.solve(many.problem()).status == "no_minimiser"


def test_what_cannot_be_tied_is_refused():
    A, Y, penalty = np.eye(4, 2), np.eye(4, 3), ra.GroupPenalty([0, 1], 1.0)
    with pytest.raises(ValueError, match="needs a smooth built-in loss"):
        ra.Problem(A, ra.Hinge(Y), penalty)
    with pytest.raises(ValueError, match="use the default method"):
        ra.solve(ra.Problem(A, ra.Logistic(Y), penalty), ra.Approx())
