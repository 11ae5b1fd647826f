"""The one implementation of the regressors, which differ in their loss and its scaling."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._driver.problem import Problem
from reapprox._losses.squared import Squared
from reapprox._losses.stated import StatedLoss
from reapprox._matrices.storage import at_hand
from reapprox.estimators import _inference, _inputs, _sklearn
from reapprox.estimators._base import LinearModel
from reapprox.estimators._inference import Information
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outputs import Family
from reapprox.estimators._solving import Fit


class GainsL1Ratio:
    """For an estimator whose penalty is l2 in scikit-learn, or which scikit-learn lacks."""

    l1_ratio: Any

    @property
    def penalty(self) -> str:
        """The kind that `l1_ratio` gives. At "l1", `SelectFromModel` keeps every column in use."""
        return {0: "l2", 1: "l1"}.get(self.l1_ratio, "elasticnet")


class Penalised(LinearModel):
    """A loss of numbers, plus `alpha` times an elastic-net penalty."""

    alpha: Any
    l1_ratio: Any

    _takes_mean: ClassVar[bool] = True

    def _loss(self, y: Any, weights: Vector | None) -> StatedLoss:
        raise NotImplementedError

    def _alpha(self) -> Any:
        return self.alpha

    def _gap_scale(self, sample: Sample) -> float:
        """The estimator's objective over the problem's."""
        return 1 / sample.total

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        return [self._problem(sample, self._loss(sample.y, sample.weights), alpha, self.l1_ratio)]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        self.coef_, self.intercept_ = fits[0].x.T, fits[0].intercept
        self.dual_gap_: Any = fits[0].gap * self._gap_scale(sample)
        self.n_iter_: Any = fits[0].rounds


class Regressor(RegressorMixin, Penalised):
    """By default its loss is half the squared error."""

    _about_y: ClassVar[Mapping[str, bool]] = {"y_numeric": True}

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fits the model. `offset` has a value for each row, which is added to Xw + b."""
        sample = self._sample(X, y, sample_weight, offset)
        self._warn(self._fit(sample), sample)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The predicted target of each row of X."""
        predictions = self._predictions(X, offset)
        return np.exp(predictions) if self._family().link == "log" else predictions

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of the null model's deviance that this one removes.

        That is D^2 under a log link, and otherwise R^2. The null model is the best intercept
        for these rows, with their offset.
        """
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        predicted, weights = self.predict(X, offset), sample_weight
        is_log, power = self._family().link == "log", self._power() or 0.0
        if offset is not None:
            # Without the offset, these targets and weights have the same deviances.
            shifts = _inputs.plus_offset(np.zeros_like(predicted), offset)
            y = _checks.shaped("y", y, shifts.shape)
            if is_log:
                exposures = np.exp(shifts - shifts.mean())
                own = _inputs.row_weights(sample_weight, len(y))
                weights = exposures ** (2 - power) * (1.0 if own is None else own)
                y, predicted = y / exposures, predicted / exposures
            else:
                y, predicted = y - shifts, predicted - shifts
        if is_log:
            return float(d2_tweedie_score(y, predicted, power=power, sample_weight=weights))
        return float(r2_score(y, predicted, sample_weight=weights))

    def _loss(self, y: Any, weights: Vector | None) -> StatedLoss:
        return Squared(y, weights=weights)

    def _family(self) -> Family:
        return Family("squared")

    def _power(self) -> float | None:
        """Of the mean, to which the variance of y is proportional. None if there is no such law."""
        return 0.0

    def _estimates_dispersion(self) -> bool:
        return True

    def _information(self, problem: Problem, sample: Sample, fit: Fit) -> Information | None:
        if (power := self._power()) is None:
            return None
        means, slopes = sample.linear(fit.x, fit.intercept), np.ones(len(sample.y))
        with np.errstate(all="ignore"):
            if self._family().link == "log":
                means = np.exp(means)
                slopes = means ** (2 - power)
            squares = (sample.y.ravel() - means) ** 2 / means**power
        known = not self._estimates_dispersion()
        return _inference.glm_information(
            problem, sample.weights, slopes, None if known else squares
        )


class ManyTargets(MultiOutputMixin, Regressor):
    """Least squares that takes a y of several columns."""

    _about_y: ClassVar[Mapping[str, bool]] = {"y_numeric": True, "multi_output": True}

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` in CSR format, with a row for each target."""
        return _sklearn.csr(np.atleast_2d(self.coef_))


class LeastSquares(ManyTargets):
    """Fits each column of y on its own."""

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        targets = sample.y.reshape(len(sample.y), -1).T
        if np.size(alpha) not in (1, len(targets)):
            raise ValueError(
                f"alpha must be a number, or one for each of the {len(targets)} targets, "
                f"but it has {np.size(alpha)}"
            )
        X = _inputs.shared(sample.X) if len(targets) > 1 else sample.X
        alphas, problems = np.broadcast_to(np.ravel(alpha), len(targets)).tolist(), []
        for k, target in enumerate(targets):
            own = sample._replace(X=X, y=target, offset=sample.offset_of(k, len(targets)))
            problems += super()._problems(own, alphas[k])
        return problems

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        if sample.y.ndim == 2:
            self.intercept_ = np.array([fit.intercept for fit in fits])
        if len(fits) > 1:
            self.coef_ = np.array([fit.x for fit in fits])
            self.dual_gap_ = np.array([fit.gap for fit in fits]) * self._gap_scale(sample)
            self.n_iter_ = [fit.rounds for fit in fits]


class SparseLeastSquares(LeastSquares):
    """Its `fit` has the fourth argument of scikit-learn's Lasso."""

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fits each column of y on its own. The input is checked whatever `check_input` says.

        `offset` has a value for each row, which is added to Xw + b.
        """
        if np.ndim(check_input):
            raise TypeError("the fourth argument of fit is check_input; pass an offset as offset=")
        sample = self._sample(X, y, sample_weight, offset)
        self._warn(self._fit(sample), sample)
        return self
