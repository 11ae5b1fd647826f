"""Many problems on a matrix that lies on Dask."""

import dask.array as da
import numpy as np
import pytest

import reapprox as ra
from many import TAKE_TABLES, drawn, targets
from reapprox._solve.problem import form_of

FOLDS = np.arange(40) % 2


def in_blocks(values):
    return da.from_array(values, chunks=(-(-len(values) // 2), *values.shape[1:]))


def on_dask(many, convert=in_blocks):
    return many.problem(in_blocks(many.specs[0].A), convert)


@pytest.mark.parametrize("loss", TAKE_TABLES)
def test_each_problem_is_solved_as_it_would_be_alone(loss):
    many = drawn(loss, 1)
    many = type(many)(many.specs[:2])
    result = ra.solve(on_dask(many, in_blocks if len(loss) % 2 else np.asarray), tol=1e-6)
    many.assert_as_alone(result, 1e-6)


@pytest.mark.parametrize("terms", [{"l1": 1.0}, {"l2": 1.0}, {"lower": 0}], ids=str)
def test_least_squares_takes_the_same_few_passes_for_any_number(terms, client):
    many = targets("squared", 200, intercept=True, **terms)
    problem = on_dask(many)
    result = ra.solve(problem)
    assert form_of(problem).rows._shards.trips <= 3
    assert result.objectives == pytest.approx(ra.solve(many.problem()).objectives, rel=1e-9)


def test_other_problems_share_each_pass(client):
    def trips(count):
        problem = on_dask(targets("logistic", count, l2=1.0))
        assert ra.solve(problem).converged
        return form_of(problem).rows._shards.trips

    assert trips(12) <= 1.5 * trips(2)


def test_the_dual_points_stay_on_dask():
    many = targets("squared", 3, l2=1.0)
    result = ra.solve(on_dask(many), tol=1e-12)
    assert isinstance(result.dual, da.Array)
    residuals = result.predict(many.specs[0].A) - many.given("y")
    np.testing.assert_allclose(result.dual.compute(), residuals, atol=1e-6)


@pytest.mark.parametrize(("loss", "count"), [("squared", 8), ("poisson", 2)])
def test_paths_are_those_in_memory(loss, count):
    many = targets(loss, count, l1=1.0, intercept=True)
    ours, local = (
        ra.path(p, count=2, ratio=0.3, tol=1e-10) for p in (on_dask(many), many.problem())
    )
    np.testing.assert_allclose(ours.strengths, local.strengths)
    np.testing.assert_allclose(ours.x, local.x, atol=1e-5)


@pytest.mark.parametrize("convert", [in_blocks, np.asarray])
def test_cross_validation_is_that_in_memory(convert):
    many, options = targets("logistic", 2, l2=1.0, intercept=True), {"folds": FOLDS, "tol": 1e-10}
    ours, local = (
        ra.cross_validate(p, [9.0], **options) for p in (on_dask(many, convert), many.problem())
    )
    np.testing.assert_allclose(ours.errors, local.errors, rtol=1e-4)
    np.testing.assert_array_equal(ours.best_each, local.best_each)


def test_a_bad_entry_is_named_by_its_block_and_column():
    many = targets("poisson", 3)
    many.specs[2].y[25] = -1
    with pytest.raises(ValueError, match=r"in block 1, .* column 2 of y: .* y\[5\] is -1"):
        on_dask(many)
