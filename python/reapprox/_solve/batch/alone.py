"""The last stage, in which each problem that is left gets a solve of its own."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._problem.batch.batch import Batch, naming
from reapprox._problem.formulation import Solution
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Limits, Stage
from reapprox._solve.driver import solved_from
from reapprox._solve.methods.run import Method

_AT_REST = ("converged", "stalled")


class Alone(Stage):
    description = "a solve for each"

    def __init__(self, batch: Batch, method: Method) -> None:
        self._batch, self._method = batch, method

    def prepare(self) -> None:
        return None

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        """Unless a gap proves it, no answer may depend on the start that a stage has left."""
        number = numbers.item()
        found = self._from(answers.start(number), number, answers.counts[:, numbers], limits)
        is_proven = found.gaps <= limits.options.tol * found.objectives + limits.options.atol
        if is_proven or found.status not in _AT_REST or not answers.has_moved(number):
            return found
        spent = answers.counts[:, numbers] + found.counts
        afresh = self._from(answers.given(number), number, spent, limits)
        if afresh.status not in _AT_REST and found.objectives < afresh.objectives:
            afresh = found._replace(status=afresh.status, cause=afresh.cause, counts=afresh.counts)
        return afresh._replace(counts=found.counts + afresh.counts)

    def _from(self, start: Solution | None, number: int, spent: Vector, limits: Limits) -> Found:
        options = replace(
            limits.options,
            max_epochs=max(limits.options.max_epochs - spent.item(2), 0.0),
            max_rounds=max(limits.options.max_rounds - spent.item(0), 0.0),
            max_time=max(limits.deadline - perf_counter(), 0.0),
        )
        form = self._batch.problem(number)
        with naming(number):
            result, rounds, cause, _ = solved_from(form, start, self._method, options)
        intercepts, objectives, gaps = np.array(
            [[result.intercept], [result.objective], [result.gap]]
        )
        counts = np.array([[rounds], [result.iterations], [result.epochs]])
        duals = None if result.dual is None else [result.dual]
        found = Found(result.x[None], intercepts, objectives, gaps, counts, duals)
        return found._replace(status=result.status, cause=cause, multipliers=result.multipliers)
