"""How many threads a solve may use, and keeping the BLAS out of their way."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from threadpoolctl import ThreadpoolController

from reapprox import _core

# The core's constants. Work is counted in sparse entries, which cost about a nanosecond each.
TUNING = _core.Tuning()

_LEAST_BLAS_ENTRIES = 4096  # a BLAS wakes no worker for a smaller matrix

_budget = ContextVar("threads", default=1)


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available() -> int:
    """The cores, or OMP_NUM_THREADS if that is fewer."""
    if not _core.has_threads:
        return 1
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    wanted = int(setting) if setting.isdecimal() else 0
    return min(cores(), wanted) if wanted else cores()


def budget() -> int:
    """The threads that the current solve may use. Outside a solve that is one."""
    return _budget.get()


def resources() -> _core.Resources:
    """What the core may use now."""
    return _core.Resources(TUNING, budget())


def for_pass(work: float) -> int:
    """The threads for one pass over so much data."""
    return max(1, min(_budget.get(), int(work / TUNING.pass_work)))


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
        with budget_of(threads):
            yield
    finally:
        _blas.release(blas_threads)


def limit_for(entries: int, threads: int) -> AbstractContextManager[None]:
    """`limit`, unless a matrix is so small that no thread could serve it."""
    return limit(threads) if entries >= _LEAST_BLAS_ENTRIES else nullcontext()


class _BlasLimit:
    """The BLAS has one setting for the process, so concurrent solves share the tightest."""

    def __init__(self) -> None:
        self._limits: list[int] = []
        self._original: list[int] = []
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)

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


_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock at the fork
    os.register_at_fork(after_in_child=_blas.renew_lock)
