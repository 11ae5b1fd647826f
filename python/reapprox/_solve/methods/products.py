"""Restarted FISTA on a model whose Hessian is too large to form, and too far away for columns."""

from collections.abc import Iterator

import numpy as np

from reapprox._checks import Vector
from reapprox._plan import Plan
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.smooth import Differentiable, Evaluation, Expansion, Model
from reapprox._solve.methods.gradient import fista_update
from reapprox._solve.methods.momentum import accelerate
from reapprox._solve.methods.space import Space
from reapprox._vectors import positive

_RESTARTS = Plan(trigger="step_norm", factor=30)


def iterates(model: Model, penalty: PenaltyTerms) -> Iterator[tuple[Vector, float, bool]]:
    """Yields each x, its squared violations, and whether a restart followed it."""
    smooth, diagonal = _ModelSmooth(model), positive(model.hessian.diagonal)
    at = smooth.evaluate(model.origin, np.zeros(model.origin.size))
    space = Space(penalty, at, 4 * diagonal, backtracks=True)
    for point, restarted in accelerate(space, fista_update, _RESTARTS):
        at = space.evaluate(point)
        yield at.x, penalty.core.error(at.x, at.gradient, diagonal), restarted


class _ModelSmooth(Differentiable):
    """Its predictions are the Hessian's products, so a step costs one, backtracking included."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, x: Vector) -> Vector:
        return self._model.hessian.product(x - self._model.origin)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        model, change = self._model, self.predict(x) if predictions is None else predictions
        value = float((model.gradient + change / 2) @ (x - model.origin))
        return Evaluation(self, x, Expansion(change, value, change, None), value)

    def gradient(self, at: Evaluation) -> Vector:
        return self._model.gradient + at.rows.derivative
