"""The hinge loss."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox._checks import Vector
from reapprox._losses.interface import BuiltInLoss, RowLoss


class Hinge(BuiltInLoss):
    """The loss sum_j w_j max(0, 1 - y_j p_j) of a support vector machine.

    It is solved through its dual, so its penalty is a positive l2 alone: l2 = 1 / C.
    Labels are -1 and +1, 0 and 1, or boolean.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(HingeLoss(y, weights))


class HingeLoss(RowLoss):
    has_classes = True
    metrics = ("deviance", "error", "auc")

    def values(self, predictions: Vector) -> Vector:
        return np.asarray(self.weigh(np.maximum(1 - self.targets * predictions, 0)).sum(axis=1))
