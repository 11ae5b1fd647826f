"""Regression on times to an event, some of which are censored."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

import reapprox
from reapprox._checks import Vector, is_lazy
from reapprox._fit.columns import ByColumn
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.fitting import Fit
from reapprox._fit.outcomes import outcomes
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task
from reapprox._problem.matrices.storage import at_hand
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._regressor import (
    GainsL1Ratio,
    Penalised,
)
from reapprox.estimators._stating import LinearConstraints


class CoxRegression(GainsL1Ratio, Penalised):
    """Cox's model of proportional hazards, by default without a penalty.

    It minimises the negative log partial likelihood over the rows' total weight, plus the penalty
    of `ElasticNet`. There is no intercept, as the baseline hazard takes its place.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    y has the columns (time, event), where an event of 1 was seen and one of 0 was censored. For
    rows that come under observation late, it has (start, time, event). The event may also come
    first, as in scikit-survival's structured arrays. Times are numbers or durations, and those
    that differ only by rounding are tied.

    As in R's `coxph`, the standard errors are the robust ones unless all weights are whole.

    Parameters
    ----------
    ties
        "efron" or "breslow", the rule for events at the same time.

    Attributes
    ----------
    baseline_
        The `reapprox.Baseline` hazard. Its `times` are those of the events.

    Examples
    --------
    >>> treated = [[0], [0], [1], [0], [1], [1]]
    >>> model = CoxRegression().fit(treated, [[1, 1], [2, 1], [3, 1], [4, 1], [5, 1], [6, 0]])
    >>> model.coef_.round(3)
    array([-1.688])
    >>> model.predict_survival_function([[0], [1]], times=[3]).round(2)
    array([[0.27],
           [0.78]])
    """

    ties: str
    baseline_: reapprox.Baseline

    fit_intercept = False

    _strata_name = ""  # of the column that `fit` got, for the model file
    _has_baseline: ClassVar[bool] = True
    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "ties": _parameters.one_of("efron", "breslow")
    }

    def __init__(
        self,
        alpha: float = 0.0,
        *,
        l1_ratio: float = 0.0,
        ties: str = "efron",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fits the model. `strata` has a label for each row, and each label its own baseline."""
        self._fit(X, y, sample_weight, offset, strata)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The logarithm of each row's relative hazard. A higher one means an earlier event."""
        return self._predictions(X, offset)[1][:, 0]

    def predict_survival_function(
        self,
        X: Any,
        offset: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Vector:
        """For each row of X, the chance of outliving each of the `times`.

        Those are by default `baseline_.times`. A model with strata needs each row's stratum.
        """
        risks, strata = at_hand(X=self.predict(X, offset), strata=strata)
        return self.baseline_.survival(risks, times=times, strata=strata)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance: 1 if the risks order all the events rightly, and 0.5 by chance."""
        risks, y, sample_weight, strata = at_hand(
            X=self.predict(X, offset), y=y, sample_weight=sample_weight, strata=strata
        )
        event, time, start = outcomes(y)
        weights = _inputs.row_weights(sample_weight, len(risks))
        loss: Any = self._family().loss(Sample(None, time, weights, None, event, start, strata))
        return float(loss.concordance(risks))

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any = None) -> Task:
        """scikit-learn checks only the events. The times stay as given, with their unit."""
        reason = "its loss ties the rows together; to avoid this warning, compute the data first"
        given = {"y": y, "sample_weight": sample_weight, "offset": offset}
        X, y, sample_weight, offset = _inputs.gathered(self, reason, X, **given)
        event, time, start = (None, None, None) if y is None else outcomes(y)
        name = getattr(strata, "name", None)
        self._strata_name = name if isinstance(name, str) and not is_lazy(strata) else ""
        task, (strata,) = super()._task(X, event, sample_weight, offset), at_hand(strata=strata)
        return replace(
            task, sample=task.sample._replace(y=time, event=event, start=start, strata=strata)
        )

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        super()._adopt(fit, task, alpha)
        self.baseline_ = fit.model.with_baseline(task.sample).required_baseline()

    def _fitted(self, is_named: bool = True) -> Fitted:
        model, roles = super()._fitted(is_named), {"strata": self._strata_name}
        return replace(model, baseline=self.baseline_, roles=roles if self._strata_name else {})

    def _family(self) -> Family:
        return Family("cox", {"ties": self.ties})
