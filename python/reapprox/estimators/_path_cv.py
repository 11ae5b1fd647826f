"""Tunes the penalty of any estimator along a path."""

# ruff: noqa: SLF001 (the search takes the estimator through the steps of its own fit)

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from reapprox import _plot
from reapprox._checks import Vector
from reapprox._driver.problem import Problem, form_of
from reapprox._losses.metrics import OwnMetric
from reapprox._paths.follow import falling_from, follower_for
from reapprox._paths.points import Table, solution_at
from reapprox._paths.result import path_of
from reapprox._problem.folds import Fold
from reapprox._validation.result import Curve
from reapprox._validation.validation import Validation, finite
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import LinearModel
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outputs import Fitted, Outputs
from reapprox.estimators._search import Candidates, Search, troubles_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEARLY_EMPTY = 10  # times the curvature of all the columns, an l2 weight leaves little of w
# The fitted attributes that are read from the chosen model.
_SHARED = frozenset(
    [
        "classes_",
        "coef_",
        "dual_gap_",
        "feature_names_in_",
        "intercept_",
        "n_features_in_",
        "n_iter_",
        "notes_",
    ]
)


def _estimator_has(method: str) -> Callable[["PathCV"], bool]:
    return lambda search: hasattr(search.estimator, method)


class PathCV(Search, Outputs, MetaEstimatorMixin, BaseEstimator):
    """Chooses the `alpha` of any estimator here by cross-validation, and predicts with the best.

    Each fold follows a path from the strongest penalty to the weakest. As in glmnet, a fold has
    the same penalty for each unit of weight, and folds count by the weight of their test rows.

    Parameters
    ----------
    estimator
        It is cloned. For one with a `C`, alpha is 1 / C.
    alphas, eps
        The values to try, or their number. With an l1 or group term, they fall geometrically from
        the least that makes every coefficient 0 to `eps` times that. With l2 alone, they fall from
        one that leaves the model nearly empty to one that shrinks a typical column by `eps`.
    cv
        A number of folds (None is 5; stratified for classes and for events), a splitter, or pairs
        of training and test rows.
    metric
        "deviance", "absolute", "error", "auc" or "concordance", as the loss allows. Or a function
        of a fold's targets, linear predictions and weights, to be minimised.
    one_se
        Whether to choose `one_se_alpha_`, and not the alpha with the best mean.

    Attributes
    ----------
    alphas_
        The values that were tried, from the largest.
    mean_error_, standard_error_
        The metric's mean over the folds at each of them, and that mean's standard error.
    alpha_
        The chosen value.
    one_se_alpha_
        The largest value whose mean is within one standard error of the best.
    best_estimator_
        The estimator at `alpha_`, fitted to all the rows. Its `coef_`, `intercept_`, `classes_`,
        `dual_gap_` and `notes_` can be read from the search too.

    Examples
    --------
    >>> from reapprox.estimators import PoissonRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> y = rng.poisson(np.exp(X[:, 3]))
    >>> PathCV(PoissonRegressor(l1_ratio=1), one_se=True).fit(X, y).coef_.nonzero()[0]
    array([3])
    """

    def __init__(
        self,
        estimator: Any,
        *,
        alphas: int | ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
        metric: str | OwnMetric = "deviance",
        one_se: bool = False,
    ) -> None:
        self.estimator = estimator
        self.alphas: Any = alphas
        self.eps = eps
        self.cv = cv
        self.metric = metric
        self.one_se = one_se

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.estimator)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _SHARED and "best_estimator_" in vars(self):
                return getattr(self.best_estimator_, name)
            if name == "penalty":  # for `SelectFromModel`
                return "l1" if _is_lasso(self.estimator) else None
            return object.__getattribute__(self, name)

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Chooses alpha, and then fits all the rows.

        `groups` goes to the splitter, and `strata` to a `CoxRegression`.
        """
        _parameters.check(self, {})
        if not isinstance(self.estimator, LinearModel) or isinstance(self.estimator, Search):
            raise _parameters.ParameterError(
                "The 'estimator' parameter of PathCV must be one of reapprox.estimators that does "
                f"not cross-validate by itself, such as Lasso(), not {self.estimator!r}"
            )
        routed, model = self._route(None, groups, params), clone(self.estimator)
        model._set_alpha(1.0)  # so that a path's strengths are values of alpha
        sample = model._stratified(model._sample(X, y, sample_weight, offset), strata)
        if model._is_unpenalised():
            raise ValueError("the estimator has no penalty, so there is no alpha to choose")
        labels, stratifies = model._for_splitter(sample)
        folds = self._folds(sample.X, labels, stratifies, routed)
        problems = model._problems(sample, 1.0)
        if _parameters.is_count(self.alphas):
            alphas = _default_alphas(model, sample, problems, self.alphas, self.eps)
        else:
            alphas = -np.sort(-np.array(self.alphas, dtype=np.float64, ndmin=1))

        # Which class wins among several problems cannot be told from any one of them.
        is_joint = len(problems) > 1 and hasattr(model, "classes_") and self.metric == "error"
        grid = [Candidates(problem, alphas) for problem in problems]
        validations = self._validate(
            grid, folds, None if is_joint else self.metric, model._options()
        )
        if is_joint:
            place = self._choose_from(alphas, *_error_rates(model, sample, folds, validations), 1)
        else:
            first, errors = validations[0], np.mean([each.errors for each in validations], axis=0)
            assert first.metric is not None
            place = self._choose_from(
                alphas, errors, first.weights, -1 if first.metric.is_gain else 1
            )
        self._nonzeros = np.sum([path_of(alphas, v.whole).nonzeros for v in validations], axis=0)

        model._set_alpha(self.alpha_)
        starts = [solution_at(each.whole, place) for each in validations]
        troubles = model._fit_from(sample, self.alpha_, problems, starts, self.alpha_)
        self.best_estimator_ = model
        model._warn([*troubles, *troubles_of(validations)], sample)
        return self

    def _choose_from(self, alphas: Vector, errors: Vector, weights: Vector, sign: int) -> int:
        """`errors` has a row for each fold. Times `sign`, lower is better."""
        curve = Curve(alphas, sign * errors, weights)
        self._marks = {"best": curve.best(), "one SE": curve.best(one_se=True)}
        self.alphas_, self.mean_error_ = alphas, sign * curve.mean
        self.standard_error_ = curve.standard_error
        place = curve.best(self.one_se)
        self.alpha_, self.one_se_alpha_ = alphas.item(place), alphas.item(self._marks["one SE"])
        return place

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Any:
        """The chosen model's predictions."""
        return self._best().predict(X, offset)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Any:
        """The chosen classifier's scores."""
        return self._best().decision_function(X, offset)

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Any:
        """The chosen classifier's probabilities."""
        return self._best().predict_proba(X, offset)

    @available_if(_estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Any:
        """The logarithms of the chosen classifier's probabilities."""
        return self._best().predict_log_proba(X, offset)

    @available_if(_estimator_has("predict_survival_function"))
    def predict_survival_function(self, X: Any, *arguments: Any, **keywords: Any) -> Any:
        """The chosen `CoxRegression`'s survival curves."""
        return self._best().predict_survival_function(X, *arguments, **keywords)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **keywords: Any,
    ) -> float:
        """The chosen model's own score, whatever `metric` is."""
        return float(self._best().score(X, y, sample_weight, offset, **keywords))

    def _fitted(self) -> Fitted:
        best: LinearModel = self._best()
        return best._fitted()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the metric against alpha, with error bars, both choices and the non-zeros."""
        self._best()
        curve = self.mean_error_, self.standard_error_
        name = f"held-out {getattr(self.metric, '__name__', self.metric)}"
        ax = _plot.validation(ax, self.alphas_, curve, self._marks, name, self._nonzeros)
        ax.set_xlabel("alpha")
        return ax


def _default_alphas(
    model: LinearModel, sample: Sample, problems: Sequence[Problem], count: int, eps: float
) -> Vector:
    firsts = (follower_for(form_of(problem)).first_point() for problem in problems)
    if ranges := [falling_from(first[0], count, eps) for first in firsts if first]:
        return max(ranges, key=np.max)
    halving = model._halving_alphas(problems[0], sample)
    if not halving.any():  # no column varies, so any range serves
        return np.geomspace(1, eps, count)
    return np.geomspace(_NEARLY_EMPTY * halving.sum(), eps * np.median(halving), count)


def _is_lasso(model: Any) -> bool:
    """Whether its penalty has only l1 or group terms, so that its zeros choose the columns."""
    penalty = getattr(model, "penalty", "auto")
    if "Lasso" in type(model).__name__ or penalty == "l1":
        return True
    return penalty not in ("l2", None) and model.l1_ratio == 1


def _error_rates(
    model: Any, sample: Sample, folds: Sequence[Fold], validations: Sequence[Validation]
) -> tuple[Vector, Vector]:
    """For classes that are each fitted against the rest: errors by fold and alpha, and weights."""
    X, classes = _inputs.shared(sample.X), model._positives(sample)
    weights = model._row_weights(sample)
    weights = np.ones(len(sample.y)) if weights is None else weights
    errors = []
    for number, (_, rows) in enumerate(folds):
        tables = [finite(Table.of(each.folds[number].stretches)) for each in validations]
        scores = np.concatenate([table.predictions(X, rows) for table in tables], axis=1)
        if sample.offset is not None and sample.offset.ndim == 2:
            scores += sample.offset[rows][:, classes].T
        is_wrong = classes[scores.argmax(axis=1)] != sample.y[rows]
        errors.append(np.average(is_wrong, axis=1, weights=weights[rows]))
    return np.array(errors), np.array([weights[rows].sum() for _, rows in folds])
