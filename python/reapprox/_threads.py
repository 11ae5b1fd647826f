"""How many threads a solve may use, and keeping the BLAS out of their way."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

from reapprox import _blas, _cgroups, _core
from reapprox._tuning import tuning, using

Outcome = TypeVar("Outcome")

_LEAST_BLAS_ENTRIES = 4096  # a BLAS wakes no worker for a smaller matrix

# Under OMP_PROC_BIND, OpenMP pins the thread that loads it, and only remembers the other cores.
_BOUND = frozenset(_core.bound_processors())
_CPU_QUOTA = _cgroups.cpu_quota()

_held = threading.local()  # the innermost `limit` of a thread, which one within it need not repeat


def cores() -> int:
    """The cores that this process may use, by its affinity and its CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        count = len(_BOUND or os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    return math.ceil(min(count, _CPU_QUOTA))


def available() -> int:
    """The cores, or fewer if OMP_NUM_THREADS or `threadpoolctl.threadpool_limits` says so."""
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    wanted = int(setting) if setting.isdecimal() else 0  # OpenMP read it only when it was loaded
    return min(cores(), _core.thread_limit(), wanted or sys.maxsize)


def budget_of(threads: int) -> AbstractContextManager[None]:
    """Lets the kernels that this thread calls use `threads`. Outside a solve they use one."""
    return using(tuning(), threads)


def limit(threads: int, blas_threads: int = 1) -> AbstractContextManager[None]:
    """The same, with the BLAS held back, as its idle workers spin."""
    is_held = getattr(_held, "blas_threads", None) == blas_threads
    return budget_of(threads) if is_held else _holding(threads, blas_threads)


@contextmanager
def _holding(threads: int, blas_threads: int) -> Iterator[None]:
    outer = getattr(_held, "blas_threads", None)
    _blas.shared.hold(blas_threads)
    try:
        _held.blas_threads = blas_threads
        with _blas.own_limit(blas_threads), budget_of(threads):
            yield
    finally:
        _held.blas_threads = outer
        _blas.shared.release(blas_threads)


def limit_for(entries: int, threads: int) -> AbstractContextManager[None]:
    """`limit`, unless a matrix is so small that no thread could serve it."""
    return limit(threads) if entries >= _LEAST_BLAS_ENTRIES else nullcontext()


def run_all(
    tasks: Sequence[Callable[[], Outcome]], workers: int, stop: threading.Event | None = None
) -> list[Outcome]:
    """Runs tasks on threads that may each use any core, and one thread of the BLAS.

    The first error sets `stop`, and is raised once the tasks that are under way have ended. The
    threads are daemons if the caller is one; an executor's would hold up the interpreter's exit.
    """
    stopped, ended = stop or threading.Event(), threading.Semaphore(0)
    count = min(workers, len(tasks), _blas.MOST_CALLERS)
    waiting = deque([*enumerate(tasks), *[None] * count])
    errors: list[BaseException] = []
    constants = tuning()
    outcomes: list[Any] = [None] * len(tasks)

    def work() -> None:
        try:
            _unpin()
            with _blas.own_limit(1), using(constants, 1):
                while not stopped.is_set() and (entry := waiting.popleft()):
                    outcomes[entry[0]] = entry[1]()
        except BaseException as error:
            errors.append(error)
            stopped.set()
        finally:
            ended.release()

    threads = [threading.Thread(target=work) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:  # Ctrl-C in a join would mark its thread as ended
            ended.acquire()
    finally:
        stopped.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
    if errors:
        raise errors[0]
    return outcomes


def _unpin() -> None:
    if _BOUND and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _BOUND)
