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

DELTA, POWER, DISPERSION, Q, EPSILON = 0.7, 1.4, 0.6, 0.3, 0.4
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


def follow_up(y):
    """Cox's rows from one number each, which is the time, and is negative for a censored row."""
    rows = np.arange(len(y))
    start = np.where(rows % 3 == 0, np.floor(np.abs(y) / 2), 0)
    return {"time": np.abs(y), "event": y > 0, "start": start, "strata": rows % 2}


def cox_terms(y, w):
    """Under Efron's rule: each term's weight, its rows' factors, and its events' shares."""
    time, event, start, strata = follow_up(y).values()
    for stratum, moment in {*zip(strata[event & (w > 0)], time[event & (w > 0)], strict=True)}:
        at_risk = (strata == stratum) & (start < moment) & (moment <= time) & (w > 0)
        tied = at_risk & event & (time == moment)
        for gone in np.arange(tied.sum()) / tied.sum():
            factors = w * (at_risk - gone * tied) / (1 - gone) / w[tied].sum()
            yield w[tied].sum() / tied.sum(), factors, w * tied / w[tied].sum()


MODELS = {
    "gamma": ra.Gamma,
    "tweedie": partial(ra.Tweedie, power=POWER),
    "binomial": ra.Binomial,
    "negative binomial": partial(ra.NegativeBinomial, dispersion=DISPERSION),
    "quantile": partial(ra.Quantile, q=Q),
    "epsilon": partial(ra.EpsilonInsensitive, epsilon=EPSILON),
    "cox": lambda y, weights: ra.Cox(**follow_up(y), weights=weights),
    "many targets": ra.Squared,
}
EVERY_LOSS = LOSSES | MODELS
NONSMOOTH = ("hinge", "quantile", "epsilon")
UNBOUNDED = ("poisson", "gamma", "tweedie", "cox")  # in their curvature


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
class Rows:
    """Terms and bounds on C x."""

    C: np.ndarray
    l1: object = 0.0
    l2: object = 0.0
    lower: object = -np.inf
    upper: object = np.inf

    def penalty(self):
        return ra.Penalty(l1=self.l1, l2=self.l2, lower=self.lower, upper=self.upper, of=self.C)

    @property
    def terms(self):
        """As columns, which apply to each class."""
        terms = self.l1, self.l2, self.lower, self.upper
        return [np.broadcast_to(term, len(self.C))[:, None] for term in terms]

    def value(self, x, slack):
        (l1, l2, lower, upper), x = self.terms, x.reshape(len(x), -1)
        r, doubt = self.C @ x, slack * (np.abs(self.C) @ np.abs(x))
        assert np.all((lower - doubt <= r) & (r <= upper + doubt)), "a constraint is not met"
        return np.sum(l1 * np.abs(r) + l2 * r**2 / 2)

    def stated(self, x):
        """The cost and the constraints of a CVXPY matrix."""
        (l1, l2, lower, upper), r = self.terms, self.C @ x
        cost = cp.sum(l1.T @ cp.abs(r) + l2.T @ cp.square(r) / 2)
        sizes = np.abs(self.C).max(axis=1, keepdims=True) + ~self.C.any(axis=1, keepdims=True)
        r, lower, upper = self.C / sizes @ x, lower / sizes, upper / sizes
        above = [r[k] >= lower[k] for k in np.flatnonzero(np.isfinite(lower) & (lower < upper))]
        below = [r[k] <= upper[k] for k in np.flatnonzero(np.isfinite(upper) & (lower < upper))]
        return cost, above + below + [r[k] == lower[k] for k in np.flatnonzero(lower == upper)]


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
    offset: object = None
    on_rows: tuple = ()

    def but(self, **changes):
        return replace(self, **changes)

    def problem(self, A=None):
        return ra.Problem(
            STORAGES[self.storage](self.A) if A is None else A,
            EVERY_LOSS[self.loss](self.y, weights=self.weights),
            self.penalty(),
            intercept=self.intercept,
            standardize=self.standardize,
            offset=self.offset,
        )

    def penalty(self):
        terms = {"l1": self.l1, "l2": self.l2, "lower": self.lower, "upper": self.upper}
        own = ra.Penalty(**terms)
        if self.groups is not None:
            own = ra.GroupPenalty(self.groups, self.strength, **terms)
        return sum((rows.penalty() for rows in self.on_rows), own)

    @property
    def shape(self):
        n = self.A.shape[1]
        return (n, int(self.y.max()) + 1) if self.loss == "multinomial" else (n, *self.y.shape[1:])

    @property
    def shifts(self):
        """The offset of each prediction."""
        offset = 0.0 if self.offset is None else np.transpose(self.offset)
        return np.broadcast_to(offset, (*self.shape[1:], len(self.y))).T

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

    def objective(self, x, intercept=0.0, slack=1e-13):
        """A row of C may miss its bounds by the share `slack` of its terms."""
        l1, l2, lower, upper = self.terms
        of_rows = sum(rows.value(x, slack) for rows in self.on_rows)
        p, x, y = self.A @ x + intercept + self.shifts, np.ravel(x), self.y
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
            "gamma": lambda: y * np.exp(-p) + p - np.log(y) - 1,
            "tweedie": lambda: (
                np.exp(a * p) / a + y * np.exp(-b * p) / b - y ** (2 - POWER) / (a * b)
            ),
            "binomial": lambda: np.logaddexp(0, p) - y * p - special.entr(y) - special.entr(1 - y),
            "negative binomial": lambda: (
                special.xlogy(y, y) - y * p - (y + k) * (np.log(y + k) - np.logaddexp(p, np.log(k)))
            ),
            "quantile": lambda: np.maximum(Q * (y - p), (1 - Q) * (p - y)),
            "epsilon": lambda: np.maximum(np.abs(p - y) - EPSILON, 0),
            "many targets": lambda: np.sum((p - y) ** 2, axis=1) / 2,
        }
        a, b, k = 2 - POWER, POWER - 1, 1 / DISPERSION
        norms = sum(s * np.linalg.norm(scales * x[m]) for s, m, scales in self.group_terms)
        if self.loss == "cox":
            terms = cox_terms(y, self.w)
            loss = sum(o * (special.logsumexp(p, b=c) - shares @ p) for o, c, shares in terms)
        else:
            loss = self.w @ np.where(self.w > 0, losses[self.loss](), 0)
        return loss + l1 @ np.abs(x) + (l2 * x) @ x / 2 + norms + of_rows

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
        """The objective at CVXPY's answer, which is never below the optimum unless it misses a
        row of C."""
        l1, l2, lower, upper = self.terms
        counts = (self.w > 0) | (self.loss == "cox")
        A, y, w, shifts = (values[counts] for values in (self.A, self.y, self.w, self.shifts))
        x = cp.Variable(l1.size)
        intercept = (cp.Variable if self.intercept else np.zeros)(self.shape[1:])
        p = A @ cp.reshape(x, self.shape, order="C") + intercept + shifts
        a, b, k = 2 - POWER, POWER - 1, 1 / DISPERSION
        losses = {
            "squared": lambda: cp.square(p - y) / 2,
            "logistic": lambda: cp.logistic(-cp.multiply(y, p)),
            "hinge": lambda: cp.pos(1 - cp.multiply(y, p)),
            "squared hinge": lambda: cp.square(cp.pos(1 - cp.multiply(y, p))),
            "huber": lambda: cp.huber(p - y, DELTA) / 2,
            "poisson": lambda: cp.exp(p) - cp.multiply(y, p),
            "multinomial": lambda: cp.log_sum_exp(p, axis=1) - p[np.arange(y.size), y.astype(int)],
            "gamma": lambda: cp.multiply(y, cp.exp(-p)) + p,
            "tweedie": lambda: cp.exp(a * p) / a + cp.multiply(y, cp.exp(-b * p)) / b,
            "binomial": lambda: cp.logistic(p) - cp.multiply(y, p),
            "negative binomial": lambda: (
                cp.multiply(y + k, cp.logistic(p - np.log(k))) - cp.multiply(y, p)
            ),
            "quantile": lambda: cp.maximum(Q * (y - p), (1 - Q) * (p - y)),
            "epsilon": lambda: cp.pos(cp.abs(p - y) - EPSILON),
            "many targets": lambda: cp.sum(cp.square(p - y), axis=1) / 2,
        }
        if self.loss == "cox":
            loss = sum(
                o * (cp.log_sum_exp(p[c > 0] + np.log(c[c > 0])) - shares @ p)
                for o, c, shares in cox_terms(y, w)
            )
        else:
            loss = w @ losses[self.loss]()
        cost = loss + l1 @ cp.abs(x) + l2 @ cp.square(x) / 2
        cost += sum(s * cp.norm(cp.multiply(scales, x[m])) for s, m, scales in self.group_terms)
        box = [x[i] >= lower[i] for i in np.flatnonzero(np.isfinite(lower))]
        box += [x[i] <= upper[i] for i in np.flatnonzero(np.isfinite(upper))]
        for rows in self.on_rows:
            term, constraints = rows.stated(cp.reshape(x, (self.shape[0], -1), order="C"))
            cost, box = cost + term, box + constraints
        tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
        program, best = cp.Problem(cp.Minimize(cost), box), np.inf
        for solver, options in (
            (cp.CLARABEL, tolerances),
            (cp.SCS, {"eps": 1e-9, "max_iters": 5000}),
        ):
            with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
                program.solve(solver, **options)
                answer = np.clip(x.value, lower, upper).reshape(self.shape)
                found = self.objective(answer, intercept.value if self.intercept else 0.0, 1e300)
                if not (self.on_rows and any(np.max(each.violation()) > 1e-8 for each in box)):
                    best = min(best, found)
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
    if loss in ("poisson", "tweedie", "negative binomial"):
        y = rng.poisson(np.exp(y / 2)) * 0.5
    elif loss == "gamma":
        y = rng.gamma(2, np.exp(y / 2))
    elif loss == "binomial":
        y = rng.binomial(3, special.expit(y)) / 3
    elif loss == "cox":
        y = np.ceil(4 * rng.exponential(np.exp(-y / 2))) * rng.choice([-1, 1, 1], rows)
    elif loss == "many targets":
        y = y[:, None] * [1, -0.5, 0] + rng.standard_normal((rows, 3)) + [0, 5, -2]
    elif loss == "multinomial":
        y = np.digitize(y, np.quantile(y, [0.3, 0.7])).astype(float)
    elif loss not in ("squared", "huber", "quantile", "epsilon"):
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
        weights[np.argsort(spec.y.reshape(rows, -1)[:, 0])[[0, rows // 2, -1]]] = 1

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
        intercept=pick([False, True]) and loss != "cox",
        standardize=pick([False, True]),
        storage=pick(list(STORAGES)),
        **pick(penalties),
    )


def with_extras(spec, seed):
    """Perhaps with an offset, and with bounds on its groups."""
    rng, pick = np.random.default_rng([seed, 1]), random.Random(f"extras {seed}").choice
    offset = rng.uniform(-1, 1.5, (len(spec.y), *pick([(), spec.shape[1:]])))
    spec = spec.but(offset=pick([None, offset]))
    if spec.groups is None:
        return spec
    some = rng.random(spec.shape[0]) < 0.4
    bounds = [
        {},
        {"lower": 0},
        {"lower": -0.1, "upper": np.where(some, 0.05, np.inf)},
        {"lower": np.where(some, 0.05, -np.inf)},
    ]
    return spec.but(**pick(bounds))


def with_rows(spec, seed):
    """With penalties and bounds on C x, which some point within its own bounds meets."""
    rng, pick = np.random.default_rng([seed, 2]), random.Random(f"rows {seed}").choice
    n = spec.A.shape[1]
    inside = np.clip(np.sort(0.1 * rng.standard_normal(n)), spec.lower, spec.upper)
    first, second = (np.diff(np.eye(n), order, axis=0) for order in (1, min(2, n)))
    dense = rng.integers(-3, 4, (1 + n // 4, n)).astype(float)
    sectors = 1.0 * (np.arange(n) % 3 == np.arange(3)[:, None])
    repeated = np.vstack([dense, 2 * dense[:1], dense[:1] + dense[-1:], np.zeros((1, n))])
    scaled = dense * 2.0 ** rng.integers(-30, 31, (len(dense), 1))

    def around(C, below, above, **terms):
        return Rows(C, lower=C @ inside - below, upper=C @ inside + above, **terms)

    kinds = [
        Rows(first, l1=pick([0.1, 1.0, 30.0])),
        Rows(second, l1=rng.uniform(0, 3, len(second))),
        Rows(second, l2=pick([0.1, 1e3])),
        Rows(dense, l1=0.5, l2=0.3),
        Rows(first, lower=np.minimum(first @ inside, 0)),
        around(np.ones((1, n)), 0, 0),
        around(sectors, 0.1, np.array([0.05, np.inf, 0.2])),
        around(first, 0.1, 0.1, l1=0.3),
        around(repeated, 0, 0),
        around(scaled, 0, pick([0, np.inf])),
    ]
    return spec.but(on_rows=tuple(pick(kinds) for _ in range(pick([1, 1, 2]))))


class Half(ra.Loss):
    """The squared loss, as a user would write it."""

    curvature_bound = 1.0

    def value(self, p, y):
        return (p - y) ** 2 / 2

    def derivative(self, p, y):
        return p - y
