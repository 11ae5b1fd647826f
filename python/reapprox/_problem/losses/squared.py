"""The squared loss."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._checks import Vector
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Expansion, Parabolas, SmoothLoss


class Squared(SmoothLoss):
    """The loss sum_j w_j (p_j - b_j)^2 / 2 of predictions p.

    >>> Squared([1.0, 2.0], weights=[3, 1])
    Squared(2 rows, weighted)
    """

    _target_name = "b"
    _curvature_bound = 1.0
    _is_quadratic = _is_parabolic = True

    def __init__(self, b: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(b, weights)

    def _expand(self, predictions: Vector) -> Expansion:
        residual = predictions - self._targets
        derivative = self._weigh(residual)
        return Expansion(predictions, float(derivative @ residual) / 2, derivative, self._weights)

    def _brackets(self, at: Expansion, u: Vector) -> float:
        excess = at.derivative - u
        return float(excess @ self._unweigh(excess)) / 2

    def _parabolas(self, predictions: Vector) -> Parabolas:
        return Parabolas(self._targets, self._weigh(np.ones(predictions.size)))

    def _best_constant(self) -> float:
        return float(self._weigh(self._targets).sum()) / self._total_weight

    def _native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        origin, state = np.zeros(matrix.shape[1]), -self._weigh(self._targets)
        return _core.quadratic_form(matrix.native, self._weights, origin, state, linear, coupling)
