"""What is asked of the smooth part f of a problem: its values, gradients and quadratic models."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.hessian import Hessian
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.matrices.interface import Shaped
from reapprox._problem.placed import Placed

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Maker = TypeVar("Maker", bound="Differentiable", covariant=True, default=Any)
else:
    from typing import TypeVar

    Maker = TypeVar("Maker", covariant=True)

ULPS = 8  # by which a computed prediction may be off, in the last place of its terms

# The least curvature that a Newton model gives a row: a share of the loss's bound, and a multiple
# of the row's slope.
Floor = tuple[float, float]
NO_FLOOR = (0.0, 0.0)


class Expansion(NamedTuple):
    """A loss and its first two derivatives at some predictions."""

    predictions: Vector
    value: float
    derivative: Vector
    curvature: Vector | None = None  # which a quadratic loss leaves to its weights


class Model(NamedTuple):
    """gradient'd + d' hessian d / 2, with d = x - origin, on some columns of a problem."""

    origin: Vector
    gradient: Vector
    hessian: Hessian
    form: Callable[[], _core.Form] | None = None  # for coordinate methods, if it has entries


class Evaluation(Generic[Maker]):
    """f at one point. The gradient costs a pass over the matrix, so it waits until it is read."""

    ray: tuple[float, float] | None = None  # `ForeignSmooth.ray`, if the same pass gave that
    is_paired = False  # whether x is a dual point, and `rows` hold a primal one that is not its own
    source: "tuple[Any, Evaluation] | None" = None  # the formulation and the point that gave both

    def __init__(self, smooth: Maker, x: Vector, rows: Expansion, value: float) -> None:
        self.smooth, self.x, self.rows, self.value = smooth, x, rows, value

    @cached_property
    def gradient(self) -> Vector:
        return self.smooth.gradient(self)

    @cached_property
    def value_error(self) -> float:
        """A bound on the rounding error of the value."""
        return self.smooth.value_error(self)

    @property
    def point(self) -> _core.Point:
        """The same point, as the core sees it."""
        return _core.foreign_point(self)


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

    def value_error(self, at: Evaluation) -> float:
        return ULPS * EPS * abs(at.value)


class Modelled(Differentiable):
    """All that the working-set method needs: the core's object, and the ESO of its models."""

    squares: Vector  # each column's weighted sum of squares
    size: int
    is_quadratic: bool

    @property
    @abstractmethod
    def matrix(self) -> Shaped: ...

    @property
    @abstractmethod
    def core(self) -> _core.AnySmooth: ...

    @abstractmethod
    def evaluation(self, point: _core.Point) -> Evaluation:
        """One of the core's points."""

    @abstractmethod
    def hessian_of(self, hessian: Any) -> Hessian:
        """That of one of the core's models."""

    @abstractmethod
    def model(self, at: Evaluation, columns: Indices, floor: Floor = NO_FLOOR) -> Model:
        """The second-order expansion of f on some columns. A `floor` props up flat rows."""

    @cached_property
    @abstractmethod
    def hessian_bound(self) -> Hessian:
        """A' diag(c) A, with c a bound on each row's curvature."""

    @cached_property
    @abstractmethod
    def outlying(self) -> Indices:
        """The coordinates in whose columns some entries dwarf the others."""

    @abstractmethod
    def values(self, at: Evaluation, to: Evaluation, steps: Vector) -> Vector:
        """f at each of these shares of the way between two points."""

    @abstractmethod
    def ray(self, at: Evaluation) -> tuple[float, float]:
        """The first two derivatives of t -> f(t x), at t = 1."""

    # The augmented Lagrangian method. A part that has no multipliers keeps these defaults.

    @property
    def stiffness(self) -> float:
        """The weight of its quadratic terms, over their first weight."""
        return 1.0

    def envelope(self) -> "Modelled":
        """The smooth function that a stage minimises."""
        return self

    def stepped(self, at: Evaluation, growth: float) -> "Modelled":
        """With the multipliers that it has at a point, and `growth` times its stiffness."""
        return self

    def slack(self, at: Evaluation) -> float:
        """The part of a gap that only better multipliers can remove."""
        return 0.0

    def form(self) -> _core.Form:
        """f itself for the coordinate methods, if its matrix has entries."""
        raise NotImplementedError

    @property
    def is_stiff(self) -> bool:
        """Whether nearly all its curvature lies in a few rows."""
        return False

    @property
    def has_dominant_rows(self) -> bool:
        """Whether a few rows are known to outweigh all the others, as a huge count does."""
        return False

    def rescaled(self, at: Evaluation, factor: float) -> Evaluation:
        return self.evaluate(factor * at.x, factor * at.rows.predictions)


class ForeignSmooth(Modelled):
    """One that is written in Python. The core calls it back once a pass."""

    def moved(self, at: Evaluation, x: Vector) -> Evaluation:
        """f at an x that differs from `at` in few coordinates, at the cost of their columns."""
        return self.evaluate(x, at.rows.predictions + self.predict(x - at.x))

    def evaluation(self, point: _core.Point) -> Evaluation:
        at: Evaluation = _core.foreign_evaluation(point)
        return at

    def hessian_of(self, hessian: _core.ForeignHessian) -> Hessian:
        own: Hessian = hessian.object
        return own


class Smooth(Modelled):
    """A loss of the predictions A x, wherever the rows are."""

    loss: RowLoss
    is_remote = False  # whether its rows are on Dask

    @property
    def is_stiff(self) -> bool:
        return self.loss.core.traits.is_stiff

    @property
    def stiffness(self) -> float:
        return self.loss.stiffness

    def envelope(self) -> "Smooth":
        return self if self.loss.is_smooth else self.with_loss(self.loss.envelope())

    def stepped(self, at: Evaluation, growth: float) -> "Smooth":
        if self.loss.is_smooth:
            return self
        return self.with_loss(self.loss.stepped(at.rows.derivative, growth))

    def slack(self, at: Evaluation) -> float:
        return 0.0 if self.loss.is_smooth else self.placed(at).total(_own_fenchel_young)

    @abstractmethod
    def constant_value(self, constants: Vector) -> float:
        """The loss when every row has these predictions."""

    @abstractmethod
    def placed(self, at: Evaluation) -> Placed[Any]:
        """The same point, as the `LocalSmooth` of each block of rows sees it."""

    @abstractmethod
    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        """Whether ever larger multiples of a direction take the whole loss to 0."""

    @abstractmethod
    def with_loss(self, loss: RowLoss) -> "Smooth":
        """The same matrix, under another loss with the same weights."""

    @cached_property
    def norms(self) -> Vector:
        return np.sqrt(self.squares)


def _own_fenchel_young(at: Evaluation[Smooth]) -> float:
    return at.smooth.loss.core.fenchel_young(at.point, at.rows.derivative)
