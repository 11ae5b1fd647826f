"""The squared loss."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Vector
from reapprox._problem.losses.regression import ResidualLoss
from reapprox._problem.losses.stated import OF_MEANS, BuiltInLoss, Entry


class Squared(BuiltInLoss):
    """The loss `sum_j w_j (p_j - b_j)^2 / 2` of predictions p.

    With k columns in b, each is a target. x then has the shape (n, k), and a column's penalty,
    or its group, covers all the targets.

    >>> Squared([1.0, 2.0], weights=[3, 1])
    Squared(2 rows, weighted)
    """

    def __init__(self, b: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        targets: Any = b if _checks.is_lazy(b) else _checks.real_array("b", b)
        super().__init__(SquaredLoss(targets, weights))


class SquaredLoss(ResidualLoss):
    name = "Squared"
    is_quadratic = is_parabolic = True

    def __init__(self, b: Any, weights: ArrayLike | None) -> None:
        super().__init__(b, weights, max(b.shape[1], 1) if b.ndim == 2 else 1)

    def make_core(self) -> _core.Loss:
        rows = self.rows
        return _core.squared_loss(
            rows.centres, None if rows.weights is None else rows.all_weights()
        )

    def checked_targets(self, targets: Any) -> Vector:
        if self.rows.width == 1:
            return super().checked_targets(targets)
        if not len(targets):
            raise ValueError("b has no rows")
        return _checks.shaped("b", targets, (len(targets), self.rows.width))

    def best_constant(self) -> Vector:
        rows = self.rows
        return np.asarray(rows.weigh(rows.targets.T).sum(axis=-1) / rows.total_weight)

    def information(self, predictions: Vector) -> Vector:
        return np.ones(predictions.size)

    def absolute_errors(self, predictions: Vector) -> Vector:
        """Summed over the targets."""
        errors = np.abs(predictions - self.rows.centres)
        return np.asarray(errors.reshape(len(predictions), self.rows.width, -1).sum(axis=1))


ENTRIES = [Entry("squared", Squared, SquaredLoss, "the mean", OF_MEANS, None, has_dispersion=True)]
