"""f(x) + h(C x) with multipliers for the rows of C, as the augmented Lagrangian method sees it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.constrained.hessian import KeptGram, Stacked, SummedHessian
from reapprox._problem.constrained.terms import Pull, RowPenalty
from reapprox._problem.hessian import RowHessian
from reapprox._problem.smooth import (
    NO_FLOOR,
    ULPS,
    Evaluation,
    Expansion,
    Floor,
    ForeignSmooth,
    Model,
    Modelled,
)

_NOTHING = np.empty(0)


class Paired(Evaluation["Augmented"]):
    """A point, with a method's multipliers there.

    `rounded` is x with the breakpoints that hold it, and `slopes` has the dual point and the
    curvatures of a non-smooth loss, if the method keeps its own.
    """

    slopes: tuple[Vector, Vector] | None = None
    dual: Any = None  # the dual point that certified it, or its forerunner on a path

    def __init__(
        self, smooth: "Augmented", data: Evaluation, images: Vector, pull: Pull, term: float
    ) -> None:
        self.smooth, self.x, self.value = smooth, data.x, data.value + term
        self.data, self.images, self.pull, self.rounded = data, images, pull, data.x

    @cached_property
    def rows(self) -> Expansion:  # type: ignore[override]
        return Expansion(np.append(self.data.rows.predictions, self.images), self.value, _NOTHING)


@dataclass(eq=False)
class Augmented(ForeignSmooth):
    """Its value is that of f and h, without h's bounds. Its derivatives are its envelope's."""

    data: Modelled  # f
    rows: RowPenalty
    first_weights: Vector
    multipliers: Vector  # without those of the l2 terms
    gram: KeptGram | None
    growth: float = 1.0
    is_envelope: bool = False

    def __post_init__(self) -> None:
        self.is_quadratic = self.is_envelope and self.data.is_quadratic and self.rows.are_plain
        self.size, self.weights = self.data.size, self.growth * self.first_weights

    @property
    def squares(self) -> Vector:  # type: ignore[override]
        return self.hessian_bound.diagonal

    @cached_property
    def matrix(self) -> Stacked:
        return Stacked(self.data.matrix, self.rows.matrix.core, np.arange(self.size), self.gram)

    @property
    def core(self) -> _core.AnySmooth:
        return _core.foreign_smooth(self, _core.LossTraits(1.0, False, 0.0, self.is_quadratic), 1.0)

    @cached_property
    def hessian_bound(self) -> SummedHessian:
        bounds = self.weights * ~self.rows.are_smooth + self.rows.l2
        rows = RowHessian(_core.Hessian(self.rows.matrix.core, bounds))
        return SummedHessian(self.data.hessian_bound, rows, self.matrix)

    @cached_property
    def outlying(self) -> Indices:
        return np.empty(0, np.intp)

    @property
    def stiffness(self) -> float:
        return self.growth

    def envelope(self) -> Self:
        return replace(self, data=self.data.envelope(), is_envelope=True)

    def stepped(self, at: Any, growth: float) -> Self:
        multipliers = at.pull.multipliers - at.smooth.rows.l2 * at.images
        data = self.data.stepped(at.data, growth)
        return replace(self, data=data, multipliers=multipliers, growth=growth * self.growth)

    def slack(self, at: Any) -> float:
        pull, moves = at.pull, np.abs(at.images - at.pull.targets)
        own = (np.abs(pull.multipliers) + self.rows.l1 + self.weights * moves) @ moves
        return self.data.slack(at.data) + float(own)

    def predict(self, x: Vector) -> Vector:
        return np.append(self.data.predict(x), self.rows.matrix.dot(x))

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Paired:
        if predictions is None:
            return self.beside(self.data.evaluate(x))
        own, images = np.split(predictions, [-self.rows.count])
        return self.beside(self.data.evaluate(x, own), images)

    def beside(self, data: Evaluation, images: Vector | None = None) -> Paired:
        """At the point of an evaluation of f."""
        images = self.rows.matrix.dot(data.x) if images is None else images
        pull, term = self.rows.pull(images, self.multipliers, self.weights)
        return Paired(
            self, data, images, pull, term if self.is_envelope else self.rows.value(images)
        )

    def gradient(self, at: Any) -> Vector:
        return np.asarray(at.data.gradient + self.rows.matrix.tdot(at.pull.multipliers))

    def value_error(self, at: Any) -> float:
        terms = self.rows.matrix.magnitudes(at.x) @ np.abs(at.pull.multipliers)
        return float(at.data.value_error + ULPS * EPS * (terms + abs(at.value)))

    def values(self, at: Any, to: Any, steps: Vector) -> Vector:
        images = (at.images + step * (to.images - at.images) for step in steps.tolist())
        terms = [self.rows.pull(each, self.multipliers, self.weights)[1] for each in images]
        return self.data.values(at.data, to.data, steps) + terms

    def ray(self, at: Any) -> tuple[float, float]:
        (slope, curvature), pull = self.data.ray(at.data), at.pull
        return slope + pull.multipliers @ at.images, curvature + pull.curvatures @ at.images**2

    def model(self, at: Any, columns: Indices, floor: Floor = NO_FLOOR) -> Model:
        data, matrix, pull = self.data.model(at.data, columns, floor), self.matrix, at.pull
        curvatures = np.maximum(pull.curvatures, floor[0] * self.weights * ~self.rows.are_smooth)
        rows = RowHessian(_core.Hessian((matrix := matrix.take(columns)).rows, curvatures))
        form = data.form and partial(_form, data, rows, pull.multipliers)
        hessian = SummedHessian(data.hessian, rows, matrix)
        return Model(data.origin, at.gradient[columns], hessian, form)


def _form(data: Model, rows: RowHessian, multipliers: Vector) -> _core.Form:
    assert data.form is not None
    return data.form().plus(rows.core.form(data.origin, multipliers))
