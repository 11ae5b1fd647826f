"""A run of the core's rounds, which are in `working_set/`."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from reapprox import _core, _threads
from reapprox._checks import Vector
from reapprox._methods.coordinate import CoordinateMethod
from reapprox._methods.hooks import Hooks
from reapprox._methods.run import Context, Run
from reapprox._problem.engine import engine_for
from reapprox._problem.formulation import Program
from reapprox._problem.local import here
from reapprox._problem.smooth import Evaluation

_SLOW_ROUNDS = 8  # after which a run looks for nearly dependent columns
_WORTH_EXACTNESS = 1e9  # nanoseconds, where coordinate steps are known to be slow


class RoundSettings(NamedTuple):
    tuning: _core.Tuning
    inner: CoordinateMethod | None

    @property
    def is_chosen(self) -> bool:
        """Whether the user chose the inner method, which then runs on the problem as it stands."""
        return self.inner is not None

    def parts_for(self, form: Program) -> tuple[_core.Resources, Hooks]:
        """What the core's rounds need, to run on a problem."""
        tuning = self.tuning
        if form.smooth.is_stiff and form.smooth.size <= tuning.largest_gram:
            tuning = tuning.copy()
            tuning.lbfgs_charge = math.inf  # it would stop short, and spoil the multipliers
            if form.smooth.outlying.size:  # a stage has too few rounds to wait
                tuning.rounds_before_leaps = 0
        elif form.penalty.has_kinks and form.smooth.has_dominant_rows and not self.is_chosen:
            # All columns are then nearly parallel, and coordinate steps would fill the support.
            tuning = tuning.copy()
            tuning.inexact_charge = _WORTH_EXACTNESS
        resources = _core.Resources(tuning, _threads.budget())
        return resources, Hooks(self.inner, form, engine_for(form.smooth, resources))

    def start(self, form: Program, at: Evaluation, context: Context) -> Run:
        return RoundsRun(self, form, at, context)


class _Memory:
    """What the solves of a path share: above all, the Gram matrix that the rounds keep."""

    def __init__(self, settings: RoundSettings, form: Program, context: Context) -> None:
        self.resources, self.hooks = resources, hooks = settings.parts_for(form)
        seed, is_chosen = context.seed % 2**64, settings.is_chosen
        self.rounds = _core.Rounds(
            resources, hooks.engine.native, hooks, is_chosen, context.solves, seed
        )


class RoundsRun(Run):
    checks_often = True

    def __init__(
        self, settings: RoundSettings, form: Program, at: Evaluation, context: Context
    ) -> None:
        self._form, self._at, self._context = form, at, context
        self._new_memory = partial(_Memory, settings, form, context)
        self._point: _core.Point | None = None  # the core's, once there is work to do
        self._is_between_rounds, self._count = True, 0
        is_free = form.is_exact and not settings.is_chosen and not form.smooth.is_stiff
        self._next_resolution = _SLOW_ROUNDS if is_free else math.inf
        if settings.is_chosen:  # so that bad step sizes are refused even at an optimal start
            context.memory = context.memory or self._new_memory()

    def advance(self, budget: float) -> bool:
        memory = self._context.memory = self._context.memory or self._new_memory()
        if self._is_between_rounds:
            at = self._form.tighten(self._at)
            if (count := self._count) >= self._next_resolution:
                at, self._next_resolution = self._form.resolved(at), 2 * count
            self._count += 1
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
