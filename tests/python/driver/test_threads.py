"""How many threads a solve takes, and what it leaves behind."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import reapprox as ra
from reapprox import _blas, _cgroups, _core, _threads

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it is about Linux and GNU OpenMP")
with_threads = pytest.mark.skipif(not _core.has_threads, reason="this build has no threads")


def run(script, **environment):
    inherited = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    options = {"capture_output": True, "text": True, "timeout": 120, "check": True}
    finished = subprocess.run(
        [sys.executable, "-c", script], env=inherited | environment, **options
    )
    return [int(word) for word in finished.stdout.split()]


@on_linux
@with_threads
def test_binding_threads_to_cores_loses_none():
    script = """
import os
from reapprox import _threads
print(_threads.available(), len(_threads.run_all([lambda: os.sched_getaffinity(0)], 1)[0]))
"""
    assert run(script, OMP_PROC_BIND="true") == [_threads.cores(), len(os.sched_getaffinity(0))]


@with_threads
def test_threadpool_limits_holds_even_around_the_first_use():
    script = """
import reapprox, threadpoolctl
with threadpoolctl.threadpool_limits(1):
    from reapprox import _threads
    print(_threads.available())
print(_threads.available())
"""
    assert run(script) == [1, _threads.cores()]


@on_linux
@with_threads
def test_a_child_that_imports_the_package_after_a_fork_can_solve():
    script = """
import ctypes, os, signal
job = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda data: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(job, None, 2, 0)  # as another library might
if os.fork() == 0:
    signal.alarm(60)
    import numpy as np, reapprox as ra
    A = np.random.default_rng(0).standard_normal((20000, 100))
    problem = ra.Problem(A, ra.Squared(A[:, 0]), ra.Penalty(l1=1))
    os._exit(not ra.solve(problem, threads=2).converged)
print(os.wait()[1])
"""
    assert run(script) == [0]


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "5000 10000"}, 0.5),
        ("0::/a", {"other/cpu.max": "100000 100000"}, float("inf")),
        ("3:cpu,cpuacct:/docker/1\n0::/", {"cpu,cpuacct/cpu.cfs_quota_us": "300000"}, 3),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, float("inf")),
        ("", {}, float("inf")),
    ],
)
def test_the_cpu_quota_is_the_tightest_above_the_process(membership, files, quota, control_groups):
    control_groups(membership, files | {"cpu,cpuacct/cpu.cfs_period_us": "100000"})
    assert _cgroups.cpu_quota() == quota


def test_a_share_of_a_core_gives_one_thread(monkeypatch):
    monkeypatch.setattr(_threads, "_CPU_QUOTA", 0.5)
    assert _threads.available() == 1


class OpenMpBlas(threading.local):
    """Like an OpenMP build of OpenBLAS, it has a setting for each thread."""

    internal_api, threading_layer, num_threads = "openblas", "openmp", 4

    def set_num_threads(self, count):
        self.num_threads = count


@pytest.fixture
def blas(monkeypatch):
    found = SimpleNamespace(lib_controllers=[OpenMpBlas()])
    controller = SimpleNamespace(select=lambda user_api: found)
    monkeypatch.setattr(_blas, "ThreadpoolController", lambda: controller)
    _blas._libraries.cache_clear()
    yield found.lib_controllers[0]
    _blas._libraries.cache_clear()


def test_overlapping_solves_each_put_back_their_own_threads_blas(blas):
    problem, both = ra.Composite(lambda x: (x @ x, 2 * x), 1), threading.Barrier(2, timeout=60)

    def solve(own):
        def meet(state):
            counts.append(blas.num_threads)
            return both.wait() >= 0

        counts = []
        blas.set_num_threads(own)
        ra.solve(problem, x0=[1.0], threads=1, callback=meet)
        return [*counts, blas.num_threads]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, (3, 4))) == [[1, 3], [1, 4]]


def test_a_solves_own_threads_hold_such_a_blas_too(blas):
    assert _threads.run_all([lambda: blas.num_threads], 1) == [1]
