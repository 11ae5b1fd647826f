"""The Poisson loss."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Vector
from reapprox._losses.interface import BuiltInLoss, Expansion, SmoothLoss
from reapprox._matrices.matrix import Matrix
from reapprox._vectors import positive

_LARGEST_EXPONENT = 600.0


class Poisson(BuiltInLoss):
    """The loss sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j): half the Poisson deviance.

    y may be fractional. For counts with an exposure e, use `Poisson(counts / e, weights=e)`.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(PoissonLoss(y, weights))


class PoissonLoss(SmoothLoss):
    is_lipschitz = False
    vanishes_at_infinity = True

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return _checks.non_negative("y", targets)

    def survey(self) -> None:
        super().survey()
        self._mean = float(self.weigh(self.targets).sum()) / self.total_weight
        self.curvature_bound = self._mean or 1.0

    def expand(self, predictions: Vector) -> Expansion:
        means = _exp(predictions)
        value = self._divergence(self.targets, predictions)
        return Expansion(predictions, value, self.weigh(means - self.targets), self.weigh(means))

    def brackets(self, at: Expansion, u: Vector) -> float:
        return self._divergence(np.maximum(self.targets + self.unweigh(u), 0), at.predictions)

    @cached_property
    def sides(self) -> Vector:
        return np.where(self.targets == 0, -1.0, 0.0)

    def reach(self, u: Vector) -> float:
        return float((-self.unweigh(u) / positive(self.targets)).max())

    def _divergence(self, counts: Vector, predictions: Vector) -> float:
        """The loss that these counts would have, in a form whose terms do not cancel."""
        excess = predictions - np.log(np.maximum(counts, 1e-300))
        near = np.minimum(excess, 1)
        terms = np.where(
            excess < 1, counts * (np.expm1(near) - near), _exp(predictions) - counts * (1 + excess)
        )
        overflows = self.weigh(np.maximum(predictions - _LARGEST_EXPONENT, 0)).any()
        return math.inf if overflows else float(self.weigh(terms).sum())

    def best_constant(self) -> float:
        if self._mean == 0:
            raise ValueError("y is 0 in every row, so no finite intercept is best")
        return math.log(self._mean)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        raise ValueError(
            "Poisson has no bound on its curvature, which a coordinate method needs; "
            "use the default method, WorkingSet(method), or Fista"
        )


def _exp(predictions: Vector) -> Vector:
    return np.exp(np.minimum(predictions, _LARGEST_EXPONENT))
