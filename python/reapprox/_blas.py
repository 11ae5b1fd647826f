"""Holds the BLAS back, and puts its setting back, beside others who do the same."""

import functools
import gc
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

MOST_CALLERS = 64  # at once, for which SciPy's OpenBLAS has buffers


@functools.cache
def _libraries(*, per_thread: bool) -> list[Any]:
    """Those with a setting for each thread, or those with one for the whole process."""

    def is_per_thread(library: Any) -> bool:
        kind = library.internal_api, getattr(library, "threading_layer", None)
        return kind[0] == "mkl" or kind == ("openblas", "openmp")

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if is_per_thread(library) == per_thread]


@contextmanager
def own_limit(threads: int) -> Iterator[None]:
    """A setting that belongs to a thread can be put back only by that thread."""
    counts = [(library, library.num_threads or 1) for library in _libraries(per_thread=True)]
    held = [(library, count) for library, count in counts if count > threads]
    for library, _ in held:
        library.set_num_threads(threads)
    try:
        yield
    finally:
        for library, count in held:
            library.set_num_threads(count)


class _Setting:
    """A library's one setting for the process, which others may change while solves hold it."""

    def __init__(self, library: Any) -> None:
        self._library = library
        self._wanted = self._given = library.num_threads or 1
        self._owner = self._current_owner()

    def limit_to(self, limits: list[int]) -> None:
        library = self._library
        found, owner = library.num_threads or 1, self._current_owner()
        if found != self._given or owner not in (None, self._owner):
            self._correct_open_limits()
            self._wanted = found
        self._owner, self._given = owner, min([self._wanted, *limits])
        if self._given != found:
            # From 3.8 on, threadpoolctl's own setter ignores all threads but the owner.
            getattr(library, "_real_set_num_threads", library.set_num_threads)(self._given)

    def _current_owner(self) -> Any:
        """The thread that is within `threadpool_limits`, if threadpoolctl notes it."""
        return getattr(getattr(self._library, "_SHARED_STATE", None), "controlling_thread", None)

    def _correct_open_limits(self) -> None:
        """A limit that began during a solve noted our setting, and would put that back for good."""
        if self._given == self._wanted:
            return
        for limiter in gc.get_referrers(*(kinds := threadpool_limits.__mro__[:-1])):
            for noted in getattr(limiter, "_original_info", ()) if type(limiter) in kinds else ():
                if (noted["filepath"], noted["num_threads"]) == (
                    self._library.filepath,
                    self._given,
                ):
                    noted["num_threads"] = self._wanted


class _SharedLimit:
    """Where a BLAS has one setting for the process, concurrent solves share the tightest."""

    def __init__(self) -> None:
        self._limits: list[int] = []
        self._settings: list[_Setting] = []
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def hold(self, threads: int) -> None:
        with self._lock:
            if not self._limits:
                self._settings = list(map(_Setting, _libraries(per_thread=False)))
            self._limits.append(threads)
            self._apply()

    def release(self, threads: int) -> None:
        with self._lock:
            self._limits.remove(threads)
            self._apply()

    def _apply(self) -> None:
        for setting in self._settings:
            setting.limit_to(self._limits)


shared = _SharedLimit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock at the fork
    os.register_at_fork(after_in_child=shared.renew_lock)
