"""The smooth part of Cox's loss, whose risk sets tie the rows together."""

import numpy as np

from reapprox import _core, _threads
from reapprox._checks import Vector
from reapprox._losses.cox import CoxLoss
from reapprox._losses.interface import Floor
from reapprox._matrices.interface import AnyMatrix, local
from reapprox._problem.local import LocalSmooth
from reapprox._problem.quadratic import CANCELLED, Hessian
from reapprox._problem.smooth import Evaluation

# The core's bound on a bracket excuses the last digits of a dual point, which an entry that is
# this many times its column's typical one could magnify into an error of the gap.
_LARGEST_RATIO = 1e10


class CoxHessian(Hessian):
    """Its `weights` are the diagonal bound, which serves for step sizes."""

    def __init__(self, matrix: AnyMatrix, risks: _core.Risks) -> None:
        super().__init__(matrix, risks.expected())
        self._risks = risks

    def on(self, matrix: AnyMatrix) -> Hessian:
        return CoxHessian(matrix, self._risks)

    def rows(self, known: int = 0, *, rough: bool = False) -> Vector:
        if columns := self.matrix.for_rounds(_threads.resources()):
            return self._risks.gram(columns, known)
        return np.array([self.product(unit) for unit in np.eye(self.size)[known:]])

    def product(self, x: Vector) -> Vector:
        matrix = local(self.matrix)
        return matrix.tdot(self.curved(matrix.dot(x)))

    def curved(self, predictions: Vector) -> Vector:
        return self._risks.times(predictions)

    def cancellation(self, x: Vector) -> float:
        assert self.weights is not None
        return CANCELLED * float(self.weights @ local(self.matrix).dot(x) ** 2)


class CoxSmooth(LocalSmooth):
    loss: CoxLoss

    def ray(self, at: Evaluation) -> tuple[float, float]:
        p, hessian = at.rows.predictions, self.hessian(at, self.matrix, None)
        return float(at.rows.derivative @ p), float(hessian.curved(p) @ p)

    def curvatures(self, at: Evaluation, floor: Floor | None) -> Vector:
        """The predictions at which the Hessian is to be taken."""
        return self.loss.model_curvature(at.rows, floor or Floor(0.0, 0.0))

    def hessian_with(
        self, matrix: AnyMatrix, curvatures: Vector | None, squares: Vector | None = None
    ) -> Hessian:
        assert curvatures is not None
        return CoxHessian(matrix, self.loss.sets.risks(curvatures))

    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        return False  # `_certificate/monotone.py` finds every such direction, at the end of a run

    def refuse_huge_entries(self) -> None:
        for column in self.outlying:
            entries = self.matrix.take(column[None]).dot(np.ones(1))
            sizes = np.abs(entries - np.median(entries)) * self.loss.counted()
            if np.count_nonzero(sizes) > 1 and (
                sizes.max() > _LARGEST_RATIO * np.quantile(sizes[sizes > 0], 0.5, method="lower")
            ):
                raise ValueError(
                    f"A[{sizes.argmax()}, {column}] dwarfs the rest of its column, which Cox "
                    "cannot certify; if it is a code for a missing value, replace it"
                )
