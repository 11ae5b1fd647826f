"""What solvers and the gap ask of a smooth loss."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Mask, Vector
from reapprox._losses.rows import RowLoss
from reapprox._matrices.matrix import Matrix
from reapprox._vectors import positive


class Expansion(NamedTuple):
    """A loss and its first two derivatives at some predictions. None stands for ones."""

    predictions: Vector
    value: float
    derivative: Vector
    curvature: Vector | None

    @property
    def curvatures(self) -> Vector:
        return np.ones(self.predictions.size) if self.curvature is None else self.curvature


class Floor(NamedTuple):
    """The least curvature that a Newton model gives a row."""

    of_bound: float  # a share of the loss's bound
    of_slope: float  # a multiple of the row's slope: Newton's step for it alone is 1 / this at most


class Parabolas(NamedTuple):
    """For each row, curvature (p - centre)^2 / 2, continued by lines at the bounds on its slope."""

    centres: Vector
    curvatures: Vector
    least_slopes: Vector | float = -math.inf
    most_slopes: Vector | float = math.inf


class SmoothLoss(RowLoss):
    """A loss with derivatives, from which the primal gap starts."""

    # Of a row of weight 1. If the derivative is not Lipschitz, it is only a typical curvature.
    curvature_bound: float
    is_lipschitz = True
    knows_curvature = True  # or else that of a good fit may be any multiple of `curvature_bound`
    has_uniform_bound: ClassVar[bool] = True  # or else only `curvature_bounds` are bounds
    is_smooth: ClassVar[bool] = True  # or else its `derivative` is a dual point near a subgradient
    is_quadratic: ClassVar[bool] = False
    is_parabolic: ClassVar[bool] = False  # whether `parabolas` are the loss itself
    vanishes_at_infinity: ClassVar[bool] = False  # whether some rows never reach their least loss
    separated_rows: ClassVar[str]  # what a warning calls those, unless they are classes
    has_exact_constant: ClassVar[bool] = True  # whether `best_constant` is the very best
    first_floor: ClassVar[float] = 0.0  # as a share of the bound
    is_stiff = False  # whether nearly all its curvature lies in a few rows

    @property
    def has_link(self) -> bool:
        """Whether predictions are logarithms or logits, and so have a unit of their own."""
        return self.vanishes_at_infinity

    @abstractmethod
    def expand(self, predictions: Vector) -> Expansion: ...

    @abstractmethod
    def brackets(self, at: Expansion, u: Vector) -> float:
        """The sum of loss(p) + loss*(u) - u p, or a bound on it, for a u in the domain of loss*."""

    @cached_property
    def sides(self) -> Vector | None:
        """For each prediction, the direction in which its loss never rises, or 0 if there is none.

        The conjugate's domain then ends at 0: side * u <= 0. None stands for zeros.
        """
        return None

    def reach(self, u: Vector) -> float:
        """The largest ratio of an entry of u to an end of the conjugate's domain that is not 0."""
        return 0.0

    def admits(self, u: Vector) -> bool:
        """Whether a u that is `balanced` lies in the conjugate's domain."""
        return self.reach(u) <= 1 and (self.sides is None or not (self.sides * u > 0).any())

    def balanced(self, u: Vector) -> Vector:
        """u, changed in place to meet any equations that the conjugate's domain has."""
        return u

    def margins(self, predictions: Vector) -> Vector:
        """What the loss depends on, signed so that it falls along its `sides`."""
        sides = self.sides
        return predictions if sides is None else np.where(sides < 0, -predictions, predictions)

    def has_margin(self) -> Mask:
        """The predictions whose margins matter."""
        return self.counted()

    def curvature_bounds(self) -> Vector | None:
        """For each prediction. None stands for ones."""
        if self.curvature_bound == 1:
            return self.weights
        return self.curvature_bound * self.all_weights()

    def typical_curvatures(self) -> Vector | None:
        """In proportion to each row's at a good fit. None stands for equal ones."""
        return self.weights

    def model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        """The curvatures for a Newton model."""
        at = at._replace(predictions=self.shifted(at.predictions))
        return _core.floored(at, self.curvature_bound * self.all_weights(), *floor)

    def values(self, predictions: Vector) -> Vector:
        return self.for_rounds.values(predictions)

    def curvature_or_weights(self, curvature: Vector | None) -> Vector | None:
        """The core keeps no curvatures for a quadratic loss."""
        return self.curvature_bounds() if self.is_quadratic else curvature

    def traits(self) -> _core.LossTraits:
        flattens = self.sides is not None
        bound, weights = self.curvature_bound, self.weights
        return _core.LossTraits(bound, self.is_quadratic, flattens, self.first_floor, weights)

    @property
    def for_rounds(self) -> _core.Loss:
        """The same loss in the core, which calls back once a pass unless it has its own."""
        return _core.foreign_loss(self, Expansion, Floor, self.traits())

    def parabolas(self, predictions: Vector) -> Parabolas:
        """A model of the loss near these predictions."""
        at = self.expand(predictions)
        curvatures = self.model_curvature(at, Floor(1e-12, 0.05))
        return Parabolas(predictions - at.derivative / positive(curvatures), curvatures)

    def information(self, predictions: Vector) -> Vector | None:
        """Fisher's, of a row of weight 1, if the loss is a likelihood of one prediction a row."""
        return None

    def best_constant(self) -> float | Vector:
        """A good prediction that is the same for all rows, if they had no offset."""
        return 0.0

    def first_constant(self) -> float | Vector:
        """From which an intercept starts."""
        if self.offset is None:
            return self.best_constant()
        targets, typical = self.absorbed(self.targets, self.row_weights(), self.offset)
        return self.on_rows(targets, self.weights).best_constant() - typical

    def side_by_side(self, parts: Sequence["SmoothLoss"]) -> "SmoothLoss | None":
        """The sum of losses like this one on the same rows, each with a prediction of its own.

        None if there is no such loss.
        """
        return None

    def smoothings(self) -> list["SmoothLoss"]:
        """Losses for Newton's method, each nearer to this one than the last."""
        return [self]

    def native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        """This loss of `matrix @ x`, for the coordinate methods."""
        raise ValueError(
            f"{self.name} has no bound on its curvature, which a coordinate method needs; "
            "use the default method, WorkingSet(method), or Fista"
        )
