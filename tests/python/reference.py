"""Problems written out in NumPy and CVXPY, with none of the library's formulas."""

import random
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st
from scipy import sparse, special

import reapprox as ra

DELTA = 0.7
LOSSES = {
    "squared": ra.Squared,
    "logistic": ra.Logistic,
    "hinge": ra.Hinge,
    "squared hinge": ra.SquaredHinge,
    "huber": partial(ra.Huber, delta=DELTA),
    "poisson": ra.Poisson,
    "multinomial": ra.Multinomial,
}
LIPSCHITZ = ("squared", "logistic", "squared hinge", "huber", "multinomial")
SMOOTH = (*LIPSCHITZ, "poisson")


def with_indices(matrix, dtype):
    matrix.indices, matrix.indptr = matrix.indices.astype(dtype), matrix.indptr.astype(dtype)
    return matrix


STORAGES = {
    "columns": np.asfortranarray,
    "rows": np.ascontiguousarray,
    "single": lambda A: np.asfortranarray(A, dtype=np.float32),
    "csc": sparse.csc_array,
    "csr": sparse.csr_matrix,
    "csc64": lambda A: with_indices(sparse.csc_array(A), np.int64),
    "csc single": lambda A: sparse.csc_array(A.astype(np.float32)),
    "csr64 single": lambda A: with_indices(sparse.csr_array(A.astype(np.float32)), np.int64),
}


@dataclass(frozen=True)
class Spec:
    A: np.ndarray
    y: np.ndarray
    loss: str = "squared"
    l1: object = 0.0
    l2: object = 0.0
    lower: object = -np.inf
    upper: object = np.inf
    weights: object = None
    intercept: bool = False
    standardize: bool = False
    storage: str = "columns"
    groups: object = None
    strength: object = 0.0

    def but(self, **changes):
        return replace(self, **changes)

    def problem(self, A=None):
        return ra.Problem(
            STORAGES[self.storage](self.A) if A is None else A,
            LOSSES[self.loss](self.y, weights=self.weights),
            self.penalty(),
            intercept=self.intercept,
            standardize=self.standardize,
        )

    def penalty(self):
        if self.groups is None:
            return ra.Penalty(l1=self.l1, l2=self.l2, lower=self.lower, upper=self.upper)
        return ra.GroupPenalty(self.groups, self.strength, l1=self.l1, l2=self.l2)

    @property
    def shape(self):
        n = self.A.shape[1]
        return (n, int(self.y.max()) + 1) if self.loss == "multinomial" else (n,)

    @property
    def w(self):
        return np.ones(len(self.y)) if self.weights is None else self.weights

    @cached_property
    def scales(self):
        """What standardising multiplies each coefficient by, in the penalty."""
        scales = np.ones(self.A.shape[1])
        if self.standardize:
            centred = self.A - np.average(self.A, axis=0, weights=self.w)
            varies = np.ptp(self.A[self.w > 0], axis=0) > 0
            scales[varies] = np.sqrt(np.average(centred**2, axis=0, weights=self.w))[varies]
        return scales

    @cached_property
    def terms(self):
        """l1, l2, lower and upper for each entry of x, after any standardising."""
        terms = (self.l1 * self.scales, self.l2 * self.scales**2, self.lower, self.upper)
        return [self._per_entry(term) for term in terms]

    @cached_property
    def group_terms(self):
        """Each group's strength, its entries of x, and their scales."""
        if self.groups is None:
            return []
        names, scales = np.unique(self.groups), self._per_entry(self.scales)
        members = [np.flatnonzero(self._per_entry(self.groups) == name) for name in names]
        strengths = np.broadcast_to(self.strength, names.shape)
        return [(s, m, scales[m]) for s, m in zip(strengths, members, strict=True)]

    def _per_entry(self, values):
        return np.broadcast_to(values, self.shape[0]).repeat(np.prod(self.shape[1:], dtype=int))

    def objective(self, x, intercept=0.0):
        l1, l2, lower, upper = self.terms
        p, x, y = self.A @ x + intercept, np.ravel(x), self.y
        assert np.all((lower <= x) & (x <= upper))
        losses = {
            "squared": lambda: (p - y) ** 2 / 2,
            "logistic": lambda: np.logaddexp(0, -y * p),
            "hinge": lambda: np.maximum(0, 1 - y * p),
            "squared hinge": lambda: np.maximum(0, 1 - y * p) ** 2,
            "huber": lambda: special.huber(DELTA, p - y),
            "poisson": lambda: special.kl_div(y, np.exp(p)),
            "multinomial": lambda: (
                -special.log_softmax(p, axis=1)[np.arange(y.size), y.astype(int)]
            ),
        }
        norms = sum(s * np.linalg.norm(scales * x[m]) for s, m, scales in self.group_terms)
        terms = np.where(self.w > 0, losses[self.loss](), 0)
        return self.w @ terms + l1 @ np.abs(x) + (l2 * x) @ x / 2 + norms

    def gradient(self, x):
        p = self.A @ x
        slopes = p - self.y if self.loss == "squared" else -self.y / (1 + np.exp(self.y * p))
        return self.A.T @ (self.w * slopes)

    def prox(self, point, s):
        l1, l2, lower, upper = self.terms
        shrunk = np.sign(point) * np.maximum(s * np.abs(point) - l1, 0)
        for strength, members, _ in self.group_terms:  # right only if s + l2 is equal in a group
            shrunk[members] *= max(0, 1 - strength / (np.linalg.norm(shrunk[members]) or 1))
        return np.clip(shrunk / (s + l2), lower, upper)

    @cached_property
    def optimum(self):
        """The objective at CVXPY's answer. That is feasible, so it is never below the optimum."""
        l1, l2, lower, upper = self.terms
        A, y, w = (values[self.w > 0] for values in (self.A, self.y, self.w))
        x = cp.Variable(l1.size)
        intercept = (cp.Variable if self.intercept else np.zeros)(self.shape[1:])
        p = A @ cp.reshape(x, self.shape, order="C") + intercept
        losses = {
            "squared": lambda: cp.square(p - y) / 2,
            "logistic": lambda: cp.logistic(-cp.multiply(y, p)),
            "hinge": lambda: cp.pos(1 - cp.multiply(y, p)),
            "squared hinge": lambda: cp.square(cp.pos(1 - cp.multiply(y, p))),
            "huber": lambda: cp.huber(p - y, DELTA) / 2,
            "poisson": lambda: cp.exp(p) - cp.multiply(y, p),
            "multinomial": lambda: cp.log_sum_exp(p, axis=1) - p[np.arange(y.size), y.astype(int)],
        }
        cost = w @ losses[self.loss]() + l1 @ cp.abs(x) + l2 @ cp.square(x) / 2
        cost += sum(s * cp.norm(cp.multiply(scales, x[m])) for s, m, scales in self.group_terms)
        box = [x[i] >= lower[i] for i in np.flatnonzero(np.isfinite(lower))]
        box += [x[i] <= upper[i] for i in np.flatnonzero(np.isfinite(upper))]
        tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
        program, best = cp.Problem(cp.Minimize(cost), box), np.inf
        for solver, options in (
            (cp.CLARABEL, tolerances),
            (cp.SCS, {"eps": 1e-9, "max_iters": 5000}),
        ):
            with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
                program.solve(solver, **options)
                answer = np.clip(x.value, lower, upper).reshape(self.shape)
                best = min(best, self.objective(answer, intercept.value if self.intercept else 0.0))
                if program.status == "optimal":
                    break
        return best

    def assert_solved(self, result, tol):
        """The result is what it claims to be, and agrees with CVXPY."""
        rounding = 1e-11 * self.optimum + 1e-13
        assert result.status == "converged"
        assert abs(result.objective - self.objective(result.x, result.intercept)) <= rounding
        assert result.gap <= tol * result.objective + 1e-13
        assert result.objective - result.gap <= self.optimum + rounding
        assert result.objective >= self.optimum * (1 - 1e-6) - 1e-7


def random_spec(seed, rows=40, columns=12, loss="squared", density=0.6, **options):
    """Values that float32 holds exactly, so that every storage states the same problem."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns)) + rng.standard_normal(columns)
    A = (A * (rng.random(A.shape) < density)).astype(np.float32).astype(np.float64)
    y = A @ (rng.standard_normal(columns) / np.sqrt(columns)) + rng.standard_normal(rows)
    if loss == "poisson":
        y = rng.poisson(np.exp(y / 2)) * 0.5
    elif loss == "multinomial":
        y = np.digitize(y, np.quantile(y, [0.3, 0.7])).astype(float)
    elif loss not in ("squared", "huber"):
        y = np.where(y > np.median(y), 1.0, -1.0)
    return Spec(A, y, loss, **options)


def specs(loss):
    return st.integers(0, 10**6).map(partial(drawn_spec, loss))


def drawn_spec(loss, seed):
    """A problem that has a minimiser, across penalties, weights, intercepts and storage."""
    rng, pick = np.random.default_rng(seed), random.Random(seed).choice
    rows, n = pick([(40, 1), (60, 5), (50, 12), (14, 25)])
    spec = random_spec(seed, rows, n, loss, pick([0.3, 1.0]))
    weights = None
    if pick([False, True]):
        weights = rng.integers(0, 4, rows) * rng.uniform(0.5, 1, rows)
        weights[np.argsort(spec.y)[[0, rows // 2, -1]]] = 1

    some = np.arange(n) % 3 == 0
    penalties = [{"l2": 0.5}, {"l2": rng.uniform(0.1, 3, n)}]
    if loss != "hinge":
        penalties += [
            {"l1": 1.0},
            {"l1": rng.uniform(0.1, 2, n), "l2": 0.2},
            {"l1": 0.5, "lower": 0},
            {"lower": -0.2, "upper": rng.uniform(-0.2, 0.5, n)},
            {"l1": 0.3, "lower": np.where(some, 0.1, -np.inf), "upper": np.where(some, 0.1, 1e30)},
        ]
    if loss != "hinge":
        groups = rng.permutation(n) // 3 * 10
        strengths = rng.uniform(0.3, 3, np.unique(groups).size)
        penalties += [
            {"groups": groups, "strength": 1.5},
            {"groups": groups, "strength": strengths, "l1": 0.4},
            {"groups": groups, "strength": strengths, "l1": 0.2 * some, "l2": 0.5},
            {"groups": groups, "strength": 1.0, "l2": some * rng.uniform(0.1, 3, n)},
        ]
    if loss in ("squared", "huber", "squared hinge") or (loss == "logistic" and rows > 10 * n):
        penalties += [{"l1": np.where(some, 0, 1.0)}]
    if loss in ("squared", "huber") and rows > n:
        penalties += [{}, {"lower": 0}, {"l2": 1e-30}]
    return spec.but(
        weights=weights,
        intercept=pick([False, True]),
        standardize=pick([False, True]),
        storage=pick(list(STORAGES)),
        **pick(penalties),
    )
