"""What each way of minimising a model would cost, in nanoseconds on one core.

These are estimates from shapes and counts. No clock is read, so a solve always gives the same
bits, and only their ratios matter.
"""

import math

from reapprox._methods.coordinate import STEP_OVERHEAD
from reapprox._problem.quadratic import AnyMatrix

CALL = 5e4  # the Python around one native run


class Costs:
    def __init__(self, matrix: AnyMatrix, free: int, has_finish: bool) -> None:
        """For a model on the columns of `matrix`, of which `free` are not at a kink."""
        rows, size = matrix.shape
        rank = min(rows, size)
        support = max(free, min(size // 2, rank))
        # A sparse column reaches its rows at random, which is slow once they outgrow the cache.
        non_zero = 1.6 * min(max(rows / 2.5e5, 1), 7) if matrix.is_sparse else 2.2
        self.residual_epoch = non_zero * matrix.work + STEP_OVERHEAD * size
        entry = 0.3 if size < 500 else 0.55  # whether the Gram matrix stays in cache
        self.gram_epoch = (entry * support + STEP_OVERHEAD) * size

        # The exact finish factorises, and then takes a step for each change of the support.
        self.exact_step = 0.5 * support**2 + (0.15 * support + 3) * size + 20 * support
        self.finish = 0.02 * support**3 + 4 * support**2 + (10 + 0.03 * size) * self.exact_step
        if not has_finish:
            self.finish = math.inf
        self.finish_alone = self.finish + 2 * min(size - free, rank) * self.exact_step

    def break_even(self, gram: float) -> float:
        """The epochs in residual form that cost as much as going to Gram form at this price."""
        exact = max(gram + self.finish - CALL, 0) / self.residual_epoch
        saving = self.residual_epoch - self.gram_epoch
        return min(exact, gram / saving if saving > 0 else math.inf)
