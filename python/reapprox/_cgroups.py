"""Linux's control groups, through which a container or a batch job limits a process."""

import functools
import math
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def folders(controller: str) -> list[Path]:
    """Those of this process's group and of its ancestors, each of which may set a limit.

    A container often mounts its own group as the root, so only the folders that exist are given.
    """
    return _folders(controller, _read(MEMBERSHIP), MOUNT)


@functools.lru_cache(maxsize=4)  # the search takes longer than a small solve's other checks
def _folders(controller: str, membership: str, mount: Path) -> list[Path]:
    found = []
    for line in membership.splitlines():
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name).relative_to("/")
        for top in _hierarchies(controller, controllers, mount):
            found += [top / each for each in (group, *group.parents)]
    return [folder for folder in found if folder.is_dir()]


def cpu_quota() -> float:
    """How many cores' time this process may take, as `docker --cpus` sets it."""
    quotas = [math.inf]
    for folder in folders("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match " ".join(_read(folder / name) for name in names).split():
            case [quota, period] if quota.isdecimal():  # no limit is "max", or -1
                quotas.append(int(quota) / int(period))
    return min(quotas)


def _hierarchies(controller: str, controllers: str, mount: Path) -> list[Path]:
    """Where a hierarchy with these controllers may be mounted, if it can hold the one sought."""
    if not controllers:  # version 2, alone or beside version 1
        return [mount, mount / "unified"]
    if controller not in controllers.split(","):
        return []
    # The folder need not list the controllers in the kernel's order, nor list them all.
    return [top for top in sorted(mount.glob("*")) if controller in top.name.split(",")][:1]


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="surrogateescape")
    return ""
