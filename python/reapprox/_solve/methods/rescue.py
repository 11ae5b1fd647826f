"""A method for rows of C that may fail, and the one that then takes over."""

import math
from collections.abc import Callable

from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.interior import InteriorRun
from reapprox._solve.methods.newton import NewtonRun
from reapprox._solve.methods.run import Context, Run, Staged

_MOST_FAILURES = 8
_CLOSED = 1e-7  # a relative gap that no other method would improve on


class RescuedRun(Staged):
    """Steps and then, if they leave a wide gap, the run that `rescue` starts."""

    def __init__(
        self, steps: InteriorRun | NewtonRun, rescue: Callable[[Evaluation], Run], context: Context
    ) -> None:
        super().__init__(steps)
        self._rescue: Callable[[Evaluation], Run] | None = rescue
        self._steps, self._context, self._least = steps, context, math.inf

    def advance(self, budget: float) -> bool:
        if self.shortfall < self._least / 2:
            self._least, self._steps.failures = self.shortfall, 0
        has_failed = (
            self._steps.failures >= _MOST_FAILURES and self._least * self._context.tol > _CLOSED
        )
        self.has_turned = has_failed and self._rescue is not None
        if has_failed and self._rescue is not None:
            self._begin(self._rescue(self._stage.point()))
            self._rescue = None
        return super().advance(budget)

    def point(self) -> Evaluation:
        return self._stage.point()

    def finish(self, best: Evaluation) -> Evaluation:
        return best
