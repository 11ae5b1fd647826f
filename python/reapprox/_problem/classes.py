"""The smooth parts with several predictions a row: for many targets, and for classes."""

import numpy as np

from reapprox import _core
from reapprox._checks import Vector
from reapprox._losses.interface import Floor
from reapprox._losses.multinomial import MultinomialLoss
from reapprox._matrices.classes import ClassProducts
from reapprox._matrices.interface import AnyMatrix
from reapprox._problem.local import LocalSmooth
from reapprox._problem.quadratic import CANCELLED, Hessian
from reapprox._problem.smooth import Evaluation


class ClassHessian(Hessian):
    """Row j adds diag(weights_j + b_j^2) - b_j b_j', whose own diagonal is `weights`."""

    matrix: ClassProducts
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

    def product(self, x: Vector) -> Vector:
        return self.matrix.tdot(self.curved(self._predictions(x)))

    def curved(self, predictions: Vector) -> Vector:
        b = self._b.reshape(self.matrix.classes, -1)
        products = (b * predictions.reshape(b.shape)).sum(axis=0)
        return np.asarray((self.weights + self._b**2) * predictions - (b * products).ravel())

    def cancellation(self, x: Vector) -> float:
        return CANCELLED * float((self.weights + self._b**2) @ self._predictions(x) ** 2)

    def _predictions(self, x: Vector) -> Vector:
        """Less what x adds to all the classes alike, which has no curvature but its rounding."""
        sources, classes = self.matrix.sources, self.matrix.classes
        shifts = np.bincount(sources, x) / classes * (np.bincount(sources) == classes)
        return self.matrix.dot(x - shifts[sources])

    def native_form(self, origin: Vector, derivative: Vector, linear: Vector | None) -> _core.Form:
        matrix, curvatures = self.matrix, self.weights + self._b**2
        sources = self.stored.of_one_class().take(matrix.sources).native
        return _core.softmax_model_form(
            sources, matrix.class_of, curvatures, self._b, origin, derivative
        )


class WideSmooth(LocalSmooth):
    matrix: ClassProducts

    def by_rows(self, values: Vector) -> Vector:
        by_class = values.reshape(*values.shape[:-1], self.loss.width, -1)
        return np.ascontiguousarray(by_class.swapaxes(-1, -2))


class TargetsSmooth(WideSmooth):
    def native_form(self) -> _core.Form:
        weights = self.loss.all_weights()
        untied = ClassHessian(self.matrix, weights, np.zeros(weights.size))
        return untied.native_form(np.zeros(self.size), -weights * self.loss.centres, None)


class ClassSmooth(WideSmooth):
    """The multinomial loss ties a row's classes together."""

    loss: MultinomialLoss

    def ray(self, at: Evaluation) -> tuple[float, float]:
        p, hessian = at.rows.predictions, self.hessian(at, self.matrix, None)
        return float(at.rows.derivative @ p), float(hessian.curved(p) @ p)

    def curvatures(self, at: Evaluation, floor: Floor | None) -> Vector:
        """The weighted chances D, for which a row's Hessian is diag(D) - D D' / sum(D)."""
        return self.loss.model_curvature(at.rows, floor or Floor(0.0, 0.0))

    def hessian_with(
        self, matrix: AnyMatrix, curvatures: Vector | None, squares: Vector | None = None
    ) -> Hessian:
        assert curvatures is not None
        return ClassHessian(matrix, *_core.class_curvature(curvatures, self.loss.height))
