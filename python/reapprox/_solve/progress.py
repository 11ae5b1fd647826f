"""Watches a run: the state that callbacks get, the progress bar, and the test for a stall."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any, NamedTuple

from reapprox._caching import cached_property
from reapprox._certificate.base import Certificate, Certifier
from reapprox._checks import EPS, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.smooth import Evaluation

_LEAST_IDLE_STAGES = 12
_PROGRESS = 0.9  # of the least gap or violation so far
_MOST_STAGES = 1e5  # that closing the gap may take, at the objective's present pace
_FIRST_REVIEW = 2048  # stages; each doubling of them from then on must halve the relative gap


class Glimpse(NamedTuple):
    """A point of a run. What costs anything is a function."""

    solution: Callable[[], Solution]
    objective: Callable[[], float]
    gap: Callable[[], float]
    iterations: int
    epochs: float
    seconds: float


class State:
    """What a callback gets. `x`, `objective` and `gap` are computed when they are first read."""

    def __init__(self, glimpse: Glimpse) -> None:
        self._glimpse = glimpse
        self.iterations = glimpse.iterations
        self.epochs = glimpse.epochs
        self.seconds = glimpse.seconds

    @cached_property
    def x(self) -> Vector:
        return self._glimpse.solution().x

    @cached_property
    def objective(self) -> float:
        return self._glimpse.objective()

    @cached_property
    def gap(self) -> float:
        return self._glimpse.gap()


class Bar:
    """Fills as the gap falls, on a logarithmic scale, from its first value to the wanted one."""

    def __init__(self) -> None:
        from tqdm.auto import tqdm

        self._bar = tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}")
        self._first_digits = 0.0

    def show(self, certificate: Certificate, shortfall: float, epochs: float) -> None:
        digits = math.log10(min(max(shortfall, 1.0), 1e16))
        self._first_digits = max(self._first_digits, digits)
        done = 1 - digits / self._first_digits if digits else 1.0
        self._bar.set_postfix_str(f"gap {certificate.gap:.2e}, {epochs:.0f} epochs", refresh=False)
        self._bar.update(max(0.0, done - self._bar.n))

    def close(self) -> None:
        self._bar.close()


@contextmanager
def counter(verbose: bool, total: int, **labels: Any) -> Iterator[Callable[[int], None]]:
    """Gives a function that any thread may call to count what it has done."""
    if not verbose:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    lock = Lock()

    def count_done(count: int) -> None:
        with lock:
            bar.update(count)

    with tqdm(total=total, **labels) as bar:
        yield count_done


class StallDetector:
    """A run has stalled if it has gone without progress for as long as it ever made any.

    That outlasts the ripples of an accelerated method, however long its periods are. A creep that
    could never close the gap is no progress.
    """

    def __init__(self, certifier: Certifier) -> None:
        self._certifier = certifier
        self._objective = self._gap = self._violation = math.inf
        self._lower_bound = -math.inf
        self._last_progress = 0.0
        self._stages = self._idle_stages = 0
        self._next_review = _FIRST_REVIEW
        self._relative_gap = self._reviewed_gap = math.inf
        self._lowest: Evaluation | None = None

    def count_stage(self) -> None:
        """The run has done enough, by its own measure, to be worth a check."""
        self._stages += 1
        self._idle_stages += 1

    def has_stalled(self, certificate: Certificate, epochs: float) -> bool:
        objective, gap = certificate.objective, certificate.gap
        least_step = 16 * EPS * abs(objective)
        objective = math.inf if certificate.miss else objective
        if (least_gap := min(gap, self._gap)) < math.inf:
            least_step += least_gap * self._idle_stages / _MOST_STAGES
        if (
            (certificate.is_dual and self._has_descended(certificate.at))
            or objective + least_step < self._objective
            or objective - gap - least_step > self._lower_bound
            or gap < _PROGRESS * self._gap
            or self._is_less_violated(certificate)
        ):
            self._lower_bound = max(self._lower_bound, objective - gap)
            self._objective, self._gap = min(self._objective, objective), least_gap
            self._last_progress, self._idle_stages = epochs, 0
        is_idle = self._idle_stages >= _LEAST_IDLE_STAGES and epochs >= 2 * self._last_progress
        return self._fails_review(certificate) or is_idle

    def _fails_review(self, certificate: Certificate) -> bool:
        """An objective that creeps towards 0 takes its gap along, and never meets tol."""
        gap, objective = certificate.gap, certificate.objective
        relative = gap / (abs(objective) or 1.0) if gap < math.inf else certificate.stationarity
        self._relative_gap = min(self._relative_gap, relative)
        if self._stages < self._next_review:
            return False
        self._next_review = 2 * self._stages
        reviewed, self._reviewed_gap = self._reviewed_gap, self._relative_gap
        return self._relative_gap > reviewed / 2

    def _is_less_violated(self, certificate: Certificate) -> bool:
        violation = self._certifier.violation(certificate)
        if is_less := violation < _PROGRESS * self._violation:
            self._violation = violation
        return is_less

    def _has_descended(self, at: Evaluation) -> bool:
        """Under one multiplier a dual can fall for a long while, as its certificates get worse."""
        lowest = self._lowest
        if lowest is None or lowest.smooth is not at.smooth:
            self._lowest = at
            return False
        if has_descended := at.value < lowest.value - 1e-12 * abs(lowest.value):
            self._lowest = at
        return has_descended
