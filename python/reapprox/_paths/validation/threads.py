"""Runs folds or classes on threads. The core releases the interpreter's lock while it works."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from reapprox import _blas, _memory, _threads
from reapprox._problem.primal import MatrixForm
from reapprox._solve.options import Options
from reapprox._tuning import tuning

Outcome = TypeVar("Outcome")

_VECTORS, _SQUARES = 12, 4  # that a solve holds: of each side, and like its Gram matrix


def most_at_once(form: MatrixForm) -> int:
    """The solves of such a problem that may run side by side. Further threads share each one."""
    matrix = form.smooth.matrix
    # A user's own products may not be safe to call from several threads.
    if not form.has_columns or matrix.work < tuning().least_shared_work:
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
