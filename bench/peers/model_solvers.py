"""How each library fits the cases of `models`. Entrants work as they do in `solvers`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bench.cases import Case
from bench.peers.models import GROUP_SIZE, Classification, CrossValidation, Grouped, Validated
from bench.peers.solvers import ENTRANTS, MANY, OURS, Entrant, Fit, by_rows, estimator, grpnet


def _our_cv(case: CrossValidation, threads: int) -> Fit:
    from reapprox.estimators import LassoCV

    def fit(tol: float) -> Validated:
        paths = {}

        class Recording(LassoCV):
            """Keeps the non-zeros along each fold's path, which the harness must judge."""

            def _errors(self, *arguments: Any) -> Any:
                *leading, fold, solve = arguments
                paths[fold[1][0]] = path = []

                def recorded(*problem: Any) -> Iterator[Any]:
                    for solved in solve(*problem):
                        support = np.flatnonzero(solved.result.x != 0)
                        path.append((solved.result.x[support], support))
                        yield solved

                return super()._errors(*leading, fold, recorded)

        options = {"alphas": case.alphas, "cv": case.folds, "fit_intercept": False}
        model = Recording(tol=tol, n_jobs=threads, **options).fit(case.A, case.y)
        in_order = (_stacked(paths[test[0]], case.A.shape[1]) for _, test in case.folds)
        return Validated(in_order, model.alpha_, model.coef_)

    return fit


def _stacked(rows: list[tuple[np.ndarray, np.ndarray]], columns: int) -> Any:
    values, supports = zip(*rows, strict=True)
    starts = np.cumsum([0, *map(len, values)])
    arrays = np.concatenate(values), np.concatenate(supports), starts
    return sparse.csr_matrix(arrays, shape=(len(rows), columns))


def _peer_cv(name: str) -> Callable[[CrossValidation, int], Fit]:
    """The work of a peer's own cross-validation, which keeps no paths to be judged.

    That is its path on each fold, the errors on the held-out rows, and a last fit.
    """

    def prepare(case: CrossValidation, threads: int) -> Fit:
        entrant = ENTRANTS[name]
        entrant.prepare(case, threads)  # for its imports

        def solve(A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> Any:
            level = alphas[-1] / case.alphas[0]
            part = Case("lasso", case.dataset, level, is_path=alphas.size > 1)
            vars(part).update(A=A, y=y, l1=alphas[-1] * y.size, strengths=alphas / alphas[-1])
            return entrant.prepare(part, 1)(tol)

        def validate(tol: float, fold: tuple[np.ndarray, np.ndarray]) -> tuple[Any, np.ndarray]:
            (train, test), A, y = fold, case.A, case.y
            rows = A[train] if sparse.issparse(A) else A.T.take(train, axis=1).T
            path = solve(rows, y[train], case.alphas, tol)
            predictions = A[test] @ path.T
            if sparse.issparse(predictions):
                predictions = predictions.toarray()
            return path, ((predictions - y[test, None]) ** 2).mean(axis=0)

        def fit(tol: float) -> Validated:
            with ThreadPoolExecutor(threads) as pool:
                paths, errors = zip(*pool.map(partial(validate, tol), case.folds), strict=True)
            alphas = case.alphas[[np.argmin(sum(errors))]]
            return Validated(paths, alphas[0], solve(case.A, case.y, alphas, tol))

        return fit

    return prepare


def _our_groups(case: Grouped, threads: int) -> Fit:
    from reapprox.estimators import GroupLasso

    options = {"alpha": case.l1 / case.y.size, "fit_intercept": False}
    return estimator(lambda tol: GroupLasso(GROUP_SIZE, tol=tol, **options), case.A, case.y)


def _skglm_groups(case: Grouped, threads: int) -> Fit:
    from skglm import GroupLasso

    options = {"alpha": case.l1 / case.y.size, "fit_intercept": False, "max_iter": 10_000}
    return estimator(lambda tol: GroupLasso(case.sizes, tol=tol, **options), case.A, case.y)


def _celer_groups(case: Grouped, threads: int) -> Fit:
    from celer import celer_path

    options = {"alphas": [case.l1 / case.y.size], "groups": case.sizes, "max_iter": 1000}
    return lambda tol: celer_path(case.A, case.y, "grouplasso", tol=tol, prune=True, **options)[1].T


def _adelie_groups(case: Grouped, threads: int) -> Fit:
    return grpnet(case, threads, groups=case.starts, penalty=np.ones(case.starts.size))


def _our_logistic(case: Classification, threads: int) -> Fit:
    from reapprox.estimators import LogisticRegression

    options = {"C": case.level, "l1_ratio": case.l1_ratio}
    return lambda tol: LogisticRegression(tol=tol, **options).fit(case.A, case.y)


def _sklearn_logistic(solver: str, most_columns: float = np.inf, **options: Any) -> Entrant:
    def prepare(case: Classification, threads: int) -> Fit:
        from sklearn.linear_model import LogisticRegression

        A = by_rows(case.A)
        model = LogisticRegression(C=case.level, l1_ratio=case.l1_ratio, solver=solver, **options)
        model.set_params(max_iter=MANY, random_state=0)
        return lambda tol: model.set_params(tol=tol).fit(A, case.y)

    return Entrant(prepare, most_columns=most_columns)


def _our_fit(case: Case, threads: int) -> Fit:
    from reapprox.estimators import Lasso, LogisticRegression

    if case.kind == "lasso":
        model = Lasso(case.l1 / case.y.size, fit_intercept=False)
    else:
        model = LogisticRegression(C=1 / case.l1, l1_ratio=1, fit_intercept=False)
    return lambda tol: model.set_params(tol=tol).fit(case.A, case.y).coef_


def _ours(prepare: Callable[[Any, int], Fit]) -> Entrant:
    return Entrant(prepare, fits_paths=True, interpreter="ours")


MODEL_ENTRANTS = {
    "cv": {
        OURS: _ours(_our_cv),
        "adelie": Entrant(_peer_cv("adelie"), fits_paths=True, interpreter="adelie"),
        "celer": Entrant(_peer_cv("celer"), fits_paths=True),
        "scikit-learn": Entrant(_peer_cv("scikit-learn"), fits_paths=True),
    },
    "group": {
        OURS: _ours(_our_groups),
        "adelie": Entrant(_adelie_groups, interpreter="adelie"),
        "celer": Entrant(_celer_groups),
        "skglm": Entrant(_skglm_groups, compiles=True),
    },
    "l1-multinomial": {OURS: _ours(_our_logistic), "saga": _sklearn_logistic("saga")},
    "l2-logistic": {
        OURS: _ours(_our_logistic),
        "newton-cholesky": _sklearn_logistic("newton-cholesky", most_columns=5000),
        # LIBLINEAR penalises the intercept. A larger scaling makes that matter less, but is slower.
        **{
            f"liblinear{' dual' * dual}, scaling {scaling}": _sklearn_logistic(
                "liblinear", dual=dual, intercept_scaling=scaling
            )
            for dual in (False, True)
            for scaling in (1, 3, 10)
        },
        **{solver: _sklearn_logistic(solver) for solver in ("newton-cg", "lbfgs", "sag", "saga")},
    },
    "fit": {OURS: _ours(_our_fit), "our solve": ENTRANTS[OURS]},
}
