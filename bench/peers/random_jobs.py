"""Random jobs, each one call of an estimator that both scikit-learn and reapprox have.

A job follows from its seed and number alone, so a worker can draw it again from its name.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from bench import data
from bench.peers.objectives import losses
from bench.peers.solvers import OURS, Entrant, Fit

THEIRS = "scikit-learn"

# Each estimator's loss, and the numbers of targets or classes that it may get.
ESTIMATORS = {
    "LinearRegression": ("squared", (1, 1, 8, 150)),
    "Ridge": ("squared", (1, 1, 8, 150)),
    "RidgeCV": ("squared", (1, 1, 8, 150)),
    "Lasso": ("squared", (1, 1, 8, 150)),
    "ElasticNet": ("squared", (1, 1, 8)),
    "LassoCV": ("squared", (1,)),
    "MultiTaskLasso": ("squared", (4, 25)),
    "LogisticRegression": ("logistic", (2, 2, 6, 25)),
    "LogisticRegressionCV": ("logistic", (2, 2, 6)),
    "LinearSVC": ("squared-hinge", (2, 2, 6, 25)),
    "LinearSVR": ("absolute", (1,)),
    "PoissonRegressor": ("poisson", (1,)),
    "GammaRegressor": ("gamma", (1,)),
}
_DENSE = ("independent", "correlated", "embeddings", "tabular")
_CLASSIFYING = ("logistic", "squared-hinge")


class Call(NamedTuple):
    options: dict[str, Any]
    A: Any
    y: np.ndarray
    description: str


class Verdict(NamedTuple):
    """`strength` tells whether two cross-validations chose the same problem."""

    objective: float
    strength: float
    has_warned: bool


def _between(rng: np.random.Generator, low: float, high: float) -> int:
    """Uniform in the logarithm."""
    return round(low * (max(high, low) / low) ** rng.random())


def _matrix(rng: np.random.Generator, form: str, entries: int) -> Any:
    rows = _between(rng, 80, entries / {"text": 150}.get(form, 30))
    if form == "text":
        return data.text_like(rows, _between(rng, 500, entries / 5), 50, seed=rng)[0].tocsr()
    if form == "factors":
        levels = [_between(rng, 3, rows / 10) for _ in range(rng.integers(2, 8))]
        return data.one_hot(rows, *levels, seed=rng)
    columns = _between(rng, 4, min(entries / rows, 50 if form == "tabular" else 3_000))
    if form == "embeddings":
        A = data.embedding_like(rows, columns, seed=rng)
    else:
        A = data.correlated(rows, columns, 0.9 * (form == "correlated"), seed=rng)[0]
    if form == "tabular":  # flags, and skewed amounts in units of their own
        A = np.where(rng.random(columns) < 1 / 3, A > 0.5, rng.lognormal(1, 2, columns) * 1.6**A)
    return A.astype(rng.choice(["f8", "f4"], p=[0.6, 0.4]), rng.choice(["C", "F"], p=[0.6, 0.4]))


def _response(rng: np.random.Generator, A: Any, loss: str, outputs: int) -> np.ndarray:
    x = rng.standard_normal((A.shape[1], outputs)) ** rng.choice([1, 5])  # even, or a few dominate
    scores = data.standardised(A @ (x if sparse.issparse(A) else x / A.std(axis=0)[:, None]))
    if loss in _CLASSIFYING:
        y = (rng.uniform(1, 3) * scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        y[: 5 * outputs] = np.repeat(np.arange(outputs), 5)  # each fold needs every class
        return y
    if loss in ("poisson", "gamma"):
        means = np.exp(2 * np.tanh(scores[:, 0] / 4))
        return 1.0 * rng.poisson(means) if loss == "poisson" else rng.gamma(3, means / 3)
    return np.squeeze(scores + rng.standard_normal(scores.shape))


def _options(rng: np.random.Generator, estimator: str, A: Any, y: np.ndarray) -> dict[str, Any]:
    if estimator in ("Lasso", "ElasticNet", "MultiTaskLasso"):
        largest = abs(A.T @ (y - y.mean(axis=0))).max() / len(y)
        return {"alpha": float(f"{largest / _between(rng, 3, 50):.2g}")}
    if estimator.endswith("Regressor"):
        return {"alpha": 10.0 ** -int(rng.integers(5))}
    if estimator == "LogisticRegressionCV":  # scikit-learn warns that these defaults will change
        return {"l1_ratios": (0.0,), "scoring": "neg_log_loss", "use_legacy_attributes": False}
    strength = {"C": float(rng.choice([0.1, 1, 1, 30]))}
    if estimator.startswith("LinearSV"):  # LIBLINEAR would penalise the intercept
        return strength | {"fit_intercept": False, "random_state": 0}
    return strength if estimator == "LogisticRegression" else {}


@dataclass(frozen=True)
class RandomJob:
    """An answer is the fitted estimator, and whether it warned that it had not converged."""

    seed: int
    number: int
    entries: int = 3_000_000  # at most, in a dense matrix or in the coefficients

    kind: ClassVar[str] = "random"
    task: ClassVar[str] = "random"

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.seed}-{self.number}-{self.entries}"

    @staticmethod
    @lru_cache(maxsize=1)
    def named(name: str) -> "RandomJob":
        return RandomJob(*map(int, name.split("-")[1:]))

    @property
    def estimator(self) -> str:
        return list(ESTIMATORS)[self.number % len(ESTIMATORS)]

    @cached_property
    def call(self) -> Call:
        rng, estimator = np.random.default_rng([self.seed, self.number]), self.estimator
        loss, counts = ESTIMATORS[estimator]
        # scikit-learn's MultiTaskLasso refuses a sparse matrix, and its RidgeCV squares one.
        takes_sparse = estimator not in ("MultiTaskLasso", "RidgeCV")
        form = str(rng.choice(_DENSE + ("text", "factors") * takes_sparse))
        A = _matrix(rng, form, self.entries)
        most = min(self.entries // max(A.shape), A.shape[0] // 30 if loss in _CLASSIFYING else 999)
        outputs = max(min(rng.choice(counts), most), min(counts))
        y = _response(rng, A, loss, outputs)
        options = _options(rng, estimator, A, y)
        shown = ", ".join(f"{key}={options[key]:g}" for key in options.keys() & {"alpha", "C"})
        storage = "CSR" if sparse.issparse(A) else f"{A.dtype} in {'CF'[np.isfortran(A)]} order"
        noun = "classes" if loss in _CLASSIFYING else "targets"
        shape = f"{A.shape[0]:,} x {A.shape[1]:,}" + f", {outputs} {noun}" * int(outputs > 1)
        return Call(options, A, y, f"{estimator}({shown}), {form}, {storage}, {shape}")

    @property
    def A(self) -> Any:
        return self.call.A

    def prepare(self) -> None:
        _ = self.call

    def corner(self) -> "RandomJob":
        """A tiny job for the same estimator, on which an entrant warms up."""
        corner, number = replace(self), self.number % len(ESTIMATORS)
        rng, (loss, counts) = np.random.default_rng(number), ESTIMATORS[self.estimator]
        A = rng.standard_normal((80, 4))
        A = sparse.csr_matrix(A) if sparse.issparse(self.A) else A
        vars(corner)["call"] = self.call._replace(A=A, y=_response(rng, A, loss, min(counts)))
        return corner

    def objectives(self, answer: tuple[Any, bool]) -> Verdict:
        (model, has_warned), (_, A, y, _) = answer, self.call
        x = np.squeeze(model.coef_.T).astype(np.float64)
        total = losses(ESTIMATORS[self.estimator][0], y, A @ x + model.intercept_).sum()
        if self.estimator == "LinearRegression":  # an exact fit has no relative error
            return Verdict(float(total + 1e-6 * np.sum(y**2)), 0.0, has_warned)
        name = next(name for name in ("alpha_", "C_", "alpha", "C") if _has(model, name))
        strength = float(np.ravel(getattr(model, name))[0]) ** (-1 if "C" in name else 1)
        if "alpha" in name and "Ridge" not in self.estimator:
            strength *= len(y)  # these take the mean of the losses
        share = 1.0 if "Lasso" in self.estimator else 0.5 * (self.estimator == "ElasticNet")
        norms = np.linalg.norm(x, axis=1) if self.estimator == "MultiTaskLasso" else abs(x)
        penalty = share * norms.sum() + (1 - share) * np.sum(x**2) / 2
        return Verdict(float(total + strength * penalty), strength, has_warned)


def _has(model: Any, name: str) -> bool:
    return vars(model).get(name) is not None


def _fit_and_predict(job: RandomJob, threads: int, is_ours: bool) -> Fit:
    from sklearn import linear_model, svm
    from sklearn.exceptions import ConvergenceWarning

    from reapprox import estimators

    theirs = svm if job.estimator.startswith("LinearSV") else linear_model
    make, (options, A, y, _) = getattr(estimators if is_ours else theirs, job.estimator), job.call

    def fit(_: float) -> tuple[Any, bool]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = make(**options).fit(A, y)
            model.predict(A)
        return model, any(issubclass(each.category, ConvergenceWarning) for each in caught)

    return fit


RANDOM_ENTRANTS = {
    RandomJob.task: {
        name: Entrant(partial(_fit_and_predict, is_ours=name == OURS), (RandomJob.kind,))
        for name in (OURS, THEIRS)
    }
}
