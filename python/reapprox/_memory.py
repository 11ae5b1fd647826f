"""Refuses what would not fit in memory, before the system ends the process for it."""

import math
import os
import re
from collections.abc import Iterator

from reapprox import _cgroups

_SMALL = 2**25  # bytes, which are not worth the time that it takes to ask
_SPARE = 2**26  # bytes, for the copies that further threads need
# The vectors that a solve holds at its peak. Non-smooth and multinomial losses double the rows'.
_ROW_VECTORS, _COLUMN_VECTORS = 10, 14
_NO_LIMIT = 2**62  # version 1 of control groups writes a larger number for none
_RECORDS = 10  # numbers for each point of a path: its strength, objective, gap and so on
# The limit, the usage and the idle cache, in version 2 of control groups and in version 1.
_GROUP_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free() -> float:
    """The bytes that this process can still take: the least of what each limit leaves."""
    rooms = [
        1024 * _figure("/proc/meminfo", r"MemAvailable:\s*(\d+)"),
        *_left_in_groups(),
        _figure("/proc/self/limits", r"Max address space\s*(\d+)")
        - 1024 * _figure("/proc/self/status", r"VmSize:\s*(\d+)"),
    ]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min((room for room in rooms if not math.isnan(room)), default=math.inf)


def require(size: float, what: str, room: float | None = None) -> None:
    """Refuses `what` if it needs more bytes than `room`, by default those now free."""
    if room is None:
        room = math.inf if size < _SMALL else free()
    if size > room:
        raise ValueError(
            f"{what} would not fit in memory: "
            f"it needs at least {size / 1e9:,.2f} GB, and {room / 1e9:,.2f} GB are free"
        )


def require_problem(rows: int, columns: int, outputs: int = 1, *, is_heavy: bool = False) -> None:
    """Refuses a problem whose solve would not fit beside its matrix."""
    vectors = _ROW_VECTORS * (1 + is_heavy) * rows + _COLUMN_VECTORS * columns
    if (size := 8.0 * outputs * vectors) >= _SMALL:
        several = f" with {outputs:,} classes or targets" * (outputs > 1)
        require(size, f"a problem of the shape {rows:,} x {columns:,}{several}")


def require_strengths(count: int, numbers: float = 0, paths: int = 1) -> None:
    """Refuses paths that keep so many `numbers` for each strength, beside its records."""
    if (size := 8.0 * paths * count * (_RECORDS + numbers)) >= _SMALL:
        several = f" on each of {paths:,} sets of rows" * (paths > 1)
        require(size, f"a path of {count:,} strengths{several}")


def require_array(shape: tuple[int, ...], what: str, entry: int = 8) -> None:
    if (size := entry * math.prod(shape)) >= _SMALL:
        require(size, f"{what} of the shape {' x '.join(f'{each:,}' for each in shape)}")


def fitting(each: float, data: float) -> int:
    """How many threads may each take so many bytes, beside `data` bytes that they share.

    It ignores what is free, so that the same call shares out its work in the same way.
    """
    return max(2, 1 + int(max(_SPARE, data) / each))


def _left_in_groups() -> Iterator[float]:
    """What each control group above this process leaves. Its idle file cache counts as free."""
    for folder in _cgroups.folders("memory"):
        for limit, usage, cache in _GROUP_FILES:
            if (most := _figure(f"{folder}/{limit}", r"(\d+)")) < _NO_LIMIT:
                idle = _figure(f"{folder}/memory.stat", rf"\b{cache} (\d+)")
                used = _figure(f"{folder}/{usage}", r"(\d+)") - (0 if math.isnan(idle) else idle)
                yield most - used


def _figure(path: str, pattern: str) -> float:
    """A number from one of the system's files, or NaN if it has none."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (a Path doubles the time)
            found = re.search(pattern.encode(), file.read())
    except OSError:
        return math.nan
    return float(found[1]) if found else math.nan
