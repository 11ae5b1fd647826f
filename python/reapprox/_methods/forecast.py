"""Where the default method starts at each strength of a path: at a forecast of its answer.

A forecast is only a starting point. It is kept if it lowers the objective, and the driver
certifies it like any other.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._methods.costs import Costs
from reapprox._problem.newton import active_set, least_damping
from reapprox._problem.penalty import Separable
from reapprox._problem.primal import Primal
from reapprox._problem.quadratic import positive
from reapprox._problem.smooth import Evaluation, Smooth

_FURTHEST = 1.5  # that a line is followed, in lengths of the step that gave it
_BRIEF = 3e6  # nanoseconds for an exact forecast


class Trail(NamedTuple):
    """The latest point of a path, and the step that led to it."""

    at: Evaluation
    move: Vector
    strength: float = math.nan
    change: float = math.nan  # of the strength

    def then(self, at: Evaluation, strength: float) -> "Trail":
        return Trail(at, at.x - self.at.x, strength, strength - self.strength)

    def steps_to(self, strength: float) -> float:
        """How many more such steps reach a strength; 0 if it is behind, or too far ahead."""
        steps = (strength - self.strength) / self.change if self.change else 0.0
        return steps if 0 < steps < _FURTHEST else 0.0

    def narrowed(self, part: Smooth, columns: Indices) -> "Trail":
        """On some columns, outside which the point is 0."""
        at = Evaluation(part, self.at.x[columns], self.at.rows)
        return self._replace(at=at, move=self.move[columns])

    def widened(self, whole: Smooth, columns: Indices) -> "Trail":
        """The inverse of `narrowed`."""
        x, move = np.zeros((2, whole.size))
        x[columns], move[columns] = self.at.x, self.move
        return self._replace(at=Evaluation(whole, x, self.at.rows), move=move)


class Forecaster:
    """Solves a small quadratic exactly. Otherwise it continues the path's last step."""

    def __init__(self, form: Primal, solves: int) -> None:
        self._smooth = smooth = form.smooth
        # In Gram form a whole solve takes two passes, which is what a forecast costs.
        self._follows_lines = smooth.matrix.is_sparse or not smooth.is_quadratic
        self._is_exact = False
        if smooth.is_quadratic and form.penalty.blocks is None:
            costs = Costs(smooth.matrix, min(smooth.matrix.shape), has_finish=True)
            gram = smooth.matrix.gram_cost() / solves - costs.residual_epoch
            self._is_exact = costs.finish + max(gram, 0) < _BRIEF

    def start(self, form: Primal, strength: float, trail: Trail) -> Evaluation:
        """A first point for `form`, which is the problem at this strength."""
        at = trail.at
        if self._is_exact and not math.isnan(trail.strength):
            x = self._minimiser(at, form.penalty)
        elif self._follows_lines and (steps := trail.steps_to(strength)):
            x = at.x + steps * trail.move
            x[(at.x == 0) | ((np.signbit(x) != np.signbit(at.x)) & (form.penalty.l1 > 0))] = 0
            x = form.penalty.project(x)
        else:
            return at
        ahead = self._smooth.evaluate(x)
        return ahead if form.objective(ahead) < form.objective(at) else at

    def _minimiser(self, at: Evaluation, penalty: Separable) -> Vector:
        gram, diagonal, damping = self._hessian
        solver = active_set(at.x, at.gradient, gram, penalty, at.x, damping)
        solver.advance(2 * at.x.size + 10, 1e-12 * penalty.energy(at.x, at.gradient, diagonal))
        return solver.point()

    @cached_property
    def _hessian(self) -> tuple[Vector, Vector, Vector]:
        gram = self._smooth.hessian_bound.rows()
        return gram, positive(gram.diagonal().copy()), least_damping(gram)
