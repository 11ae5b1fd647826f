"""Losses with a kink, as the method of multipliers and the primal gap see them.

With r = p - b, a row's loss is the largest of t r - tube |t| over t in [low, high]. For multipliers
t and a curvature sigma, its envelope is a smooth loss with the slope

    T = clip(soft(t + sigma r, sigma tube), low, high).

Minimising that and then setting t = T is the method of multipliers.
"""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from reapprox import _core
from reapprox._checks import Vector
from reapprox._losses.interface import Expansion, SmoothLoss
from reapprox._losses.native import NativeLoss
from reapprox._vectors import positive

_LATER_FLOOR = 1e-2  # of a Newton model, once the multipliers have moved
_MOST_MILD_STIFFNESS = 20.0
_SMOOTHINGS = (1.0, 30.0, 1e3, 3e4, 1e6)  # stiffnesses that lead Newton's method to a kink


class KinkedLoss(SmoothLoss):
    """Its value is the loss's own. Its derivative is T, which is a dual point near the answer."""

    is_smooth = is_lipschitz = has_exact_constant = False
    tube = 0.0
    curvature_bound = 1.0  # the first sigma: the inverse of a typical residual
    stiffness = 1.0  # sigma over that
    _multipliers: Vector | None = None  # for each unit of weight; None for the first ones

    @abstractmethod
    def limits(self) -> tuple[Vector, Vector]:
        """Each row's least and greatest slope, for a weight of 1."""

    def first_multipliers(self) -> Vector:
        return np.zeros(self.height)

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        super().set_rows(targets, weights)
        self._multipliers = None

    @property
    def multipliers(self) -> Vector:
        return self.first_multipliers() if self._multipliers is None else self._multipliers

    def stepped(self, at: Expansion, growth: float) -> Self:
        """A stiffer envelope, with a point's slopes for multipliers if its rows are at hand."""
        other = copy.copy(self)
        other.stiffness = growth * self.stiffness
        if at.derivative.size:
            vars(other)["_multipliers"] = self.unweigh(at.derivative)
        return other

    def envelope(self) -> "Envelope":
        return Envelope(self)

    @property
    def sigma(self) -> float:
        return self.stiffness * self.curvature_bound

    def smoothings(self) -> list[SmoothLoss]:
        unmoved = Expansion(np.empty(0), 0.0, np.empty(0), None)
        return [self.stepped(unmoved, stiffness).envelope() for stiffness in _SMOOTHINGS]

    def _beyond_tube(self, residuals: Vector) -> Vector:
        return residuals - np.clip(residuals, -self.tube, self.tube) if self.tube else residuals

    def values(self, predictions: Vector) -> Vector:
        residuals, (low, high) = self._beyond_tube(predictions - self.centres), self.limits()
        return np.asarray(self.weigh(np.maximum(low * residuals, high * residuals)).sum(axis=-1))

    def expand(self, predictions: Vector) -> Expansion:
        moved = self.multipliers + self.sigma * (predictions - self.centres)
        reach = self.sigma * self.tube
        free = moved - np.clip(moved, -reach, reach) if reach else moved
        slopes = np.clip(free, *self.limits())
        curvatures = self.weigh(self.sigma * ((slopes == free) & (np.abs(moved) >= reach)))
        return Expansion(
            predictions, float(self.values(predictions)), self.weigh(slopes), curvatures
        )

    def brackets(self, at: Expansion, u: Vector) -> float:
        residuals, (low, high) = at.predictions - self.centres, self.limits()
        beyond = self._beyond_tube(residuals)
        brackets = (self.weigh(np.where(beyond > 0, high, low)) - u) * beyond
        if self.tube:
            brackets += self.tube * np.abs(u) - u * np.clip(residuals, -self.tube, self.tube)
        return float(np.maximum(brackets, 0).sum())

    def reach(self, u: Vector) -> float:
        low, high = self.limits()
        return float((np.abs(self.unweigh(u)) / positive(np.where(u > 0, high, -low))).max())


def with_kinks(loss: SmoothLoss) -> KinkedLoss:
    """For those that have made sure that it is not smooth."""
    assert isinstance(loss, KinkedLoss)
    return loss


class Envelope(NativeLoss):
    """The smooth loss that one stage of the method minimises."""

    is_made_on_centres = True

    def __init__(self, kinked: KinkedLoss) -> None:
        self._kinked, self.curvature_bound = kinked, kinked.sigma
        self.is_stiff = kinked.stiffness > _MOST_MILD_STIFFNESS
        self.name, self.lazy_rows, self.offset = kinked.name, None, kinked.offset
        super().set_rows(kinked.targets, kinked.weights)

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        super().set_rows(targets, weights)
        self._kinked = self._kinked.on_rows(targets, weights, self.offset)

    @property
    def first_floor(self) -> float:  # type: ignore[override]
        return 1.0 if self._kinked.stiffness == KinkedLoss.stiffness else _LATER_FLOOR

    def _make_native(self) -> _core.Loss:
        sigma, (low, high) = self.curvature_bound, self._kinked.limits()
        centres, tube = self.centres - self._kinked.multipliers / sigma, self._kinked.tube
        return _core.envelope_loss(
            centres, self.weights, sigma, low / sigma, high / sigma, self.first_floor, tube
        )
