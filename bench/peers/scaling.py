"""How our fit of many problems grows with their number, and what it gains from a second thread."""

import math
import sys
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from bench import report
from bench.peers.many import Many
from bench.peers.solvers import OURS
from bench.peers.worker import Worker

_REPEATS = 5
_CAP_SECONDS = 60


def table(cases: Iterable[Many]) -> str:
    header = ["case", "time on two threads over one", "time over a tenth's", "rise in peak MB"]
    return report.table(header, map(_row, cases))


def _row(case: Many) -> list[str]:
    python = Path(sys.executable)
    with closing(Worker(python, 1)) as one, closing(Worker(python, 2)) as two:
        seconds, megabytes = _measured(one, case)
        shared, tenth = _measured(two, case)[0], _measured(one, case.tenth())[0]
    cells = f"{shared / seconds:.2f}", f"{seconds / tenth:.1f}", f"{megabytes:.0f}"
    return [case.name, *(cell.replace("nan", "-") for cell in cells)]


def _measured(worker: Worker, case: Many) -> tuple[float, float]:
    """The best time, and the first run's memory. Both are nan if a run fails or is cut short."""
    runs = []
    for _ in range(_REPEATS):
        runs.append(worker.fit(OURS, case, 1e-6, _CAP_SECONDS, judged=False))
        if runs[-1].seconds >= _CAP_SECONDS:
            return math.nan, math.nan
    return min(run.seconds for run in runs), runs[0].megabytes
