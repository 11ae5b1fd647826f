"""Tunes the penalty of any estimator along a path."""

# ruff: noqa: SLF001 (the search takes the estimator through the steps of its own fit)

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from reapprox import _plot
from reapprox._checks import Vector
from reapprox._fit.search import Range, Search, Settings
from reapprox.estimators import _parameters
from reapprox.estimators._base import LinearModel
from reapprox.estimators._outputs import Outputs
from reapprox.estimators._search import Searching

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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


class PathCV(Searching, Outputs, MetaEstimatorMixin, BaseEstimator):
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
        By default `eps` is 1e-3, and the search goes on by decades while a weaker penalty may
        be better, as `cross_validate` does.
    cv
        A number of folds (None is 5), a splitter, or pairs of training and test rows. With a
        number, rows are shuffled by the estimator's `random_state`, or else by a fixed seed, and
        classes and events are shared out evenly. Rows that share one of the `groups` stay together.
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
    >>> import numpy as np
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
        eps: float | None = None,
        cv: Any = None,
        metric: str | Callable[[Vector, Vector, Vector], float] = "deviance",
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
        _parameters.check(self, {"eps": _parameters.optional(_parameters.ratio)})
        if not isinstance(self.estimator, LinearModel) or isinstance(self.estimator, Searching):
            raise _parameters.ParameterError(
                "The 'estimator' parameter of PathCV must be one of reapprox.estimators that does "
                f"not cross-validate by itself, such as Lasso(), not {self.estimator!r}"
            )
        routed, model = self._route(None, groups, params), clone(self.estimator)
        model._set_alpha(1.0)  # so that a path's strengths are values of alpha
        task = model._task(X, y, sample_weight, offset, strata)
        if model._is_unpenalised():
            raise ValueError("the estimator has no penalty, so there is no alpha to choose")
        solver, is_count = model._solver(), _parameters.is_count(self.alphas)
        folds = self._folds(task, routed, solver.options.seed)
        with model._refusing(task):
            grid = Range.of(task, self.alphas, self.eps) if is_count else Range.given(self.alphas)
            found = Search(
                task, folds, grid, solver, Settings(self.metric, goes_on=self.eps is None)
            )

        curve, self.alphas_, self._nonzeros = found.curve, found.strengths, found.nonzeros
        self.mean_error_, self.standard_error_ = found.sign * curve.mean, curve.standard_error
        self._marks, place = (
            {"best": curve.best(), "one SE": curve.best(True)},
            curve.best(self.one_se),
        )
        self.alpha_, self.one_se_alpha_ = self.alphas_[[place, self._marks["one SE"]]].tolist()
        model._set_alpha(self.alpha_)
        model._conclude(task, self.alpha_, (X, y), partial(found.fit, place), found.solves())
        self.best_estimator_ = model
        if found.is_cut_short:
            self._warn_at_edge(
                f"alpha={self.alphas_[-1]:.4g}", "lower eps, or standardise the columns"
            )
        return self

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

    def _model(self) -> LinearModel:
        best: LinearModel = self._best()
        return best

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the metric against alpha, with error bars, both choices and the non-zeros."""
        self._best()
        curve = self.mean_error_, self.standard_error_
        name = f"held-out {getattr(self.metric, '__name__', self.metric)}"
        ax = _plot.validation(ax, self.alphas_, curve, self._marks, name, self._nonzeros)
        ax.set_xlabel("alpha")
        return ax


def _is_lasso(model: Any) -> bool:
    """Whether its penalty has only l1 or group terms, so that its zeros choose the columns."""
    penalty = getattr(model, "penalty", "auto")
    if "Lasso" in type(model).__name__ or penalty == "l1":
        return True
    return penalty not in ("l2", None) and model.l1_ratio == 1
