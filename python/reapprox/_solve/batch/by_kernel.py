"""Ridges with more columns than rows, by one factorisation of the rows' Gram matrix K.

With l2_i = unit r_i, the answer to the dual point u = -unit beta is x = A'beta / r, and it predicts
K beta for K = A diag(1 / r) A'. So the loss has the whole gap, and x alone takes a product with A.
Like the gaps on the columns' Gram matrix, these allow for the worst rounding of the sums.
"""

import sys

import numpy as np

from reapprox import _core
from reapprox._certificate import exact_fit, on_gram
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.gram import inverse_factor
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Ridges
from reapprox._problem.ridge_dual import over_rows
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Appetite, Limits, Stage
from reapprox._tuning import tuning


class ByKernel(Stage):
    description = "one factorisation of the rows' Gram matrix"

    def __init__(self, rows: LocalRows, ridges: Ridges) -> None:
        """The ridges' shares are those of the coefficients, after any standardising."""
        self._rows, (self._shares, self._units) = rows, ridges
        self._is_even = self._shares.min() == 1
        self._weights = rows.smooth.loss.rows.row_weights()

    def prepare(self) -> Appetite:
        rows, roots = self._rows, np.sqrt(self._weights)
        smooth, self._shifts = over_rows(rows.by_rows, self._shares, rows.intercept)
        self._matrix = smooth.matrix
        self._kernel = smooth.plus(np.zeros(rows.height), 0.0).hessian_bound.rows()
        weighed = self._kernel * np.outer(roots, roots)
        if rows.intercept:  # the constant's direction is projected out, and gets a typical value
            axis = roots / np.linalg.norm(roots)
            image = weighed @ axis
            image -= axis * (axis @ image + weighed.diagonal().mean()) / 2
            weighed -= np.outer(axis, image) + np.outer(image, axis)
        if self._units.min() == self._units.max():
            self._values, vectors = (
                None,
                inverse_factor(weighed, np.full(rows.height, self._units[0])),
            )
        else:
            values, vectors = np.linalg.eigh(weighed)
            self._values = np.maximum(values, 0)
        self._basis = roots[:, None] * vectors
        cost = tuning().core.blas_product * rows.height * (self._shares.size + 3 * rows.height)
        block = min(tuning().block_entries / self._shares.size, tuning().block_cost / cost)
        return Appetite(int(max(block, tuning().least_block)), cost, sys.maxsize)

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        weights, units = self._weights, self._units[numbers]
        with np.errstate(all="ignore"):  # what overflows is refused when it is solved alone
            targets = np.where(weights > 0, self._rows.tables.centres(numbers).T, 0.0)
            means = self._means(targets)
            targets -= means[:, None]
            beta = targets @ self._basis
            beta = beta if self._values is None else beta / (self._values + units[:, None])
            beta = beta @ self._basis.T
            if self._rows.intercept:
                beta -= np.outer(beta.sum(axis=1) / weights.sum(), weights)
            predictions = beta @ self._kernel
            constants = self._means(targets - predictions)
            residuals = predictions + constants[:, None] - targets
            facts = self._kernel, weights, units, self._shares.size
            objectives, gaps = on_gram.certify_ridges(*facts, beta, predictions, residuals)
            x = _core.predictions_of(self._matrix, beta)
            x = x if self._is_even else x / self._shares
            intercepts = means + constants - x @ self._shifts
        is_faint = (objectives < exact_fit.LEAST_OBJECTIVE) & beta.any(axis=1)
        counts, duals = np.ones((3, numbers.size)), -units[:, None] * beta
        return Found(x, intercepts, objectives, gaps, counts, duals, False, is_faint)

    def _means(self, values: Vector) -> Vector:
        """The best intercept for each row of values."""
        if not self._rows.intercept:
            return np.zeros(len(values))
        return np.asarray(values @ self._weights / self._weights.sum())
