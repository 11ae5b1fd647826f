"""The squared loss."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.interface import Parabolas
from reapprox._losses.native import NativeLoss
from reapprox._losses.regression import ResidualLoss
from reapprox._losses.stated import OF_MEANS, BuiltInLoss, Entry
from reapprox._matrices.matrix import Matrix


class Squared(BuiltInLoss):
    """The loss `sum_j w_j (p_j - b_j)^2 / 2` of predictions p.

    With k columns in b, each is a target. x then has the shape (n, k), and a column's penalty,
    or its group, covers all the targets.

    >>> Squared([1.0, 2.0], weights=[3, 1])
    Squared(2 rows, weighted)
    """

    def __init__(self, b: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        targets: Any = b if _checks.is_lazy(b) else _checks.real_array("b", b)
        is_table = targets.ndim == 2 and targets.shape[1] > 1
        super().__init__((ManySquaredLoss if is_table else SquaredLoss)(targets, weights))


class SquaredLoss(NativeLoss, ResidualLoss):
    name = "Squared"
    curvature_bound = 1.0
    is_quadratic = is_parabolic = is_made_on_centres = True

    def parabolas(self, predictions: Vector) -> Parabolas:
        return Parabolas(self.centres, self.row_weights())

    def information(self, predictions: Vector) -> Vector:
        return np.ones(predictions.size)

    def best_constant(self) -> float:
        return float(self.weigh(self.targets).sum()) / self.total_weight

    def _make_native(self) -> _core.Loss:
        return _core.squared_loss(self.centres, self.weights)

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        origin, state = np.zeros(matrix.shape[1]), -self.weigh(self.centres)
        return _core.quadratic_form(matrix.native, self.weights, origin, state, linear, coupling)


class ManySquaredLoss(NativeLoss, ResidualLoss):
    name = "Squared"
    curvature_bound = 1.0
    is_quadratic = is_made_on_centres = True
    _derived = (*NativeLoss._derived, "_repeated_weights")  # noqa: SLF001 (it is the parent's)

    def __init__(self, targets: Any, weights: ArrayLike | None) -> None:
        self.width = targets.shape[1]
        super().__init__(targets, weights)

    def checked_targets(self, targets: Any) -> Vector:
        if not len(targets):
            raise ValueError("b has no rows")
        return _checks.shaped("b", targets, (len(targets), self.width))

    @cached_property
    def _repeated_weights(self) -> Vector | None:
        return None if self.weights is None else self.all_weights()

    def curvature_bounds(self) -> Vector | None:
        return self._repeated_weights

    def absolute_errors(self, predictions: Vector) -> Vector:
        """Summed over the targets."""
        errors = np.abs(predictions - self.centres).reshape(len(predictions), self.width, -1)
        return np.asarray(errors.sum(axis=1))

    def best_constant(self) -> Vector:
        return self.row_weights() @ self.targets / self.total_weight

    def _make_native(self) -> _core.Loss:
        return _core.squared_loss(self.centres, self._repeated_weights)


ENTRIES = [Entry("squared", Squared, SquaredLoss, "the mean", OF_MEANS, None, has_dispersion=True)]
