"""How to make each library minimise a case's objective.

An entrant takes a case and a number of threads, and does what is not timed: imports, and the
storage order that suits it. It returns the function of a tolerance that is timed. That function
returns x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bench.cases import Case

Fit = Callable[[float], Any]

MANY = 10**7


@dataclass(frozen=True)
class Entrant:
    prepare: Callable[[Case, int], Fit]
    kinds: tuple[str, ...] = ("lasso", "logistic")
    dense_only: bool = False
    most_columns: float = np.inf
    has_tolerance: bool = True
    interpreter: str = "peers"
    compiles: bool = False  # just in time, which is not timed
    times_itself: bool = False  # in another process, and gives the seconds with its answer

    def takes(self, case: Case) -> bool:
        return (
            case.kind in self.kinds
            and case.A.shape[1] <= self.most_columns
            and not (self.dense_only and sparse.issparse(case.A))
        )


def _reapprox(case: Case, threads: int) -> Fit:
    import reapprox as ra

    return lambda tol: ra.solve(case.problem(), tol=tol, threads=threads).x


def estimator(make: Callable[[float], Any], A: Any, y: np.ndarray) -> Fit:
    return lambda tol: np.ravel(make(tol).fit(A, y).coef_)


def by_rows(A: Any) -> Any:
    return A.tocsr() if sparse.issparse(A) else np.ascontiguousarray(A)


def _sklearn_lasso(case: Case, threads: int) -> Fit:
    from sklearn.linear_model import Lasso

    A, y, alpha = case.A, case.y, case.l1 / case.y.size
    gram = not sparse.issparse(A) and A.shape[0] > A.shape[1]
    options = {"fit_intercept": False, "precompute": gram, "copy_X": False, "max_iter": MANY}
    return estimator(lambda tol: Lasso(alpha, tol=tol, **options), A, y)


def _sklearn_lars(case: Case, threads: int) -> Fit:
    from sklearn.linear_model import LassoLars

    alpha = case.l1 / case.y.size
    return estimator(lambda _: LassoLars(alpha, fit_intercept=False, max_iter=MANY), case.A, case.y)


def _liblinear(case: Case, threads: int) -> Fit:
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import LinearSVC

    A, y = by_rows(case.A), case.y
    options = {"fit_intercept": False, "max_iter": MANY, "random_state": 0}
    if case.kind == "svm":
        return estimator(
            lambda tol: LinearSVC(C=case.level, loss="hinge", tol=tol, **options), A, y
        )
    options |= {"C": 1 / case.l1, "l1_ratio": 1, "solver": "liblinear"}
    return estimator(lambda tol: LogisticRegression(tol=tol, **options), A, y)


def _skglm(solver_name: str) -> Callable[[Case, int], Fit]:
    def prepare(case: Case, threads: int) -> Fit:
        from skglm import LinearSVC, datafits, penalties, solvers

        A, y, rows = case.A, case.y, case.y.size
        if case.kind == "svm":
            options = {"fit_intercept": False, "max_iter": 10_000}
            return estimator(lambda tol: LinearSVC(C=case.level, tol=tol, **options), A, y)
        total = case.l1 + case.l2

        def fit(tol: float) -> Any:
            solver = getattr(solvers, solver_name)(tol=tol, max_iter=10**5, fit_intercept=False)
            datafit = datafits.Quadratic() if case.kind == "lasso" else datafits.Logistic()
            x, alpha = np.zeros(A.shape[1]), total / rows
            penalty = (
                penalties.L1_plus_L2(alpha, case.l1 / total) if case.l2 else penalties.L1(alpha)
            )
            datafit = None if solver_name == "GramCD" else datafit
            return solver.solve(A, y, datafit, penalty, x, np.zeros(rows))[0]

        return fit

    return prepare


def _celer(case: Case, threads: int) -> Fit:
    from celer import celer_path

    is_lasso = case.kind == "lasso"
    alphas = [case.l1 / (case.y.size if is_lasso else 1)]
    options = {"pb": "lasso" if is_lasso else "logreg", "max_iter": 1000, "prune": True}
    return lambda tol: celer_path(case.A, case.y, alphas=alphas, tol=tol, **options)[1].T


def _glum(case: Case, threads: int) -> Fit:
    from glum import GeneralizedLinearRegressor

    is_lasso, total = case.kind == "lasso", case.l1 + case.l2
    options = {
        "family": "normal" if is_lasso else "binomial",
        "alpha": total / case.y.size,
        "l1_ratio": case.l1 / total,
        "fit_intercept": False,
        "max_iter": 10_000,
    }
    y = case.y if is_lasso else (case.y + 1) / 2
    return estimator(lambda tol: GeneralizedLinearRegressor(gradient_tol=tol, **options), case.A, y)


def _cyanure(case: Case, threads: int) -> Fit:
    from cyanure.estimators import Classifier, Regression

    A, y, rows = by_rows(case.A), case.y, case.y.size
    model = Regression if case.kind == "lasso" else partial(Classifier, loss="logistic")
    options = {
        "penalty": "elasticnet" if case.l2 else "l1",
        "lambda_1": case.l1 / rows,
        "lambda_2": case.l2 / rows,
        "fit_intercept": False,
        "max_iter": 10**5,
        "n_threads": threads,
        "verbose": False,
    }
    return estimator(lambda tol: model(tol=tol, **options), A, y)


def grpnet(case: Case, threads: int, **options: Any) -> Fit:
    import adelie

    total = case.l1 + case.l2
    # It is fastest when it comes down a short path.
    lambdas = np.geomspace(1 / case.level, 1, 8) * total / case.y.size

    def fit(tol: float) -> np.ndarray:
        wrap = adelie.matrix.sparse if sparse.issparse(case.A) else adelie.matrix.dense
        is_lasso = case.kind == "lasso"
        state = adelie.grpnet(
            wrap(case.A, method="naive", n_threads=threads),
            adelie.glm.gaussian(case.y) if is_lasso else adelie.glm.binomial((case.y + 1) / 2),
            alpha=case.l1 / total,
            lmda_path=lambdas,
            intercept=False,
            tol=tol**2,  # its tolerances bound squared changes
            irls_tol=tol**2,
            max_iters=MANY,
            early_exit=False,
            progress_bar=False,
            n_threads=threads,
            **options,
        )
        return state.betas[-1:]

    return fit


_SMOOTH = ("lasso", "logistic", "enet")

OURS = "reapprox"

# The likeliest winners come first, because the others are stopped when they fall far behind.
ENTRANTS = {
    OURS: Entrant(_reapprox, (*_SMOOTH, "svm"), interpreter="ours"),
    "scikit-learn LARS": Entrant(_sklearn_lars, ("lasso",), True, has_tolerance=False),
    "LIBLINEAR": Entrant(_liblinear, ("logistic", "svm")),
    "skglm ProxNewton": Entrant(_skglm("ProxNewton"), ("logistic", "enet"), compiles=True),
    "skglm GramCD": Entrant(_skglm("GramCD"), ("lasso",), most_columns=1000, compiles=True),
    "celer": Entrant(_celer, ("lasso", "logistic")),
    "skglm": Entrant(_skglm("AndersonCD"), ("lasso", "svm"), compiles=True),
    "adelie": Entrant(grpnet, _SMOOTH, interpreter="adelie"),
    "glum": Entrant(_glum, _SMOOTH, most_columns=11_000),
    "Cyanure": Entrant(_cyanure, _SMOOTH),
    "scikit-learn": Entrant(_sklearn_lasso, ("lasso",)),
}
