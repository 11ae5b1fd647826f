"""Threads, signals, forks and instruction sets."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import reapprox as ra
from reapprox import _threads
from reapprox._tuning import tuning, using
from reference import random_spec

PROBLEM = random_spec(0, 300, 200, "logistic", 0.2, l1=0.3, intercept=True, storage="csc").problem()
PARALLEL = ra.Approx(ra.restart.StepNorm(), tau=8)

PRELUDE = """
import os, signal, threading
import numpy as np
import reapprox as ra
rng = np.random.default_rng(0)
A = rng.standard_normal((8000, 200))
problem = ra.Problem(A, ra.Logistic(A[:, 0] > rng.standard_normal(8000)), ra.Penalty(l1=1))
method = ra.Approx(ra.restart.StepNorm(), tau=4)
"""


def run(script, **environment):
    command = [sys.executable, "-c", PRELUDE + script]
    options = {"capture_output": True, "text": True, "timeout": 120, "check": True}
    return subprocess.run(command, env=os.environ | environment, **options).stdout.split()


@pytest.mark.parametrize("method", [None, PARALLEL])
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_same_seed_and_threads_give_the_same_bits_even_at_once(threads, method, eager_threads):
    def solve(seed):
        return ra.solve(PROBLEM, method, threads=threads, seed=seed).x.tobytes()

    def solve_with(constants, seed):
        with using(constants, 1):  # a new thread has the default tuning
            return solve(seed)

    alone = [solve(seed) for seed in (0, 1, 0, 1)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(partial(solve_with, tuning()), (0, 1, 0, 1))) == alone
    assert alone[0] == alone[2] != alone[1]


def counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_blas_is_held_during_a_solve_and_then_released():
    before, during = counts(), []
    ra.solve(PROBLEM, threads=1, callback=lambda state: during.append(max(counts())))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(ra.solve, PROBLEM, callback=lambda state: during.append(max(counts()))).result()
    assert set(during) == {1}
    assert counts() == before


def test_a_worker_holds_the_blas_within_the_main_thread_s_limit():
    during = []
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        limited = counts()
        pool.submit(ra.solve, PROBLEM, callback=lambda state: during.append(max(counts()))).result()
        assert counts() == limited
    assert set(during) == {1}


def test_a_limit_that_outlasts_a_solve_does_not_bring_back_the_solve_s():
    has_begun, is_limited, before = threading.Event(), threading.Event(), counts()

    def wait(state):
        has_begun.set()
        is_limited.wait(60)

    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(ra.solve, PROBLEM, callback=wait)
        has_begun.wait(60)
        with threadpool_limits(3, "blas"):
            limited = counts()
            is_limited.set()
            solving.result()
            assert counts() == limited
    assert counts() == before


@pytest.mark.parametrize(
    "work",
    [
        "ra.solve(problem, method, tol=0, max_epochs=1e12)",
        "ra.solve(problem, tol=1e-12)",
        "ra.cross_validate(problem)",
        "ra.solve(ra.Problem(A, Own(A[:, 0] ** 3), ra.Penalty(l1=1)))",
    ],
)
def test_the_interpreter_exits_while_a_daemon_thread_solves(work):
    script = f"""
class Own(ra.Loss):
    value = lambda self, p, y: np.hypot(1, p - y) - 1
    derivative = lambda self, p, y: (p - y) / np.hypot(1, p - y)
    curvature = lambda self, p, y: np.hypot(1, p - y) ** -3
def work():
    while True:
        {work}
thread = threading.Thread(target=work, daemon=True)
thread.start()
thread.join(0.7)
print(thread.is_alive())
"""
    assert run(script) == ["True"]


def test_omp_num_threads_bounds_the_default(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1,4")
    assert _threads.available() == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_and_max_time_end_a_run_that_would_never_check(threads):
    script = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
endless = dict(tol=0, check_every=1e12, threads={threads})
print(ra.solve(problem, ra.Approx(tau=4), max_time=0.1, **endless).status)
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    ra.solve(problem, ra.Approx(tau=4), max_epochs=1e12, **endless)
except KeyboardInterrupt:
    print(ra.solve(problem).status)
"""
    assert run(script) in (["max_time", "converged"], ["converged", "converged"])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
def test_a_forked_child_gets_the_parents_bits():
    script = """
parent = ra.solve(problem, method, threads=2).x
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int((ra.solve(problem, method, threads=2).x != parent).any()))
print(os.wait()[1])
"""
    assert run(script) == ["0"]


def test_the_portable_path_agrees_with_the_vectorised_one():
    script = "print(ra._core.instruction_set, ra.solve(problem, method, tol=1e-11).objective)"
    portable, widest = run(script, REAPPROX_SIMD="portable"), run(script)
    assert portable[0] == "portable"
    np.testing.assert_allclose(float(portable[1]), float(widest[1]), rtol=1e-11)
