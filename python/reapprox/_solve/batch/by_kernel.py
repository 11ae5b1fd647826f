"""Ridges with more columns than rows, by one factorisation of the rows' Gram matrix."""

import numpy as np

from reapprox import _core
from reapprox._certificate import exact_fit, on_gram
from reapprox._checks import Indices
from reapprox._problem.batch.kernel import SharedKernel
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Ridges
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Appetite, Limits, Stage, for_products
from reapprox._tuning import tuning


class ByKernel(Stage):
    description = "one factorisation of the rows' Gram matrix"

    def __init__(self, rows: LocalRows, ridges: Ridges) -> None:
        """The ridges' shares are those of the coefficients, after any standardising."""
        self._rows, (self._shares, self._units) = rows, ridges

    def prepare(self) -> Appetite:
        self._kernel = SharedKernel(self._rows, self._shares, self._units)
        m, n = self._rows.height, self._shares.size
        return for_products(n, tuning().core.blas_product * m * (n + 3 * m))

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        kernel, units = self._kernel, self._units[numbers]
        with np.errstate(all="ignore"):  # what overflows is refused when it is solved alone
            targets, means = kernel.centred(self._rows.tables.centres(numbers).T)
            beta = kernel.duals(targets, units)
            predictions = beta @ kernel.entries
            misses, constants = kernel.centred(targets - predictions)
            objectives, gaps = on_gram.certify_ridges(kernel, units, beta, predictions, misses)
            x = _core.predictions_of(kernel.matrix, beta)
            x = x if self._shares.min() == 1 else x / self._shares
            intercepts = means + constants - x @ kernel.shifts
        is_faint = (objectives < exact_fit.LEAST_OBJECTIVE) & targets.any(axis=1)
        counts, duals = np.ones((3, 1)), -units[:, None] * beta
        return Found(x, intercepts, objectives, gaps, counts, duals, False, is_faint, True)
