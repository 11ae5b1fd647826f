"""What the driver of a batch asks of each way to solve its problems."""

import sys
from abc import ABC, abstractmethod
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.options import Options
from reapprox._tuning import tuning


class Appetite(NamedTuple):
    """How a stage wants a batch to be cut up and shared out."""

    block: int  # the most problems of one call
    cost: float  # of one problem, roughly
    workers: int  # the most calls at once


def for_products(entries: int, cost: float) -> Appetite:
    """For a stage whose work is block products. A problem has so many entries in each table."""
    block = min(tuning().block_entries / entries, tuning().block_cost / cost)
    return Appetite(int(max(block, tuning().least_block)), cost, sys.maxsize)


class Limits(NamedTuple):
    options: Options
    deadline: float  # on `perf_counter`

    def budget(self, numbers: Indices, answers: Answers, is_polished: bool = False) -> _core.Budget:
        """What is left to the problem that has spent most."""
        options = self.options
        epochs = max(options.max_epochs - answers.epochs[numbers].max(), 0.0)
        rounds = max(options.max_rounds - answers.rounds[numbers].max(), 0.0)
        tol = options.context().tol if is_polished else options.tol
        return _core.Budget(tol, options.atol, epochs, rounds, options.seed % 2**63)

    def run(self, run: _core.BlockRun, count: int) -> tuple[Vector, Vector, Vector]:
        """Its points, its dual points and its counts, once it has ended or the time is up."""
        while perf_counter() < self.deadline and not run.advance():
            self.options.heed_cancellation()
        points, duals, *counts = run.finish()
        return points.reshape(count, -1), duals.reshape(count, -1), np.array(counts)


class Stage(ABC):
    description: str  # for `verbose=2`
    gives_duals = True

    @abstractmethod
    def prepare(self) -> Appetite | None:
        """Does the work that all the blocks share. With None, each problem is a block."""

    @abstractmethod
    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        """Goes on from the answers so far, and certifies what it finds."""
