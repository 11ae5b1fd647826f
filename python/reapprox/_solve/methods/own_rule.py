"""A restart rule of the user's own: what it sees of a run, and how APPROX obeys it."""

import math
from abc import ABC, abstractmethod
from typing import Any

from reapprox import _checks, _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._plan import Plan
from reapprox._problem.formulation import Objective
from reapprox._problem.smooth import Differentiable, Evaluation


class Step(ABC):
    """What a rule sees of the step just taken. It is valid only during the call.

    Each array is a copy, and what costs anything is computed when it is first read.
    """

    k: int  # the iterations of this period
    restarts: int
    theta: float

    @cached_property
    @abstractmethod
    def x(self) -> Vector: ...

    @cached_property
    @abstractmethod
    def z(self) -> Vector: ...

    @cached_property
    @abstractmethod
    def average(self) -> Vector:
        """xring of Theorem 2."""

    @cached_property
    @abstractmethod
    def gradient(self) -> Vector:
        """Of the smooth part, at x."""

    @cached_property
    @abstractmethod
    def previous(self) -> Vector:
        """x one epoch ago, which for a period's first is the point where that began."""

    @property
    @abstractmethod
    def objective(self) -> float: ...

    @property
    @abstractmethod
    def previous_objective(self) -> float: ...


def chosen_point(rule: Any, step: Step, size: int) -> Vector:
    return _checks.vector("point(step)", rule.point(step), size)


class RuledSolver:
    """The core's APPROX, which pauses after each epoch of a period to ask the rule."""

    def __init__(
        self, solver: _core.Solver, plan: Plan, epoch: int, smooth: Differentiable, form: Objective
    ) -> None:
        """`solver` must never restart by itself, and must offer xring as its restart point."""
        self.solver, self.smooth, self.form = solver, smooth, form
        self._plan, self._epoch = plan, epoch
        self.k = self.restarts = 0
        self.previous = solver.point()

    def advance(self, steps: int) -> None:
        while steps:
            count = min(steps, self._epoch - self.k % self._epoch, self._plan.longest - self.k)
            self.solver.advance(count, -1.0)
            steps, self.k = steps - count, self.k + count
            if self.k % self._epoch == 0 or self.k == self._plan.longest:
                self._consult()
                self.previous = self.solver.point()

    def _consult(self) -> None:
        plan = self._plan
        is_due = self.k == plan.longest or (
            self.k >= plan.shortest and plan.custom.due(_Epoch(self))
        )
        if not is_due:
            return
        step = _Epoch(self)  # a new one, as the rule may have changed the other's arrays
        if plan.point == "custom":
            self.solver.restart_at(chosen_point(plan.custom, step, self.previous.size))
        else:
            self.solver.restart_at(plan.sigma * step.x + (1 - plan.sigma) * step.average)
        self.k, self.restarts = 0, self.restarts + 1


class _Epoch(Step):
    def __init__(self, run: RuledSolver) -> None:
        self._run = run
        mix, self._z, self._average = run.solver.momentum()
        self.k, self.restarts, self.theta = run.k, run.restarts, math.sqrt(mix)

    @cached_property
    def x(self) -> Vector:
        return self._run.solver.point()

    @cached_property
    def z(self) -> Vector:
        return self._z

    @cached_property
    def average(self) -> Vector:
        return self._average

    @cached_property
    def gradient(self) -> Vector:
        return self._at.gradient.copy()

    @cached_property
    def previous(self) -> Vector:
        return self._run.previous.copy()

    @property
    def objective(self) -> float:
        return self._objective_at(self._at)

    @property
    def previous_objective(self) -> float:
        return self._objective_at(self._before)

    @cached_property
    def _at(self) -> Evaluation:
        return self._run.smooth.evaluate(self._run.solver.point())

    @cached_property
    def _before(self) -> Evaluation:
        return self._run.smooth.evaluate(self._run.previous)

    def _objective_at(self, at: Evaluation) -> float:
        return at.value + self._run.form.penalty.value(at.x)
