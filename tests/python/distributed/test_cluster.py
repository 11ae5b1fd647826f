import os
import signal
import threading
import warnings
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import reapprox as ra
from audit import assert_reproduced
from extremes import ordinary, with_huge_cell
from reference import LOSSES, SMOOTH, Spec, random_spec

UNEVEN = (30, 0, 1, 59, 0)

pytestmark = pytest.mark.usefixtures("client")


def on_dask(spec, heights=UNEVEN, *, is_sparse=False, lazy_rows=True):
    A = da.from_array(spec.A, chunks=(heights, -1))
    if is_sparse:
        A = A.map_blocks(sparse.csr_matrix, meta=sparse.csr_matrix((0, 0)))
    y, weights = (
        v if v is None or not lazy_rows else da.from_array(v, 40) for v in (spec.y, spec.weights)
    )
    loss = LOSSES[spec.loss](y, weights=weights)
    return ra.Problem(
        A, loss, spec.penalty(), intercept=spec.intercept, standardize=spec.standardize
    )


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("loss", SMOOTH)
def test_every_loss_matches_cvxpy_and_the_solve_in_memory(loss, is_sparse):
    weights = np.where(np.arange(90) == 30, 0, np.linspace(0.5, 2, 90))  # one block has no weight
    penalty = {"groups": np.arange(12) // 3, "strength": 2.0} if is_sparse else {"lower": -0.3}
    spec = random_spec(0, 90, loss=loss, l1=1.0, l2=0.1, weights=weights, **penalty)
    spec = spec.but(intercept=True, standardize=True)
    result = ra.solve(on_dask(spec, is_sparse=is_sparse, lazy_rows=is_sparse), tol=1e-9)
    spec.assert_solved(result, 1e-9)
    assert isinstance(result.dual, da.Array)
    np.testing.assert_allclose(result.dual, ra.solve(spec.problem(), tol=1e-12).dual, atol=1e-3)


@pytest.mark.parametrize(
    ("loss", "l1"), [("squared", 0.3), ("logistic", 0.3), ("multinomial", 1.0)]
)
def test_a_support_too_large_for_a_gram_matrix(loss, l1, tune):
    tune(largest_gram=20)
    spec = random_spec(1, 90, 150, loss, 0.05, l1=l1, l2=1.0)
    result = ra.solve(on_dask(spec, (40, 50), is_sparse=True))
    spec.assert_solved(result, 1e-6)
    assert np.count_nonzero(result.x) > 30


@pytest.mark.parametrize("kept", ["A", "y", "both", "their source"])
def test_arrays_that_the_cluster_already_holds(kept):
    spec = random_spec(0, 90, l1=1.0)
    table = da.from_array(np.column_stack([spec.A, spec.y]), (40, -1))
    table = table.persist() if kept == "their source" else table
    A, y = table[:, :-1], table[:, -1]
    A = A.persist() if kept in ("A", "both") else A
    y = y.persist() if kept in ("y", "both") else y
    problem = ra.Problem(A, ra.Squared(y), spec.penalty())
    del table, A, y
    spec.assert_solved(ra.solve(problem), 1e-6)


def test_paths_gaps_and_gradient_methods():
    spec = random_spec(2, 90, 4, "logistic", l1=1.0, intercept=True)
    problem, local = on_dask(spec), spec.problem()
    ours, theirs = (ra.path(p, count=3, ratio=0.1, tol=1e-10) for p in (problem, local))
    np.testing.assert_allclose(ours.strengths, theirs.strengths)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-4)
    x = np.ones(4)
    assert problem.objective(x, 0.5) == pytest.approx(spec.objective(x, 0.5))
    assert spec.objective(x, 0.5) - spec.optimum <= problem.gap(x, 0.5) <= spec.objective(x, 0.5)
    spec.assert_solved(ra.solve(problem, ra.Fista(ra.restart.StepNorm())), 1e-6)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_huge_cell_is_solved(loss):
    spec = ordinary(0, loss, 90, l2=1.0, intercept=True)
    spec, optimum = with_huge_cell(spec, spec.y.argmin(), -1e20)
    result = ra.solve(on_dask(spec, (40, 50)))
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert_reproduced(spec, replace(result, dual=result.dual.compute()))


def test_an_own_loss_is_solved_unless_it_is_no_sum_over_rows():
    class Own(ra.Loss):
        curvature_bound = 0.25

        def value(self, p, y):
            return np.logaddexp(0, -y * p)

        def derivative(self, p, y):
            return -y / (1 + np.exp(y * p))

    class Coupled(Own):
        def value(self, p, y):
            return super().value(p - p.mean(), y)

    spec = random_spec(0, 90, loss="logistic", l1=1.0, intercept=True)
    A, y = da.from_array(spec.A, (45, -1)), da.from_array(spec.y, 45)
    spec.assert_solved(ra.solve(ra.Problem(A, Own(y), spec.penalty(), intercept=True)), 1e-6)
    with pytest.raises(ValueError, match="sum over rows"):
        ra.Problem(A, Coupled(y))


def test_a_level_without_counts_is_named():
    levels = np.arange(90) % 3
    spec = Spec(np.eye(3)[levels], (levels != 1) * (1.0 + np.arange(90) % 2), "poisson")
    with pytest.warns(ra.ConvergenceWarning, match="by column 1, so"):
        ra.solve(on_dask(spec.but(intercept=True), (40, 50)), tol=1e-3)


def test_a_tall_logistic_problem_takes_few_round_trips():
    problem = on_dask(random_spec(3, 4000, 300, "logistic", 0.1, l1=2.0, intercept=True), 1000)
    assert ra.solve(problem).converged
    assert problem._form.smooth.shards.trips <= 40


def test_a_worker_killed_in_the_middle_changes_nothing(client):
    problem = on_dask(random_spec(4, 90, loss="logistic", l1=0.5), 10)
    undisturbed, victims = ra.solve(problem, tol=1e-10), []

    def kill(state):
        if state.iterations and not victims:
            holder = max(client.has_what().items(), key=lambda entry: len(entry[1]))[0]
            victims.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(victims[0], signal.SIGKILL)

    result = ra.solve(problem, tol=1e-10, callback=kill)
    assert len(victims) == 1
    assert (result.x.tobytes(), result.gap) == (undisturbed.x.tobytes(), undisturbed.gap)
    client.wait_for_workers(2, timeout=60)


def test_ctrl_c_leaves_the_cluster_usable():
    spec = random_spec(5, 90, l1=0.5)
    problem = on_dask(spec)
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))

    def arm(state):
        if state.iterations == 1:
            timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    with pytest.raises(KeyboardInterrupt):
        ra.solve(problem, ra.Ista(v=1e9), tol=0, max_time=20, callback=arm)
    signal.signal(signal.SIGINT, previous)
    spec.assert_solved(ra.solve(problem), 1e-6)


def test_bad_values_are_named_with_their_block():
    spec = random_spec(6, 90, loss="logistic", l1=1.0)
    A, y = spec.A.copy(), spec.y.copy()
    A[35, 2], y[40] = np.nan, 3
    place = "in block 3, whose row 0 is row 31 of the whole: "
    with pytest.raises(
        ValueError, match=place + "A must be finite, but it holds NaN at row 4, column 2"
    ):
        on_dask(spec.but(A=A))
    with pytest.raises(ValueError, match=place + r"y must be labels .* y\[9\] is 3"):
        on_dask(spec.but(y=y))
    with pytest.raises(ValueError, match="y must be labels"):  # each block is fine by itself
        on_dask(spec.but(y=np.where(np.arange(90) < 30, spec.y > 0, spec.y)))
    with pytest.raises(ValueError, match="column 11 of A underflow"):
        on_dask(spec.but(A=spec.A * np.r_[np.ones(11), 1e-170]))
    with pytest.raises(ValueError, match="A has 90 rows, but y"):
        on_dask(spec.but(y=spec.y[1:]))


@pytest.mark.parametrize("terms", [{"l2": 1.0}, {"l1": 1.0}])
def test_the_hinge_matches_cvxpy(terms):
    spec = random_spec(0, 90, 5, "hinge", intercept=True, **terms)
    result = ra.solve(on_dask(spec, (50, 40)), tol=1e-4)
    spec.assert_solved(result, 1e-4)
    assert_reproduced(spec, replace(result, dual=result.dual.compute()))


def test_what_needs_columns_at_hand_is_refused():
    with pytest.raises(ValueError, match="use the default method"):
        ra.solve(on_dask(random_spec(0, 90, l1=1.0)), ra.Approx())


@pytest.mark.parametrize(
    ("loss", "metric"), [("squared", "deviance"), ("logistic", "auc"), ("multinomial", "error")]
)
def test_folds_share_each_pass_and_score_as_in_memory(loss, metric):
    weights = np.linspace(0.5, 2, 90)
    spec = random_spec(0, 90, 6, loss, l1=1.0, intercept=True, standardize=True, weights=weights)
    labels, options = np.arange(90) % 4, {"strengths": [8, 4], "metric": metric, "tol": 1e-10}
    problem = on_dask(spec, is_sparse=loss == "logistic")
    shards = problem._form.smooth.shards
    ra.path(problem, [8, 4], tol=1e-10)
    alone = shards.trips
    there = ra.cross_validate(problem, folds=da.from_array(labels, 25), **options)
    assert shards.trips - alone <= 1.6 * alone + 4  # for five paths
    here = ra.cross_validate(spec.problem(), folds=labels, **options)
    np.testing.assert_allclose(there.errors, here.errors, rtol=1e-4)
    predictions = there.path.predict(da.from_array(spec.A, (40, 4))).compute()
    np.testing.assert_allclose(predictions, here.path.predict(spec.A), atol=1e-4)


def test_folds_on_dask_may_be_a_number_or_lack_a_class():
    spec = random_spec(0, 90, 4, "multinomial", l2=1.0, intercept=True)
    rare = spec.y == 1
    options = {"strengths": [3], "tol": 1e-10}

    def own(targets, predictions, weights):
        return float(predictions[:, 0] @ targets)

    for folds, lazy_rows, metric in ((3, False, own), ([(~rare, np.arange(90))], True, "deviance")):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            there, here = (
                ra.cross_validate(problem, folds=folds, metric=metric, **options)
                for problem in (on_dask(spec, lazy_rows=lazy_rows), spec.problem())
            )
        np.testing.assert_allclose(there.errors, here.errors, rtol=1e-4)
    with pytest.raises(ValueError, match="each of the 90 rows, not 80"):
        ra.cross_validate(on_dask(spec), folds=da.arange(80) % 2, **options)
