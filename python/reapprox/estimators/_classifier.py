"""Classifiers: `C` times a sum of losses, plus a penalty."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from reapprox._checks import Indices, Mask, Vector
from reapprox.estimators import _inputs
from reapprox.estimators._base import Fit, LinearModel

ClassWeight = Mapping[Any, float] | str | None


class Classifier(ClassifierMixin, LinearModel):
    class_weight: ClassWeight
    classes_: NDArray[Any]

    def decision_function(self, X: Any) -> Vector:
        """A score for each row and class. Of two classes only the second is scored."""
        scores = self._predictions(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """The class of each row of X."""
        scores = self.decision_function(X)
        best = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[best])

    def sparsify(self) -> Self:
        """Stores `coef_` as a CSR matrix, which makes a pickle of a sparse model small."""
        check_is_fitted(self, "coef_")
        self.coef_ = sparse.csr_matrix(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as an array again."""
        check_is_fitted(self, "coef_")
        self.coef_ = self._dense_coef()
        return self

    def _encode(self, y: NDArray[Any], weights: Vector | None) -> tuple[Indices, Vector | None]:
        """Sets `classes_`. Gives each row's place in it, and the weights of the classes."""
        self.classes_, codes = _inputs.encode(y)
        return codes, _inputs.class_weights(self.class_weight, self.classes_, codes, weights)

    def _live_classes(self, codes: Indices, weights: Vector | None) -> Mask:
        """The classes to solve for. The others have no weight, which an intercept rules out."""
        if not self.fit_intercept:
            return np.ones(self.classes_.size, dtype=bool)
        live = np.bincount(codes, weights, self.classes_.size) > 0
        if live.sum() < 2:
            raise ValueError(
                "an intercept needs samples of positive weight in at least 2 classes, "
                f"but only {self.classes_[live].tolist()} has any"
            )
        return live

    def _is_bounded(self) -> Mask:
        """For each column, or for all at once."""
        return np.asarray(np.isfinite(self.lower) | np.isfinite(self.upper))

    def _ruled_out(self) -> Fit:
        """The exact answer for a class without weight."""
        lower, upper = (np.asarray(bound, dtype=np.float64) for bound in (self.lower, self.upper))
        return Fit(np.clip(np.zeros(self.n_features_in_), lower, upper), -math.inf, 0.0)


def gap_times(C: float, gap: float) -> float:
    """A problem's gap in the scaling of a classifier, whose loss stands alone if C is inf."""
    return gap * C if math.inf > C else gap
