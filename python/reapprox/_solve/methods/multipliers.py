"""The method of multipliers, around a method that knows nothing of constraints."""

from collections.abc import Callable

import numpy as np

from reapprox._problem.formulation import Formulation
from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.run import Run, Staged

_LEAST_SLACK = 0.01


def with_multipliers(form: Formulation, at: Evaluation, start: Callable[[Evaluation], Run]) -> Run:
    """The run `start(at)`, begun again with better multipliers if the problem has any."""
    return _Stages(form, at, start) if form.has_constraint else start(at)


class _Stages(Staged):
    """A stage ends when what is left of its error is small beside the multiplier's next move."""

    def __init__(self, form: Formulation, at: Evaluation, start: Callable[[Evaluation], Run]):
        super().__init__(start(at))
        self._form, self._start = form, start
        self._slack, self._last_move = 0.5, 0.0
        self.reports_steps = self._stage.reports_steps

    def advance(self, budget: float) -> bool:
        if worth_checking := super().advance(budget):
            at = self._stage.point()
            v = at.smooth.hessian_bound.diagonal
            error = float(np.abs(v * (self._form.penalty.step(at.x, at.gradient, v) - at.x)).max())
            move = at.smooth.core.pull(at.x)
            if error <= self._slack * abs(move):
                if move * self._last_move < 0:  # rough stages can make it swing for ever
                    self._slack = max(self._slack / 2, _LEAST_SLACK)
                self._last_move = move
                self._begin(self._start(self._form.tighten(at)))
        return worth_checking

    def point(self) -> Evaluation:
        return self._stage.point()

    def glimpse(self) -> Evaluation:
        return self._stage.glimpse()

    def finish(self, best: Evaluation) -> Evaluation:
        return self._stage.finish(best)
