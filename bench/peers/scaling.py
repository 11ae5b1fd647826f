"""What our fits gain from a second thread, their memory, and how they grow with their problems."""

import math
import sys
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from bench import report
from bench.peers.large import Large
from bench.peers.many import Many
from bench.peers.solvers import OURS
from bench.peers.worker import Worker

_REPEATS = 5
_CAP_SECONDS = 60


def table(cases: Iterable[Many]) -> str:
    header = ["case", "time on two threads over one", "time over a tenth's", "rise in peak MB"]
    return report.table(header, map(_row, cases)).replace("| nan", "| -")


def large_table(cases: Iterable[Large]) -> str:
    header = ["case", "speed-up on two threads", "rise in peak MB", "data, MB", "answer, MB"]
    return report.table(header, map(_large_row, cases)).replace("| nan", "| -")


def _row(case: Many) -> list[str]:
    seconds, megabytes = _measured(case, 1)
    shared, tenth = _measured(case, 2)[0], _measured(case.tenth(), 1)[0]
    return [case.name, f"{shared / seconds:.2f}", f"{seconds / tenth:.1f}", f"{megabytes:.0f}"]


def _large_row(case: Large) -> list[str]:
    (seconds, megabytes), shared = _measured(case, 1), _measured(case, 2)[0]
    sizes = (f"{size:.1f}" for size in case.megabytes())
    return [case.name, f"{seconds / shared:.2f}", f"{megabytes:.0f}", *sizes]


def _measured(case: Many | Large, threads: int) -> tuple[float, float]:
    """The best time, and the first run's memory. Both are nan if a run fails or is cut short."""
    runs = []
    with closing(Worker(Path(sys.executable), threads)) as worker:
        for _ in range(_REPEATS):
            runs.append(worker.fit(OURS, case, 1e-6, _CAP_SECONDS, judged=False))
            if runs[-1].seconds >= _CAP_SECONDS:
                return math.nan, math.nan
    return min(run.seconds for run in runs), runs[0].megabytes
