"""What the losses share whose prediction is the logarithm of a mean."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.links import LOG
from reapprox._problem.losses.tables import Stack
from reapprox._vectors import positive


class LogLinkLoss(RowLoss):
    link = LOG
    has_deviance = True
    metrics = ("deviance", "absolute")
    separated_rows = "rows without counts"

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return _checks.non_negative("y", targets)

    def survey(self) -> None:
        self._mean = float(self.rows.weigh(self.rows.targets).sum()) / self.rows.total_weight
        self._typical: float = self._curvature_at(self._mean or 1.0)

    def on_stack(self, stack: Stack) -> Self:
        part = super().on_stack(stack)
        vars(part)["_typical"] = self._curvature_at(positive(stack.means(stack.targets)))
        return part

    def _curvature_at(self, mean: Any) -> Any:
        """Of a row whose target is its mean."""
        return mean

    def typical_curvatures(self) -> Vector:
        return self.rows.weigh(self._curvature_at(self.rows.targets))

    def information(self, predictions: Vector) -> Vector:
        with np.errstate(all="ignore"):  # a row without weight may overflow
            return np.asarray(self._curvature_at(np.exp(predictions)))

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        return targets, float(special.logsumexp(offset, b=weights / weights.sum()))

    def best_constant(self) -> float:
        if self._mean == 0:
            raise ValueError("y is 0 in every row, so no finite intercept is best")
        return math.log(self._mean)
