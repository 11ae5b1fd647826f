"""Classifiers: `C` times a sum of losses, plus a penalty."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from reapprox._checks import Mask, Vector
from reapprox._matrices.storage import at_hand
from reapprox.estimators import _inputs, _sklearn
from reapprox.estimators._base import LinearModel
from reapprox.estimators._inputs import Sample
from reapprox.estimators._solving import Fit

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
        sample = self._sample(X, y, sample_weight, offset)
        self._warn(self._fit(sample), sample)
        return self

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """A score for each row and class. Of two classes only the second is scored."""
        scores = self._predictions(X, offset)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The class of each row of X."""
        scores = self.decision_function(X, offset)
        best = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[best])

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of the rows whose class is predicted."""
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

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

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: ArrayLike | None) -> Sample:
        sample = super()._sample(X, y, sample_weight, offset)
        self.classes_, codes = _inputs.encode(sample.y)
        _inputs.require_room(sample.X, self.classes_.size)
        return sample._replace(y=codes)

    def _for_splitter(self, sample: Sample) -> tuple[Any, bool]:
        return self.classes_[sample.y], True

    def _class_weights(self, sample: Sample) -> Vector | None:
        return _inputs.class_weights(self.class_weight, self.classes_, sample.y, sample.weights)

    def _row_weights(self, sample: Sample) -> Vector | None:
        """The rows' own weights, times those of their classes."""
        return _inputs.reweigh(sample.weights, self._class_weights(sample), sample.y)

    def _live_classes(self, sample: Sample) -> Mask:
        """The classes to solve for. The others have no weight, which an intercept rules out."""
        if not self.fit_intercept:
            return np.ones(self.classes_.size, dtype=bool)
        live = np.bincount(sample.y, self._row_weights(sample), self.classes_.size) > 0
        if live.sum() < 2:
            raise ValueError(
                "an intercept needs samples of positive weight in at least 2 classes, "
                f"but only {self.classes_[live].tolist()} has any"
            )
        return live

    def _ruled_out(self) -> Fit:
        """The exact answer for a class without weight."""
        _, lower, upper = self._terms()
        return Fit(np.clip(np.zeros(self._columns.width), lower, upper), -math.inf, 0.0)
