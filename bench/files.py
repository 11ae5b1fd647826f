"""Times the reading of a large LIBSVM file, and `reapprox --help`: `python -m bench.files`."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench import report

REPEATS = 3
READERS = {
    "`ra.read`": "import reapprox as ra; reader = ra.read; read = lambda path: reader(path).A",
    "`load_svmlight_file`": (
        "from sklearn.datasets import load_svmlight_file as load; read = lambda path: load(path)[0]"
    ),
}
# Each read has a process of its own, whose growth in resident memory Linux reports.
MEASURE = """
import json, re, sys, time
def resident(field):
    return 1024 * int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
before, start = resident("VmRSS"), time.perf_counter()
A = read(sys.argv[1])
seconds, peak = time.perf_counter() - start, resident("VmHWM") - before
size = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
print(json.dumps({"seconds": seconds, "peak": peak, "size": size, "sum": A.data.sum()}))
"""


def write_file(path: Path, megabytes: int) -> None:
    """Rows like those of rcv1: about 75 of 47,236 columns, with 8 digits a value."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for _ in range(megabytes):
            lines, size = [], 0
            while size < 1e6:
                indices = np.unique(rng.integers(1, 47_237, rng.integers(10, 140))).tolist()
                values = rng.random(len(indices)).tolist()
                entries = " ".join(map("%d:%.8g".__mod__, zip(indices, values, strict=True)))
                lines.append(f"{1 if values[0] < 0.5 else -1:+d} {entries}\n")
                size += len(lines[-1])
            file.writelines(lines)


def measure(reader: str, path: Path) -> dict[str, float]:
    command = [sys.executable, "-c", reader + MEASURE, str(path)]
    runs = (json.loads(subprocess.check_output(command)) for _ in range(REPEATS))
    return min(runs, key=lambda run: run["seconds"])


def help_seconds() -> float:
    command = [Path(sys.executable).with_name("reapprox"), "--help"]
    times = []
    for _ in range(11):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=200)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.libsvm")
        write_file(path, arguments.megabytes)
        runs = {name: measure(reader, path) for name, reader in READERS.items()}
    ours, theirs = runs.values()
    if ours["sum"] != theirs["sum"]:
        raise SystemExit("the readers disagree")

    header = [
        f"{arguments.megabytes} MB of LIBSVM text",
        "seconds",
        "speed",
        "peak",
        "peak / matrix",
    ]
    rows = [
        [
            name,
            f"{run['seconds']:.2f}",
            f"{theirs['seconds'] / run['seconds']:.1f}x",
            f"{run['peak'] / 1e6:.0f} MB",
            f"{run['peak'] / run['size']:.2f}",
        ]
        for name, run in runs.items()
    ]
    text = (
        f"{report.table(header, rows)}\n\n"
        f"`reapprox --help` answers in {report.milliseconds(help_seconds())} ms.\n\n"
        f"Measured on {report.machine()}."
    )
    print(text, flush=True)
    report.publish("performance.md", "files", text)


if __name__ == "__main__":
    main()
