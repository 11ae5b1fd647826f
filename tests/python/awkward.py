"""Awkward problems. Each comes with its optimum, from CVXPY on a tame equivalent."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from reference import Spec, random_spec

TOL = 1e-7

LASSO = random_spec(0, 60, 8, l1=2.0)
LOGISTIC = random_spec(1, 60, 8, "logistic", l1=0.5)
WIDE = random_spec(2, 10, 30)
SOME = np.arange(8) < 3


def same(spec):
    return spec, spec.optimum


def scaled_targets(factor):
    return LASSO.but(y=factor * LASSO.y, l1=factor * LASSO.l1), factor**2 * LASSO.optimum


def scaled_columns(spec, scales):
    return spec.but(A=spec.A * scales, l1=spec.l1 * scales), spec.optimum


def shifted(spec, mean):
    spec = spec.but(A=np.round(spec.A * 64) / 64, intercept=True)  # so that the shift is exact
    return spec.but(A=spec.A + mean), spec.optimum


def with_columns(spec, *columns, **changes):
    extra = np.broadcast_arrays(spec.A[:, 0], *columns)[1:]
    return same(spec.but(A=np.column_stack([spec.A, *extra]), **changes))


def at_l1_max(spec, factor):
    spec = spec.but(l1=factor * spec.problem().l1_max())
    return spec, spec.objective(np.zeros(spec.shape))


def nearly_separable():
    y = np.sign(LOGISTIC.A @ np.ones(8) + 1e-3)
    y[np.abs(LOGISTIC.A @ np.ones(8)).argmin()] *= -1
    return same(LOGISTIC.but(y=y, l1=1e-3))


def by_scipy(spec, start, bounds):
    """For smooth problems on which CVXPY is slow or inexact. The last entry is the intercept."""
    options = {"ftol": 1e-16, "gtol": 1e-12}
    found = minimize(
        lambda x: spec.objective(x[:-1], x[-1]),
        start,
        bounds=bounds,
        jac="3-point",
        method="L-BFGS-B",
        options=options,
    )
    return spec, found.fun


def one_positive():
    A = np.random.default_rng(0).standard_normal((10_000, 2))
    spec = Spec(A, np.where(np.arange(10_000) == 7, 1.0, -1.0), "logistic", l2=0.05, intercept=True)
    return by_scipy(spec, np.zeros(3), None)


def huge_margins():
    far = np.arange(60) < 5
    y = np.where(far, np.sign(LOGISTIC.A.sum(axis=1)), LOGISTIC.y)
    spec = LOGISTIC.but(A=LOGISTIC.A * np.where(far, 300, 1)[:, None], y=y, lower=2.0)
    return by_scipy(spec, [2] * 8 + [0], [(2, None)] * 8 + [(0, 0)])


CASES = {
    "tiny targets": lambda: scaled_targets(1e-6),
    "huge targets": lambda: scaled_targets(1e12),
    "column scales": lambda: scaled_columns(LASSO, np.geomspace(1e-8, 1e8, 8)),
    "column scales, logistic": lambda: scaled_columns(LOGISTIC, np.geomspace(1e-8, 1e8, 8)),
    "squares that underflow": lambda: scaled_columns(LASSO, 1e-170),
    "some squares that underflow": lambda: scaled_columns(
        LOGISTIC.but(intercept=True), np.where(SOME, 1e-200, 1)
    ),
    "unpenalised underflow": lambda: scaled_columns(LASSO.but(l1=0.0), np.where(SOME, 1e-170, 1)),
    "means of 20": lambda: shifted(LOGISTIC, 20),
    "means of 1e6": lambda: shifted(LASSO, 1e6),
    "a zero column": lambda: with_columns(LASSO, 0),
    "a constant column": lambda: with_columns(LOGISTIC, 3),
    "a constant column and an intercept": lambda: with_columns(LOGISTIC, 3, intercept=True),
    "duplicated columns": lambda: with_columns(LASSO, LASSO.A[:, 0], LASSO.A[:, 0]),
    "collinear columns": lambda: with_columns(LASSO, LASSO.A[:, :2].sum(axis=1), l1=0.0),
    "one row": lambda: same(LASSO.but(A=LASSO.A[:1], y=np.array([4.0]))),
    "one column": lambda: same(LOGISTIC.but(A=LOGISTIC.A[:, :1])),
    "A of zeros": lambda: same(LOGISTIC.but(A=0 * LOGISTIC.A, intercept=True)),
    "y of zeros": lambda: (LASSO.but(y=0 * LASSO.y), 0.0),
    "no penalty, tall": lambda: same(LOGISTIC.but(l1=0.0, intercept=True)),
    "no penalty, wide": lambda: (WIDE, 0.0),
    "exactly l1_max": lambda: at_l1_max(LOGISTIC, 1),
    "above l1_max": lambda: at_l1_max(LASSO, 2),
    "some unpenalised columns": lambda: same(LOGISTIC.but(l1=np.where(SOME, 0, 1.0))),
    "lower = upper": lambda: same(
        LASSO.but(lower=np.where(SOME, 1, -9), upper=np.where(SOME, 1, 9))
    ),
    "a box without 0": lambda: same(LOGISTIC.but(lower=0.1, upper=0.3)),
    "nearly separable": nearly_separable,
    "one positive in 10,000": one_positive,
    "margins in the thousands": huge_margins,
    "weights of zero": lambda: same(LOGISTIC.but(weights=np.arange(60.0) % 3)),
    "weights from 1e-8 to 1e8": lambda: (
        LASSO.but(weights=np.geomspace(1e-8, 1e8, 60), l1=1e5),
        1e5 * LASSO.but(weights=np.geomspace(1e-13, 1e3, 60), l1=1.0).optimum,
    ),
}


@cache
def case(name):
    return CASES[name]()


def assert_optimal(spec, optimum, x, intercept, gap):
    objective = spec.objective(x, intercept)
    rounding = 1e-9 * optimum + 1e-15 * spec.objective(np.clip(0 * x, *spec.terms[2:]))
    assert objective - optimum <= gap + rounding
    assert gap <= TOL * objective + rounding
    assert objective >= optimum * (1 - 1e-5)
