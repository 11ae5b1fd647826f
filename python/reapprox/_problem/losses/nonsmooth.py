"""The base of the non-smooth losses. `loss/piecewise_linear.hpp` has their formulas."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from reapprox import _core
from reapprox._checks import Vector
from reapprox._problem.losses.interface import RowLoss


class NonsmoothLoss(RowLoss):
    """Its value is the loss's own. Its derivative is that of its Moreau envelope."""

    is_smooth = is_lipschitz = has_exact_constant = False
    reads_centres = True
    _typical = 1.0  # the first envelope's curvature: the inverse of a typical residual
    _multipliers: Vector | None = None  # for each unit of weight; None for the first ones

    @abstractmethod
    def limits(self) -> tuple[Vector, Vector]:
        """Each row's least and greatest slope, for a weight of 1."""

    def first_multipliers(self) -> Vector:
        return np.zeros(self.rows.height)

    def make_core(self) -> _core.Loss:
        multipliers = self.first_multipliers() if self._multipliers is None else self._multipliers
        shape = *self.limits(), self.tube, multipliers, self._typical, self.stiffness
        loss = _core.piecewise_linear_loss(self.rows.centres, self.rows.weights, *shape)
        return loss.envelope() if self.is_smooth else loss

    def envelope(self) -> Self:
        other = copy.copy(self)
        other.is_smooth = other.is_lipschitz = True
        return other

    def stepped(self, slopes: Vector, growth: float) -> Self:
        other = copy.copy(self)
        other.stiffness = growth * self.stiffness
        if slopes.size:
            vars(other)["_multipliers"] = self.rows.unweigh(slopes)
        return other
