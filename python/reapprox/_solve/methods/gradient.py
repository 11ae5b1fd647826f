"""The full-gradient methods. A step costs one product with A and one with its transpose."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _rates
from reapprox._problem.formulation import Formulation
from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.momentum import accelerate
from reapprox._solve.methods.multipliers import with_multipliers
from reapprox._solve.methods.run import Context, Method, Run, check_interval, frozen_step_sizes
from reapprox._solve.methods.space import Point, Space
from reapprox.restart import _check_rule, _plan_of

Iterates = Iterator[tuple[Point, bool]]


@dataclass(frozen=True)
class GradientMethod(Method):
    v: ArrayLike | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "v", frozen_step_sizes(self.v))

    @abstractmethod
    def _iterates(self, space: Space) -> Iterates:
        """Yields each x, and whether a restart followed it."""

    def _has_given_steps(self) -> bool:
        return self.v is not None

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        form.require_smooth(type(self).__name__)
        return with_multipliers(
            form, at, lambda at: GradientRun(self._iterates, Space.of(form, at, self.v))
        )


@dataclass(frozen=True)
class Ista(GradientMethod):
    """The proximal gradient method.

    Parameters
    ----------
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    def _iterates(self, space: Space) -> Iterates:
        x = space.first
        while True:
            x = space.descend(x)
            yield x, False


@dataclass(frozen=True)
class _Restarted(GradientMethod):
    restart: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_rule(self.restart)

    @staticmethod
    @abstractmethod
    def _update(space: Space, x: Point, y: Point, z: Point, theta: float) -> tuple[Point, Point]:
        """The next x and z."""

    def _iterates(self, space: Space) -> Iterates:
        return accelerate(space, self._update, _plan_of(self.restart, 1.0))


def fista_update(space: Space, x: Point, y: Point, z: Point, theta: float) -> tuple[Point, Point]:
    new_x = space.descend(y)
    return new_x, x + (new_x - x) / theta  # equal to z + (new_x - y) / theta


@dataclass(frozen=True)
class Fista(_Restarted):
    """FISTA, the accelerated proximal gradient method of Algorithm 1.

    Parameters
    ----------
    restart
        A rule from `reapprox.restart`, an object with `due(step)` and `point(step)`, or None.
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    _update = staticmethod(fista_update)


@dataclass(frozen=True)
class Apg(_Restarted):
    """Tseng's accelerated proximal gradient method (Algorithm 2).

    Parameters
    ----------
    restart
        A rule from `reapprox.restart`, an object with `due(step)` and `point(step)`, or None.
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    @staticmethod
    def _update(space: Space, x: Point, y: Point, z: Point, theta: float) -> tuple[Point, Point]:
        at = space.evaluate(y)
        while True:
            new_z = space.lift(space.prox(z, at.gradient, theta))
            new_x = y + theta * (new_z - z)
            if space.fits(at, new_x):
                return new_x, new_z


@dataclass(frozen=True)
class _ToldMu(GradientMethod):
    mu: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _rates.checked_mu(self.mu)

    def _weights(self) -> Iterator[tuple[float, float]]:
        """Each step's a, which solves a^2 = (1 - a) gamma + a mu, and the share of z in y."""
        gamma = 1.0
        while True:
            half = (gamma - self.mu) / 2
            a = math.sqrt(half**2 + gamma) - half
            yield a, gamma / (gamma + a)
            gamma = a * a


@dataclass(frozen=True)
class FistaMu(_ToldMu):
    """FISTA for a strongly convex problem. Its proof needs a `mu` that is not too large.

    Parameters
    ----------
    mu
        The strong convexity in the norm of `v`, in (0, 1].
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    def _iterates(self, space: Space) -> Iterates:
        x = z = space.first
        for a, share in self._weights():
            new_x = space.descend(x + share * (z - x))
            x, z = new_x, x + (new_x - x) / a
            yield x, False


@dataclass(frozen=True)
class ApgMu(_ToldMu):
    """APG for a strongly convex problem. Its proof needs a `mu` that is not too large.

    Parameters
    ----------
    mu
        The strong convexity in the norm of `v`, in (0, 1].
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    def _iterates(self, space: Space) -> Iterates:
        x = z = space.first
        for a, share in self._weights():
            y = x + share * (z - x)
            at = space.evaluate(y)
            while True:
                new_z = space.lift(space.prox(z + self.mu / a * (y - z), at.gradient, a))
                x = y + a * (new_z - z) + self.mu * (z - y)
                if space.fits(at, x):
                    break
            z = new_z
            yield x, False


@dataclass(frozen=True)
class DualApg(_ToldMu):
    """Nesterov's dual accelerated method in stages, which halve `mu` when it proves too large.

    The recursion is a reconstruction, as the paper gives none. A step takes two gradients.

    Parameters
    ----------
    mu
        The first estimate of the strong convexity, in (0, 1].
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(n)`.
    """

    mu: float = 1.0

    def _iterates(self, space: Space) -> Iterates:
        mu, u = self.mu, space.first
        start = space.descend(u)
        goal = space.squared_norm(start - u) / 4
        no_gradient = np.zeros_like(space.v)
        while True:
            x = z = start
            h, S = space.x(start), 0.0
            while True:
                q = 1 + mu * S
                a = q + math.sqrt(q * q + 2 * q * S)
                x = space.descend((S * x + a * z) / (S + a))
                S += a
                gradient = space.evaluate(x).gradient
                ahead = space.prox(x, gradient)
                if (residual := space.squared_norm(ahead - space.x(x))) <= goal:
                    start, goal = space.lift(ahead), residual / 4
                    break
                if mu * mu * S >= 16:
                    mu /= 2
                    break
                h = h - a * (gradient / space.v - mu * space.x(x))
                q = 1 + mu * S
                z = space.lift(space.prox(h / q, no_gradient, q / S))
                yield x, False
            yield x, True


class GradientRun(Run):
    reports_steps = True

    def __init__(self, iterates: Callable[[Space], Iterates], space: Space) -> None:
        self._space = space
        self._iterates = iterates(space)
        self._x = space.first
        self._restarts: list[float] = []
        self._next_check = check_interval(0, 1)

    def advance(self, budget: float) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):  # divergence has an error of its own
            self._x, restarted = next(self._iterates)
        self.iterations += 1
        self.epochs = float(self.iterations)
        if restarted:
            self._restarts.append(self.epochs)
        if self.epochs < self._next_check:
            return False
        self._next_check += check_interval(self.epochs, 1)
        return True

    def glimpse(self) -> Evaluation:
        return self._space.evaluate(self._x)

    def point(self) -> Evaluation:
        return self._space.refreshed(self._x)

    def finish(self, best: Evaluation) -> Evaluation:
        space = self._space
        return space.refreshed(space.descend(np.concatenate([best.x, best.rows.predictions])))

    @property
    def restarts(self) -> list[float]:
        return self._restarts
