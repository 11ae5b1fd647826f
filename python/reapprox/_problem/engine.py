"""A smooth part as the core's rounds see it, and their points as Python sees them."""

from abc import ABC, abstractmethod
from typing import Any

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._losses.interface import Expansion
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.local import LocalSmooth, here
from reapprox._problem.quadratic import Hessian
from reapprox._problem.smooth import Evaluation, Modelled, Smooth


class Engine(ABC):
    smooth: Modelled
    native: _core.Smooth

    @abstractmethod
    def point(self, at: Evaluation) -> _core.Point: ...

    @abstractmethod
    def evaluation(self, point: _core.Point) -> Evaluation: ...

    @abstractmethod
    def hessian(self, columns: Indices, described: Any) -> Hessian:
        """The Hessian of one of the core's models."""


def engine_for(smooth: Modelled, resources: _core.Resources) -> Engine:
    if columns := smooth.matrix.for_rounds(resources):
        return _Native(here(smooth), columns, resources)
    return _Foreign(smooth)


def minimise_over(
    smooth: Smooth, at: Evaluation, columns: Indices, penalty: PenaltyTerms, precision: float = 0.0
) -> Evaluation:
    """Newton's method on a few columns, to rounding or until its steps are that small a share."""
    resources = _threads.resources()
    engine = engine_for(smooth, resources)
    found = _core.minimise_over(
        engine.native, penalty.for_rounds, engine.point(at), columns, precision, resources
    )
    return engine.evaluation(found)


class _CoreEvaluation(Evaluation):
    """Views of a point that the core holds."""

    point: _core.Point

    def __init__(self, smooth: LocalSmooth, native: _core.Smooth, point: _core.Point) -> None:
        x, predictions, value, derivative, curvature = point.views()
        curvature = smooth.loss.curvature_or_weights(curvature)
        rows = Expansion(predictions, value, derivative, curvature)
        super().__init__(smooth, x, rows, value + smooth.extra_value(x))
        self._native, self.point = native, point

    @cached_property
    def gradient(self) -> Vector:
        return self._native.gradient(self.point)


class _Native(Engine):
    """The core makes every pass over the matrix itself."""

    smooth: LocalSmooth

    def __init__(
        self, smooth: LocalSmooth, columns: _core.AnyMatrix, resources: _core.Resources
    ) -> None:
        self.smooth = smooth
        terms = smooth.squares, smooth.linear, smooth.coupling, vars(smooth).get("outlying")
        self.native = _core.Smooth(columns, smooth.loss.for_rounds, resources, *terms)

    def point(self, at: Evaluation) -> _core.Point:
        if at.point is not None:
            return at.point
        predictions, value, derivative, curvature = at.rows
        curvature = None if self.smooth.is_quadratic else curvature
        gradient = at.gradient if at.has_gradient else None
        return self.native.point(at.x, predictions, value, derivative, curvature, gradient)

    def evaluation(self, point: _core.Point) -> Evaluation:
        return _CoreEvaluation(self.smooth, self.native, point)

    def hessian(self, columns: Indices, described: Vector | None) -> Hessian:
        smooth = self.smooth
        squares = smooth.squares[columns] if smooth.is_quadratic else None
        return smooth.hessian_with(smooth.matrix.take(columns), described, squares)


class _Foreign(Engine):
    """The core calls back once a pass: for Dask, an operator, or a `Quadratic`."""

    def __init__(self, smooth: Modelled) -> None:
        self.smooth, self.native = smooth, smooth.for_rounds()

    def point(self, at: Evaluation) -> _core.Point:
        return _core.foreign_point(at)

    def evaluation(self, point: _core.Point) -> Evaluation:
        evaluation: Evaluation = _core.foreign_evaluation(point)
        return evaluation

    def hessian(self, columns: Indices, described: Hessian) -> Hessian:
        return described
