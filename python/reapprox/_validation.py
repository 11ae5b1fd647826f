"""Cross-validation along warm-started paths, for the estimators and the command line."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _threads
from reapprox._checks import Indices, Vector
from reapprox._driver.loop import Solved
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem
from reapprox._driver.result import ConvergenceWarning, Path
from reapprox._methods.run import Method
from reapprox._paths.path import complaints, default_strengths, follow

__all__ = [
    "Fold",
    "Scores",
    "cross_validate",
    "deal",
    "default_strengths",
    "in_parallel",
    "k_folds",
]

Fold = tuple[Indices, Indices]  # the rows to train on, and those to test on
# Solves a problem at each strength in turn, on the threads that one job may use.
Follow = Callable[[Problem, Vector], Iterator[Solved]]
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Scores:
    """`values` has a row for each fold and a column for each strength. Higher is better."""

    strengths: Vector
    values: Vector

    @property
    def mean(self) -> Vector:
        return np.asarray(self.values.mean(axis=0))

    @property
    def standard_error(self) -> Vector:
        """Of the mean. A single fold gives 0."""
        folds = len(self.values)
        with np.errstate(invalid="ignore"):  # a score may be -inf
            return np.asarray(self.values.std(axis=0, ddof=min(1, folds - 1)) / math.sqrt(folds))

    def best(self, one_se: bool = False) -> int:
        """The index of the best mean; of several, that of the strongest penalty.

        With `one_se`, every mean within one standard error of the best is as good as the best.
        """
        mean = self.mean
        if not np.isfinite(mean).any():
            raise ValueError("no strength has a finite score on every fold; use larger folds")
        top = np.nanargmax(mean)
        least = mean[top] - (self.standard_error[top] if one_se else 0.0)
        return int(np.argmax(np.where(mean >= least, self.strengths, -math.inf)))


def k_folds(
    rows: int, count: int, *, classes: ArrayLike | None = None, seed: int = 0
) -> list[Fold]:
    """The rows to train and to test on, for each fold of `deal`."""
    count = _checks.integer("the number of folds", count, 2, rows)
    fold_of = deal(rows, count, classes, seed)
    return [(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in range(count)]


def deal(rows: int, count: int, classes: ArrayLike | None, seed: int) -> Indices:
    """The fold of each row, at random, with each of the `classes` shared out evenly."""
    order = np.random.default_rng(seed).permutation(rows)
    if classes is not None:
        labels = np.asarray(classes)
        if labels.shape != (rows,):
            raise ValueError(f"classes must have {rows} entries, but its shape is {labels.shape}")
        order = order[np.argsort(labels[order], kind="stable")]
    fold_of = np.empty(rows, dtype=np.intp)
    fold_of[order] = np.arange(rows) % count
    return fold_of


def cross_validate(
    make_problem: Callable[[Indices], Problem],
    score: Callable[[Path, Indices], ArrayLike],
    folds: Iterable[Fold],
    strengths: ArrayLike,
    *,
    jobs: int = 1,
    verbose: bool = False,
    method: Method | None = None,
    **options: Any,
) -> Scores:
    """Follows the path of `make_problem(train)` on each fold, and keeps `score(path, test)`.

    Up to `jobs` folds run at once. The `options` are those of `solve`; `threads` is shared by
    all the jobs. Losses are sums, so `make_problem` should scale its penalty with its rows.
    """
    grid = _checks.non_negative("strengths", strengths)
    checked = Options.checked(verbose=verbose, **options)
    jobs = _checks.integer("jobs", jobs)
    if options.get("threads") is not None:
        jobs = min(jobs, checked.threads)

    def validate(train: Indices, test: Indices, solve: Follow) -> tuple[Vector, str | None]:
        solves = list(solve(make_problem(train), grid))
        path = Path(grid, [solved.result for solved in solves])
        values = np.asarray(score(path, test), dtype=np.float64)
        if values.shape != grid.shape:
            raise ValueError(f"score must give {grid.size} values, not the shape {values.shape}")
        return values, complaints(grid, solves, checked)

    tasks = [partial(validate, train, test) for train, test in folds]
    outcomes = in_parallel(tasks, checked, jobs=jobs, solves=len(tasks) * grid.size, method=method)
    for number, (_, message) in enumerate(outcomes, start=1):
        if message:
            warnings.warn(f"in fold {number}, {message}", ConvergenceWarning, stacklevel=2)
            break
    return Scores(grid, np.array([values for values, _ in outcomes]))


def in_parallel(
    tasks: Sequence[Callable[[Follow], Outcome]],
    options: Options,
    *,
    jobs: int,
    solves: int,
    method: Method | None = None,
) -> list[Outcome]:
    """Runs up to `jobs` tasks at once, on Python threads that share the cores between them.

    Each task is handed the function by which to solve. A progress bar expects `solves` in all.
    """
    if not tasks:
        raise ValueError("there are no folds to validate on")
    workers = min(jobs, len(tasks), _threads.cores())
    cancelled = threading.Event()

    threads = max(1, options.threads // workers)
    own = replace(options, threads=threads, verbose=0, cancelled=cancelled, needs_duals=False)

    with _progress(solves, options.verbose) as count_one:

        def solve(problem: Problem, strengths: Vector) -> Iterator[Solved]:
            for solved in follow(problem, strengths.tolist(), own, method):
                count_one()
                yield solved

        def run(task: Callable[[Follow], Outcome]) -> Outcome:
            with _threads.limit(own.threads):
                return task(solve)

        if workers == 1:
            return [run(task) for task in tasks]
        pool = ThreadPoolExecutor(workers)
        try:
            futures = [pool.submit(run, task) for task in tasks]
            for future in as_completed(futures):
                future.result()  # the first error ends them all
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures]


@contextmanager
def _progress(total: int, verbose: int) -> Iterator[Callable[[], None]]:
    """Gives a function that any thread may call to count a solve."""
    if not verbose:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    lock = threading.Lock()

    def count_one() -> None:
        with lock:
            bar.update()

    with tqdm(total=total, unit="fit", desc="cross-validation") as bar:
        yield count_one
