"""How each library fits the cases of `everyday`. Entrants work as they do in `solvers`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from bench.peers.everyday import Everyday
from bench.peers.solvers import MANY, OURS, Entrant, Fit

_KINDS = (Everyday.kind,)


def _ours(case: Everyday, threads: int) -> Fit:
    """At the default tolerance, and so with a certificate, which no peer has."""
    import reapprox as ra

    def fit(_: float) -> tuple[Any, Any]:
        result = ra.solve(case.problem(), threads=threads)
        return result.x, result.intercept

    return fit


def _scikit_learn(make: Callable[[Any, Everyday], Any], **limits: Any) -> Entrant:
    def prepare(case: Everyday, threads: int) -> Fit:
        from sklearn import linear_model

        model = make(linear_model, case)

        def fit(tol: float) -> tuple[Any, Any]:
            model.set_params(tol=tol).fit(case.A, case.y)
            return model.coef_.T, model.intercept_

        return fit

    return Entrant(prepare, _KINDS, **limits)


def _logistic(solver: str, **limits: Any) -> Entrant:
    def make(models: Any, case: Everyday) -> Any:
        return models.LogisticRegression(
            C=1 / case.l2 if case.l2 else math.inf, solver=solver, max_iter=MANY
        )

    return _scikit_learn(make, **limits)


def _poisson(solver: str, **limits: Any) -> Entrant:
    def make(models: Any, case: Everyday) -> Any:
        return models.PoissonRegressor(alpha=case.l2 / case.y.size, solver=solver, max_iter=MANY)

    return _scikit_learn(make, **limits)


def _ridge(solver: str, **limits: Any) -> Entrant:
    return _scikit_learn(
        lambda models, case: models.Ridge(case.l2, solver=solver, max_iter=MANY), **limits
    )


def _interior_point(case: Everyday, threads: int) -> Fit:
    """Clarabel, on standardised columns. LIBLINEAR penalises the intercept, so it is no peer."""
    import cvxpy as cp

    assert not sparse.issparse(case.A)

    def fit(_: float) -> tuple[Any, Any]:
        means, spreads = case.A.mean(axis=0), case.A.std(axis=0)
        x, intercept = cp.Variable(spreads.size), cp.Variable()
        margins = cp.multiply(2.0 * case.y - 1, (case.A - means) / spreads @ x + intercept)
        cost = cp.sum(cp.pos(1 - margins)) + case.l2 / 2 * cp.sum_squares(x / spreads)
        cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
        return x.value / spreads, intercept.value - np.dot(means, x.value / spreads)

    return fit


_OURS = {OURS: Entrant(_ours, _KINDS, has_tolerance=False, interpreter="ours")}

EVERYDAY_ENTRANTS = {
    "logistic": _OURS
    | {solver: _logistic(solver) for solver in ("lbfgs", "newton-cg")}
    | {"newton-cholesky": _logistic("newton-cholesky", most_columns=500)},
    "poisson": _OURS | {"lbfgs": _poisson("lbfgs")},
    "squared": _OURS
    | {"cholesky": _ridge("cholesky", dense_only=True, has_tolerance=False)}
    | {solver: _ridge(solver) for solver in ("sparse_cg", "lsqr")},
    "hinge": _OURS
    | {"Clarabel": Entrant(_interior_point, _KINDS, has_tolerance=False, interpreter="ours")},
}
