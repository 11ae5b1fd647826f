"""The part of a dual point that belongs to f: a linear function that lies below it."""

import math
from abc import ABC, abstractmethod
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from reapprox._caching import cached_property
from reapprox._certificate import exact_fit
from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._problem.constrained.augmented import Paired
from reapprox._problem.hessian import Hessian
from reapprox._problem.placed import Here, Placed
from reapprox._problem.primal import Primal
from reapprox._problem.quadratic_program import QuadraticForm
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import VANISHED

_FLOOR = 1e-9  # the curvature of a flat row, which lets its entry move if no other can
_FLAT = 1e-9  # of its terms, for Q times a direction in which Q is 0
_CANCELS = 1e-12  # of the linear terms, for an objective that is 0


class Tangent(ABC):
    scales: bool  # whether its multiples are tangents too

    @classmethod
    @abstractmethod
    def at(cls, form: Any, at: Paired) -> "Tangent": ...

    @abstractmethod
    def slopes(self, columns: Indices) -> Vector:
        """Two rows: its slopes on these columns, and the magnitudes of their terms."""

    @abstractmethod
    def gradient(self) -> Vector: ...

    @abstractmethod
    def hessian(self, columns: Indices) -> Hessian:
        """By which a step changes the slopes."""

    @abstractmethod
    def moved(self, columns: Indices, step: Vector) -> "Tangent": ...

    def pinned(self, emptied: Indices) -> "Tangent":
        """With the entries that sink to 0, and those in some columns, kept there."""
        return self

    def largest_scale(self) -> float:
        return 1.0

    @abstractmethod
    def fenchel_young(self, at: Evaluation, scale: float) -> float:
        """How far f lies above it at a point."""

    @abstractmethod
    def for_user(self, scale: float) -> Any: ...

    # What is known of f itself.

    @abstractmethod
    def is_exact_fit(self, at: Evaluation, objective: float, gap: float, has_settled: bool) -> bool:
        """Whether an objective is only rounding."""

    @abstractmethod
    def falls_along(self, direction: Vector, rise: float) -> bool:
        """Whether f has no least value on a ray, along which the penalties have this slope."""


class LossTangent(Tangent):
    scales = True

    def __init__(self, form: Primal, vector: Placed[DualVector]) -> None:
        self._form, self._vector = form, vector

    @classmethod
    def at(cls, form: Primal, at: Paired) -> "LossTangent":
        if at.slopes is not None:
            return cls(form, Here(DualVector(at.data, *at.slopes)))
        share = min(1.0, at.data.value / (form.typical_loss or 1.0))  # as curvature fades
        vector = form.smooth.placed(at.data).then(DualVector.of)
        return cls(form, vector.then(methodcaller("movable", (_FLOOR * share, _FLOOR))))

    def slopes(self, columns: Indices) -> Vector:
        return np.asarray(self._vector.total(methodcaller("slopes", columns)))

    def gradient(self) -> Vector:
        return self._vector.total(DualVector.gradient)

    def hessian(self, columns: Indices) -> Hessian:
        placed = self._vector.then(methodcaller("hessian", columns))
        if self._form.is_distributed:
            return _PlacedHessian(placed, self._form.smooth.matrix.take(columns))
        own: Hessian = placed.total(lambda each: each)
        return own

    def moved(self, columns: Indices, step: Vector) -> Tangent:
        return LossTangent(self._form, self._vector.then(methodcaller("moved", columns, step)))

    def pinned(self, emptied: Indices) -> Tangent:
        vector = self._vector.then(DualVector.pinned)
        if emptied.size and self._form.loss.is_sum_over_rows:
            vector = vector.then(methodcaller("emptied", emptied))
        return LossTangent(self._form, vector)

    def largest_scale(self) -> float:
        return 1 / (1 + self._vector.total(DualVector.overshoot))

    def fenchel_young(self, at: Evaluation, scale: float) -> float:
        if scale == 0:
            return at.value
        if not self._form.is_distributed:  # where the point's predictions are at hand
            return float(self._vector.total(methodcaller("fenchel_young_at", at, scale)))
        return float(self._vector.total(methodcaller("fenchel_young", at.x, scale)))

    def for_user(self, scale: float) -> Any:
        return self._vector.stacked(methodcaller("for_user", scale))

    def is_exact_fit(self, at: Evaluation, objective: float, gap: float, has_settled: bool) -> bool:
        return exact_fit.is_exact(self._form, at, objective, gap, has_settled)

    def falls_along(self, direction: Vector, rise: float) -> bool:
        smooth = self._form.smooth
        return rise == 0 and bool(smooth.loss.separated_rows) and smooth.separates(direction)


class _PlacedHessian(Hessian):
    """A sum over Dask's blocks."""

    def __init__(self, placed: Placed[Hessian], matrix: Any) -> None:
        self._placed, self.matrix = placed, matrix

    def on(self, matrix: Any) -> Hessian:
        raise NotImplementedError

    @cached_property
    def diagonal(self) -> Vector:
        return np.asarray(self._placed.total(attrgetter("diagonal")))

    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        return np.asarray(self._placed.total(methodcaller("rows", known, rough)))

    def product(self, x: Vector) -> Vector:
        return np.asarray(self._placed.total(methodcaller("product", x)))


class QuadraticTangent(Tangent):
    """The tangent of x'Qx / 2 + c'x at a point y."""

    scales = False

    def __init__(self, form: QuadraticForm, at: Evaluation) -> None:
        self._form, self._smooth, self._at = form, form.smooth, at

    @classmethod
    def at(cls, form: QuadraticForm, at: Paired) -> "QuadraticTangent":
        return cls(form, at.data)

    def slopes(self, columns: Indices) -> Vector:
        return np.array([self._at.gradient, self._smooth.gradient_terms(self._at)])[:, columns]

    def gradient(self) -> Vector:
        return self._at.gradient

    def hessian(self, columns: Indices) -> Hessian:
        return self._smooth.hessian_bound.take(columns)

    def moved(self, columns: Indices, step: Vector) -> Tangent:
        y = self._at.x.copy()
        moved = y[columns] + step
        y[columns] = np.where(np.abs(moved) <= VANISHED * np.abs(step), 0.0, moved)
        return QuadraticTangent(self._form, self._smooth.evaluate(y))

    def fenchel_young(self, at: Evaluation, scale: float) -> float:
        way = self._at.x - at.x
        if not way.any():
            return 0.0
        # The last term covers the rounding of the slopes, which a long way would magnify.
        doubt = max(self._at.value_error - 2 * at.value_error, 0.0)
        return max(float(way @ self._smooth.predict(way)) / 2, 0.0) + doubt

    def for_user(self, scale: float) -> Vector:
        return self._at.x + 0.0

    def is_exact_fit(self, at: Evaluation, objective: float, gap: float, has_settled: bool) -> bool:
        # Far along a direction in which it falls without end, any objective is only rounding.
        terms = float(np.abs(self._smooth.linear) @ np.abs(at.x)) or math.inf
        return max(abs(objective), gap) <= at.value_error <= _CANCELS * terms

    def falls_along(self, direction: Vector, rise: float) -> bool:
        smooth = self._smooth
        norms = np.sqrt(smooth.squares)
        terms = _FLAT * norms * float(norms @ np.abs(direction))
        slope, size = smooth.linear @ direction, np.abs(smooth.linear) @ np.abs(direction)
        return bool(
            slope + rise < -_FLAT * size and (abs(smooth.predict(direction)) <= terms).all()
        )
