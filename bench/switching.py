"""Makes the same call in scikit-learn and in reapprox on random jobs, to find where we lose.

Without arguments it rewrites its table in docs/performance.md. With any, it only prints.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from bench import report
from bench.peers.objectives import excess
from bench.peers.random_jobs import THEIRS, RandomJob, Verdict
from bench.peers.solvers import OURS
from bench.peers.worker import Worker

_CAP_SECONDS = 10
_REPEATS = 5
_ENOUGH_SECONDS = 0.5  # after which a job is not repeated
_CLIFF_RATIO, _CLIFF_SECONDS = 0.5, 0.02
_WORSE = 2e-4  # twice the estimators' default tolerance
_SHORT = 1e-3


class Side(NamedTuple):
    """One library on one job. It has no verdict if it failed or was cut short."""

    seconds: float
    verdict: Verdict | None

    @property
    def is_sound(self) -> bool:
        return self.verdict is not None and not self.verdict.has_warned

    def above(self, other: "Side") -> float:
        """The relative excess of this objective, or 0 if the two cannot be compared."""
        if self.verdict is None or other.verdict is None:
            return 0.0
        if not math.isclose(self.verdict.strength, other.verdict.strength, rel_tol=1e-5):
            return 0.0
        return excess(self.verdict.objective, other.verdict.objective)


class Duel(NamedTuple):
    label: str
    ours: Side
    theirs: Side

    @property
    def ratio(self) -> float:
        return self.theirs.seconds / self.ours.seconds

    @property
    def is_level(self) -> bool:
        """Whether scikit-learn finished the job, so that the times are for the same work."""
        return self.theirs.is_sound and self.theirs.above(self.ours) <= _SHORT

    @property
    def is_cliff(self) -> bool:
        lost = self.ours.seconds - self.theirs.seconds
        return self.ratio < _CLIFF_RATIO and lost > _CLIFF_SECONDS

    @property
    def fault(self) -> str:
        if self.ours.verdict is None:
            return "we failed or ran out of time"
        if (above := self.ours.above(self.theirs)) > _WORSE:
            return f"our objective is worse by {above:.1e}"
        return "" if self.ours.is_sound else "we warned"

    def __str__(self) -> str:
        times = " ms against ".join(report.milliseconds(s.seconds) for s in self[1:])
        notes = [self.fault, "cliff" * self.is_cliff, "counted apart" * (not self.is_level)]
        return "; ".join(filter(None, [f"{self.label}: {times}, ratio {self.ratio:.2f}", *notes]))


def main(given: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.switching", description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="0 or more (default: 0)")
    parser.add_argument("--count", type=int, default=260, help="of jobs (default: 260)")
    parser.add_argument("--job", type=int, action="append", help="run only the jobs so numbered")
    arguments = parser.parse_args(given)
    numbers = arguments.job or range(arguments.count)
    if not numbers or min(arguments.seed, *numbers) < 0:
        parser.error("the count must be positive, and a seed or a job cannot be negative")
    duels = run(RandomJob(arguments.seed, number) for number in numbers)
    print("\nCliffs and faults:")
    print(*[d for d in duels if d.fault or (d.is_cliff and d.is_level)] or ["none"], sep="\n")
    text = f"{summary(duels)}\n\nSeed {arguments.seed}. Measured on {report.machine()}."
    print(f"\n{text}")
    if not given:
        report.publish("performance.md", "switching", text)


def run(jobs: Iterable[RandomJob]) -> list[Duel]:
    duels = []
    with closing(Worker(Path(sys.executable), 1)) as worker:
        for job in jobs:
            sides = (_side(worker, name, job) for name in (OURS, THEIRS))
            duels.append(Duel(f"{job.number} {job.call.description}", *sides))
            print(duels[-1], flush=True)
    return duels


def _side(worker: Worker, name: str, job: RandomJob) -> Side:
    first = worker.fit(name, job, 0, _CAP_SECONDS)
    if first.objectives is None:
        return Side(_CAP_SECONDS, None)
    times = [first.seconds]
    while len(times) < _REPEATS and sum(times) < _ENOUGH_SECONDS:
        times.append(worker.fit(name, job, 0, _CAP_SECONDS, judged=False).seconds)
    return Side(min(times), Verdict(*first.objectives))


def summary(duels: Sequence[Duel]) -> str:
    rows = []
    for label, is_level in (("finishes", True), ("warns, stops short or is cut off", False)):
        if chosen := [duel for duel in duels if duel.is_level == is_level]:
            ratios = [duel.ratio for duel in chosen]
            slower = statistics.mean(ratio < 1 for ratio in ratios)
            figures = f"{statistics.median(ratios):.2f}", f"{min(ratios):.2f}", f"{slower:.0%}"
            counts = sum(d.is_cliff for d in chosen), sum(bool(d.fault) for d in chosen)
            rows.append([label, len(chosen), *figures, *counts])
    header = ["scikit-learn", "jobs", "median ratio", "worst", "slower on", "cliffs", "our faults"]
    return report.table(header, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
