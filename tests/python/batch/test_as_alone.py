"""Each problem of a batch gets the answer and the gap that it would get alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import reapprox as ra
from audit import assert_reproduced
from many import TAKE_TABLES, Many, drawn, targets
from reference import LOSSES, Half, random_spec


def routes(capsys):
    lines = capsys.readouterr().err.replace("\r", "\n").splitlines()
    return [line.partition("route: ")[2] for line in lines if "route: " in line]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("loss", TAKE_TABLES)
def test_any_shapes_under_every_loss(loss, seed, tune):
    if seed % 2:  # so that the dual points wait, as they do in a large batch
        tune(kept_duals=0)
    many = drawn(loss, seed)
    result = ra.solve(many.problem(), tol=1e-8)
    many.assert_as_alone(result, 1e-8)
    assert result.dual.shape == (len(many.specs[0].y), len(many.specs))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("loss", [name for name in TAKE_TABLES if name in LOSSES])
def test_each_dual_point_gives_its_gap_by_the_textbook_formulas(loss, seed):
    many = drawn(loss, 100 + seed).but(offset=None)
    many = Many([spec.but(y=spec.y.copy()) for spec in many.specs])
    result = ra.solve(many.problem(), tol=[1e-2, 1e-7][seed % 2])
    for k, spec in enumerate(many.specs):
        point = {"x": result.x[:, k], "intercept": result.intercept[k], "dual": result.dual[:, k]}
        own = replace(result, objective=result.objectives[k], gap=result.gaps[k], **point)
        assert_reproduced(spec, own)


@pytest.mark.parametrize("loss", TAKE_TABLES)
def test_against_cvxpy(loss, tune):
    tune(kept_duals=0)
    many = targets(loss, 3, l1=0.5, l2=0.3, intercept=True)
    result = ra.solve(many.problem(), tol=1e-9)
    assert result.objectives == pytest.approx([spec.optimum for spec in many.specs], rel=1e-6)
    alone = np.column_stack([ra.solve(spec.problem(), tol=1e-12).x for spec in many.specs])
    np.testing.assert_allclose(result.x, alone, atol=1e-3)


STAGES = {
    "active sets": ("squared", (60, 12), {"l1": 1.0}, "one Gram matrix"),
    "wide active sets": ("squared", (20, 40), {"l1": 1.0}, "one Gram matrix"),
    "bounds": ("squared", (60, 12), {"lower": 0}, "one Gram matrix"),
    "no penalty": ("squared", (60, 12), {}, "one Gram matrix"),
    "tall ridge": ("squared", (60, 12), {"l2": 2.0}, "one Gram matrix"),
    "wide ridge": ("squared", (20, 40), {"l2": 2.0}, "one factorisation of the rows'"),
    "Newton rounds": ("logistic", (200, 30), {"l1": 1.0}, "rounds side by side"),
    "L-BFGS": ("logistic", (900, 500), {"l2": 30.0}, "rounds side by side"),
    "smooth lanes": ("squared hinge", (300, 3000), {"l2": 10.0}, "restarted APPROX on the duals"),
    "hinge lanes": ("hinge", (300, 3000), {"l2": 10.0}, "restarted APPROX on the duals"),
    "tube lanes": ("epsilon", (300, 3000), {"l2": 10.0}, "restarted APPROX on the duals"),
}


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", STAGES)
def test_one_stage_solves_them_all(name, intercept, tune, capsys):
    tune(kept_duals=0)
    loss, (rows, columns), terms, route = STAGES[name]
    layout = {"density": 0.02, "storage": "csr"} if "lanes" in name else {}
    many = targets(loss, 11, rows=rows, columns=columns, intercept=intercept, **layout, **terms)
    result = ra.solve(many.problem(), verbose=2)
    (taken,) = routes(capsys)
    assert taken.startswith(route)
    many.assert_as_alone(result, 1e-6)


@pytest.mark.parametrize("shape", [(60, 12), (20, 40)])
@pytest.mark.parametrize("terms", [{"l1": 0.5}, {"l2": 0.5}], ids=str)
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_each_meets_the_tolerance_however_unlike_their_scales(loss, terms, shape, tune):
    tune(kept_duals=0)
    scales = [1e-6, 1.0, 1e6] if loss == "squared" else [1e-6, 1.0, 10.0]
    specs = targets(loss, 3, 1, *shape, intercept=True, **terms).specs
    many = Many([s.but(y=c * s.y, l1=c * s.l1) for s, c in zip(specs, scales, strict=True)])
    many.assert_as_alone(ra.solve(many.problem()), 1e-6)


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("weights", [None, np.arange(60) % 4], ids=["even", "weighted"])
def test_dependent_columns_share_one_factorisation(weights, storage, capsys):
    many = targets("squared", 9, rows=60, intercept=True, weights=weights, storage=storage)
    many.specs[0].A[:, :4] = np.eye(4)[np.arange(60) // 15]
    result = ra.solve(many.problem(), verbose=2)
    assert routes(capsys)[-1].startswith("one factorisation of dependent columns")
    many.assert_as_alone(result, 1e-6)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("weights", [None, np.arange(20) % 4], ids=["even", "weighted"])
def test_wide_least_squares_fits_every_row_together(weights, intercept, capsys):
    many = targets("squared", 9, rows=20, columns=40, intercept=intercept, weights=weights)
    result, counts = ra.solve(many.problem(), verbose=2), many.specs[0].w > 0
    assert len(routes(capsys)) == 1
    assert result.converged
    np.testing.assert_allclose(
        result.predict(many.specs[0].A)[counts], many.given("y")[counts], atol=1e-12
    )


def test_wide_least_squares_whose_repeated_rows_disagree():
    many = targets("squared", 3, rows=20, columns=40, intercept=True)
    many.specs[0].A[1] = many.specs[0].A[0]
    least = [(spec.y[0] - spec.y[1]) ** 2 / 4 for spec in many.specs]
    assert ra.solve(many.problem()).objectives == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("noise", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("mean", [0.0, 1e5])
def test_a_loss_that_is_tiny_beside_its_targets_keeps_its_digits(noise, mean, tune):
    tune(kept_duals=0)
    rng = np.random.default_rng(0)
    A = rng.random((80, 6))
    B = A @ rng.random((6, 30)) + noise * rng.standard_normal((80, 30)) + noise * mean
    result = ra.solve(ra.Problem(A, ra.Squared(B), ra.Penalty(lower=0), intercept=True))
    centred = A - A.mean(axis=0)
    least = [optimize.nnls(centred, b - b.mean())[1] ** 2 / 2 for b in B.T]
    assert result.converged
    assert result.objectives == pytest.approx(least, rel=1e-5, abs=0)


def test_exact_fits_and_empty_targets_converge_together(tune, capsys):
    tune(kept_duals=0)
    rng = np.random.default_rng(0)
    A, X = rng.random((80, 6)), rng.random((6, 30)) * (np.arange(30) % 3 > 0)
    result = ra.solve(ra.Problem(A, ra.Squared(A @ X), ra.Penalty(lower=0)), verbose=2)
    assert len(routes(capsys)) == 1
    assert result.converged
    np.testing.assert_allclose(result.x, X, atol=1e-12)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_an_infinite_diagonal_regresses_each_column_on_the_others(storage):
    A = random_spec(0, 50, 8).A
    penalty = ra.Penalty(l1=np.where(np.eye(8), np.inf, 2.0))
    result = ra.solve(ra.Problem(storage(A), ra.Squared(A), penalty, intercept=True), tol=1e-12)
    assert not result.x.diagonal().any()
    for k in range(8):
        others = ra.Problem(
            np.delete(A, k, 1), ra.Squared(A[:, k]), ra.Penalty(l1=2), intercept=True
        )
        np.testing.assert_allclose(
            np.delete(result.x[:, k], k), ra.solve(others, tol=1e-12).x, atol=1e-6
        )


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("intercept", [False, True])
def test_each_subsample_standardises_on_its_own_rows(intercept, storage):
    spec = random_spec(0, 40, 6, l1=1.0, standardize=True, intercept=intercept, storage=storage)
    spec.A[:, 0] += 1e4
    spec.A[:20, 1] = 3.0  # constant in the first subsample
    many = Many([spec.but(weights=1.0 * (np.arange(40) // 20 == k)) for k in range(2)])
    many.assert_as_alone(ra.solve(many.problem(), tol=1e-8), 1e-8)


@pytest.mark.parametrize("method", [ra.Approx(), ra.Fista(), ra.WorkingSet(ra.Approx())], ids=str)
def test_any_method_solves_a_batch(method):
    many = targets("logistic", 3, l1=1.0, l2=0.5, intercept=True)
    many.assert_as_alone(ra.solve(many.problem(), method), 1e-6)


def test_an_operator_takes_a_batch():
    many = targets("squared", 3, l1=1.0, intercept=True)
    many.assert_as_alone(ra.solve(many.problem(aslinearoperator(many.specs[0].A))), 1e-6)


def test_groups_leave_resamples_of_one_target_apart():
    spec = random_spec(0, groups=np.arange(12) // 3, strength=2.0, intercept=True)
    draws = np.random.default_rng(0).poisson(1.0, (3, 40))
    many = Many([spec.but(weights=1.0 * each) for each in draws])
    many.assert_as_alone(ra.solve(many.problem()), 1e-6)


def test_a_loss_of_the_users_takes_tables():
    many = targets("squared", 3, l1=1.0)
    result = ra.solve(ra.Problem(many.specs[0].A, Half(many.given("y")), ra.Penalty(l1=1.0)))
    many.assert_as_alone(result, 1e-6)


@pytest.mark.parametrize("loss", ["squared", "poisson", "hinge"])
def test_a_problem_answers_for_all_its_columns(loss):
    many = targets(loss, 4, l1=0.5, lower=0, intercept=True, standardize=True)
    problem, each = many.problem(), [spec.problem() for spec in many.specs]
    x, intercepts = np.random.default_rng(0).random((12, 4)) / 9, np.arange(4) / 9
    points = list(zip(each, x.T, intercepts, strict=True))
    assert problem.objective(x, intercepts) == pytest.approx(
        sum(p.objective(*at) for p, *at in points)
    )
    assert problem.gap(x, intercepts) == pytest.approx(sum(p.gap(*at) for p, *at in points))
    assert problem.objective(-x, intercepts) == np.inf
    assert problem.l1_max() == pytest.approx(max(p.l1_max() for p in each))


@pytest.mark.parametrize("name", ["active sets", "wide ridge", "L-BFGS", "smooth lanes"])
def test_threads_take_blocks_and_repeat_their_bits(name, tune):
    tune(kept_duals=0, least_thread_cost=1.0)
    loss, (rows, columns), terms, _ = STAGES[name]
    many = targets(
        loss,
        20,
        rows=rows,
        columns=columns,
        density=0.02 if rows > 100 else 1,
        storage="csr",
        **terms,
    )
    first, again = (ra.solve(many.problem(), threads=2) for _ in range(2))
    np.testing.assert_array_equal(first.x, again.x)
    assert first.objectives == pytest.approx(
        ra.solve(many.problem(), threads=1).objectives, rel=2e-6
    )
