"""The protocol: the loosest tolerance that reaches a target, and then the best of five runs.

Only the fastest peer counts, so a peer is stopped once it is clear that it cannot be that one.
The constrained jobs show every library, so there a peer races only its own library's variants.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from bench.peers.catalogue import AnyCase, entrants
from bench.peers.constrained import Constrained
from bench.peers.constrained_solvers import LIBRARIES
from bench.peers.solvers import OURS
from bench.peers.worker import Worker

LADDER = [step * 10.0**-power for power in range(1, 15) for step in (1, 0.3)]
LIBRARY_CAP_SECONDS = 30

_REPEATS = 5
_CAP_SECONDS = 120
_LONGEST_STRIDE = 4
_TIGHT = 1e-10


@dataclass
class Outcome:
    """One entrant on one case. A target that it did not reach has no time."""

    curve: list[tuple[float, float]] = field(default_factory=list)  # seconds, relative error
    seconds: dict[float, float] = field(default_factory=dict)


def race(case: AnyCase, workers: dict[str, Worker]) -> dict[str, Outcome]:
    entries = {
        name: (workers[e.interpreter], e.has_tolerance) for name, e in entrants(case).items()
    }
    if isinstance(case, Constrained):
        optima = _best_known(case, {name: worker for name, (worker, _) in entries.items()})
        teams, limit = LIBRARIES, LIBRARY_CAP_SECONDS
    else:
        optima, teams, limit = case.optima(), ("",), _CAP_SECONDS
    climbs = {name: _Climb(name, case, optima, *entry) for name, entry in entries.items()}
    ours = climbs[OURS]
    for team in teams:
        peers = [climb for name, climb in climbs.items() if name != OURS and name.startswith(team)]
        _contest(ours, peers, case.targets, limit)
    return {name: climb.outcome() for name, climb in climbs.items()}


def _contest(ours: "_Climb", peers: list["_Climb"], targets: Iterable[float], limit: float) -> None:
    best = 0.0
    for target in targets:
        # The peers' cap starts low and grows, so that none runs for long before the fastest has.
        cap = 3 * max(best, min(ours.reach(target, limit), limit)) + 0.1
        while True:
            best = math.inf
            for peer in peers:
                best = min(best, peer.reach(target, min(cap, limit, _contending(best))))
            if best < math.inf or cap >= limit:
                break
            cap *= 3
        peers.sort(key=lambda peer: peer.seconds(target))
        for climb in [ours, *(peer for peer in peers if peer.seconds(target) <= _contending(best))]:
            climb.repeat(target)


def _best_known(case: Constrained, workers: dict[str, Worker]) -> np.ndarray:
    """The least objective of the tight runs that keep the constraints. It needs no gap of ours."""
    names = (name for name in (OURS, "Clarabel", "PIQP condensed") if name in workers)
    runs = (workers[name].fit(name, case, _TIGHT, LIBRARY_CAP_SECONDS).objectives for name in names)
    kept = (objective for objective, breach in filter(None, runs) if breach <= 10 * _TIGHT)
    return np.array([min(kept, default=math.nan)])


def fastest_peer(outcomes: dict[str, Outcome], target: float) -> tuple[str, float]:
    times = {n: o.seconds[target] for n, o in outcomes.items() if n != OURS and target in o.seconds}
    return min(times.items(), key=lambda entry: entry[1], default=("none", math.inf))


def _contending(best: float) -> float:
    """The longest single run whose best of five might still beat `best`."""
    return 1.5 * best + 0.05


class _Climb:
    """One entrant's runs on the ladder. It takes a tighter rung to be no faster and no worse."""

    def __init__(
        self, name: str, case: AnyCase, optima: np.ndarray, worker: Worker, has_tolerance: bool
    ) -> None:
        self._name, self._case, self._worker, self._optima = name, case, worker, optima
        self._height = len(LADDER) if has_tolerance else 1
        self._seconds: dict[int, float] = {}  # by rung; the cap, for a run that was cut short
        self._errors: dict[int, float] = {}
        self._chosen: dict[float, int] = {}  # the rung for each target
        self._repeated: set[int] = set()

    def reach(self, target: float, cap: float) -> float:
        """Finds the loosest rung that reaches the target within `cap`, and gives its seconds."""
        while (rung := self._next_rung(target, cap)) is not None:
            run = self._worker.fit(self._name, self._case, LADDER[rung], cap)
            self._seconds[rung] = run.seconds
            if run.objectives is not None:
                self._errors[rung] = self._case.error(np.array(run.objectives), self._optima)
        if reached := [rung for rung, error in self._errors.items() if error <= target]:
            self._chosen[target] = min(reached)
        return self.seconds(target)

    def seconds(self, target: float) -> float:
        return self._seconds[self._chosen[target]] if target in self._chosen else math.inf

    def repeat(self, target: float) -> None:
        rung = self._chosen.get(target)
        if rung is None or rung in self._repeated:
            return
        self._repeated.add(rung)
        for _ in range(_REPEATS - 1):
            cap = _contending(self._seconds[rung])
            run = self._worker.fit(self._name, self._case, LADDER[rung], cap, judged=False)
            self._seconds[rung] = min(self._seconds[rung], run.seconds)

    def outcome(self) -> Outcome:
        curve = [(self._seconds[rung], error) for rung, error in sorted(self._errors.items())]
        return Outcome(curve, {target: self.seconds(target) for target in self._chosen})

    def _next_rung(self, target: float, cap: float) -> int | None:
        """Strides up to a rung that reaches the target or takes too long, and then bisects."""
        enough = [rung for rung, error in self._errors.items() if error <= target]
        too_slow = [rung for rung, seconds in self._seconds.items() if seconds >= cap]
        high = min([self._height, *enough, *too_slow])
        low = max((rung for rung in self._errors if rung < high), default=-1)
        if high - low == 1:
            return None
        if low < 0:
            return 0
        if high < self._height:
            return (low + high) // 2
        # An error falls tenfold a rung at best, when it goes with the square of the tolerance.
        stride = np.clip(np.log10(self._errors[low] / target), 1, _LONGEST_STRIDE)
        return min(low + int(stride), high - 1)
