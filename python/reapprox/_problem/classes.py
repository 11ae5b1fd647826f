"""The smooth part of the multinomial loss, whose rows tie the classes together."""

import numpy as np

from reapprox import _core
from reapprox._checks import Vector
from reapprox._matrix.classes import ClassMatrix
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Floor
from reapprox._problem.losses.multinomial import Multinomial
from reapprox._problem.quadratic import AnyMatrix, Hessian, positive
from reapprox._problem.smooth import Evaluation, Smooth


class ClassHessian(Hessian):
    """Row j adds diag(weights_j + b_j^2) - b_j b_j', whose own diagonal is `weights`."""

    matrix: ClassMatrix
    weights: Vector
    _slack = 2.0  # by Gershgorin's theorem, as a row of that matrix sums to at least 0

    def __init__(self, matrix: AnyMatrix, weights: Vector, b: Vector) -> None:
        super().__init__(matrix, weights)
        self._b = b

    def on(self, matrix: AnyMatrix) -> Hessian:
        return ClassHessian(matrix, self.weights, self._b)

    def rows(self, known: int = 0, *, rough: bool = False) -> Vector:
        rows = self.matrix.gram(self.weights + self._b**2, known)
        rows -= self.matrix.folded_gram(self._b, known)
        return rows

    def _curved(self, predictions: Vector) -> Vector:
        b = self._b.reshape(self.matrix.classes, -1)
        products = (b * predictions.reshape(b.shape)).sum(axis=0)
        return np.asarray((self.weights + self._b**2) * predictions - (b * products).ravel())

    def native_form(self, origin: Vector, derivative: Vector, linear: Vector | None) -> _core.Form:
        matrix, curvatures = self.matrix, self.weights + self._b**2
        sources = matrix.sources.native
        return _core.softmax_model_form(
            sources, matrix.class_of, curvatures, self._b, origin, derivative
        )


class ClassSmooth(Smooth):
    matrix: ClassMatrix
    loss: Multinomial

    def ray(self, at: Evaluation) -> tuple[float, float]:
        p, hessian = at.rows.predictions, self.hessian(at, self.matrix, None)
        return float(at.rows.derivative @ p), float(hessian._curved(p) @ p)

    def dual(self, at: Evaluation) -> Vector:
        return np.ascontiguousarray(at.rows.derivative.reshape(self.loss._width, -1).T)

    def native_form(self) -> _core.Form:
        assert isinstance(self.matrix.base, Matrix)
        return self.loss._native_form(self.matrix.base, None, 0.0)

    def hessian(
        self, at: Evaluation, matrix: AnyMatrix, floor: Floor | None, squares: Vector | None = None
    ) -> Hessian:
        b = self.loss._factors(at.rows)
        if not floor:
            return ClassHessian(matrix, at.rows.curvatures, b)
        # A propped-up row must still be flat along a shift of all its classes, as the loss is.
        diagonal = (self.loss._model_curvature(at.rows, floor) + b**2).reshape(self.loss._width, -1)
        totals = positive(diagonal.sum(axis=0))
        weights = diagonal * (1 - diagonal / totals)
        return ClassHessian(matrix, weights.ravel(), (diagonal / np.sqrt(totals)).ravel())
