"""Refuses a file that would not fit in memory, before the system ends the process for it."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from reapprox import _cgroups
from reapprox._files.dataset import NoRows
from reapprox._matrices.storage import MOST_COLUMNS

# A solve keeps about this many vectors of doubles for each side of the matrix.
_VECTORS = 24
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
    room = free() if room is None else room
    if size > room:
        raise ValueError(
            f"{what} would not fit in memory: "
            f"it needs at least {size / 1e9:,.2f} GB, and {room / 1e9:,.2f} GB are free"
        )


def require_shape(rows: int, columns: int, entries: int = 0) -> None:
    """Refuses a matrix that could not be solved, with `entries` that are yet to be allocated."""
    if rows == 0:
        raise NoRows
    if columns == 0:
        raise ValueError("there are no columns beside the target")
    if max(rows, columns) > MOST_COLUMNS:
        raise ValueError(f"the shape {rows} x {columns} is over the limit of {MOST_COLUMNS}")
    size = 8 * _VECTORS * (rows + columns) + 16 * entries
    require(size, f"a problem of the shape {rows:,} x {columns:,}")


def _left_in_groups() -> Iterator[float]:
    """What each control group above this process leaves. Its idle file cache counts as free."""
    for folder in _cgroups.folders("memory"):
        for limit, usage, cache in _GROUP_FILES:
            idle = _figure(folder / "memory.stat", rf"\b{cache} (\d+)")
            used = _figure(folder / usage, r"(\d+)") - (0 if math.isnan(idle) else idle)
            yield _figure(folder / limit, r"(\d+)") - used


def _figure(path: str | Path, pattern: str) -> float:
    """A number from one of the system's files, or NaN if it has none."""
    try:
        found = re.search(pattern, Path(path).read_text(errors="replace"))
    except OSError:
        return math.nan
    return float(found[1]) if found else math.nan
