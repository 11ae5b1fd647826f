"""The stages in which the core solves a block of problems on the matrix itself."""

import math

import numpy as np
from scipy import sparse

from reapprox import _core, _memory
from reapprox._certificate import block as certificate
from reapprox._certificate import exact_fit
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.block import Block
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Penalties, Ridges
from reapprox._solve import polish
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Appetite, Limits, Stage
from reapprox._solve.threads import own_memory
from reapprox._tuning import tuning

_VECTORS = 12  # of each side, that a problem holds while it waits for the others


class InLockstep(Stage):
    """Each problem takes the rounds that it would take alone."""

    description = "rounds side by side, which share each product"

    def __init__(self, rows: LocalRows, penalties: Penalties, takes_newton_steps: bool) -> None:
        """The last says whether Newton steps are to settle the coefficients."""
        self._rows, self._penalties = rows, penalties
        self._precision = polish.PRECISION if takes_newton_steps else 0.0

    def prepare(self) -> Appetite:
        matrix, costs = self._rows.smooth.matrix, tuning()
        (m, n), self._outlying = matrix.shape, self._rows.smooth.outlying
        steps = costs.core.most_memory * self._penalties.first.is_smooth  # that L-BFGS keeps
        each = _VECTORS * (m + n) + 2 * steps * n
        data = 4 * matrix.work + (m + n) * self._penalties.count
        wanted = costs.sparse_block if matrix.is_sparse else costs.dense_block
        block = max(min(wanted, max(data, costs.least_room_for_blocks) / 2 / each), 1)
        block = max(block, costs.block_entries / each)
        cost = costs.block_passes * matrix.work + costs.block_round
        return Appetite(int(block), cost, _memory.fitting(own_memory(m, n), 8 * matrix.work))

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        block, options = Block(self._rows, self._penalties, numbers), limits.options
        x = np.where(block.squares[:, : block.columns] > 0, answers.x[numbers], 0.0)
        problems = block.matrix, block.losses, block.penalties, block.squares, self._outlying
        starts = block.coordinates(x, answers.intercepts[numbers])
        aim = options.context().tol if options.polishes else 0.0
        run = _core.lockstep(
            *problems, starts, limits.budget(numbers, answers), aim, self._precision
        )
        return certified(block, *limits.run(run, numbers.size))


class InLanes(Stage):
    description = "restarted APPROX on the duals, with a problem in each vector lane"

    def __init__(
        self, rows: LocalRows, penalties: Penalties, ridges: Ridges, is_polished: bool
    ) -> None:
        """The ridges' shares are those of the coefficients, after any standardising."""
        self._rows, self._penalties, self._ridges = rows, penalties, ridges
        self._is_polished = (
            is_polished  # to the digits that Newton steps would give a problem alone
        )

    def prepare(self) -> Appetite:
        rows, shares = sparse.csr_array(self._rows.by_rows), self._ridges.shares
        values = rows.data if shares.min() == 1 else rows.data / np.sqrt(shares)[rows.indices]
        with np.errstate(over="ignore"):
            self._arrays = (
                rows.indptr.astype(np.intp),
                rows.indices.astype(np.int32, copy=False),
                values.astype(np.float32, copy=False),
            )
        squares = sparse.csr_array((values**2, rows.indices, rows.indptr), rows.shape).sum(axis=1)
        self._squares = squares.astype(np.float64)
        design = self._rows.smooth.design
        self._shifts = np.zeros(rows.shape[1]) if design.shifts is None else design.shifts
        uncentred = design._replace(shifts=0 * self._shifts)
        self._matrix = uncentred.matrix() if self._shifts.any() else self._rows.smooth.matrix
        lanes = min(_core.lane_count, self._penalties.count)
        each = 8.0 * lanes * _VECTORS * sum(rows.shape)
        cost = tuning().block_passes * rows.nnz + tuning().block_round
        return Appetite(_core.lane_count, cost, _memory.fitting(each, 8 * rows.nnz))

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        block, loss = Block(self._rows, self._penalties, numbers), self._rows.loss
        starts = block.coordinates(answers.x[numbers], answers.intercepts[numbers])
        shared = *self._arrays, self._squares, self._ridges.shares, loss.tube, loss.is_smooth
        own = block.losses, block.stack.centres, self._ridges.units[numbers], starts
        budget = limits.budget(numbers, answers, self._is_polished)
        points, *rest = limits.run(
            _core.lane_duals(self._matrix, *shared, *own, budget), numbers.size
        )
        if self._shifts.any():
            points[:, -1] += points[:, :-1] @ self._shifts
        return certified(block, points, *rest)


def certified(block: Block, points: Vector, duals: Vector, counts: Vector) -> Found:
    objectives, gaps, duals = certificate.certify(block, points, duals)
    is_faint = (objectives < exact_fit.LEAST_OBJECTIVE) & block.stack.centres.any(axis=1)
    is_suspect = is_faint | certificate.may_lack_minimiser(block, duals)
    objectives = np.where(np.isfinite(points).all(axis=1), objectives, math.inf)
    return Found(*block.solutions(points), objectives, gaps, counts, duals, False, is_suspect)
