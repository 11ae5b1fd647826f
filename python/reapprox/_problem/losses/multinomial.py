"""The multinomial loss."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox import _checks, _core
from reapprox._checks import Vector
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.links import LOGIT
from reapprox._problem.losses.stated import OF_CLASSES, BuiltInLoss, Entry

_DEMAND = "class numbers 0, ..., k - 1 (see numpy.unique)"


class Multinomial(BuiltInLoss):
    """The loss sum_j w_j (logsumexp(p_j) - p_j[y_j]), where p_j has an entry for each class.

    Labels are 0, ..., k - 1. x then has the shape (n, k), and the k intercepts sum to 0. A
    column's penalty, or its group, covers all the classes.
    """

    def __init__(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(MultinomialLoss(y, weights))


class MultinomialLoss(RowLoss):
    name = "Multinomial"
    link = LOGIT
    has_classes = True
    takes_tables = False
    separated_rows = "classes"
    metrics = ("deviance", "absolute", "error")

    def checked_targets(self, targets: ArrayLike) -> Vector:
        labels = _checks.vector("y", targets)
        is_valid = (labels == labels.round()) & (labels >= 0) & (labels < 2**31)
        _checks.require("y", labels, is_valid, _DEMAND)
        return labels

    def survey(self) -> None:
        width = int(self.rows.classes.max()) + 1
        if width == 1:
            raise ValueError("y has a single class, but Multinomial needs at least two")
        if width > 2 * self.rows.height + 100:
            raise ValueError(f"y must be {_DEMAND}, but it holds {width - 1}")
        self.rows = replace(self.rows, width=width)

    def make_core(self) -> _core.Loss:
        return _core.multinomial_loss(self.rows.classes, self.rows.width, self.rows.weights)

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        return targets, 0.0

    def absolute_errors(self, predictions: Vector) -> Vector:
        """Summed over the classes."""
        chances = special.softmax(
            predictions.reshape(len(predictions), self.rows.width, -1), axis=1
        )
        return np.asarray(2 * (1 - chances[:, self.rows.classes, np.arange(self.rows.height)]))

    def best_constant(self) -> Vector:
        totals = np.bincount(self.rows.classes, self.rows.row_weights())
        if not totals.all():
            raise ValueError(
                f"y has no weight on class {totals.argmin()}, for which no finite intercept is "
                "best; number the classes without gaps, or use intercept=False"
            )
        logs: Vector = np.log(totals)
        return logs - float(logs.mean())


ENTRIES = [
    Entry("multinomial", Multinomial, MultinomialLoss, "the class", OF_CLASSES, "log loss", 0.5)
]
