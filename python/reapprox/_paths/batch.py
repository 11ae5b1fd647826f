"""The path of a batch: all its problems at one strength after another, or each along its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._paths.points import Points, table_of
from reapprox._problem.batch.batch import Batch, naming, of_problem
from reapprox._problem.formulation import Formulation, Solution
from reapprox._solve.batch.by_gram import Memory
from reapprox._solve.batch.driver import duals_again, each_alone, solve_batch
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._solve.result import SUCCESSES

Follow = Callable[[Formulation, Solution | None, Options], Iterator[Points]]


def by_strength(
    batch: Batch, strengths: Vector, method: Method, options: Options, guess: Solution | None
) -> Iterator[Points]:
    memory: Memory = {}
    for strength in strengths.tolist():
        scaled = batch.scaled(strength)
        solved = solve_batch(scaled, method, replace(options, needs_duals=False), guess, memory)
        guess = Solution(solved.result.x, solved.result.intercept)
        yield Points.of(solved)


def by_problem(
    batch: Batch, follow: Follow, options: Options, guess: Solution | None
) -> Iterator[Points]:
    def one(number: int, own: Options) -> list[Points]:
        form = batch.problem(number)
        with naming(number):
            return list(
                follow(form, guess and of_problem(guess, number), replace(own, needs_duals=False))
            )

    return merged(each_alone(batch, one, np.arange(batch.size), options))


def merged(paths: Sequence[Sequence[Points]]) -> Iterator[Points]:
    """From the path of each problem, a point for each strength that has them all."""
    count, tables = len(paths), [table_of(path) for path in paths]
    places = np.concatenate([table.columns * count + k for k, table in enumerate(tables)])
    order = places.argsort()
    values = np.hstack([table.coefficients[:, 0] for table in tables])[:, order]

    def facts(of_points: Callable[[Points], Any]) -> Any:
        """By strength and problem."""
        return np.column_stack([np.concatenate(list(map(of_points, path))) for path in paths])

    names = "intercepts", "objectives", "gaps", "rounds", "iterations", "epochs", "seconds"
    intercepts, objectives, gaps, rounds, iterations, epochs, seconds = (
        facts(attrgetter(name)) for name in names
    )
    statuses = facts(lambda points: [points.status] * len(points.values))
    causes = facts(lambda points: np.array([points.cause] * len(points.values), object))
    multipliers: Any = [[points.multipliers for points in path] for path in paths]
    places = places[order]
    for row in range(len(values)):
        own, failures = slice(row, row + 1), np.flatnonzero(~np.isin(statuses[row], SUCCESSES))
        used = np.flatnonzero(values[row])
        yield Points(
            (paths[0][0].shape[0], count),
            places[used],
            values[own, used],
            intercepts[own],
            objectives[own].sum(axis=1),
            gaps[own].sum(axis=1),
            rounds[own].max(axis=1),
            iterations[own].sum(axis=1),
            epochs[own].mean(axis=1),
            seconds[own].sum(axis=1),
            {},
            status=statuses[row].item(failures[0]) if failures.size else "converged",
            of_each=(objectives[row], gaps[row]),
            endings=(statuses[row], {k: causes[row, k] for k in failures.tolist()}, rounds[row]),
            multipliers=None
            if multipliers[0][0] is None
            else np.column_stack([each[row] for each in multipliers]),
        )


def with_dual(
    points: Points, batch: Batch, strength: float, method: Method, options: Options
) -> Points:
    """The dual point is made on request, by a solve that starts from the answer."""
    return points._replace(duals=partial(_dual, points, batch.scaled(strength), method, options))


def _dual(points: Points, batch: Batch, method: Method, options: Options, row: int) -> Any:
    assert points.of_each is not None
    return duals_again(batch, method, options, points.solution(row), points.of_each)
