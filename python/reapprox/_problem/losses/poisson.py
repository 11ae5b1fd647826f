"""The Poisson loss."""

import math

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import EPS, Vector
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Expansion, SmoothLoss

_LARGEST_EXPONENT = 600.0


class Poisson(SmoothLoss):
    """The loss sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j): half the Poisson deviance.

    y may be fractional. For counts with an exposure e, use `Poisson(counts / e, weights=e)`.
    """

    _is_lipschitz = False

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)

    def _checked_targets(self, targets: ArrayLike) -> Vector:
        return _checks.non_negative("y", targets)

    def _survey(self) -> None:
        super()._survey()
        self._mean = float(self._weigh(self._targets).sum()) / self._total_weight
        self._curvature_bound = self._mean or 1.0

    def _expand(self, predictions: Vector) -> Expansion:
        means = _exp(predictions)
        value = self._divergence(self._targets, predictions)
        return Expansion(predictions, value, self._weigh(means - self._targets), self._weigh(means))

    def _brackets(self, at: Expansion, dual: Expansion, scale: float) -> float:
        if dual is at and scale == 1:
            return 0.0
        counts = scale * _exp(dual.predictions) + (1 - scale) * self._targets
        return self._divergence(counts, at.predictions)

    def _divergence(self, counts: Vector, predictions: Vector) -> float:
        """The loss that these counts would have, in a form whose terms do not cancel."""
        excess = predictions - np.log(np.maximum(counts, 1e-300))
        near = np.minimum(excess, 1)
        terms = np.where(
            excess < 1, counts * (np.expm1(near) - near), _exp(predictions) - counts * (1 + excess)
        )
        overflows = self._weigh(np.maximum(predictions - _LARGEST_EXPONENT, 0)).any()
        return math.inf if overflows else float(self._weigh(terms).sum())

    def _noise(self, at: Expansion, prediction_size: float) -> float:
        means = _exp(at.predictions) * (at.curvatures > 0)
        largest = float(max(means.max(), self._targets.max())) or 1.0
        rows = math.sqrt(self._weigh(((means + self._targets) / largest) ** 2).sum())
        return 8 * EPS * (largest * rows + float(means.max()) * prediction_size)

    def _best_constant(self) -> float:
        if self._mean == 0:
            raise ValueError("y is 0 in every row, so no finite intercept is best")
        return math.log(self._mean)

    def _native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        raise ValueError(
            "Poisson has no bound on its curvature, which a coordinate method needs; "
            "use the default method, WorkingSet(method), or Fista"
        )


def _exp(predictions: Vector) -> Vector:
    return np.exp(np.minimum(predictions, _LARGEST_EXPONENT))
