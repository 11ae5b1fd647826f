"""A run of the core's rounds, which are in `working_set/`."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from reapprox import _core
from reapprox._checks import Vector
from reapprox._problem.formulation import Program
from reapprox._problem.smooth import Evaluation, Modelled
from reapprox._solve.methods.coordinate import CoordinateMethod
from reapprox._solve.methods.hooks import Hooks
from reapprox._solve.methods.run import Context, Run
from reapprox._tuning import tuning


def core_program(form: Program, smooth: Modelled, is_chosen: bool, rounds: float) -> _core.Program:
    """`is_chosen` says whether the user chose the inner method."""
    # Under dominant rows all columns are nearly parallel, and coordinate steps fill the support.
    is_dominated = not is_chosen and form.penalty.has_thresholds and form.smooth.has_dominant_rows
    traits = form.starts_dense, is_dominated, form.left_out, rounds
    return _core.Program(smooth.core, form.penalty.core, *traits)


class _Memory:
    """What the solves of a path share: above all, the Gram matrix that the rounds keep."""

    def __init__(self, inner: CoordinateMethod | None, form: Program, context: Context) -> None:
        self.hooks, seed = Hooks(inner, form), context.seed % 2**64
        self.rounds = _core.Rounds(
            form.smooth.core, self.hooks, inner is not None, context.solves, seed
        )


class RoundsRun(Run):
    checks_often = True

    def __init__(
        self,
        inner: CoordinateMethod | None,
        form: Program,
        at: Evaluation,
        context: Context,
        remedy: Callable[[Evaluation], Evaluation] | None = None,
    ) -> None:
        """If the rounds are slow, the `remedy` is tried at ever longer intervals."""
        self._form, self._at, self._context, self._remedy = form, at, context, remedy
        self._new_memory, self._is_chosen = partial(_Memory, inner, form, context), bool(inner)
        self._point: _core.Point | None = None  # the core's, once there is work to do
        self._is_between_rounds, self._count, self._next_remedy = True, 0, tuning().core.slow_rounds
        if self._is_chosen:  # so that bad step sizes are refused even at an optimal start
            context.memory = context.memory or self._new_memory()

    def advance(self, budget: float) -> bool:
        memory = self._context.memory = self._context.memory or self._new_memory()
        if self._is_between_rounds:
            at = self._form.tighten(self._at)
            if self._remedy is not None and self._count >= self._next_remedy:
                at, self._next_remedy = self._remedy(at), 2 * self._count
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
        hooks, form = self._context.memory.hooks, self._form
        hooks.smooth, hooks.penalty, self._at, self._point = at.smooth, form.penalty, at, at.point
        return core_program(form, at.smooth, self._is_chosen, self._context.max_rounds), self._point

    def _take_point(self) -> None:
        if (point := self._rounds.point()) is not self._point:
            self._at, self._point = self._at.smooth.evaluation(point), point
