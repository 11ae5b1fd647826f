"""The last stage, in which each problem that is left gets a solve of its own."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from reapprox._checks import Indices
from reapprox._problem.batch.batch import Batch, naming
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Limits, Stage
from reapprox._solve.driver import solved_from
from reapprox._solve.methods.run import Method


class Alone(Stage):
    description = "a solve for each"

    def __init__(self, batch: Batch, method: Method) -> None:
        self._batch, self._method = batch, method

    def prepare(self) -> None:
        return None

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        number, options = numbers.item(), limits.options
        options = replace(
            options,
            max_epochs=max(options.max_epochs - answers.epochs.item(number), 0.0),
            max_rounds=max(options.max_rounds - answers.rounds.item(number), 0.0),
            max_time=max(limits.deadline - perf_counter(), 0.0),
        )
        form = self._batch.problem(number)
        with naming(number):
            result, rounds, cause, _ = solved_from(
                form, answers.start(number), self._method, options
            )
        intercepts, objectives, gaps = np.array(
            [[result.intercept], [result.objective], [result.gap]]
        )
        counts = np.array([[rounds], [result.iterations], [result.epochs]])
        duals = None if result.dual is None else [result.dual]
        found = Found(result.x[None], intercepts, objectives, gaps, counts, duals)
        return found._replace(status=result.status, cause=cause)
