"""The smooth part of a problem whose rows are in this process, which is the core's own."""

from typing import Any, Self

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.hessian import RowHessian
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.matrices.design import Design
from reapprox._problem.placed import Here, Placed
from reapprox._problem.smooth import NO_FLOOR, Evaluation, Expansion, Floor, Model, Smooth
from reapprox._vectors import greatest

# The rows are dominated if all of them, however many, weigh less than a few of the heaviest.
_DOMINANT_ROWS = 4
_MANY_ROWS = 50

_OF_THE_CORE = ("core", "hessian_bound")


class LocalEvaluation(Evaluation["LocalSmooth"]):
    """Views of a point that the core holds."""

    def __init__(self, smooth: "LocalSmooth", point: _core.Point, x: Vector | None = None) -> None:
        own, value, *rows = point.views()
        super().__init__(smooth, own if x is None else x, Expansion._make(rows), value)
        self._point = point

    @property
    def point(self) -> _core.Point:
        return self._point


class LocalSmooth(Smooth):
    """f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2. Only duals have the last two."""

    linear: Vector | None = None
    coupling = 0.0

    def __init__(
        self, design: Design, loss: RowLoss, squares: Vector, columns: Indices | None = None
    ) -> None:
        """On all the design's columns, or on these. `squares` has an entry for each, or none."""
        self.design, self.loss, self._columns = design, loss, columns
        self.squares = squares if loss.rows.width == 1 else squares.repeat(loss.rows.width)
        self.size, self.is_quadratic = self.matrix.shape[1], loss.is_quadratic

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in (*_OF_THE_CORE, "matrix")}

    @cached_property
    def matrix(self) -> _core.Matrix:
        return self._own_columns(self.design.matrix()).for_classes(self.loss.rows.width)

    @cached_property
    def core(self) -> _core.Smooth:
        terms = self.squares, self.linear, self.coupling, vars(self).get("outlying")
        return _core.Smooth(self.matrix, self.loss.core, *terms)

    def plus(self, linear: Vector, coupling: float) -> Self:
        """The same loss with these extra terms."""
        other = self._with(linear=linear, coupling=coupling)
        if coupling == self.coupling and "hessian_bound" in vars(self):
            other.hessian_bound = self.hessian_bound
        return other

    def with_loss(self, loss: RowLoss) -> Self:
        return self._with(loss=loss)

    def take(self, columns: Indices) -> "LocalSmooth":
        """With all other coordinates at 0, under a loss with one prediction a row."""
        chosen = columns if self._columns is None else self._columns[columns]
        return LocalSmooth(self.design, self.loss, self.squares[columns], chosen)

    def matrix_of_rows(self, rows: Indices) -> _core.Matrix:
        """A copy of some rows, under a loss with one prediction a row."""
        return self._own_columns(self.design.of_rows(rows).matrix())

    @property
    def has_dominant_rows(self) -> bool:
        shares = self.loss.typical_curvatures()
        if shares is None or shares.size < _MANY_ROWS or not (largest := greatest(shares)) > 0:
            return False
        return bool(shares.sum() < _DOMINANT_ROWS * largest)

    @cached_property
    def outlying(self) -> Indices:
        return self.core.outlying()

    @cached_property
    def hessian_bound(self) -> RowHessian:
        return RowHessian(self.core.hessian_bound())

    def predict(self, x: Vector) -> Vector:
        return self.matrix.dot(x)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> LocalEvaluation:
        return LocalEvaluation(self, self.core.evaluate(x, predictions), x)

    def evaluation(self, point: _core.Point) -> LocalEvaluation:
        return LocalEvaluation(self, point)

    def gradient(self, at: Evaluation) -> Vector:
        return self.core.gradient(at.point)

    def value_error(self, at: Evaluation) -> float:
        return self.core.value_error(at.point)

    def values(self, at: Evaluation, to: Evaluation, steps: Vector) -> Vector:
        return self.core.values(at.point, to.point, steps)

    def ray(self, at: Evaluation) -> tuple[float, float]:
        return self.core.ray(at.point)

    def model(self, at: Evaluation, columns: Indices, floor: Floor = NO_FLOOR) -> Model:
        model = self.core.model(at.point, columns, *floor)
        return Model(model.origin, model.gradient, RowHessian(model.hessian), model.form)

    def hessian_of(self, hessian: _core.Hessian) -> RowHessian:
        return RowHessian(hessian)

    def hessian(self, columns: Indices, curvatures: Vector | None) -> RowHessian:
        """For curvatures such as those of `model_curvatures`. None stands for ones."""
        return RowHessian(self.core.hessian(self.matrix.take(columns), curvatures))

    def form(self) -> _core.Form:
        if not self.loss.is_lipschitz:
            raise ValueError(
                f"a coordinate method needs {self.loss.name}.curvature_bound, but this loss has no "
                "bound on its curvature; use the default method, WorkingSet(method), or Fista"
            )
        return self.core.form()

    def constant_value(self, constants: Vector) -> float:
        value, slopes = self.loss.core.expand(constants.repeat(self.loss.rows.height))
        if value < 1e-280 and 0 < np.abs(slopes).max() < 1e-100:
            raise ValueError("the loss underflows at x = 0; scale the targets or weights up")
        return value

    def placed(self, at: Evaluation) -> Placed[Any]:
        return Here(at)

    def margins(self, predictions: Vector) -> Vector:
        """What the loss depends on, signed so that it falls along its `sides`."""
        rows = self.loss.rows
        if not rows.has_rival_classes:
            return np.where(self.loss.sides < 0, -predictions, predictions)
        by_class = predictions.reshape(rows.width, -1)
        return np.ravel(by_class[rows.classes, np.arange(rows.height)] - by_class)

    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        rows, has_side = self.loss.rows, self.loss.sides != 0
        predictions = self.predict(direction) if predictions is None else predictions
        has_margin = (
            has_side if rows.has_rival_classes else rows.counted()
        )  # a row's own class has none
        return bool((((self.margins(predictions) > 0) & has_side) | ~has_margin).all())

    def _own_columns(self, whole: _core.Matrix) -> _core.Matrix:
        return whole if self._columns is None else whole.take(self._columns)

    def _with(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(
            {k: v for k, v in vars(self).items() if k not in _OF_THE_CORE}, **changes
        )
        return other
