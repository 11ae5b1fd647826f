"""The hinge loss."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._losses.kinked import KinkedLoss
from reapprox._losses.stated import OF_CLASSES, BuiltInLoss, Entry
from reapprox._vectors import positive


class Hinge(BuiltInLoss):
    """The loss sum_j w_j max(0, 1 - y_j p_j) of a support vector machine.

    With a positive l2 alone, which is 1 / C, every method solves it, through its dual. With any
    other penalty, or on Dask, it takes the default method.
    Labels are -1 and +1, 0 and 1, or boolean.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(HingeLoss(y, weights))


class HingeLoss(KinkedLoss):
    name = "Hinge"
    has_classes = True
    metrics = ("deviance", "error", "auc")
    _shares = (0.0, 0.0)  # of its weight, with which a row of each class pulls at the start

    def limits(self) -> tuple[Vector, Vector]:
        return np.minimum(-self.targets, 0), np.maximum(-self.targets, 0)

    @cached_property
    def sides(self) -> Vector:
        return self.targets

    def survey(self) -> None:
        """Under the best constant, the heavier class lies at its kink and balances the other."""
        super().survey()
        weights = np.bincount(self.class_numbers(), self.weights, 2)
        self._shares = tuple(weights.min() / positive(weights.astype(np.float64)))

    def first_multipliers(self) -> Vector:
        return np.where(self.targets > 0, -self._shares[1], self._shares[0])

    def best_constant(self) -> float:
        return float(np.sign(np.diff(self.class_weights())[0]))


ENTRIES = [Entry("hinge", Hinge, HingeLoss, "the class", OF_CLASSES, None, metric="error")]
