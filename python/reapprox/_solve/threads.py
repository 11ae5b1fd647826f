"""Runs folds or problems on threads. The core releases the interpreter's lock while it works."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from reapprox import _blas, _memory, _threads
from reapprox._problem.smooth import Smooth
from reapprox._solve.options import Options
from reapprox._tuning import tuning

Outcome = TypeVar("Outcome")

_VECTORS, _SQUARES = 12, 4  # that a solve holds: of each side, and like its Gram matrix
_MOST_ON_DASK = 32  # solves that share a pass
_DASK_MEMORY = 2**30  # that those may take together


def most_at_once(smooth: Smooth) -> int:
    """The solves of such a problem that may run side by side. Further threads share each one."""
    matrix = smooth.matrix
    if smooth.is_remote:  # they share each pass
        return min(
            _MOST_ON_DASK, _memory.fitting(own_memory(smooth.size, smooth.size), _DASK_MEMORY)
        )
    # A user's own products may not be safe to call from several threads.
    if not matrix.has_entries or matrix.work < tuning().least_shared_work:
        return 1
    return _memory.fitting(own_memory(*matrix.shape), 8 * matrix.work)


def own_memory(rows: int, columns: int) -> float:
    """About the bytes that a solve takes beside its matrix."""
    order = min(columns, rows, tuning().core.largest_gram)
    return 8.0 * (_VECTORS * (rows + columns) + _SQUARES * order**2)


def in_threads(
    tasks: Sequence[Callable[[Options], Outcome]], options: Options, workers: int, threads: int
) -> list[Outcome]:
    """Up to `workers` tasks at once, each of which may use `threads`. The first error ends all."""
    cancelled = threading.Event()
    if workers > 1:
        threads = max(1, min(threads, _blas.MOST_CALLERS // workers))
    own = replace(options, threads=threads, cancelled=cancelled)

    def run(task: Callable[[Options], Outcome]) -> Outcome:
        with _threads.budget_of(threads):
            return task(own)

    if workers == 1:
        return [run(task) for task in tasks]
    return _threads.run_all([partial(run, task) for task in tasks], workers, cancelled)


def in_teams(
    tasks: Sequence[Callable[[Options], Outcome]],
    options: Options,
    most: int,
    team: Callable[[int], Callable[[], AbstractContextManager[None]]],
) -> list[Outcome]:
    """For tasks that wait for each other's passes. `team(size)` gives what each member enters."""

    def run(member: Any, task: Callable[[Options], Outcome], own: Options) -> Outcome:
        with member():
            return task(own)

    outcomes: list[Outcome] = []
    for first in range(0, len(tasks), most):
        member = team(len(group := tasks[first : first + most]))
        members = [partial(run, member, task) for task in group]
        outcomes += in_threads(members, options, len(group), options.threads)
    return outcomes
