import itertools
import pickle
import tracemalloc
from dataclasses import dataclass
from functools import cache, cached_property

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, spsolve

import reapprox as ra
from reapprox.restart import Averaged, FunctionValue, Mixed, StepNorm, Variable

N = 18
GROUPS = np.arange(N) % 6
METHODS = [
    None,
    ra.WorkingSet(ra.Approx(StepNorm(), tau=2)),
    ra.Approx(Averaged(1e-2)),
    ra.Approx(FunctionValue(), tau=4, sampling="shuffled"),
    ra.Approx(Variable(), tau="auto"),
    ra.CoordinateDescent(sampling="cyclic"),
    ra.Apcg(1e-2),
    ra.Ista(),
    ra.Fista(Mixed(1e-2)),
    ra.Apg(StepNorm()),
    ra.FistaMu(1e-2),
    ra.ApgMu(1e-2),
    ra.DualApg(),
]
HALF = np.arange(N) < N / 2
WITH_GAP = {
    "box": {"lower": -0.2, "upper": 0.5, "l1": 0.1},
    "box without 0": {"lower": 0.1, "upper": np.where(HALF, 0.1, 2)},
    "ridge": {"l1": 0.3, "l2": 0.2, "lower": -1},
    "either": {"l2": 0.5 * HALF, "lower": -1, "upper": np.where(HALF, np.inf, 1)},
    "groups": {"strength": 1.5, "l2": 0.2},
}
WITHOUT_GAP = {"none": {}, "non-negative": {"lower": 0}, "lasso": {"l1": 0.5}}


@dataclass
class Program:
    root: np.ndarray  # Q is its Gram matrix
    c: np.ndarray
    terms: dict

    def problem(self, storage=np.asarray):
        kind = ra.GroupPenalty if "strength" in self.terms else ra.Penalty
        groups = [GROUPS] if "strength" in self.terms else []
        return ra.Quadratic(storage(self.root.T @ self.root), self.c, kind(*groups, **self.terms))

    def objective(self, x):
        l1, l2, strength = (self.terms.get(name, 0) for name in ("l1", "l2", "strength"))
        norms = sum(cp.norm(x[np.flatnonzero(group == GROUPS)]) for group in range(6))
        terms = cp.sum(cp.multiply(l1, cp.abs(x)) + cp.multiply(l2 / 2, cp.square(x)))
        return cp.sum_squares(self.root @ x) / 2 + self.c @ x + terms + strength * norms

    @cached_property
    def optimum(self):
        x = cp.Variable(N)
        lower, upper = (np.broadcast_to(self.terms.get(k, np.inf), N) for k in ("lower", "upper"))
        box = [x[i] >= lower[i] for i in np.isfinite(lower).nonzero()[0]]
        box += [x[i] <= upper[i] for i in np.isfinite(upper).nonzero()[0]]
        return cp.Problem(cp.Minimize(self.objective(x)), box).solve(cp.CLARABEL)


@cache
def program(name):
    """Q is singular and has a zero row, wherever the penalty keeps the objective bounded."""
    rng = np.random.default_rng(0)
    root = rng.standard_normal((12 if name in WITH_GAP else 40, N))
    root *= rng.random(root.shape) < 0.3
    root[:, 11] *= name not in WITH_GAP
    return Program(root, rng.standard_normal(N), (WITH_GAP | WITHOUT_GAP)[name])


@pytest.mark.parametrize(
    ("method", "changes"),
    [(None, {"largest_gram": 0}), *((each, {}) for each in METHODS)],
    ids=repr,
)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
def test_every_method_matches_cvxpy_and_every_gap_on_the_way_is_true(
    method, changes, storage, tune
):
    tune(**changes)
    for name in WITH_GAP | WITHOUT_GAP:
        stated = program(name)
        result = ra.solve(stated.problem(storage), method, check_every=3)
        assert result.status == ("converged" if name in WITH_GAP else "stationary")
        assert result.objective == pytest.approx(stated.optimum, rel=1e-6)
        assert result.objective == pytest.approx(stated.objective(cp.Constant(result.x)).value)
        history, slack = result.history, 1e-7 * abs(stated.optimum)
        assert (history.objective - history.gap <= stated.optimum + slack).all()
        assert result.objective - result.gap <= stated.optimum + slack
        assert (result.gap <= 1e-6 * abs(result.objective)) == (name in WITH_GAP)


@pytest.mark.parametrize("name", WITH_GAP)
def test_the_gap_bounds_the_error_at_any_point(name):
    stated, rng = program(name), np.random.default_rng(1)
    problem = stated.problem()
    best = ra.solve(problem, tol=1e-12)
    for scale in np.geomspace(1e-5, 10, 25):
        x = best.x + scale * rng.standard_normal(N)
        x = x.clip(stated.terms.get("lower", -np.inf), stated.terms.get("upper", np.inf))
        assert problem.objective(x) - best.objective <= problem.gap(x) + 1e-12 < np.inf


@pytest.mark.parametrize("method", [ra.Apcg(1e-2), ra.ApgMu(1e-2), ra.Approx(Averaged(1e-2))])
@pytest.mark.parametrize("name", ["non-negative", "lasso"])
def test_an_iterate_without_exact_zeros_can_be_stationary(name, method):
    problem = program(name).problem()
    result = ra.solve(problem, method, max_epochs=2000, check_every=3)
    assert result.epochs < 300
    np.testing.assert_array_equal(result.x == 0, ra.solve(problem).x == 0)


def test_a_point_outside_the_box_has_no_objective():
    problem = program("box").problem()
    assert problem.objective(np.ones(N)) == problem.gap(np.ones(N)) == np.inf


def test_approx_takes_the_same_steps_as_on_the_least_squares_problem():
    A, penalty = program("none").root, ra.Penalty(l1=0.5, upper=0.3)
    b, method = A.sum(axis=1), ra.Approx(Averaged(period=25, sigma=0.4))
    problems = ra.Problem(A, ra.Squared(b), penalty), ra.Quadratic(A.T @ A, -A.T @ b, penalty)
    rows, gram = (ra.solve(each, method, tol=0, max_epochs=6, check_every=1) for each in problems)
    np.testing.assert_allclose(gram.history.objective + b @ b / 2, rows.history.objective)
    np.testing.assert_allclose(gram.x, rows.x, atol=1e-12)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("groups", [np.arange(6), np.array([0, 1, 0, 2, 1, 0])])
def test_the_eso_holds_over_every_subset(storage, groups):
    root = np.random.default_rng(0).random((3, 6)) * np.geomspace(0.01, 100, 6)
    Q, count = root.T @ root, groups.max() + 1
    problem = ra.Quadratic(storage(Q), np.ones(6), ra.GroupPenalty(groups, 1))
    for tau in range(1, count + 1):
        masks = [np.isin(groups, each) for each in itertools.combinations(range(count), tau)]
        mean = np.mean([Q * np.outer(mask, mask) for mask in masks], axis=0)
        units = np.sqrt(problem.eso(tau) * tau / count)
        assert np.linalg.eigvalsh(mean / np.outer(units, units))[-1] <= 1 + 1e-12


def laplacian(size):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()


def test_a_large_sparse_program_stays_sparse():
    size = 20_000
    Q, c = laplacian(size) @ laplacian(size), np.sin(np.arange(size) / 7)
    tracemalloc.start()
    result = ra.solve(ra.Quadratic(Q, c, ra.Penalty(l2=0.5)), tol=1e-12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.x, spsolve(Q + sparse.eye_array(size) / 2, -c), atol=1e-4)
    assert peak < 50e6


@pytest.mark.parametrize("method", [None, ra.Approx(StepNorm()), ra.Fista(FunctionValue())])
def test_an_optimum_of_zero_is_reached(method):
    root = program("none").root
    result = ra.solve(ra.Quadratic(root.T @ root, np.zeros(N)), method, x0=np.ones(N))
    assert result.converged
    np.testing.assert_allclose(result.x, 0, atol=1e-12)


@pytest.mark.parametrize("method", [None, ra.Approx(), ra.CoordinateDescent(), ra.Fista()])
@pytest.mark.parametrize("terms", [{}, {"l1": 0.01}, {"lower": np.where(HALF, 0, -np.inf)}])
def test_an_unbounded_program_says_so(method, terms):
    rng = np.random.default_rng(0)
    problem = Program(rng.standard_normal((6, N)), rng.standard_normal(N), terms).problem()
    with pytest.warns(ra.ConvergenceWarning, match="no minimiser"):
        assert ra.solve(problem, method, max_epochs=1e4).status == "no_minimiser"


def test_bounds_that_stand_in_for_infinity_are_named():
    stated = program("none")
    problem = Program(stated.root, stated.c, {"lower": -1e30, "upper": 1e30}).problem()
    with pytest.warns(ra.ConvergenceWarning, match="write inf where there is no bound"):
        assert ra.solve(problem).objective == pytest.approx(stated.optimum, rel=1e-7)


def test_a_path_scales_the_penalty_but_not_the_fixed_one():
    c, fixed = np.array([-3.0, 1.0]), ra.Penalty(l2=1, upper=1)
    path = ra.path(ra.Quadratic(np.eye(2), c, ra.Penalty(l1=1)), [4, 2, 0.5], fixed=fixed)
    np.testing.assert_allclose(path.x, [[0, 0], [0.5, 0], [1, -0.25]], atol=1e-9)


def test_it_pickles_after_a_solve():
    problem = program("ridge").problem()
    x = ra.solve(problem).x
    np.testing.assert_array_equal(ra.solve(pickle.loads(pickle.dumps(problem))).x, x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_in_a_singular_matrix_is_forgiven(dtype):
    root = np.random.default_rng(0).standard_normal((5, 200)).astype(dtype)
    Q = (root.T * dtype(0.3)) @ root
    assert ra.solve(ra.Quadratic(Q, np.ones(200), ra.Penalty(l2=1))).converged


@pytest.mark.parametrize("storage", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("Q", "message"),
    [
        ([[1, 0, 0], [0, 1, 0]], "Q must be square"),
        ([[2, 1], [0, 2]], r"Q\[0, 1\] and Q\[1, 0\] differ"),
        ([[1, 0], [0, -1]], "diagonal must be non-negative"),
        ([[1, 1], [1, 1 - 1e-9]], "negative eigenvalue"),
        ([[1e-20, 2e-10], [2e-10, 1]], "negative eigenvalue"),
        ([[0, 1e-9], [1e-9, 1]], "negative eigenvalue"),
        ([[1, 0], [np.nan, 1]], "Q must be finite, but it holds NaN at row 1, column 0"),
        ([[1j, 0], [0, 1]], "Q must hold real numbers"),
        (np.eye(3), "c must have 3 entries"),
    ],
)
def test_bad_matrices_are_refused(storage, Q, message):
    with pytest.raises(ValueError, match=message):
        ra.Quadratic(storage(np.array(Q)), [1, 1])


def test_a_sparse_matrix_too_large_to_factorise_is_probed(tune):
    tune(band_entries=0)
    Q = laplacian(500) @ laplacian(500)
    ra.Quadratic(Q, np.ones(500))
    with pytest.raises(ValueError, match="negative eigenvalue"):
        ra.Quadratic(Q - 1e-3 * sparse.eye_array(500), np.ones(500))


def test_other_kinds_of_argument_are_refused():
    with pytest.raises(TypeError, match="use a Composite"):
        ra.Quadratic(aslinearoperator(np.eye(2)), [1, 1])
    with pytest.raises(TypeError, match="penalty must be"):
        ra.Quadratic(np.eye(2), [1, 1], 0.5)
