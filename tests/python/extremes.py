"""Problems with a huge cell or a huge target. Each optimum is CVXPY's on a tame equivalent."""

import warnings

import cvxpy as cp
import numpy as np

from reference import Spec

COLUMNS = 4
PENALTIES = {
    "none": {},
    "l1": {"l1": 1.0},
    "l2": {"l2": 1.0},
    "elastic net": {"l1": 0.5, "l2": 0.5},
    "box": {"lower": np.array([-2, 0, -0.1, -np.inf]), "upper": np.array([2, np.inf, 0.1, 0])},
    "groups": {"groups": np.array([0, 0, 1, 1]), "strength": 1.5},
    "sparse groups": {"groups": np.array([0, 0, 0, 1]), "strength": 1.0, "l1": 0.3},
}


def ordinary(seed, loss, rows=100, **options):
    """Column 0 matters most."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, COLUMNS)).astype(np.float32).astype(np.float64)
    y = A @ [1.0, 0.4, -0.3, 0.0] + rng.standard_normal(rows)
    if loss == "poisson":
        y = rng.poisson(np.exp(y / 2)).astype(float)
    elif loss == "multinomial":
        y = np.digitize(y, [-0.6, 0.6]).astype(float)
    elif loss not in ("squared", "huber"):
        y = np.where(y > 0, 1.0, -1.0)
    return Spec(A, y, loss, **options)


def with_huge_cell(spec, row, value):
    """The problem with `value` in column 0 of a row, and its optimum as that value grows.

    Next to nothing in that coefficient then fits the row perfectly. If the row's loss is flat on
    one side, the coefficient may also be anything on that side.
    """
    A = spec.A.copy()
    A[row, 0] = value
    others = spec.but(A=np.delete(spec.A, row, axis=0), y=np.delete(spec.y, row))
    if spec.loss == "multinomial":
        return spec.but(A=A), _ordered_optimum(others, int(spec.y[row]), np.sign(value))
    side = {"squared": 0, "huber": 0, "poisson": -1 * (spec.y[row] == 0)}.get(
        spec.loss, spec.y[row]
    ) * np.sign(value)
    lower, upper = (np.broadcast_to(bound, COLUMNS).copy() for bound in (spec.lower, spec.upper))
    lower[0], upper[0] = lower[0] if side < 0 else 0, upper[0] if side > 0 else 0
    return spec.but(A=A), others.but(lower=lower, upper=upper).optimum


def _ordered_optimum(spec, label, sign):
    """The multinomial optimum at which `sign` times row 0 of x is largest for the class `label`."""
    l1, l2, lower, upper = spec.terms
    x, intercept = cp.Variable(l1.size), (cp.Variable if spec.intercept else np.zeros)(3)
    table = cp.reshape(x, spec.shape, order="C")
    p = spec.A @ table + intercept
    cost = cp.sum(cp.log_sum_exp(p, axis=1) - p[np.arange(spec.y.size), spec.y.astype(int)])
    cost += l1 @ cp.abs(x) + l2 @ cp.square(x) / 2
    cost += sum(strength * cp.norm(x[members]) for strength, members, _ in spec.group_terms)
    limits = [sign * table[0] <= sign * table[0, label]]
    limits += [x >= np.maximum(lower, -1e3), x <= np.minimum(upper, 1e3)]
    with warnings.catch_warnings(action="ignore"):
        return cp.Problem(cp.Minimize(cost), limits).solve(
            cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
        )


def with_huge_target(spec, mean, by_intercept):
    """The targets move by `mean`, which the intercept or an unpenalised column of ones absorbs."""
    spec = spec.but(y=(spec.y + mean) - mean, intercept=True)  # so that the move is exact
    if by_intercept:
        return spec.but(y=spec.y + mean), spec.optimum

    def extended(name, last):
        return np.append(np.broadcast_to(getattr(spec, name), COLUMNS), last)

    terms = {"l1": 0, "l2": 0, "lower": -np.inf, "upper": np.inf}
    changes = {name: extended(name, last) for name, last in terms.items()}
    if spec.groups is not None:
        changes |= {"groups": np.append(spec.groups, 2), "strength": [spec.strength] * 2 + [0]}
    ones = np.column_stack([spec.A, np.ones(spec.y.size)])
    return spec.but(A=ones, y=spec.y + mean, intercept=False, **changes), spec.optimum
