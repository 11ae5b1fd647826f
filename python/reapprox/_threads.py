"""How many threads a solve may use, and keeping the BLAS out of their way."""

import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from threadpoolctl import ThreadpoolController

from reapprox import _cgroups, _core

# The core's constants. Work is counted in sparse entries, which cost about a nanosecond each.
TUNING = _core.Tuning()

_LEAST_BLAS_ENTRIES = 4096  # a BLAS wakes no worker for a smaller matrix

_budget = ContextVar("threads", default=1)


# Under OMP_PROC_BIND, OpenMP pins the thread that loads it, and only remembers the other cores.
_BOUND = frozenset(_core.bound_processors())
_CPU_QUOTA = _cgroups.cpu_quota()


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


def budget() -> int:
    """The threads that the current solve may use. Outside a solve that is one."""
    return _budget.get()


def resources() -> _core.Resources:
    """What the core may use now."""
    return _core.Resources(TUNING, budget())


def for_pass(work: float) -> int:
    """The threads for one pass over so much data."""
    most = _budget.get()
    return 1 if most == 1 else max(1, min(most, int(work / TUNING.pass_work)))


def for_step(work: float) -> int:
    """The threads for a coordinate method whose steps each do so much work."""
    return max(1, min(_budget.get(), int(work / TUNING.step_work)))


@contextmanager
def budget_of(threads: int) -> Iterator[None]:
    """Lets the kernels that this thread calls use `threads`."""
    token = _budget.set(threads)
    try:
        yield
    finally:
        _budget.reset(token)


@contextmanager
def limit(threads: int, blas_threads: int = 1) -> Iterator[None]:
    """The same, with the BLAS held back, as its idle workers spin."""
    _blas.hold(blas_threads)
    try:
        with _own_blas_limit(blas_threads), budget_of(threads):
            yield
    finally:
        _blas.release(blas_threads)


def limit_for(entries: int, threads: int) -> AbstractContextManager[None]:
    """`limit`, unless a matrix is so small that no thread could serve it."""
    return limit(threads) if entries >= _LEAST_BLAS_ENTRIES else nullcontext()


class Pool(ThreadPoolExecutor):
    """Python threads for a solve's own work. Each may use any core, and one thread of the BLAS."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, initializer=_unpin)

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(_own_blas_limit(1)(task), *arguments, **options)


def _unpin() -> None:
    if _BOUND and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _BOUND)


@functools.cache
def _blas_libraries(*, per_thread: bool) -> list[Any]:
    """Those with a setting for each thread, or those with one for the whole process."""

    def is_per_thread(library: Any) -> bool:
        kind = library.internal_api, getattr(library, "threading_layer", None)
        return kind[0] == "mkl" or kind == ("openblas", "openmp")

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if is_per_thread(library) == per_thread]


@contextmanager
def _own_blas_limit(threads: int) -> Iterator[None]:
    """A setting that belongs to a thread can be put back only by that thread."""
    counts = [(library, library.num_threads or 1) for library in _blas_libraries(per_thread=True)]
    held = [(library, count) for library, count in counts if count > threads]
    for library, _ in held:
        library.set_num_threads(threads)
    try:
        yield
    finally:
        for library, count in held:
            library.set_num_threads(count)


class _SharedBlasLimit:
    """Where a BLAS has one setting for the process, concurrent solves share the tightest."""

    def __init__(self) -> None:
        self._limits: list[int] = []
        self._original: list[int] = []
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    @property
    def _libraries(self) -> list[Any]:
        return _blas_libraries(per_thread=False)

    def hold(self, threads: int) -> None:
        with self._lock:
            if not self._limits:
                self._original = [library.num_threads or 1 for library in self._libraries]
            self._limits.append(threads)
            self._apply()

    def release(self, threads: int) -> None:
        with self._lock:
            self._limits.remove(threads)
            self._apply()

    def _apply(self) -> None:
        for library, original in zip(self._libraries, self._original, strict=True):
            if original > 1:
                library.set_num_threads(min([original, *self._limits]))
                # From 3.8 on, threadpoolctl ignores all other threads until this one lets go.
                if hasattr(library, "clear_controlling_thread"):
                    library.clear_controlling_thread()


_blas = _SharedBlasLimit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock at the fork
    os.register_at_fork(after_in_child=_blas.renew_lock)
