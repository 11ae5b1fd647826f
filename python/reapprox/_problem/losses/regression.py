"""What the losses of a residual p - b share."""

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.losses.interface import RowLoss


class ResidualLoss(RowLoss):
    """An offset only moves its targets."""

    target_name = "b"
    reads_centres = True
    metrics = ("deviance", "absolute")

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        return np.transpose(targets.T - offset.T), 0.0


def weighted_quantiles(values: Vector, weights: Vector, levels: Vector | float) -> Vector:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(totals, levels * totals[-1])]])
