"""The multinomial loss."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import EPS, Mask, Vector
from reapprox._losses.interface import BuiltInLoss, Expansion, SmoothLoss
from reapprox._matrices.matrix import Matrix

_DEMAND = "class numbers 0, ..., k - 1 (see numpy.unique)"


class Multinomial(BuiltInLoss):
    """The loss sum_j w_j (logsumexp(p_j) - p_j[y_j]), where p_j has an entry for each class.

    Labels are 0, ..., k - 1. x then has the shape (n, k), and the k intercepts sum to 0. A
    column's penalty, or its group, covers all the classes.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(MultinomialLoss(y, weights))


class MultinomialLoss(SmoothLoss):
    has_classes = True
    curvature_bound = 0.5
    vanishes_at_infinity = True

    def checked_targets(self, targets: ArrayLike) -> Vector:
        labels = _checks.vector("y", targets)
        is_valid = (labels == labels.round()) & (labels >= 0) & (labels < 2**31)
        _checks.require("y", labels, is_valid, _DEMAND)
        return labels

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        super().set_rows(targets, weights)
        self._labels = targets.astype(np.intp)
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

    def expand(self, predictions: Vector) -> Expansion:
        losses, chances = self._softmax(predictions)
        derivative, curvature = chances.copy(), chances * (1 - chances)
        derivative.flat[self._own] = 0
        miss = -derivative.sum(axis=0)  # the own chance less 1, without cancellation
        derivative.flat[self._own], curvature.flat[self._own] = (
            miss,
            -miss * chances.take(self._own),
        )
        value = float(self._row_weights @ losses)
        return Expansion(
            predictions, value, self.weigh(derivative).ravel(), self.weigh(curvature).ravel()
        )

    def _softmax(self, predictions: Vector) -> tuple[Vector, Vector]:
        """Each row's loss, and its chance of each class."""
        odds = predictions.reshape(self.width, -1) - predictions[self._own]
        top = odds.max(axis=0)
        np.exp(np.subtract(odds, top, out=odds), out=odds)
        own = odds.take(self._own)
        odds.flat[self._own] = 0
        others = odds.sum(axis=0)
        odds.flat[self._own] = own
        return top + np.log1p(others + (own - 1)), np.divide(odds, others + own, out=odds)

    def brackets(self, at: Expansion, u: Vector) -> float:
        """The Kullback-Leibler divergence from the chances that u stands for to those of p."""
        chances = self.unweigh(u.reshape(self.width, -1)).copy()
        miss = np.maximum(chances.take(self._own), EPS - 1)
        chances.flat[self._own] = 0
        margins = self.margins(at.predictions).reshape(chances.shape)
        others = (chances * (np.log(np.maximum(chances, 1e-300)) + margins)).sum(axis=0)
        return max(at.value + float(self._row_weights @ (others + (1 + miss) * np.log1p(miss))), 0)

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

    def _distances(self, predictions: Vector) -> Vector:
        by_class = predictions.reshape(self.width, -1)
        return np.ravel(by_class.max(axis=0) - by_class)

    def curvature_bounds(self) -> Vector:
        return np.tile(self.curvature_bound * self._row_weights, self.width)

    def weighted_chances(self, at: Expansion) -> Vector:
        chances = at.derivative.copy()
        chances[self._own] = np.maximum(chances[self._own] + self._row_weights, 0)
        return chances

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
        return _core.softmax_form(matrix.native, self.width, self._labels, self._row_weights)
