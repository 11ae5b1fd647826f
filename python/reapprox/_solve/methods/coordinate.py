"""The coordinate methods, whose loops run in the core."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from reapprox import _checks, _core, _rates
from reapprox._checks import Vector
from reapprox._plan import Plan
from reapprox._problem.formulation import Formulation, Program
from reapprox._problem.hessian import Hessian
from reapprox._problem.smooth import Evaluation, Modelled
from reapprox._solve.methods.multipliers import with_multipliers
from reapprox._solve.methods.own_rule import RuledSolver
from reapprox._solve.methods.run import (
    SLICE_WORK,
    Context,
    Method,
    Run,
    check_interval,
    frozen_step_sizes,
    with_columns,
)
from reapprox._tuning import tuning
from reapprox._vectors import positive
from reapprox.restart import _check_rule, _plan_of


class CoordinateMethod(Method):
    tau: int | Literal["auto"]
    sampling: str
    v: ArrayLike | None

    @abstractmethod
    def _scheme(self, R: float) -> tuple[_core.Scheme, Plan, float]:
        """The kind of step, its restarts and its mu, for epochs of R iterations."""

    def _check(self, samplings: tuple[str, ...]) -> None:
        if not (isinstance(self.tau, str) and self.tau == "auto"):
            _checks.integer("tau", self.tau)
        _checks.choice("sampling", self.sampling, samplings)
        object.__setattr__(self, "v", frozen_step_sizes(self.v))

    def _has_given_steps(self) -> bool:
        return self.v is not None

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        form.require_smooth(type(self).__name__)
        program = with_columns(form, self)
        return with_multipliers(form, at, lambda at: CoordinateRun(self, program, at, context.seed))


def choose_tau(
    method: CoordinateMethod, hessian: Hessian, count: int, *, quick: bool = False
) -> int:
    """For "auto": enough work in a step to hide its barriers, if v then grows by little.

    `count` is the number of coordinates or blocks.
    """
    if method.tau != "auto":
        return method.tau
    work = hessian.matrix.work
    threads = _core.threads_for_pass(work)
    if threads == 1 or method.sampling == "cyclic" or not hessian.shares_steps:
        return 1
    column_work = work / count
    wanted = math.ceil(8 * tuning().core.step_work * threads / column_work)
    if wanted == 1:
        return 1
    inflation = hessian.inflation(hessian.majorant(quick=quick))
    affordable = 1 + int(0.2 * (count - 1) / max(inflation - 1, 0.2))
    tau = min(wanted, affordable)
    return tau if _core.threads_for_step(tau * column_work / 2) > 1 else 1


def restart_plan(method: CoordinateMethod, R: float = 1.0) -> Plan:
    return method._scheme(R)[1]  # noqa: SLF001 (users' objects show no internals)


def native_settings(
    method: CoordinateMethod, count: int, tau: int, seed: int, work: float
) -> tuple[_core.Scheme, _core.Settings]:
    """For `count` coordinates or blocks. `work` is what threads could share of an epoch."""
    R = count / tau
    scheme, plan, mu = method._scheme(R)  # noqa: SLF001 (users' objects show no internals)
    sampling = _core.Sampling(tau, getattr(_core.Order, method.sampling), seed % 2**64)
    return scheme, _core.Settings(sampling, plan.native(), _core.threads_for_step(work / R), mu)


@dataclass(frozen=True)
class Approx(CoordinateMethod):
    """Accelerated, parallel and proximal coordinate descent, with restarts (Algorithm 5).

    Parameters
    ----------
    restart
        A rule from `reapprox.restart`, or one of your own, which is asked once an epoch. None
        never restarts.
    tau
        How many coordinates, or groups, move in an iteration. "auto" suits it to the threads.
    sampling
        "independent" draws, which the theory covers, or a "shuffled" order for each epoch.
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(tau)`.
    """

    restart: Any = None
    _: KW_ONLY
    tau: int | Literal["auto"] = 1
    sampling: str = "independent"
    v: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._check(("independent", "shuffled"))
        _check_rule(self.restart)
        _plan_of(self.restart, 1.0).native()

    def _scheme(self, R: float) -> tuple[_core.Scheme, Plan, float]:
        return _core.Scheme.approx, _plan_of(self.restart, R), 1.0


@dataclass(frozen=True, kw_only=True)
class CoordinateDescent(CoordinateMethod):
    """Proximal coordinate descent. It takes `Approx`'s arguments, and also `sampling="cyclic"`."""

    tau: int | Literal["auto"] = 1
    sampling: str = "independent"
    v: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._check(("independent", "shuffled", "cyclic"))
        if self.sampling == "cyclic" and self.tau not in (1, "auto"):
            raise ValueError("a cyclic order is safe only with tau=1; use sampling='shuffled'")

    def _scheme(self, R: float) -> tuple[_core.Scheme, Plan, float]:
        return _core.Scheme.descent, Plan(), 1.0


@dataclass(frozen=True)
class Apcg(CoordinateMethod):
    """The accelerated proximal coordinate gradient method of Lin, Lu and Xiao.

    It never restarts, and its proof needs a `mu` that is not above the strong convexity of the
    loss and the l2 term together.

    Parameters
    ----------
    mu
        The strong convexity in the norm of `v`, in (0, 1].
    v
        Step sizes: a scalar, or one value a column. None takes `problem.eso(1)`.
    """

    mu: float
    _: KW_ONLY
    v: ArrayLike | None = None
    tau = 1
    sampling = "independent"

    def __post_init__(self) -> None:
        _rates.checked_mu(self.mu)
        self._check(("independent",))

    def _scheme(self, R: float) -> tuple[_core.Scheme, Plan, float]:
        has_momentum = math.sqrt(self.mu) < R
        return _core.Scheme.apcg if has_momentum else _core.Scheme.descent, Plan(), self.mu


_SWEEP = CoordinateDescent(sampling="cyclic")


class CoordinateRun(Run):
    """A coordinate method on all the coordinates of a problem."""

    def __init__(self, method: CoordinateMethod, form: Program, at: Evaluation, seed: int) -> None:
        smooth: Modelled = at.smooth
        self._smooth, self._form = smooth, smooth.form()
        penalty = self._penalty = form.sampled_penalty()
        n, work = penalty.count, smooth.matrix.work
        tau = _checks.integer("tau", choose_tau(method, smooth.hessian_bound, n), 1, n)
        v = form.step_sizes(method.v, tau, penalty.blocks)
        solver = self._solver = self._launch(at.x, v, *native_settings(method, n, tau, seed, work))
        self._take_steps: Callable[[int], object] = lambda steps: solver.advance(steps, -1.0)
        if (plan := restart_plan(method, n / tau)).trigger == "custom":
            self._take_steps = RuledSolver(solver, plan, n // tau, smooth, form).advance
        self._n, self._tau = n, tau
        epoch_work = work * (1 if smooth.is_quadratic else 3) + tuning().core.coordinate_step * n
        self._slice = max(1, int(SLICE_WORK / epoch_work * n / tau))
        self._check_cost = 1 + 3e4 / epoch_work
        self._next_check = self._steps(check_interval(0, self._check_cost))

    def advance(self, budget: float) -> bool:
        steps = min(self._slice, self._next_check - self.iterations)
        if budget < math.inf:
            steps = min(steps, self._steps(budget))
        self._take_steps(steps)
        self.iterations += steps
        self.epochs = self.iterations * self._tau / self._n
        if self.iterations < self._next_check:
            return False
        self._next_check += self._steps(check_interval(self.epochs, self._check_cost))
        return True

    def point(self) -> Evaluation:
        return self._smooth.evaluate(self._solver.point())

    def finish(self, best: Evaluation) -> Evaluation:
        serial = positive(self._smooth.hessian_bound.eso(1, self._penalty.blocks))
        solver = self._launch(best.x, serial, *native_settings(_SWEEP, self._n, 1, 0, 0))
        return self._smooth.evaluate(solver.sweep(serial))

    @property
    def restarts(self) -> list[float]:
        return list((self._solver.restarts * self._tau / self._n).tolist())

    def _launch(
        self, x: Vector, v: Vector, scheme: _core.Scheme, settings: _core.Settings
    ) -> _core.Solver:
        return self._penalty.start(self._form, scheme, x, v, settings)

    def _steps(self, epochs: float) -> int:
        """The fewest iterations that cover so many epochs, but for rounding."""
        return max(1, math.ceil(epochs * self._n / self._tau - 1e-6))
