"""The multinomial loss."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox import _checks, _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._losses.links import LOGIT
from reapprox._losses.native import NativeLoss
from reapprox._losses.stated import OF_CLASSES, BuiltInLoss, Entry
from reapprox._matrices.matrix import Matrix

_DEMAND = "class numbers 0, ..., k - 1 (see numpy.unique)"


class Multinomial(BuiltInLoss):
    """The loss sum_j w_j (logsumexp(p_j) - p_j[y_j]), where p_j has an entry for each class.

    Labels are 0, ..., k - 1. x then has the shape (n, k), and the k intercepts sum to 0. A
    column's penalty, or its group, covers all the classes.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(MultinomialLoss(y, weights))


class MultinomialLoss(NativeLoss):
    name = "Multinomial"
    link = LOGIT
    has_classes = True
    curvature_bound = 0.5
    vanishes_at_infinity = True
    metrics = ("deviance", "absolute", "error")
    _present: Mask | None = None  # those of the user's classes that this model has

    def checked_targets(self, targets: ArrayLike) -> Vector:
        labels = _checks.vector("y", targets)
        is_valid = (labels == labels.round()) & (labels >= 0) & (labels < 2**31)
        _checks.require("y", labels, is_valid, _DEMAND)
        return labels

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        super().set_rows(targets, weights)
        self._labels = targets.astype(np.intp)
        if self._present is not None:
            self._labels = np.maximum(np.cumsum(self._present) - 1, 0)[self._labels]
        self._row_weights = self.weigh(np.ones(targets.size))
        # Predictions are stored class by class. These are the places of each row's own class.
        self._own = self._labels * targets.size + np.arange(targets.size)

    def survey(self) -> None:
        super().survey()
        self.width = int(self._labels.max()) + 1
        if self.width == 1:
            raise ValueError("y has a single class, but Multinomial needs at least two")
        if self.width > 2 * self._labels.size + 100:
            raise ValueError(f"y must be {_DEMAND}, but it holds {self.width - 1}")

    def _make_native(self) -> _core.Loss:
        return _core.multinomial_loss(self._labels, self.width, self.weights)

    def class_numbers(self) -> Indices:
        return self._labels

    def among(self, classes: Mask) -> Self:
        other = copy.copy(self)
        vars(other)["_present"] = classes
        return other.reweighted(self._row_weights)

    @cached_property
    def flat_offset(self) -> Vector | None:
        if self.offset is None or self.offset.ndim == 1:  # which is the same for all classes
            return None
        return (self.offset if self._present is None else self.offset[:, self._present]).T.ravel()

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        return targets, 0.0

    def absolute_errors(self, predictions: Vector) -> Vector:
        """Summed over the classes."""
        chances = special.softmax(predictions.reshape(len(predictions), self.width, -1), axis=1)
        return np.asarray(2 * (1 - chances.reshape(predictions.shape)[:, self._own]))

    def predicted_classes(self, predictions: Vector) -> Indices:
        return np.asarray(predictions.reshape(len(predictions), self.width, -1).argmax(axis=1))

    @cached_property
    def sides(self) -> Vector:
        sides = np.full(self.width * self._labels.size, -1.0)
        sides[self._own] = 0
        return sides

    def reach(self, u: Vector) -> float:
        return float(-self.unweigh(u[self._own]).min())

    def balanced(self, u: Vector) -> Vector:
        u[self._own] = 0
        u[self._own] = -u.reshape(self.width, -1).sum(axis=0)
        return u

    def margins(self, predictions: Vector) -> Vector:
        return np.ravel(predictions[self._own] - predictions.reshape(self.width, -1))

    def has_margin(self) -> Mask:
        return np.logical_and(self.counted(), self.sides)

    def curvature_bounds(self) -> Vector:
        return np.tile(self.curvature_bound * self._row_weights, self.width)

    def best_constant(self) -> Vector:
        totals = np.bincount(self._labels, self._row_weights)
        if not totals.all():
            raise ValueError(
                f"y has no weight on class {totals.argmin()}, for which no finite intercept is "
                "best; number the classes without gaps, or use intercept=False"
            )
        logs: Vector = np.log(totals)
        return logs - float(logs.mean())

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        offset = self.flat_offset
        by_row = None if offset is None else offset.reshape(self.width, -1).T.ravel()
        return _core.softmax_form(
            matrix.native, self.width, self._labels, self._row_weights, by_row
        )


ENTRIES = [
    Entry("multinomial", Multinomial, MultinomialLoss, "the class", OF_CLASSES, "log loss", 0.5)
]
