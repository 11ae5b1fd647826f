"""Where the default method starts at each strength of a path: at a forecast of its answer.

A forecast is only a starting point. It is kept if it lowers the objective, and the driver
certifies it like any other.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.local import here
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation, Smooth
from reapprox._threads import TUNING

_FURTHEST = 1.5  # that a line is followed, in lengths of the step that gave it
_EXACT = 1e-12  # the share of its error that an exact forecast leaves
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
        at = here(part).at(self.at.x[columns], self.at.rows)
        return self._replace(at=at, move=self.move[columns])

    def widened(self, whole: Smooth, columns: Indices) -> "Trail":
        """The inverse of `narrowed`."""
        x, move = np.zeros((2, whole.size))
        x[columns], move[columns] = self.at.x, self.move
        return self._replace(at=here(whole).at(x, self.at.rows), move=move)


class Forecaster:
    """Solves a small quadratic exactly. Otherwise it continues the path's last step."""

    def __init__(self, form: Primal, solves: int) -> None:
        self._smooth = smooth = form.smooth
        # In Gram form a whole solve takes two passes, which is what a forecast costs.
        self._follows_lines = smooth.matrix.is_sparse or not smooth.is_quadratic
        self._is_exact = False
        if smooth.is_quadratic and form.penalty.blocks is None:
            gram = smooth.matrix.gram_cost() / solves - TUNING.dense_step_entry * smooth.matrix.work
            self._is_exact = _core.exact_cost(*smooth.matrix.shape) + max(gram, 0) < _BRIEF

    def start(self, form: Primal, strength: float, trail: Trail) -> Evaluation:
        """A first point for `form`, which is the problem at this strength."""
        at = trail.at
        if self._is_exact and not math.isnan(trail.strength):
            x = _core.minimiser(at.x, at.gradient, self._gram, form.penalty.for_rounds, _EXACT)
        elif self._follows_lines and (steps := trail.steps_to(strength)):
            x = at.x + steps * trail.move
            x[(at.x == 0) | ((np.signbit(x) != np.signbit(at.x)) & (form.penalty.l1 > 0))] = 0
            x = form.penalty.project(x)
        else:
            return at
        ahead = self._smooth.evaluate(x)
        return ahead if form.objective(ahead) < form.objective(at) else at

    @cached_property
    def _gram(self) -> Vector:
        return self._smooth.hessian_bound.rows()
