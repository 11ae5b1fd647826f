"""Logistic and multinomial regression."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox._checks import Mask, Vector
from reapprox._driver.problem import Problem
from reapprox._losses.logistic import Logistic
from reapprox._losses.multinomial import Multinomial
from reapprox._problem.formulation import Solution
from reapprox.estimators import _inference, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import Classifier, ClassWeight
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inference import Information
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outputs import Family
from reapprox.estimators._solving import Fit, Namer, gap_at, inverse
from reapprox.estimators._warning import warn

# The l1_ratio that a value of `penalty` stands for.
FIXED_RATIOS = {"l1": 1.0, "l2": 0.0, None: 0.0}


class LogisticModel(Classifier):
    """The loss is logistic for two classes, and multinomial for more."""

    penalty: str | None

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "penalty": _parameters.placeholder_or(
            _parameters.one_of("auto", "l1", "l2", "elasticnet", None)
        ),
        "l1_ratio": _parameters.optional(_parameters.share),
        "l1_ratios": _parameters.placeholder_or(
            _parameters.optional(_parameters.each(_parameters.share))
        ),
        "alpha": _parameters.optional(_parameters.finite),
        "alphas": _parameters.optional(_parameters.grid(_parameters.finite)),
        "C": _parameters.placeholder_or(_parameters.positive),
        "Cs": _parameters.placeholder_or(_parameters.grid(_parameters.positive)),
        "max_iter": _parameters.rounds_from_zero,
        "use_legacy_attributes": _parameters.placeholder_or(_parameters.one_of(False, True)),
    }

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The probability of each of `classes_`, for each row of X."""
        return np.asarray(special.softmax(self._class_scores(X, offset), axis=1))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The logarithm of `predict_proba`, which stays finite where that underflows."""
        return np.asarray(special.log_softmax(self._class_scores(X, offset), axis=1))

    def _class_scores(self, X: Any, offset: ArrayLike | None) -> Vector:
        # A fold that has one class gives it an infinite intercept.
        scores = np.minimum(self._predictions(X, offset), np.finfo(np.float64).max)
        return np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores

    def _family(self) -> Family:
        return Family("logistic" if self.classes_.size == 2 else "multinomial", "logit")

    def _class_namer(self, sample: Sample) -> Namer:
        return self.classes_[self._live_classes(sample)].item

    def _in_force(self, C: str, alpha: str, default: float) -> str:
        """Of two names for the penalty's strength, the one that was moved from its default."""
        values = {name: getattr(self, name) for name in (alpha, C)}
        given = {k: v for k, v in values.items() if not (v is None or isinstance(v, str))}
        moved = [name for name, value in given.items() if np.ndim(value) or value != default]
        if len(moved) == 2 or not given:
            raise ValueError(f"set either {alpha!r} or {C!r}, but not both: alpha is 1 / C")
        return (moved or list(given))[0]

    def _warn_if_overridden(self, name: str, default: float) -> None:
        value = getattr(self, name)
        is_meant = np.ndim(value) or value not in (default, 0, math.inf)
        if self.penalty is None and is_meant:
            warn(f"penalty=None overrides {name}, which has no effect")

    def _ratios(self, given: ArrayLike | None) -> Vector:
        """The values of l1_ratio in force, once `penalty` has had its say."""
        if self.penalty in FIXED_RATIOS:
            return np.array([FIXED_RATIOS[self.penalty]])
        given = None if _parameters.is_placeholder(given) else given
        if given is None and self.penalty == "elasticnet":
            raise ValueError("penalty='elasticnet' needs an l1_ratio between 0 and 1")
        return np.array(0.0 if given is None else given, dtype=np.float64, ndmin=1)

    def _state(self, sample: Sample, alpha: float, l1_ratio: float) -> Problem:
        """The problem, which covers the live classes."""
        live, codes, weights = self._live_classes(sample), sample.y, self._row_weights(sample)
        if not live.all():  # the other classes' rows have no weight, so any label serves them
            codes = np.maximum(np.cumsum(live) - 1, 0)[codes]
            if sample.offset is not None and sample.offset.shape[1:] == live.shape:
                sample = sample._replace(offset=sample.offset[:, live])
        loss = (Logistic if live.size == 2 else Multinomial)(codes, weights=weights)
        return self._problem(sample, loss, alpha, l1_ratio)

    def _l1_ratio(self) -> float:
        raise NotImplementedError

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        return [self._state(sample, alpha, self._l1_ratio())]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        (fit,), live = fits, self._live_classes(sample)
        x, intercepts = fit.x.reshape(len(fit.x), -1).T, np.atleast_1d(fit.intercept)
        l1 = np.array([alpha * self._l1_ratio()])
        self._adopt_table(self._tables(x[None], intercepts[None], live, l1)[0], fit.gap, alpha)

    def _tables(self, x: Vector, intercepts: Vector, live: Mask, l1: Vector) -> Vector:
        """For each l1 weight, the rows of `coef_`, each followed by its intercept.

        x is indexed by l1 weight, live class and column.
        """
        if live.size == 2:
            return np.concatenate([x, intercepts[..., None]], axis=2)
        # Adding one number to a column's coefficients changes no probability. Unless an l1 term or
        # a bound says otherwise, a mean of 0 is best, or else as good and what users expect.
        factors, lower, upper = self._terms()
        is_loose = (factors * l1[:, None, None] == 0) & np.isinf(lower) & np.isinf(upper)
        x = x - np.where(is_loose, x.mean(axis=1, keepdims=True), 0.0)
        absent = self._ruled_out()
        tables = np.tile(np.append(absent.x, absent.intercept), (len(x), live.size, 1))
        tables[:, live, :-1], tables[:, live, -1] = x, intercepts
        return tables

    def _adopt_table(self, table: Vector, gap: float, alpha: float) -> None:
        self.coef_, self.intercept_ = table[:, :-1].copy(), table[:, -1].copy()
        self.dual_gap_ = gap_at(alpha, gap)

    def _information(self, problem: Problem, sample: Sample, fit: Fit) -> Information | None:
        if self.class_weight is not None:  # the weighted loss is no likelihood of these rows
            return None
        predictions = sample.linear(fit.x, fit.intercept)
        slopes = special.expit(predictions) * special.expit(-predictions)
        return _inference.glm_information(problem, sample.weights, slopes)


class LogisticRegression(LogisticModel):
    """Logistic regression with an elastic-net penalty, which by default is l2.

    It minimises::

        C sum_i -log p(y_i | x_i) + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2

    The probabilities p are logistic for two classes, and multinomial for more.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    penalty
        "l1", "l2" and None (no penalty) override `l1_ratio`; "auto" and "elasticnet" follow it.
    C
        With inf there is no penalty, and the objective is the sum of the losses.
    alpha
        1 / C, as scikit-learn has it from 1.10 on. Set one of the two.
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
    alpha: float | None = None

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        alpha: float | None = None,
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
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def _alpha(self) -> Any:
        is_alpha = self._in_force("C", "alpha", 1) == "alpha"
        return 0.0 if self.penalty is None else self.alpha if is_alpha else inverse(self.C)

    def _set_alpha(self, alpha: float) -> None:
        if self.alpha is None:
            self.C = inverse(alpha)
        else:
            self.alpha, self.C = alpha, 1.0

    def _l1_ratio(self) -> float:
        return float(self._ratios(self.l1_ratio)[0])

    def _fit(self, sample: Sample) -> list[str | None]:
        self._warn_if_overridden(self._in_force("C", "alpha", 1), 1)
        if self.l1_ratio and self.l1_ratio != self._l1_ratio():
            warn(f"penalty={self.penalty!r} overrides l1_ratio, which has no effect")
        return super()._fit(sample)

    def _guesses(self, sample: Sample, count: int) -> list[Solution | None]:
        live = self._live_classes(sample)
        return self._earlier(1) if live.size == 2 else [self._earlier_together(live)]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        self.n_iter_ = np.array([fits[0].rounds])
