"""Runs entrants in processes of their own, so that their time and memory can be capped.

One server for each interpreter keeps what is slow to get: imports, data and compiled code. It
forks a child for each entrant, so a run that is cut short costs only a new fork.
"""

import ctypes
import json
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.peers.catalogue import AnyCase, entrants, timed_case
from bench.peers.solvers import OURS

_MEMORY_BYTES = 12 * 2**30
_WARM_UP_SECONDS = 60
_GRACE_SECONDS = 8


class Run(NamedTuple):
    """`objectives` is None if the run failed or was cut short, or if they were not asked for."""

    seconds: float
    objectives: Any = None
    megabytes: float = 0.0  # by which the process's peak memory rose, so mostly in its first run


class Worker:
    """The parent's handle on the server of one interpreter, which starts when it is needed."""

    def __init__(self, python: Path, threads: int) -> None:
        self._command = [str(python), "-m", "bench.peers.worker", str(threads)]
        variables = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
        self._environment = os.environ | {f"{v}_NUM_THREADS": str(threads) for v in variables}
        for pinned_kernel in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
            self._environment.pop(pinned_kernel, None)
        self._process: subprocess.Popen[str] | None = None

    def fit(
        self, entrant: str, case: AnyCase, tol: float, cap: float, *, judged: bool = True
    ) -> Run:
        """A run that is cut short has the `cap` for its seconds, and one that fails has inf."""
        if self._process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            self._process = subprocess.Popen(
                self._command, env=self._environment, start_new_session=True, **pipes
            )
        request = [entrant, case.name, tol, cap, judged]
        print(json.dumps(request), file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise RuntimeError(f"{self._command[0]} could not prepare {entrant} for {case.name}")
        return Run(*json.loads(line))

    def close(self) -> None:
        if self._process is not None:
            self._process.communicate()  # at the end of its input, it ends its child
            self._process = None


class _Child:
    """One entrant on one case."""

    def __init__(self, name: str, case: AnyCase, threads: int) -> None:
        self.key, self._threads = (name, case.name), threads
        self._case, entrant = case, entrants(case)[name]
        case.prepare()
        self._fit = entrant.prepare(case, threads)
        # R takes a while to start and to write its answer, which it does not count.
        self._grace = _GRACE_SECONDS if entrant.times_itself else 0
        self._warm_up = entrant.prepare(case.corner(), threads)
        # The others warm up only in the child: GNU OpenMP would not survive the fork.
        if entrant.compiles:
            self._warm_up(1e-4)
        self._process: Any = None

    def run(self, tol: float, cap: float, judged: bool) -> Run:
        try:
            if self._process is None:
                self._start()
            self._pipe.send((tol, judged))
            if self._pipe.poll(cap + self._grace):
                return Run(self._pipe.recv(), *self._pipe.recv())
        except (EOFError, TimeoutError):
            cap = np.inf
        self.close()
        return Run(cap)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(ProcessLookupError):  # with any R that it has started
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.join()
            self._process = None

    def _start(self) -> None:
        # Free memory that stays resident would hide a rise in the child's peak.
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)
        self._pipe, far_end = multiprocessing.Pipe()
        way, target = "fork", self.answer
        if self._threads > 1 and self.key[0] == OURS:  # after a fork our core keeps to one thread
            way, target = "spawn", partial(_answer_anew, *self.key, self._threads)
        context = multiprocessing.get_context(way)
        self._process = context.Process(target=target, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()
        if not self._pipe.poll(_WARM_UP_SECONDS):
            raise TimeoutError
        self._pipe.recv()

    def answer(self, pipe: Connection) -> None:
        os.setpgid(0, 0)
        self._warm_up(1e-4)
        pipe.send("ready")
        while True:
            tol, judged = pipe.recv()
            peak, start = _peak_megabytes(), time.perf_counter()
            answer = self._fit(tol)
            pipe.send(getattr(answer, "seconds", None) or time.perf_counter() - start)
            rise = _peak_megabytes() - peak
            pipe.send((self._case.objectives(answer) if judged else None, rise))
            del answer


def _answer_anew(name: str, case: str, threads: int, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    _Child(name, timed_case(case), threads).answer(pipe)


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _serve(threads: int) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # some peers print
    child = None
    for line in sys.stdin:
        name, case, *request = json.loads(line)
        if child is None or child.key != (name, case):
            if child is not None:
                child.close()
            child = _Child(name, timed_case(case), threads)
        print(json.dumps(child.run(*request)), file=answers, flush=True)
    if child is not None:
        child.close()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
