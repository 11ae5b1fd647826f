"""How each library fits the cases of `families`. Entrants work as they do in `solvers`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bench.peers.families import EPSILON, POWERS, Family, Q
from bench.peers.job_solvers import OUR_JOBS, glmnet_for
from bench.peers.jobs import Answer
from bench.peers.solvers import MANY, OURS, Entrant, Fit


def _single(x: np.ndarray, intercept: Any) -> Answer:
    return Answer(np.array([x]), np.array([intercept]))


def _ours(job: Family, threads: int) -> Fit:
    """At the default tolerance, and so with a certificate."""
    import reapprox as ra

    if job.task != "fit":
        return OUR_JOBS.prepare(job, threads)

    def fit(_: float) -> Answer:
        result = ra.solve(job.problem(), threads=threads)
        return _single(result.x, result.intercept)

    return fit


def _glum(job: Family, threads: int) -> Fit:
    """A path of warm starts on each fold, as its own cross-validation runs, and on all the rows."""
    import glum

    family = glum.TweedieDistribution(POWERS[job.kind])
    options = {"family": family, "link": "log", "l1_ratio": 1, "max_iter": 1000}
    alphas, splits = job.strengths / job.weights.sum(), job.splits if job.task == "cv" else []

    def path(rows: Any, tol: float) -> Answer:
        model = glum.GeneralizedLinearRegressor(
            alpha=list(alphas), alpha_search=True, gradient_tol=tol, **options
        )
        A = job.A if rows is None else job.A[rows]
        model.fit(A, job.y[rows].ravel(), sample_weight=job.weights[rows].ravel())
        return Answer(model.coef_path_, model.intercept_path_)

    def fit(tol: float) -> Answer:
        for train, test in splits:
            job.A[test] @ path(train, tol).x.T
        return path(None, tol)

    return fit


def _adelie_cox(job: Family, threads: int) -> Fit:
    import adelie

    A, (time, event) = np.asfortranarray(job.A), np.ascontiguousarray(job.y.T)

    def fit(tol: float) -> Answer:
        state = adelie.grpnet(
            A,
            adelie.glm.cox(np.zeros(time.size), time, event, tie_method="breslow"),
            lmda_path=job.strengths / time.size,
            intercept=False,
            tol=tol**2,  # its tolerances bound squared changes
            irls_tol=tol**2,
            max_iters=MANY,
            early_exit=False,
            progress_bar=False,
        )
        return Answer(state.betas[-job.points :], np.zeros(job.points))

    return fit


def _skglm_cox(job: Family, threads: int) -> Fit:
    from skglm import datafits, penalties, solvers

    def fit(tol: float) -> Answer:
        solver, datafit = solvers.ProxNewton(tol=tol, fit_intercept=False), datafits.Cox()
        path = [np.zeros(job.A.shape[1])]
        for alpha in job.strengths / len(job.y):
            x = path[-1].copy()
            path.append(solver.solve(job.A, job.y, datafit, penalties.L1(alpha), x, job.A @ x)[0])
        return Answer(np.array(path[1:]), np.zeros(job.points))

    return fit


def _estimator(kind: str, make: Callable[[Family, float], Any], **limits: Any) -> Entrant:
    def prepare(job: Family, threads: int) -> Fit:
        def fit(tol: float) -> Answer:
            model = make(job, tol).fit(job.A, job.y)
            return _single(model.coef_.T, model.intercept_ if job.has_intercept else 0.0)

        return fit

    return Entrant(prepare, (kind,), **limits)


def _highs(solver: str) -> Entrant:
    def make(job: Family, tol: float) -> Any:
        from sklearn.linear_model import QuantileRegressor

        return QuantileRegressor(quantile=Q, alpha=job.scale / len(job.y), solver=solver)

    return _estimator("quantile", make, has_tolerance=False)


def _liblinear(job: Family, tol: float) -> Any:
    from sklearn.svm import LinearSVR

    return LinearSVR(epsilon=EPSILON, C=1 / job.ratio, tol=tol, fit_intercept=False, max_iter=MANY)


def _rehline(job: Family, tol: float) -> Any:
    from rehline import plqERM_Ridge

    loss = {"name": "svr", "epsilon": EPSILON}
    return plqERM_Ridge(loss=loss, C=1 / job.ratio, tol=tol, max_iter=MANY)


def _sklearn_tasks(job: Family, tol: float) -> Any:
    from sklearn.linear_model import MultiTaskLasso

    return MultiTaskLasso(job.scale / len(job.y), tol=tol, max_iter=MANY)


def _skglm_tasks(job: Family, tol: float) -> Any:
    from skglm import MultiTaskLasso

    return MultiTaskLasso(job.scale / len(job.y), tol=tol)


_KINDS = (*POWERS, "cox", "quantile", "svr", "multitask")

FAMILY_ENTRANTS = {
    OURS: Entrant(_ours, _KINDS, has_tolerance=False, interpreter="ours"),
    "glum": Entrant(_glum, tuple(POWERS)),
    **glmnet_for((*POWERS, "cox", "multitask")),
    "adelie": Entrant(_adelie_cox, ("cox",), interpreter="adelie"),
    "skglm ProxNewton": Entrant(_skglm_cox, ("cox",), compiles=True),
    "scikit-learn HiGHS": _highs("highs"),
    "scikit-learn HiGHS IPM": _highs("highs-ipm"),
    "LIBLINEAR": _estimator("svr", _liblinear),
    "ReHLine": _estimator("svr", _rehline),
    "scikit-learn": _estimator("multitask", _sklearn_tasks),
    "skglm": _estimator("multitask", _skglm_tasks, compiles=True),
}
