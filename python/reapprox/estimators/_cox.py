"""Regression on times to an event, some of which are censored."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

from numpy.typing import ArrayLike

from reapprox._checks import Vector
from reapprox._driver.problem import Problem
from reapprox._losses.baseline import Baseline
from reapprox._losses.cox import Cox, CoxLoss
from reapprox._matrices.storage import at_hand
from reapprox._problem.local import here
from reapprox.estimators import _inference, _inputs, _parameters
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inference import Information
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outcomes import outcomes
from reapprox.estimators._outputs import Family
from reapprox.estimators._regressor import GainsL1Ratio, Penalised
from reapprox.estimators._score_residuals import squared_residuals
from reapprox.estimators._solving import Fit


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
    baseline_: Baseline

    fit_intercept = False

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
        standardize: bool = False,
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
        sample = self._stratified(self._sample(X, y, sample_weight, offset), strata)
        self._warn(self._fit(sample), sample)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The logarithm of each row's relative hazard. A higher one means an earlier event."""
        return self._predictions(X, offset)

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
        X, offset, strata = at_hand(X=X, offset=offset, strata=strata)
        risks = self._predictions(X, offset)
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
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        (strata,) = at_hand(strata=strata)
        risks = self._predictions(X, offset)
        weights = _inputs.row_weights(sample_weight, len(risks))
        return self._loss(y, weights, strata).concordance(risks)

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: ArrayLike | None) -> Sample:
        """Its y holds only the events. The times are read as they were given, with their unit."""
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        events = None if y is None else outcomes(y).event
        return super()._sample(X, events, sample_weight, offset)._replace(given=(X, y))

    def _stratified(self, sample: Sample, strata: ArrayLike | None) -> Sample:
        return sample._replace(strata=at_hand(strata=strata)[0])

    def _absorbs_constant(self) -> bool:
        return True

    def _for_splitter(self, sample: Sample) -> tuple[Any, bool]:
        return sample.y, True

    def _loss(self, y: Any, weights: Vector | None, strata: ArrayLike | None = None) -> Cox:
        event, time, start = outcomes(y)
        return Cox(time, event, start=start, strata=strata, ties=self.ties, weights=weights)

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        loss = self._loss(sample.given[1], sample.weights, sample.strata)
        return [self._problem(sample, loss, alpha, self.l1_ratio)]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        loss = self._loss(sample.given[1], sample.weights, sample.strata)
        self.baseline_ = loss.baseline(sample.linear(self.coef_, 0.0))

    def _family(self) -> Family:
        return Family("cox", "hazard", {"ties": self.ties})

    def _information(self, problem: Problem, sample: Sample, fit: Fit) -> Information:
        information = _inference.observed_information(problem, fit.x)
        if sample.weights is None or not (sample.weights % 1).any():  # they count repeated rows
            return information
        smooth = here(information.form.smooth)
        loss, predictions = cast("CoxLoss", smooth.loss), sample.linear(fit.x, 0.0)
        return information._replace(meat=squared_residuals(loss, smooth.matrix, predictions))
