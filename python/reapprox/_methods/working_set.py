"""The default method. Its rounds run in the core, in `working_set/`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from reapprox import _core, _threads
from reapprox._checks import Vector
from reapprox._methods.coordinate import CoordinateMethod, restart_plan
from reapprox._methods.dual import DualRun, dual_is_easier
from reapprox._methods.hooks import Hooks
from reapprox._methods.kinked import DualFirstRun, MultiplierRun
from reapprox._methods.run import Context, Method, Run, with_columns
from reapprox._problem.engine import engine_for
from reapprox._problem.formulation import Formulation, Program
from reapprox._problem.kinked_dual import KinkedDual
from reapprox._problem.local import here
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation


@dataclass(frozen=True)
class WorkingSet(Method):
    """Solves on the columns that matter, and lets a full gradient say which those are.

    Each round minimises a quadratic model on the support and the columns that most want to join
    it. `inner` is the coordinate method that does so; by default it is restarted APPROX. Where
    it is cheaper, the model is put in Gram form and finished exactly. A round that fails to
    lower the objective is done again under the restart rule that the paper proves.
    """

    inner: CoordinateMethod | None = None

    def __post_init__(self) -> None:
        if self.inner is not None and not isinstance(self.inner, CoordinateMethod):
            raise TypeError(
                f"inner must be a coordinate method such as Approx(), not {self.inner!r}"
            )
        if self.inner is not None and restart_plan(self.inner).trigger == "custom":
            raise ValueError(
                "a restart rule of your own cannot follow a changing working set; "
                "solve with Approx(rule) itself"
            )

    @property
    def _tuning(self) -> _core.Tuning:
        return _threads.TUNING

    _takes_kinks = True

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        form = with_columns(form, self, or_blocks=True)
        start = partial(WorkingSetRun, self)
        if isinstance(form, Primal) and not form.smooth.loss.is_smooth:
            return MultiplierRun(start, form, at, context)
        if self.inner is None and isinstance(form, KinkedDual):
            return DualFirstRun(start, form, at, context)
        if self.inner is None and isinstance(form, Primal) and dual_is_easier(form):
            return DualRun(start, form, at, context)
        return start(form, at, context)


@dataclass(frozen=True)
class TunedWorkingSet(WorkingSet):
    """For tests and benchmarks: with other values of some of the constants in `tuning.hpp`."""

    changes: dict[str, float] = field(default_factory=dict)

    @property
    def _tuning(self) -> _core.Tuning:
        tuning = _threads.TUNING.copy()
        for name, value in self.changes.items():
            setattr(tuning, name, value)
        return tuning


def parts_for(method: WorkingSet, form: Program) -> tuple[_core.Resources, Hooks]:
    """What the core's rounds need, to run a method on a problem."""
    tuning = method._tuning  # noqa: SLF001 (it is public)
    if form.smooth.is_stiff and form.smooth.size <= tuning.largest_gram:
        tuning = tuning.copy()
        tuning.lbfgs_charge = math.inf  # it would stop short, and spoil the multipliers
        if form.smooth.outlying.size:  # a stage has too few rounds to wait
            tuning.rounds_before_leaps = 0
    resources = _core.Resources(tuning, _threads.budget())
    return resources, Hooks(method.inner, form, engine_for(form.smooth, resources))


class _Memory:
    """What the solves of a path share: above all, the Gram matrix that the rounds keep."""

    def __init__(self, method: WorkingSet, form: Program, context: Context) -> None:
        self.resources, self.hooks = resources, hooks = parts_for(method, form)
        seed, is_chosen = context.seed % 2**64, method.inner is not None
        self.rounds = _core.Rounds(
            resources, hooks.engine.native, hooks, is_chosen, context.solves, seed
        )


class WorkingSetRun(Run):
    checks_often = True

    def __init__(
        self,
        method: WorkingSet,
        form: Program,
        at: Evaluation,
        context: Context,
    ) -> None:
        self._form, self._at, self._context = form, at, context
        self._new_memory = partial(_Memory, method, form, context)
        self._point: _core.Point | None = None  # the core's, once there is work to do
        self._is_between_rounds = True
        if method.inner is not None:  # so that bad step sizes are refused even at an optimal start
            context.memory = context.memory or self._new_memory()

    def advance(self, budget: float) -> bool:
        memory = self._context.memory = self._context.memory or self._new_memory()
        if self._is_between_rounds:
            at = self._form.tighten(self._at)
            if self._point is None:
                memory.rounds.begin(*self._state(at), self._context.tol)
            elif at is not self._at:
                memory.rounds.restate(*self._state(at))
        self._is_between_rounds = memory.rounds.advance(budget, self.shortfall)
        self.iterations, epochs = memory.rounds.counts()
        self.epochs = min(epochs, self._context.max_epochs)  # a gradient is not cut short
        self._take_point()
        if self._is_between_rounds:
            self.shortfall, self.has_settled = math.inf, memory.rounds.has_left_models()
        return self._is_between_rounds

    def point(self) -> Evaluation:
        return self._at

    def dual_point(self) -> Vector | None:
        if self._point is None or not self._is_between_rounds or self._form.smooth.is_quadratic:
            return None
        return self._rounds.dual_point()

    def finish(self, best: Evaluation) -> Evaluation:
        if not self._is_between_rounds:  # a limit cut this round short
            self._rounds.finish()
            self._take_point()
        return best if self._at is best else min(self._at, best, key=self._form.objective)

    @property
    def restarts(self) -> list[float]:
        return [] if self._point is None else self._rounds.restarts().tolist()

    @property
    def trace(self) -> Sequence[_core.RoundRecord]:
        return [] if self._point is None else self._rounds.trace()

    @property
    def _rounds(self) -> _core.Rounds:
        memory: _Memory = self._context.memory
        return memory.rounds

    def _state(self, at: Evaluation) -> tuple[_core.Program, _core.Point]:
        memory, form = self._context.memory, self._form
        hooks = memory.hooks
        if at.smooth is not hooks.engine.smooth:
            hooks.engine = engine_for(here(at.smooth), memory.resources)
        hooks.penalty, self._at, self._point = form.penalty, at, hooks.engine.point(at)
        traits = form.starts_dense, form.is_exact, form.width > 1, form.left_out
        smooth, penalty = hooks.engine.native, form.penalty.for_rounds
        return _core.Program(smooth, penalty, *traits, self._context.max_rounds), self._point

    def _take_point(self) -> None:
        if (point := self._rounds.point()) is not self._point:
            self._at, self._point = self._context.memory.hooks.engine.evaluation(point), point
