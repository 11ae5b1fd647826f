"""The Poisson loss."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Vector
from reapprox._losses.interface import BuiltInLoss
from reapprox._losses.native import NativeLoss
from reapprox._matrices.matrix import Matrix
from reapprox._vectors import positive


class Poisson(BuiltInLoss):
    """The loss sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j): half the Poisson deviance.

    y may be fractional. For counts with an exposure e, use `Poisson(counts / e, weights=e)`.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(PoissonLoss(y, weights))


class PoissonLoss(NativeLoss):
    metrics = ("deviance", "absolute")
    is_lipschitz = False
    vanishes_at_infinity = True

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return _checks.non_negative("y", targets)

    def survey(self) -> None:
        super().survey()
        self._mean = float(self.weigh(self.targets).sum()) / self.total_weight
        self.curvature_bound = self._mean or 1.0

    def _make_native(self) -> _core.Loss:
        return _core.poisson_loss(self.targets, self.weights, self.curvature_bound)

    def absolute_errors(self, predictions: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return super().absolute_errors(np.exp(predictions))

    @cached_property
    def sides(self) -> Vector:
        return np.where(self.targets == 0, -1.0, 0.0)

    def reach(self, u: Vector) -> float:
        return float((-self.unweigh(u) / positive(self.targets)).max())

    def best_constant(self) -> float:
        if self._mean == 0:
            raise ValueError("y is 0 in every row, so no finite intercept is best")
        return math.log(self._mean)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        raise ValueError(
            "Poisson has no bound on its curvature, which a coordinate method needs; "
            "use the default method, WorkingSet(method), or Fista"
        )
