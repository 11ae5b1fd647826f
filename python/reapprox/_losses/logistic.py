"""The logistic loss."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core, _threads
from reapprox._checks import Vector
from reapprox._losses.interface import BuiltInLoss, Expansion, SmoothLoss
from reapprox._matrices.matrix import Matrix


class Logistic(BuiltInLoss):
    """The loss sum_j w_j log(1 + exp(-y_j p_j)). Labels are -1 and +1, 0 and 1, or boolean."""

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(LogisticLoss(y, weights))


class LogisticLoss(SmoothLoss):
    has_classes = True
    curvature_bound = 0.25
    vanishes_at_infinity = True

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        super().set_rows(targets, weights)
        self._weighted_labels = self.weigh(self.targets)

    def expand(self, predictions: Vector) -> Expansion:
        threads = _threads.for_pass(2 * predictions.size)
        rows = _core.expand_logistic(self._weighted_labels, predictions, threads)
        return Expansion(predictions, float(rows[0].sum()), rows[1], rows[2])

    def brackets(self, at: Expansion, u: Vector) -> float:
        """The Kullback-Leibler divergence from the chances that u stands for to those of p."""
        rest = _core.logistic_conjugate_part(self._weighted_labels, at.predictions, u)
        return max(at.value + rest, 0.0)

    @cached_property
    def sides(self) -> Vector:
        return self.targets

    def reach(self, u: Vector) -> float:
        return float(np.abs(self.unweigh(u)).max())

    def best_constant(self) -> float:
        negative, positive = self.class_weights()
        return math.log(positive / negative)

    def for_rounds(self) -> _core.Loss:
        return _core.logistic_loss(self.targets, self.weights)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        state, origin = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        labels = self._weighted_labels
        return _core.logistic_form(matrix.native, labels, origin, state, linear, coupling)
