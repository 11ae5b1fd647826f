"""How the default method takes a problem with an l2 penalty through its dual."""

import math
from dataclasses import dataclass

from reapprox._checks import EPS, Vector
from reapprox._problem.local import LocalSmooth
from reapprox._problem.primal import Primal
from reapprox._problem.ridge_dual import over_rows
from reapprox._problem.smooth import Evaluation
from reapprox._problem.smooth_dual import SmoothDual
from reapprox._solve.methods.run import Context, Staged, Start
from reapprox._tuning import tuning


@dataclass
class _Kept:
    """What the strengths of a path share."""

    rows: tuple[LocalSmooth, Vector]
    context: Context


class DualRun(Staged):
    """Works on the dual, and shows the best primal point, which is certified like any other.

    If the dual stops making progress, the primal takes over from that point.
    """

    checks_often = True

    def __init__(self, start: Start, form: Primal, at: Evaluation, context: Context) -> None:
        if context.dual is None:
            rows = over_rows(
                form.for_dual, form.penalty.l2[: form.columns], form.shifts is not None
            )
            context.dual = _Kept(rows, context.fresh(context.solves))
        self._start, self._form, self._context = start, form, context
        self._dual: SmoothDual | None = SmoothDual(form, context.dual.rows, at)
        self._best, self._least_error, self._idle_rounds = at, math.inf, 0
        self._fresh = at  # the best point, with predictions from a pass
        super().__init__(start(self._dual, self._dual.first, context.dual.context))

    def advance(self, budget: float) -> bool:
        self._stage.shortfall = self.shortfall
        if not (round_ended := super().advance(budget)) or self._dual is None:
            return round_ended
        at, objective = self._stage.point(), self._form.objective(self._best)
        error = self._dual.error(at)
        is_better = self._offer(primal := self._dual.primal(at))
        self.likely_gap = self._dual.likely_gap(at, primal)
        has_fallen = self._form.objective(self._best) < objective * (1 - 1e-9)
        self._idle_rounds = (
            0 if has_fallen or error < self._least_error / 2 else self._idle_rounds + 1
        )
        self._least_error = min(self._least_error, error)
        self.shortfall = math.inf
        if self._idle_rounds >= tuning().core.slow_rounds:
            self._context.choices.append("route: then the primal, as the dual made no progress")
            self._begin(self._start(self._form, self.point(), self._context))
            self._dual, self.likely_gap = None, 0.0
        return is_better

    def point(self) -> Evaluation:
        if self._dual is None:
            return self._stage.point()
        if self._fresh.x is not self._best.x:
            self._fresh = self._form.smooth.evaluate(self._best.x)
        return self._fresh

    def finish(self, best: Evaluation) -> Evaluation:
        if self._dual is None:
            return self._stage.finish(best)
        last = self._stage.point()
        if (at := self._stage.finish(last)) is not last:
            self._offer(self._dual.primal(at))
        return min(best, self.point(), key=self._form.objective)

    def _offer(self, at: Evaluation) -> bool:
        """Keeps a point unless it is worse by more than rounding."""
        rise = self._form.objective(at) - self._form.objective(self._best) * (1 + 16 * EPS)
        if is_better := rise <= 0 or rise <= self._best.value_error:  # which costs a pass
            self._best = at
        return is_better
