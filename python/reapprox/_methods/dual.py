"""When and how the default method takes a problem with an l2 penalty through its dual."""

import math
from dataclasses import dataclass

from reapprox._checks import EPS, Vector
from reapprox._methods.run import Context, Staged, Start
from reapprox._problem.local import LocalSmooth
from reapprox._problem.primal import Primal
from reapprox._problem.rows import over_rows
from reapprox._problem.smooth import Evaluation
from reapprox._problem.smooth_dual import SmoothDual
from reapprox._threads import TUNING

_LEAST_DATA = 30  # the trace of the loss's Hessian over l2; with less, any method is quick
_MILD = 10  # a condition number
_MOST_IDLE_ROUNDS = 5


def dual_is_easier(form: Primal) -> bool:
    """Compares rough condition numbers.

    Coordinate steps do not feel the scale of their own coordinates. So the primal suffers from
    the weight of the columns beyond the first m, and the dual from that of the first m.
    """
    smooth, penalty, n = form.smooth, form.penalty, form.columns
    if form.for_dual is None or form.width > 1 or not smooth.loss.is_lipschitz:
        return False
    m, l2, diagonal = smooth.matrix.shape[0], penalty.l2[:n], smooth.hessian_bound.diagonal[:n]
    if not l2.min() > 1e-12 * max(l2.max(), diagonal.max(), 1e-100):
        return False
    weights = diagonal / l2
    total = float(weights.sum())
    if total < _LEAST_DATA or m >= n:
        return False
    weights.partition(n - m - 1)
    condition = (m + total) / (m + weights[: n - m].sum())
    return bool(
        condition <= (1e8 if m <= TUNING.largest_gram else max(_MILD, 1 + weights[n - m - 1]))
    )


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
        self._best, self._least_energy, self._idle_rounds = at, math.inf, 0
        self._fresh = at  # the best point, with predictions from a pass
        super().__init__(start(self._dual, self._dual.first, context.dual.context))

    def advance(self, budget: float) -> bool:
        self._stage.shortfall = self.shortfall
        if not (round_ended := super().advance(budget)) or self._dual is None:
            return round_ended
        at, objective = self._stage.point(), self._form.objective(self._best)
        energy = self._dual.error(at)
        is_better = self._offer(primal := self._dual.primal(at))
        self.likely_gap = self._dual.likely_gap(at, primal)
        has_fallen = self._form.objective(self._best) < objective * (1 - 1e-9)
        self._idle_rounds = (
            0 if has_fallen or energy < self._least_energy / 2 else self._idle_rounds + 1
        )
        self._least_energy = min(self._least_energy, energy)
        self.shortfall = math.inf
        if self._idle_rounds >= _MOST_IDLE_ROUNDS:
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
        if is_better := rise <= 0 or rise <= self._best.value_noise:  # which costs a pass
            self._best = at
        return is_better
