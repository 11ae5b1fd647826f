"""How each library runs the jobs of `jobs`. Entrants work as they do in `solvers`."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bench.peers.jobs import Answer, Job
from bench.peers.solvers import MANY, OURS, Entrant, Fit

RSCRIPT = shutil.which(os.environ.get("REAPPROX_RSCRIPT", "Rscript"))
NO_R_NOTE = "R was not found, so glmnet is left out. REAPPROX_RSCRIPT may name an Rscript."

_KINDS = ("lasso", "logistic", "multinomial", "poisson")
_FAMILIES = {"lasso": "gaussian", "logistic": "binomial", "multitask": "mgaussian"}

# Of a centred or sparse matrix, targets, strengths for a mean loss and a tolerance.
PathSolver = Callable[[Job, Any, np.ndarray, np.ndarray, float], tuple[Any, np.ndarray]]


class _Lazy:
    """An answer whose dense coefficients, which no peer returns, are made once the clock stops."""

    points, seconds = slice(None), None

    def __init__(self, path: Any) -> None:
        self._path, self.intercepts = path, path.intercept

    @property
    def x(self) -> np.ndarray:
        return self._path.x


def _ours(job: Job, threads: int) -> Fit:
    """At the default tolerance, so that each point of each fold is certified to 1e-6."""
    import reapprox as ra

    if job.task == "estimator":
        return _our_estimator(job, threads)
    if job.task == "path":
        return lambda _: _Lazy(ra.path(job.problem(), job.strengths, threads=threads))
    options = {"folds": job.folds, "threads": threads}
    return lambda _: _Lazy(ra.cross_validate(job.problem(), job.strengths, **options).path)


def _our_estimator(job: Job, threads: int) -> Fit:
    from reapprox.estimators import LassoCV, LogisticRegressionCV

    options = {"cv": job.splits, "tol": 1e-6, "standardize": job.standardize, "n_jobs": threads}
    alphas, Cs = job.strengths / job.y.size, 1 / job.strengths

    def fit(_: float) -> Answer:
        if job.kind == "lasso":
            model = LassoCV(alphas=alphas, **options).fit(job.A, job.y)
            chosen = alphas == model.alpha_
        else:
            model = LogisticRegressionCV(Cs=Cs, l1_ratios=[1], **options).fit(job.A, job.y)
            chosen = Cs == model.C_
        return Answer(np.atleast_2d(model.coef_), np.atleast_1d(model.intercept_), chosen)

    return fit


class _Glmnet:
    """R starts with the first run, and times itself. Its threshold is 1e-6 times the tolerance."""

    def __init__(self, job: Job, threads: int) -> None:
        self._job, self._process = job, None

    def __call__(self, tol: float) -> Answer:
        process = self._process = self._process or self._start()
        print(1e-6 * tol, file=process.stdin, flush=True)
        seconds = float(process.stdout.readline())
        *places, values = np.fromfile(Path(self._folder.name) / "answer").reshape(-1, 4).T
        job = self._job
        classes = np.unique(job.y).size if job.kind == "multinomial" else 1
        classes = job.y.shape[1] if job.kind == "multitask" else classes
        table = np.zeros((job.points, 1 + job.A.shape[1], classes))
        table[tuple(np.array(places, dtype=int) - 1)] = values
        table = table if classes > 1 else table[..., 0]
        return Answer(table[:, 1:], table[:, 0], seconds=seconds)

    def _start(self) -> Any:
        job, self._folder = self._job, tempfile.TemporaryDirectory()
        arrays = {"y": job.y.T, "weights": job.weights, "folds": job.folds}
        arrays["lambda"] = job.strengths / job.weights.sum()
        if sparse.issparse(job.A):
            A = job.A.tocsc()
            arrays |= {"data": A.data, "indices": A.indices, "indptr": A.indptr}
        else:
            arrays["data"] = job.A.T
        for name, array in arrays.items():
            array.astype(np.float64).tofile(Path(self._folder.name) / name)
        script, family = Path(__file__).with_name("glmnet.R"), _FAMILIES.get(job.kind, job.kind)
        command = [RSCRIPT, script, self._folder.name, job.task, family, str(job.l1_ratio)]
        command.append(str(job.standardize))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **pipes)
        print(1, file=process.stdin, flush=True)  # so that R compiles its functions untimed
        process.stdout.readline()
        return process


def _by_folds(solve: PathSolver) -> Callable[[Job, int], Fit]:
    """A peer's path with the work around it: standardising, and on each fold the predictions."""

    def path(job: Job, A: Any, y: np.ndarray, tol: float) -> tuple[Any, np.ndarray]:
        alphas = job.strengths / job.y.size
        if not job.standardize:
            return solve(job, A.tocsc(), y, alphas, tol)
        means = A.mean(axis=0)
        scaled = np.subtract(A, means, order="F")
        deviations = np.sqrt(np.einsum("ji,ji->i", scaled, scaled) / y.size)
        deviations[deviations == 0] = 1
        scaled /= deviations
        x, intercepts = solve(job, scaled, y, alphas, tol)
        x = (x.toarray() if sparse.issparse(x) else x) / deviations
        return x, intercepts - x @ means

    def prepare(job: Job, threads: int) -> Fit:
        splits = job.splits if job.task == "cv" else []

        def fit(tol: float) -> Answer:
            for train, test in splits:
                job.A[test] @ path(job, job.A[train], job.y[train], tol)[0].T
            return Answer(*path(job, job.A, job.y, tol))

        return fit

    return prepare


def _descent(job: Job, A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> Any:
    from sklearn.linear_model import lasso_path

    options, means = {"alphas": alphas, "tol": tol, "max_iter": MANY}, np.zeros(A.shape[1])
    if sparse.issparse(A):
        means = np.ravel(A.mean(axis=0))
        options |= {"X_offset": means, "X_scale": np.ones(A.shape[1])}
    x = lasso_path(A, y - y.mean(), copy_X=False, **options)[1].T
    return x, y.mean() - x @ means


def _lars(job: Job, A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> Any:
    from sklearn.linear_model import lars_path

    options = {"alpha_min": alphas[-1], "max_iter": 5000, "Gram": "auto", "copy_X": False}
    knots, _, at_knots = lars_path(A, y - y.mean(), method="lasso", **options)
    used, x = at_knots.any(axis=1), np.zeros((alphas.size, A.shape[1]))
    x[:, used] = np.transpose([np.interp(-alphas, -knots, each) for each in at_knots[used]])
    return x, np.full(alphas.size, y.mean())


def _adelie(job: Job, A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> Any:
    import adelie

    wrap = adelie.matrix.sparse if sparse.issparse(A) else adelie.matrix.dense
    state = adelie.grpnet(
        wrap(A, method="naive"),
        getattr(adelie.glm, _FAMILIES.get(job.kind, job.kind))(y),
        alpha=job.l1_ratio,
        lmda_path=alphas,
        tol=tol**2,  # its tolerances bound squared changes
        irls_tol=tol**2,
        max_iters=MANY,
        early_exit=False,
        progress_bar=False,
    )
    return state.betas[-job.points :], state.intercepts[-job.points :]


def glmnet_for(kinds: tuple[str, ...]) -> dict[str, Entrant]:
    return {"glmnet": Entrant(_Glmnet, kinds, times_itself=True)} if RSCRIPT else {}


OUR_JOBS = Entrant(_ours, _KINDS, has_tolerance=False, interpreter="ours")
_OURS, _GLMNET = {OURS: OUR_JOBS}, glmnet_for(_KINDS)
_OTHERS = {
    "scikit-learn": Entrant(_by_folds(_descent), ("lasso",)),
    "scikit-learn LARS": Entrant(_by_folds(_lars), ("lasso",), True, has_tolerance=False),
    "adelie": Entrant(_by_folds(_adelie), ("lasso", "logistic", "poisson"), interpreter="adelie"),
}

JOB_ENTRANTS = {
    "path": _OURS | _GLMNET | _OTHERS,
    "cv": _OURS | _GLMNET | _OTHERS,
    "estimator": _OURS | _GLMNET,
}
