"""Logistic and multinomial regression."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox._checks import Indices, Mask, Vector
from reapprox._driver.problem import Problem
from reapprox._losses.logistic import Logistic
from reapprox._losses.multinomial import Multinomial
from reapprox._problem.formulation import Solution
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Fit, Seed
from reapprox.estimators._classifier import Classifier, ClassWeight, gap_times

# The l1_ratio that a value of `penalty` stands for.
FIXED_RATIOS = {"l1": 1.0, "l2": 0.0, None: 0.0}


class LogisticModel(Classifier):
    """The loss is logistic for two classes, and multinomial for more."""

    penalty: str | None

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        # "deprecated" is what scikit-learn's get_params gives for a penalty that was not set.
        "penalty": _parameters.one_of("auto", "l1", "l2", "elasticnet", None, "deprecated"),
        "l1_ratio": _parameters.optional(_parameters.share),
        "use_legacy_attributes": _parameters.one_of(False),
    }

    def predict_proba(self, X: Any) -> Vector:
        """The probability of each of `classes_`, for each row of X."""
        return np.asarray(special.softmax(self._class_scores(X), axis=1))

    def predict_log_proba(self, X: Any) -> Vector:
        """The logarithm of `predict_proba`, which stays finite where that underflows."""
        return np.asarray(special.log_softmax(self._class_scores(X), axis=1))

    def _class_scores(self, X: Any) -> Vector:
        scores = self._predictions(X)
        return np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores

    def _ratios(self, given: ArrayLike | None) -> Vector:
        """The values of l1_ratio in force, once `penalty` has had its say."""
        if self.penalty in FIXED_RATIOS:
            return np.array([FIXED_RATIOS[self.penalty]])
        if given is None and self.penalty == "elasticnet":
            raise ValueError("penalty='elasticnet' needs an l1_ratio between 0 and 1")
        return np.array(0.0 if given is None else given, dtype=np.float64, ndmin=1)

    def _state(
        self, X: Any, codes: Indices, weights: Vector | None, C: float, l1_ratio: float
    ) -> tuple[Problem, Mask]:
        """The problem, and the classes that it covers."""
        live = self._live_classes(codes, weights)
        if not live.all():  # the other classes' rows have no weight, so any label serves them
            codes = np.maximum(np.cumsum(live) - 1, 0)[codes]
        loss = (Logistic if live.size == 2 else Multinomial)(codes, weights=weights)
        return self._problem(X, loss, 1 / C, l1_ratio), live

    def _table(self, fit: Fit, live: Mask, C: float, l1_ratio: float) -> Vector:
        """The rows of `coef_`, each followed by its intercept."""
        x, intercepts = fit.x.reshape(len(fit.x), -1).T, np.atleast_1d(fit.intercept)
        return np.asarray(self._tables(x[None], intercepts[None], live, np.array([C]), l1_ratio)[0])

    def _tables(
        self, x: Vector, intercepts: Vector, live: Mask, Cs: Vector, l1_ratio: float
    ) -> Vector:
        """The same for each C, from coefficients by C, live class and column."""
        if live.size == 2:
            return np.concatenate([x, intercepts[..., None]], axis=2)
        # Adding one number to a column's coefficients changes no probability. Unless an l1 term or
        # a bound says otherwise, a mean of 0 is best, or else as good and what users expect.
        factors = _inputs.column_factors(self.penalty_factor, self.n_features_in_)
        is_loose = (factors * l1_ratio / Cs[:, None, None] == 0) & ~self._is_bounded()
        x = x - np.where(is_loose, x.mean(axis=1, keepdims=True), 0.0)
        absent = self._ruled_out()
        tables = np.tile(np.append(absent.x, absent.intercept), (len(x), live.size, 1))
        tables[:, live, :-1], tables[:, live, -1] = x, intercepts
        return tables

    def _adopt(self, table: Vector, gap: float, C: float) -> None:
        self.coef_, self.intercept_ = table[:, :-1].copy(), table[:, -1].copy()
        self.dual_gap_ = gap_times(C, gap)


class LogisticRegression(LogisticModel):
    """Minimises C sum_i -log p(y_i | x_i) + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2.

    The probabilities p are logistic for two classes, and multinomial for more.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    penalty
        "l1", "l2" and None (no penalty) override `l1_ratio`; "auto" and "elasticnet" follow it.
    C
        With inf there is no penalty, and the objective is the sum of the losses.
    class_weight
        A dict from classes to weights, or "balanced". It multiplies `sample_weight`.

    Examples
    --------
    >>> model = LogisticRegression(C=np.inf, tol=1e-12)
    >>> model = model.fit([[0], [0], [1], [1], [1], [1]], ["no", "yes", "no", "yes", "yes", "yes"])
    >>> model.predict_proba([[0], [1]]).round(4)
    array([[0.5 , 0.5 ],
           [0.25, 0.75]])
    """

    C: float
    l1_ratio: float | None

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        random_state: Seed = None,
        solver: str = "lbfgs",
        max_iter: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the model to labels of any type."""
        X, labels, weights = self._check(X, y, sample_weight)
        codes, by_class = self._encode(labels, weights)
        weights = _inputs.reweigh(weights, by_class, codes)
        C = math.inf if self.penalty is None else self.C
        (l1_ratio,) = self._ratios(self.l1_ratio)
        problem, live = self._state(X, codes, weights, C, l1_ratio)
        fit = self._solve(problem, self._guess(live))
        self._adopt(self._table(fit, live, C, l1_ratio), fit.gap, C)
        self.n_iter_ = np.array([fit.rounds])
        self._warn([fit.trouble], self.classes_[live])
        return self

    def _guess(self, live: Mask) -> Solution | None:
        if live.size == 2:
            return self._earlier(1)[0]
        rows = [row for row in itertools.compress(self._earlier(live.size), live) if row]
        if len(rows) < live.sum():
            return None
        intercepts = np.array([row.intercept for row in rows])
        return Solution(np.column_stack([row.x for row in rows]), intercepts)
