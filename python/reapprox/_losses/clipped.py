"""The losses whose derivative is a clipped residual: Huber's, and the squared hinge."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.interface import Parabolas, SmoothLoss
from reapprox._losses.native import NativeLoss
from reapprox._losses.regression import ResidualLoss, weighted_quantiles
from reapprox._losses.stated import OF_CLASSES, OF_MEANS, BuiltInLoss, Entry
from reapprox._matrices.matrix import Matrix
from reapprox._vectors import positive


class _Clipped(NativeLoss):
    """`curvature_bound` times w r^2 / 2 while `_clip` leaves r = p - target alone, then linear."""

    is_parabolic = True

    def parabolas(self, predictions: Vector) -> Parabolas:
        far = np.full(predictions.size, math.inf)
        curvatures = self.weigh(np.full(far.size, self.curvature_bound))
        least, most = (self._clip(end) * positive(curvatures) for end in (-far, far))
        return Parabolas(self.centres, curvatures, least, most)

    @abstractmethod
    def _clip(self, residual: Vector) -> Vector: ...

    def _clipped_form(
        self, matrix: Matrix, sides: Vector, lower: float, upper: float
    ) -> _core.Form:
        """The native form, for a `_clip` that keeps `sides` * residual in [lower, upper]."""
        labels, origin = self.weigh(self.curvature_bound * sides), np.zeros(matrix.shape[1])
        return _core.clipped_form(matrix.native, labels, lower, upper, origin, -self.centres)


class SquaredHinge(BuiltInLoss):
    """The loss sum_j w_j max(0, 1 - y_j p_j)^2. Labels are -1 and +1, 0 and 1, or boolean."""

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(SquaredHingeLoss(y, weights))


class SquaredHingeLoss(_Clipped):
    name = "SquaredHinge"
    has_classes = True
    metrics = ("deviance", "error", "auc")
    curvature_bound = 2.0

    def _clip(self, residual: Vector) -> Vector:
        return self.targets * np.minimum(self.targets * residual, 0)

    @cached_property
    def sides(self) -> Vector:
        return self.targets

    def _make_native(self) -> _core.Loss:
        return _core.squared_hinge_loss(self.targets, self.weights)

    def best_constant(self) -> float:
        negative, positive = self.class_weights()
        return (positive - negative) / (positive + negative)

    def side_by_side(self, parts: Sequence[SmoothLoss]) -> SmoothLoss:
        return SquaredHingesLoss(parts)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        return self._clipped_form(matrix, self.targets, -math.inf, 0.0)


class SquaredHingesLoss(NativeLoss):
    """The sum of several squared hinges on the same rows, each with a prediction of its own."""

    name = "SquaredHinge"
    curvature_bound = 2.0

    def __init__(self, parts: Sequence[SmoothLoss]) -> None:
        """The first part's weights centre and standardise the columns."""
        self.width, self._parts = len(parts), parts
        super().__init__(np.array([part.targets for part in parts]).T, parts[0].weights)
        if parts[0].offset is not None:
            self.offset = np.array([part.offset for part in parts]).T

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return np.asarray(targets)

    def first_constant(self) -> Vector:
        return np.array([part.first_constant() for part in self._parts])

    def _make_native(self) -> _core.Loss:
        weights = np.concatenate([part.row_weights() for part in self._parts])
        return _core.squared_hinge_loss(self.targets.T.ravel(), weights)


class Huber(BuiltInLoss):
    """The loss `sum_j w_j h(p_j - b_j)`, which outliers cannot dominate.

    h(r) is `r^2 / 2` while `|r| <= delta`, and `delta (|r| - delta / 2)` beyond.
    """

    def __init__(
        self, b: ArrayLike, *, delta: float = 1.0, weights: ArrayLike | None = None
    ) -> None:
        super().__init__(HuberLoss(b, weights, delta))


class HuberLoss(_Clipped, ResidualLoss):
    name = "Huber"
    is_made_on_centres = True
    curvature_bound = 1.0
    has_exact_constant = False
    first_floor = 1.0  # at the start most rows may be outliers, which have no curvature

    def __init__(self, b: ArrayLike, weights: ArrayLike | None, delta: float) -> None:
        super().__init__(b, weights)
        self._delta = _checks.number("delta", delta, above=True)

    def _clip(self, residual: Vector) -> Vector:
        return np.clip(residual, -self._delta, self._delta)

    def _make_native(self) -> _core.Loss:
        return _core.huber_loss(self.centres, self.weights, self._delta)

    def reach(self, u: Vector) -> float:
        return float(np.abs(self.unweigh(u)).max()) / self._delta

    def digest(self, targets: Vector, weights: Vector) -> tuple[Vector, Vector]:
        median = self.on_rows(targets, weights).best_constant()
        return np.array([median]), weights.sum(keepdims=True)

    def best_constant(self) -> float:
        return float(weighted_quantiles(self.targets, self.row_weights(), 0.5))

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        return self._clipped_form(matrix, np.ones(self.targets.size), -self._delta, self._delta)


ENTRIES = [
    Entry("huber", Huber, HuberLoss, "a robust mean", OF_MEANS, "Huber loss", 0.5),
    Entry("squared-hinge", SquaredHinge, SquaredHingeLoss, "the class", OF_CLASSES, "loss", 0.5),
]
