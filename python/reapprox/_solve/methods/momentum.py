"""The loop that FISTA and APG share: momentum, and its restarts."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._plan import Plan
from reapprox._solve.methods.own_rule import Step, chosen_point
from reapprox._solve.methods.space import Point, Space

# From (space, x, y, z, theta) to the next x and z.
Update = Callable[[Space, Point, Point, Point, float], tuple[Point, Point]]

_ROUNDING = 1e-13  # of an objective


def accelerate(space: Space, update: Update, plan: Plan) -> Iterator[tuple[Point, bool]]:
    """Yields each x, and whether a restart followed it."""
    period = Period(space, plan, space.first, 0)
    while True:
        period.step(update)
        x, is_due = period.x, period.is_due()
        if is_due:
            period = Period(space, plan, period.restart_point(), period.number + 1)
            space.relax()
        yield x, is_due


class Period:
    """The steps from one restart to the next."""

    def __init__(self, space: Space, plan: Plan, start: Point, number: int) -> None:
        self.space, self.number, self._plan = space, number, plan
        self.x = self.y = self.z = self.previous = self._start = start
        self.k = 0
        self.theta = 1.0
        self._longest = plan.longest * ((number + 1) & -(number + 1) if plan.variable else 1)
        self._first_step = self._last_step = 0.0
        self._objective: float | None = None
        self._previous_objective: float | None = None
        # Algorithm 5's a, and the sum of iterates whose weights it adds up.
        self._a = 0.0
        self._sum = (
            np.zeros_like(start) if plan.point in ("averaged", "custom") or plan.custom else None
        )

    def step(self, update: Update) -> None:
        if self.k:
            old = self.theta
            self.theta = theta = 1 / (0.5 + math.sqrt(0.25 + 1 / old**2))
            if self._sum is not None:
                weight = (theta - theta**2 * old / (theta + old)) * (1 - theta) / theta**4
                self._a += weight
                self._sum += weight * self.x
        self.y = y = (1 - self.theta) * self.x + self.theta * self.z if self.k else self.x
        self.previous, self._previous_objective, self._objective = self.x, self._objective, None
        self.x, self.z = update(self.space, self.x, y, self.z, self.theta)
        self.k += 1
        if self._plan.trigger in ("step_norm", "function_value"):
            self._last_step = self.space.squared_norm(self.x - y)
            self._first_step = self._first_step or self._last_step

    @property
    def objective(self) -> float:
        if self._objective is None:
            self._objective = self.space.objective(self.x)
        return self._objective

    @property
    def previous_objective(self) -> float:
        if self._previous_objective is None:
            self._previous_objective = self._guarded_objective(self.previous)
        return self._previous_objective

    def average(self) -> Point:
        """xring of Theorem 2."""
        assert self._sum is not None
        theta = self.theta
        return (theta**2 * self._sum + self.x / theta) / (theta**2 * self._a + 1 / theta)

    def is_due(self) -> bool:
        plan = self._plan
        if self.k >= self._longest:
            return True
        if self.k < plan.shortest:
            return False
        steps_have_shrunk = self._last_step * plan.factor < self._first_step
        match plan.trigger:
            case "step_norm":
                return steps_have_shrunk
            case "function_value":
                # A rise within rounding may be none at all, so the steps must confirm it.
                rise = self.objective - self.previous_objective
                return rise > (0 if steps_have_shrunk else _ROUNDING * abs(self.objective))
            case "z_is_better":
                return self._guarded_objective(self.z) <= self.objective
            case "custom":
                return bool(plan.custom.due(_FullStep(self)))
        return False

    def restart_point(self) -> Point:
        plan = self._plan
        match plan.point:
            case "z":
                return self.z
            case "averaged":
                return plan.sigma * self.x + (1 - plan.sigma) * self.average()
            case "mixed" | "proved":
                return (1 - plan.sigma) * self.x + plan.sigma * self.z
            case "custom":
                size = self.space.x(self.x).size
                return self.space.lift(chosen_point(plan.custom, _FullStep(self), size))
        return self._start if plan.variable and self._has_lost_ground() else self.x

    def _has_lost_ground(self) -> bool:
        """Whether F is above its value at the start, by more than rounding."""
        first = self.space.objective(self._start)
        return self.objective > first + _ROUNDING * abs(first)

    def _guarded_objective(self, point: Point) -> float:
        """FISTA's z, and so a restart point, can lie outside the box."""
        is_inside = self.space.contains(point) or (self.k > 1 and point is self.previous)
        return self.space.objective(point) if is_inside else math.inf


class _FullStep(Step):
    def __init__(self, period: Period) -> None:
        self._period = period
        self.k, self.restarts, self.theta = period.k, period.number, period.theta

    @cached_property
    def x(self) -> Vector:
        return self._period.space.x(self._period.x).copy()

    @cached_property
    def y(self) -> Vector:
        """Where the step took its gradient."""
        return self._period.space.x(self._period.y).copy()

    @cached_property
    def gradient(self) -> Vector:
        return self._period.space.evaluate(self._period.x).gradient.copy()

    @cached_property
    def previous(self) -> Vector:
        return self._period.space.x(self._period.previous).copy()

    @cached_property
    def z(self) -> Vector:
        return self._period.space.x(self._period.z).copy()

    @cached_property
    def average(self) -> Vector:
        return self._period.space.x(self._period.average())

    @property
    def objective(self) -> float:
        return self._period.objective

    @property
    def previous_objective(self) -> float:
        return self._period.previous_objective
