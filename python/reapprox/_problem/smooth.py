"""What is asked of the smooth part f of a problem: its values, gradients and quadratic models."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._losses.interface import Expansion, Floor, SmoothLoss
from reapprox._matrices.interface import AnyMatrix
from reapprox._problem.placed import Placed
from reapprox._problem.quadratic import Hessian, Model

_ULPS = 8  # by which a computed prediction may be off, in the last place of its terms


class Evaluation:
    """f at one point. The gradient costs a pass over the matrix, so it waits until it is read."""

    point: _core.Point | None = None  # the core's own, if it made this one
    ray: tuple[float, float] | None = None  # `Modelled.ray`, if the same pass gave that
    is_paired = False  # whether x is a dual point, and `rows` hold a primal one that is not its own
    source: "tuple[Any, Evaluation] | None" = None  # the formulation and the point that gave both

    def __init__(self, smooth: "Differentiable", x: Vector, rows: Expansion, value: float) -> None:
        self.smooth, self.x, self.rows, self.value = smooth, x, rows, value

    @cached_property
    def gradient(self) -> Vector:
        return self.smooth.gradient(self)

    @property
    def has_gradient(self) -> bool:
        return "gradient" in self.__dict__

    @cached_property
    def value_noise(self) -> float:
        """A bound on the rounding error of the value."""
        return _ULPS * EPS * (self.smooth.sensitivity(self) + abs(self.value))


class Differentiable(ABC):
    """All that the full-gradient methods need."""

    @abstractmethod
    def predict(self, x: Vector) -> Vector:
        """The affine image of x, such as A x, that an evaluation keeps. It may be empty."""

    @abstractmethod
    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        """f at x. The `predictions` are computed afresh unless they are given."""

    @abstractmethod
    def gradient(self, at: Evaluation) -> Vector: ...

    def sensitivity(self, at: Evaluation) -> float:
        """|u|'|A||x|: how far f moves for a relative change of each term, where that is known."""
        return 0.0


class Modelled(Differentiable):
    """All that the working-set method needs: quadratic models on any columns."""

    matrix: AnyMatrix
    squares: Vector  # each column's weighted sum of squares
    size: int
    is_quadratic: bool

    @property
    def is_stiff(self) -> bool:
        """Whether nearly all its curvature lies in a few rows."""
        return False

    @property
    def has_dominant_rows(self) -> bool:
        """Whether a few rows are known to outweigh all the others, as a huge count does."""
        return False

    @cached_property
    @abstractmethod
    def hessian_bound(self) -> Hessian:
        """A' diag(c) A, with c a bound on each row's curvature."""

    @cached_property
    @abstractmethod
    def outlying(self) -> Indices:
        """The coordinates in whose columns some entries dwarf the others."""

    @abstractmethod
    def values(self, at: Evaluation, to: Evaluation, steps: Iterable[float]) -> Vector:
        """f at each of these shares of the way between two points."""

    @abstractmethod
    def ray(self, at: Evaluation) -> tuple[float, float]:
        """The first two derivatives of t -> f(t x), at t = 1."""

    @abstractmethod
    def model(self, at: Evaluation, columns: Indices, floor: Floor | None = None) -> Model:
        """The second-order expansion of f on some columns. A `floor` props up flat rows."""

    @abstractmethod
    def for_rounds(self) -> _core.Smooth:
        """The same object behind the core's interface, which calls back once a pass."""

    def stretched(self, at: Evaluation, factor: float) -> Evaluation:
        return self.evaluate(factor * at.x, factor * at.rows.predictions)

    def moved(self, at: Evaluation, x: Vector) -> Evaluation:
        """f at an x that differs from `at` in few coordinates, at the cost of their columns."""
        return self.evaluate(x, at.rows.predictions + self.predict(x - at.x))


class ByColumns(Modelled):
    """One whose columns are at hand, as the coordinate methods need."""

    @abstractmethod
    def native_form(self) -> _core.Form: ...


class Smooth(Modelled):
    """A loss of the predictions A x, wherever the rows are."""

    loss: SmoothLoss

    @property
    def is_stiff(self) -> bool:
        return self.loss.is_stiff

    def for_rounds(self) -> _core.Smooth:
        mean_weight = self.loss.total_weight / self.matrix.shape[0]
        return _core.foreign_smooth(self, Floor, self.loss.traits(), mean_weight)

    @abstractmethod
    def constant_value(self, constants: Vector) -> float:
        """The loss when every row has these predictions."""

    @abstractmethod
    def placed(self, at: Evaluation) -> Placed[Evaluation]:
        """The same point, as each block of rows sees it."""

    @abstractmethod
    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        """Whether ever larger multiples of a direction take the whole loss to 0."""

    @abstractmethod
    def with_loss(self, loss: SmoothLoss) -> "Smooth":
        """The same matrix, under another loss with the same weights."""

    @cached_property
    def norms(self) -> Vector:
        return np.sqrt(self.squares)


def by_columns(smooth: Differentiable) -> ByColumns:
    """For those that have made sure that the problem `has_columns`."""
    assert isinstance(smooth, ByColumns)
    return smooth
