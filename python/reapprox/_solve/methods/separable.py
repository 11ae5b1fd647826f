"""A method's own proximal steps on a user's separable penalty."""

import copy
import math
from typing import Any

import numpy as np

from reapprox import _core
from reapprox._checks import Vector
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.penalties.boxes import NEUTRAL, Boxes
from reapprox._problem.penalties.separable import OwnTerms
from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.run import Context, Method, Run, Staged, start_run
from reapprox._vectors import positive


class SeparableRun(Staged):
    """For a problem that has no other penalty. Its points get multipliers from their gradients."""

    def __init__(self, method: Method, form: Constrained, at: Any, context: Context) -> None:
        self._form, program = form, copy.copy(form.base)
        units, size = form.rows.matrix.values, form.smooth.size
        program.penalty = own = _Own(form.rows.own[0][1], units, size)
        self._steps = positive(program.smooth.hessian_bound.eso(size))
        first = at.data
        if not own.contains(at.x):
            first = program.smooth.evaluate(own.step(at.x, np.zeros(size), self._steps))
        run: Run = start_run(method, program, first, context)
        super().__init__(run)
        self.reports_steps = run.reports_steps

    def point(self) -> Evaluation:
        return self._form.paired(self._stage.point(), self._steps)

    def glimpse(self) -> Evaluation:
        return self._form.paired(self._stage.glimpse(), self._steps)

    def finish(self, best: Evaluation) -> Evaluation:
        return best


class _Own(Boxes):
    """The penalty of each of the first coordinates times its unit."""

    def __init__(self, terms: OwnTerms, units: Vector, size: int) -> None:
        l1, l2, lower, upper = (np.array([term]) for term in NEUTRAL.values())
        super().__init__(size, l1, l2, lower, upper)
        self._own, self._units = terms, units

    def value(self, x: Vector) -> float:
        return float(self._own.values(self._units * x[: self._units.size]).sum())

    def contains(self, x: Vector) -> bool:
        return self.value(x) < math.inf

    def step(self, x: Vector, gradient: Vector, curvature: Vector) -> Vector:
        point, units, count = x - gradient / curvature, self._units, self._units.size
        point[:count] = self._own.prox(units * point[:count], curvature[:count] / units**2) / units
        return point

    def prox(self, i: int, point: float, curvature: float) -> float:
        """Of one coordinate, for the core."""
        if not (units := self._units[i : i + 1]).size:
            return point
        return (self._own.prox(units * point, curvature / units**2) / units).item()

    def start(
        self, form: _core.Form, scheme: _core.Scheme, x: Vector, v: Vector, settings: _core.Settings
    ) -> _core.Solver:
        return form.start_with(scheme, self, x, v, settings)
