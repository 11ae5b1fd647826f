"""Classifiers: `C` times a sum of losses, plus a penalty."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from reapprox._checks import Vector
from reapprox._fit.fitting import Fit
from reapprox._fit.sample import Sample, numbers_among
from reapprox._fit.task import Task
from reapprox._problem.matrices.storage import at_hand
from reapprox.estimators import _inputs, _parameters, _sklearn
from reapprox.estimators._base import LinearModel

ClassWeight = Mapping[Any, float] | str | None


class Classifier(ClassifierMixin, LinearModel):
    class_weight: ClassWeight
    classes_: NDArray[Any]

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fits the model to labels of any type.

        `offset` is added to Xw + b. It has the shape of `decision_function`'s answer.
        """
        self._fit(X, y, sample_weight, offset)
        return self

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """A score for each row and class. Of two classes only the second is scored."""
        _, outputs = self._predictions(X, offset)
        return outputs[:, 0] if outputs.shape[1] == 1 else outputs

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The class of each row of X.

        If `fit` had an offset, that of these rows must be given, or 0 for none.
        """
        model, outputs = self._predictions(X, offset)
        return np.asarray(self.classes_[model.class_numbers(outputs)])

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of the rows whose class is predicted."""
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        return float(
            accuracy_score(self._spelt(y), self.predict(X, offset), sample_weight=sample_weight)
        )

    def sparsify(self) -> Self:
        """Stores `coef_` in CSR format, which makes a pickle of a sparse model small."""
        check_is_fitted(self, "coef_")
        self.coef_ = _sklearn.csr(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as an array again."""
        check_is_fitted(self, "coef_")
        self.coef_ = self._dense_coef()
        return self

    def _targets(self, sample: Sample, given: Any) -> tuple[Sample, dict[str, Any]]:
        self.classes_, codes = _inputs.encode(sample.y, given)
        weights = _inputs.class_weights(self.class_weight, self.classes_)
        # As in LIBLINEAR, a class's weight holds only in its own problem.
        about = {
            "classes": tuple(self.classes_.tolist()),
            "class_weights": weights,
            "weighs_rest": False,
        }
        return sample._replace(y=codes), about

    def _spelt(self, y: Any) -> Any:
        """Labels to score against, with each spelt as its class is."""
        labels = np.asarray(y)
        if not (
            isinstance(self.classes_[0], str) and all(isinstance(each, str) for each in labels[:1])
        ):
            return y
        numbers = numbers_among(labels, tuple(self.classes_.tolist()))
        return np.where(numbers < 0, labels, self.classes_[numbers])

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        self.coef_, self.intercept_ = np.array(fit.model.x.T, order="C"), fit.model.intercept
        self.dual_gap_ = _parameters.gap_at(alpha, fit.gaps.item(0))
