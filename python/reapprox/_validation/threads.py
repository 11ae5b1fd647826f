"""Runs folds or classes on threads. The core releases the interpreter's lock while it works."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from dataclasses import replace
from typing import TypeVar

from reapprox import _threads
from reapprox._driver.options import Options
from reapprox._problem.formulation import MatrixForm

Outcome = TypeVar("Outcome")

_LEAST_SHARED_WORK = 2000  # of a pass; with less, threads would only wait for the interpreter


def pays_to_share(form: MatrixForm) -> bool:
    # A user's own products may not be safe to call from several threads.
    return form.has_columns and form.smooth.matrix.work >= _LEAST_SHARED_WORK


def in_threads(
    tasks: Sequence[Callable[[Options], Outcome]], options: Options, workers: int, threads: int
) -> list[Outcome]:
    """Up to `workers` tasks at once, each of which may use `threads`. The first error ends all."""
    cancelled = threading.Event()
    own = replace(options, threads=threads, cancelled=cancelled)

    def run(task: Callable[[Options], Outcome]) -> Outcome:
        with _threads.budget_of(threads):
            return task(own)

    if workers == 1:
        return [run(task) for task in tasks]
    pool = _threads.Pool(workers)
    try:
        futures = [pool.submit(run, task) for task in tasks]
        for future in as_completed(futures):
            future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]
