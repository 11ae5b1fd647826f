"""Restarted FISTA on a model whose Hessian is too large to form, and too far away for columns."""

from collections.abc import Iterator

import numpy as np

from reapprox._checks import Vector
from reapprox._methods.gradient import Fista
from reapprox._methods.space import Space
from reapprox._problem.losses.base import Expansion
from reapprox._problem.penalty import Separable
from reapprox._problem.quadratic import Model, positive
from reapprox._problem.smooth import Evaluation, Smooth
from reapprox.restart import StepNorm

_FISTA = Fista(StepNorm(30))


def iterates(model: Model, penalty: Separable) -> Iterator[tuple[Vector, float, bool]]:
    """Yields each x, its squared violations, and whether a restart followed it."""
    smooth, diagonal = _ModelSmooth(model), positive(model.hessian.diagonal)
    at = smooth.evaluate(model.origin, np.zeros(model.origin.size))
    space = Space(penalty, at, 4 * diagonal, backtracks=True)
    for point, restarted in _FISTA._iterates(space):
        at = space.evaluate(point)
        yield at.x, penalty.energy(at.x, at.gradient, diagonal), restarted


class _ModelSmooth(Smooth):
    """Its predictions are the Hessian's products, so a step costs one, backtracking included."""

    def __init__(self, model: Model) -> None:
        self._model, self.linear = model, None

    def predict(self, x: Vector) -> Vector:
        return self._model.hessian.product(x - self._model.origin)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        model, change = self._model, self.predict(x) if predictions is None else predictions
        value = float((model.gradient + change / 2) @ (x - model.origin))
        at = Evaluation(self, x, Expansion(change, value, change, None))
        at.gradient = model.gradient + change
        return at
