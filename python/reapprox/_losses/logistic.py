"""The logistic loss."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.links import LOGIT
from reapprox._losses.native import NativeLoss
from reapprox._losses.stated import OF_CLASSES, BuiltInLoss, Entry
from reapprox._matrices.matrix import Matrix


class Logistic(BuiltInLoss):
    """The loss sum_j w_j log(1 + exp(-y_j p_j)). Labels are -1 and +1, 0 and 1, or boolean."""

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(LogisticLoss(y, weights))


class LogisticLoss(NativeLoss):
    name = "Logistic"
    link = LOGIT
    has_classes = True
    metrics = ("deviance", "absolute", "error", "auc")
    curvature_bound = 0.25
    vanishes_at_infinity = True

    def absolute_errors(self, predictions: Vector) -> Vector:
        """Summed over both classes."""
        return np.asarray(2 * special.expit(-self.targets * predictions))

    @cached_property
    def sides(self) -> Vector:
        return self.targets

    def reach(self, u: Vector) -> float:
        return float(np.abs(self.unweigh(u)).max())

    def information(self, predictions: Vector) -> Vector:
        return np.asarray(special.expit(predictions) * special.expit(-predictions))

    def best_constant(self) -> float:
        negative, positive = self.class_weights()
        return math.log(positive / negative)

    def _make_native(self) -> _core.Loss:
        return _core.logistic_loss(self.targets, self.weights)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        state, origin = self.shifted(np.zeros(self.height)), np.zeros(matrix.shape[1])
        labels = self.weigh(self.targets)
        return _core.logistic_form(matrix.native, labels, origin, state, linear, coupling)


ENTRIES = [Entry("logistic", Logistic, LogisticLoss, "the class", OF_CLASSES, "log loss", 0.5)]
