"""The squared loss."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._checks import Vector
from reapprox._losses.interface import BuiltInLoss, Parabolas
from reapprox._losses.native import NativeLoss
from reapprox._matrices.matrix import Matrix


class Squared(BuiltInLoss):
    """The loss sum_j w_j (p_j - b_j)^2 / 2 of predictions p.

    >>> Squared([1.0, 2.0], weights=[3, 1])
    Squared(2 rows, weighted)
    """

    def __init__(self, b: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(SquaredLoss(b, weights))


class SquaredLoss(NativeLoss):
    target_name = "b"
    metrics = ("deviance", "absolute")
    curvature_bound = 1.0
    is_quadratic = is_parabolic = True

    def parabolas(self, predictions: Vector) -> Parabolas:
        return Parabolas(self.targets, self.weigh(np.ones(predictions.size)))

    def best_constant(self) -> float:
        return float(self.weigh(self.targets).sum()) / self.total_weight

    def _make_native(self) -> _core.Loss:
        return _core.squared_loss(self.targets, self.weights)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        origin, state = np.zeros(matrix.shape[1]), -self.weigh(self.targets)
        return _core.quadratic_form(matrix.native, self.weights, origin, state, linear, coupling)
