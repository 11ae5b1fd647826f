import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import reapprox as ra
from awkward import CASES, TOL, assert_optimal, case
from reapprox.restart import FunctionValue, StepNorm
from reference import LOSSES, random_spec

ROUTES = {
    "default": lambda problem: ra.solve(problem, tol=TOL),
    "Approx": lambda problem: ra.solve(problem, ra.Approx(StepNorm()), tol=TOL),
    "Fista": lambda problem: ra.solve(problem, ra.Fista(FunctionValue()), tol=TOL),
    "path": lambda problem: ra.path(problem, [30, 3, 1], tol=TOL)[-1],
}


@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", CASES)
def test_awkward_data_is_solved(name, route, storage):
    spec, optimum = case(name)
    result = ROUTES[route](spec.but(storage=storage).problem())
    assert result.status == "converged"
    assert_optimal(spec, optimum, result.x, result.intercept, result.gap)


def test_targets_whose_squares_underflow_are_refused():
    with pytest.raises(ValueError, match="scale the targets or weights up"):
        ra.Problem(np.eye(2), ra.Squared([1e-170, 0]))


@pytest.mark.parametrize("loss", LOSSES)
def test_storage_repeats_order_and_units_change_only_what_they_should(loss):
    rng = np.random.default_rng(0)
    counts, order, scales = (
        rng.integers(0, 4, 40),
        rng.permutation(12),
        10 ** rng.uniform(-3, 3, 12),
    )
    spec = random_spec(0, loss=loss, l1=0.0 if loss == "hinge" else 0.3, l2=1.0, weights=counts)
    spec = spec.but(intercept=True, standardize=True)

    def x(**changes):
        return ra.solve(spec.but(**changes).problem(), tol=1e-13).x.T

    repeated = {"A": spec.A.repeat(counts, axis=0), "y": spec.y.repeat(counts), "weights": None}
    expected = x()
    np.testing.assert_allclose(x(storage="csr"), expected, atol=1e-5)
    np.testing.assert_allclose(x(**repeated), expected, atol=1e-5)
    np.testing.assert_allclose(x(A=spec.A[:, order]), expected[..., order], atol=1e-5)
    np.testing.assert_allclose(x(A=spec.A * scales) * scales, expected, atol=1e-5)


def pages_gained_in_a_thousand_solves():
    spec = random_spec(0, 3000, 6, l1=50.0, storage="csr", intercept=True)
    specs = [spec, spec.but(groups=np.arange(6) // 2, strength=1.0, storage="rows")]
    methods = [None, ra.Approx(StepNorm()), ra.Fista(StepNorm())]

    def pages_after(solves):
        for k in range(solves):
            ra.solve(specs[k % 2].problem(), methods[k % 3], tol=1e-3)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1])

    before = pages_after(200)
    return pages_after(1000) - before


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads Linux's count of pages")
def test_a_thousand_solves_do_not_grow_the_process():
    # In a process of its own, because the heap and the threads that other tests leave count too.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as fresh:
        gained = fresh.submit(pages_gained_in_a_thousand_solves).result()
    assert gained < 1000  # one leaked vector a solve would be 6,000 pages
