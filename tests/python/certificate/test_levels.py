"""Unpenalised factors with rare levels, which get the same answer in every storage."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import sparse

import reapprox as ra
from reapprox._problem.inverse import Inverse
from reference import random_spec

layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


def one_hot(codes):
    codes = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(codes.size), codes, np.arange(codes.size + 1)))


def factors(rng, rows, *counts):
    return sparse.hstack([one_hot((n ** rng.random(rows)).astype(int)) for n in counts], "csr")


@layouts
def test_a_level_of_one_row(layout):
    A = layout(np.eye(3)[[0, 0, 0, 1, 1, 2]])
    result = ra.solve(ra.Problem(A, ra.Squared([2, 7, 6, 6, 3, 1]), intercept=True))
    assert result.status == "converged"
    assert result.objective == pytest.approx(9.25)
    assert result.gap <= 1e-6 * 9.25


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["squared", "huber", "gamma", "quantile", "many targets"])
def test_sparse_and_dense_levels_converge_alike(loss, intercept):
    for seed in range(3):
        spec = random_spec(seed, 120, 2, loss, intercept=intercept)
        levels = factors(np.random.default_rng(seed), 120, 50, 6).toarray()
        spec = spec.but(A=np.column_stack([spec.A, levels]))
        for storage in ("rows", "csr", "csc single"):
            result = ra.solve(spec.but(storage=storage).problem())
            assert result.status == "converged"
            assert result.objective == pytest.approx(spec.optimum, rel=2e-6)


def test_every_point_of_a_path_beside_such_a_factor_converges():
    spec = random_spec(0, 200, 20, intercept=True, storage="csr")
    levels = factors(np.random.default_rng(0), 200, 80).toarray()
    l1 = np.append(np.ones(20), np.zeros(levels.shape[1]))
    spec = spec.but(A=np.column_stack([spec.A, levels]), l1=l1)
    path = ra.path(spec.problem())
    assert {result.status for result in path} == {"converged"}
    spec.but(l1=l1 * path.strengths[-1]).assert_solved(path[-1], 1e-6)


@layouts
@pytest.mark.parametrize("seed", range(6))
def test_a_single_precision_sum_of_two_columns_beside_factors(seed, layout):
    rng = np.random.default_rng(seed)
    two = rng.standard_normal((500, 2)).astype(np.float32)
    levels = factors(rng, 500, 30, 5).toarray().astype(np.float32)
    A = np.column_stack([levels, two, two.sum(axis=1)])
    y = two[:, 0] + levels[:, 0] + rng.standard_normal(500)
    result = ra.solve(ra.Problem(layout(A), ra.Squared(y), intercept=True))
    least = np.sum((A @ np.linalg.lstsq(A.astype(float), y, rcond=1e-13)[0] - y) ** 2) / 2
    assert result.status == "converged"
    assert result.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("loss", ["multinomial", "cox", "logistic", "gamma"])
@pytest.mark.parametrize("seed", range(6))
def test_such_a_sum_under_other_losses(seed, loss):
    spec = random_spec(seed, 300, 6, loss, density=1.0, intercept=loss != "cox", storage="single")
    total = spec.A[:, :2].astype(np.float32).sum(axis=1)
    levels = np.eye(3)[np.arange(300) % 3]
    result = ra.solve(spec.but(A=np.column_stack([spec.A, levels, total])).problem())
    # The sum's rounding is a column of its own.
    rounding = 1e7 * (total - spec.A[:, :2].sum(axis=1))
    tame = spec.but(A=np.column_stack([spec.A, levels[:, 1:], rounding]), storage="rows")
    assert result.status == "converged"
    assert result.objective == pytest.approx(ra.solve(tame.problem()).objective, rel=2e-6)


@layouts
@pytest.mark.parametrize("seed", range(3))
def test_cox_gets_a_gap_beside_levels_without_an_event(seed, layout):
    rng = np.random.default_rng(seed)
    codes, time = (200 ** rng.random(3000)).astype(int), rng.exponential(size=3000)
    event = rng.random(3000) < 0.3
    with pytest.warns(ra.ConvergenceWarning, match="some events"):
        result = ra.solve(ra.Problem(layout(one_hot(codes).toarray()), ra.Cox(time, event)))
    # In the limit, the rows of those levels leave every risk set.
    kept = np.isin(codes, codes[event])
    loss = ra.Cox(time[kept], event[kept])
    limit = ra.solve(ra.Problem(one_hot(codes[kept]), loss, ra.Penalty(l2=1e-9)))
    assert result.status == "no_minimiser"
    assert result.gap <= 1e-6 * result.objective
    assert result.objective == pytest.approx(limit.objective, rel=2e-6)


def test_many_classes_on_many_levels_stay_sparse():
    rng = np.random.default_rng(0)
    codes, y = (600 ** rng.random(15_000)).astype(int), rng.integers(5, size=15_000)
    A = one_hot(codes)
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(ra.Problem(A, ra.Multinomial(y), intercept=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    counts = A.T @ np.eye(5)[y]
    shares = counts / counts.sum(axis=1, keepdims=True)
    entropy = -np.sum(counts[counts > 0] * np.log(shares[counts > 0]))
    assert result.status == "no_minimiser"
    assert result.objective == pytest.approx(entropy, rel=2e-6)
    assert result.objective - result.gap <= entropy * (1 + 1e-12)
    assert peak < 8 * 15_000 * A.shape[1]


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_that_has_flattened_is_not_taken_for_dependent_columns(seed, monkeypatch):
    monkeypatch.setattr(Inverse, "_resolve_level", lambda self: pytest.fail("it spent products"))
    spec = random_spec(seed, 50, 30, "multinomial", density=1.0, intercept=True)
    spec.A[-2:], spec.y[-2:] = spec.A[-1], [0, 1]  # so that not every row is separable
    with pytest.warns(ra.ConvergenceWarning, match="separable"):
        result = ra.solve(spec.problem(), tol=1e-9)
    assert np.abs(result.x).max() < 1e6
