"""Least squares without a penalty, where the columns or the rows are dependent."""

import math

import numpy as np

from reapprox import _core
from reapprox._certificate import exact_fit
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.batch.batch import Batch
from reapprox._problem.batch.block import Block
from reapprox._problem.batch.kernel import SharedKernel
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.conditioning import inverse_of
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.by_blocks import certified
from reapprox._solve.batch.stage import Appetite, Limits, Stage, for_products

_STEPS = 2  # one for the answer, and one for its rounding
_MOST_REFINEMENTS = 4
_MOST_DOUBT = 1e-6  # of the loss: what rounding may hide in a dual point's correction


class ByProjection(Stage):
    description = "one factorisation of dependent columns"

    def __init__(self, rows: LocalRows, batch: Batch) -> None:
        self._rows, self._batch = rows, batch

    def prepare(self) -> Appetite:
        form = self._batch.problem(0).as_primal()
        inverse = inverse_of(form, np.arange(form.smooth.size), form.smooth.hessian_bound)
        assert inverse is not None  # the squares of the columns are finite
        self._basis = inverse.basis
        return for_products(sum(self._rows.smooth.matrix.shape), 10 * self._rows.smooth.matrix.work)

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        """Newton steps move the points, and then only their dual points, as a correction does."""
        block = Block(self._rows, self._batch.penalties, numbers)
        matrix, weigh = block.matrix, block.stack.weigh

        def step(duals: Vector) -> Vector:
            return np.asarray(_core.gradients_of(matrix, duals) @ self._basis @ self._basis.T)

        x, unknown = np.zeros((numbers.size, block.columns)), np.full(numbers.size, np.nan)
        points, way = block.coordinates(x, unknown), np.zeros(1)
        with np.errstate(all="ignore"):  # what overflows is refused when it is solved alone
            for count in range(_STEPS + 1):
                duals = weigh(_core.predictions_of(matrix, points) - block.stack.centres)
                points = points - step(duals) if count < _STEPS else points
            for _ in range(_STEPS):
                duals -= weigh(_core.predictions_of(matrix, change := step(duals)))
                way = way + change
            found = certified(block, points, duals, np.array([[1], [_STEPS], [_STEPS]]))
            slack = _core.rounding_of_sums(self._rows.height) * np.sqrt(2 * found.objectives)
            is_doubtful = (
                slack * (np.abs(way) @ self._rows.smooth.norms) > _MOST_DOUBT * found.objectives
            )
        return found._replace(is_suspect=found.is_suspect | is_doubtful)


class ByInterpolation(Stage):
    """With more columns than rows, the shortest x that fits them all. It has no other answer."""

    description = "one factorisation of the rows' Gram matrix, to fit them exactly"

    def __init__(self, rows: LocalRows) -> None:
        self._rows = rows

    def prepare(self) -> Appetite:
        columns = self._rows.given.shape[1]
        self._kernel = SharedKernel(self._rows, np.ones(columns), np.zeros(1))
        return for_products(columns, _MOST_REFINEMENTS * self._rows.smooth.matrix.work)

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        kernel, matrix = self._kernel, self._kernel.matrix
        targets, means = kernel.centred(given := self._rows.tables.centres(numbers).T)
        squares = self._rows.smooth.squares[: matrix.shape[0]]
        x, misses = np.zeros((numbers.size, matrix.shape[0])), targets
        with np.errstate(all="ignore"):  # what overflows is refused when it is solved alone
            totals = targets**2 @ kernel.weights / 2
            for _ in range(_MOST_REFINEMENTS):
                x += _core.predictions_of(matrix, kernel.duals(misses, np.zeros(1)))
                misses, constants = kernel.centred(targets - _core.gradients_of(matrix, x))
                objectives = misses**2 @ kernel.weights / 2
                is_exact = exact_fit.are_exact(objectives, totals, x**2 @ squares / 2, x.shape[1])
                if is_exact.all():
                    break
            # Only a solve of its own tells whether a huge row is what excuses the others.
            is_exact &= objectives <= EPS * exact_fit.typical_totals(given, kernel.weights)
        is_exact &= (totals > exact_fit.LEAST_OBJECTIVE) | ~targets.any(axis=1)
        objectives, intercepts = (
            np.where(is_exact, objectives, math.inf),
            means + constants - x @ kernel.shifts,
        )
        counts, duals = np.ones((3, 1)), np.zeros(targets.shape)
        return Found(
            x, intercepts, objectives, objectives, counts, duals, is_exact, is_shortest=True
        )
