"""The losses whose derivative is a clipped residual: Huber's, and the squared hinge."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Vector
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Expansion, Floor, Parabolas, SmoothLoss
from reapprox._problem.quadratic import positive


class _Clipped(SmoothLoss):
    """`_curvature_bound` times w r^2 / 2 while `_clip` leaves r = p - target alone, then linear."""

    _is_parabolic = True

    def _expand(self, predictions: Vector) -> Expansion:
        residual = predictions - self._targets
        clipped = self._clip(residual)
        derivative = self._weigh(self._curvature_bound * clipped)
        curvature = self._weigh(self._curvature_bound * (clipped == residual))
        return Expansion(
            predictions, float(derivative @ (residual - clipped / 2)), derivative, curvature
        )

    def _brackets(self, at: Expansion, u: Vector) -> float:
        residual = at.predictions - self._targets
        clipped = self._clip(residual)
        excess = clipped - self._clip(self._unweigh(u) / self._curvature_bound)
        return self._curvature_bound * float(
            self._weigh(excess) @ (excess / 2 + (residual - clipped))
        )

    def _parabolas(self, predictions: Vector) -> Parabolas:
        far = np.full(predictions.size, math.inf)
        curvatures = self._weigh(np.full(far.size, self._curvature_bound))
        least, most = (self._clip(end) * positive(curvatures) for end in (-far, far))
        return Parabolas(self._targets, curvatures, least, most)

    @abstractmethod
    def _clip(self, residual: Vector) -> Vector: ...

    def _clipped_form(
        self, matrix: Matrix, sides: Vector, lower: float, upper: float
    ) -> _core.Form:
        """The native form, for a `_clip` that keeps `sides` * residual in [lower, upper]."""
        labels, origin = self._weigh(self._curvature_bound * sides), np.zeros(matrix.shape[1])
        return _core.clipped_form(matrix.native, labels, lower, upper, origin, -self._targets)


class SquaredHinge(_Clipped):
    """The loss sum_j w_j max(0, 1 - y_j p_j)^2. Labels are -1 and +1, 0 and 1, or boolean."""

    _has_classes = True
    _curvature_bound = 2.0

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)

    def _clip(self, residual: Vector) -> Vector:
        return self._targets * np.minimum(self._targets * residual, 0)

    @cached_property
    def _sides(self) -> Vector:
        return self._targets

    def _model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        return np.maximum(at.curvatures, self._floors(at, floor.of_bound))

    def _best_constant(self) -> float:
        negative, positive = self._class_weights()
        return (positive - negative) / (positive + negative)

    def _native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        return self._clipped_form(matrix, self._targets, -math.inf, 0.0)


class Huber(_Clipped):
    """The loss sum_j w_j h(p_j - b_j), which outliers cannot dominate.

    h(r) is r^2 / 2 while |r| <= delta, and delta (|r| - delta / 2) beyond.
    """

    _target_name = "b"
    _curvature_bound = 1.0
    _first_floor = 1.0  # at the start most rows may be outliers, which have no curvature

    def __init__(
        self, b: ArrayLike, *, delta: float = 1.0, weights: ArrayLike | None = None
    ) -> None:
        super().__init__(b, weights)
        self._delta = _checks.number("delta", delta, above=True)

    def _clip(self, residual: Vector) -> Vector:
        return np.clip(residual, -self._delta, self._delta)

    def _model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        """With a floor of 1 the model lies above the loss, as in reweighted least squares."""
        excess = np.maximum(np.abs(at.predictions - self._targets) / self._delta, 1)
        return np.maximum(at.curvatures, self._weigh(floor.of_bound / excess))

    def _reach(self, u: Vector) -> float:
        return float(np.abs(self._unweigh(u)).max()) / self._delta

    def _digest(self, targets: Vector, weights: Vector) -> tuple[Vector, Vector]:
        median = self._on_rows(targets, weights)._best_constant()
        return np.array([median]), weights.sum(keepdims=True)

    def _best_constant(self) -> float:
        order = np.argsort(self._targets)
        totals = np.cumsum(self._weigh(np.ones(order.size))[order])
        return float(self._targets[order[np.searchsorted(totals, totals[-1] / 2)]])

    def _native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        return self._clipped_form(matrix, np.ones(self._targets.size), -self._delta, self._delta)
