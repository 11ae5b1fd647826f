"""Where each problem of a batch has got to."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.batch.batch import of_problem
from reapprox._problem.formulation import Solution
from reapprox._solve.result import (
    SUCCESSES,
    Endings,
    History,
    Result,
    Status,
    with_each,
    with_multipliers,
)

_OPEN = ""


class Found(NamedTuple):
    """What a stage has made of some problems. Each array has a row for each."""

    x: Vector
    intercepts: Vector
    objectives: Vector
    gaps: Vector
    counts: Vector  # three rows: the rounds, the iterations and the epochs that it took
    duals: Any = None
    is_exact: Mask | bool = False  # whether the objective is down to rounding
    is_suspect: Mask | bool = False  # whether a small gap does not settle the status
    is_shortest: bool = False  # of all the answers, if there are many
    status: str = _OPEN  # if the stage has the last word
    cause: str = ""
    multipliers: Vector | None = None  # of a single problem


class Answers:
    """Threads may record different problems at once."""

    def __init__(self, shape: tuple[int, int], guess: Solution | None) -> None:
        columns, count = shape
        self.x = np.zeros((count, columns))
        self.intercepts = np.full(count, np.nan)  # until they are known
        self.duals: dict[int, Any] = {}  # of those that are open, and on request of all
        self._guess = guess
        if guess is not None:
            self.x[:] = guess.x.T
            self.intercepts[:] = np.nan if guess.intercept is None else guess.intercept
            if isinstance(guess.dual, np.ndarray) and guess.dual.shape[1:] == (count,):
                self.duals.update(enumerate(guess.dual.T))
        self.objectives, self.gaps = np.full((2, count), np.inf)
        self.counts = np.zeros((3, count))
        self.rounds, self.iterations, self.epochs = self.counts
        self.statuses: NDArray[np.str_] = np.full(count, _OPEN, "U12")
        self.is_shortest = np.zeros(count, bool)
        self.causes: dict[int, str] = {}
        self.multipliers: dict[int, Vector] = {}

    @property
    def open(self) -> Indices:
        return np.flatnonzero(self.statuses == _OPEN)

    def has_moved(self, number: int) -> bool:
        return bool(self.objectives[number] < np.inf)

    def given(self, number: int) -> Solution | None:
        """The caller's start."""
        return self._guess and of_problem(self._guess, number)

    def start(self, number: int) -> Solution | None:
        if self._guess is None and not self.has_moved(number):
            return None
        own = of_problem(Solution(self.x.T, self.intercepts), number)
        return own._replace(dual=self.duals.get(number))

    def point(self) -> Solution:
        """The user's x and intercepts so far."""
        return Solution(self.x.T.copy(), np.nan_to_num(self.intercepts))

    def record(self, numbers: Indices, found: Found, statuses: Any, keeps_duals: bool) -> None:
        """A point that has overflowed is no start for the next stage."""
        self.counts[:, numbers] += found.counts
        is_sound = np.isfinite(found.objectives) | (found.status != _OPEN)
        some = slice(None) if is_sound.all() else is_sound
        own = numbers[some]
        self.x[own] = np.add(found.x, 0.0, out=found.x)[some]  # without negative zeros
        self.intercepts[own] = found.intercepts[some]
        self.objectives[own], self.gaps[own] = found.objectives[some], found.gaps[some]
        self.statuses[numbers] = np.where(is_sound, statuses, _OPEN)
        self.is_shortest[own] = found.is_shortest
        if found.cause:
            self.causes[numbers.item()] = found.cause
        if found.multipliers is not None and found.multipliers.size:
            self.multipliers[numbers.item()] = found.multipliers
        if found.duals is None:
            self._forget_duals(numbers)
        elif keeps_duals:
            self.duals.update(zip(numbers.tolist(), found.duals, strict=True))
        else:
            left = np.flatnonzero(self.statuses[numbers] == _OPEN)
            self.duals.update((numbers.item(k), found.duals[k].copy()) for k in left.tolist())

    def _forget_duals(self, numbers: Indices) -> None:
        for number in numbers.tolist() if self.duals else ():
            self.duals.pop(number, None)

    def dual(self) -> Any:
        """With a column for each problem."""
        return np.stack([self.duals[number] for number in range(len(self.x))]).T

    def endings(self) -> Endings:
        return Endings(self.statuses, self.causes, self.rounds.astype(np.intp), self.is_shortest)

    def result(self, seconds: float, dual: Any) -> Result:
        failures, is_stationary = self.endings().failures, (self.statuses == "stationary").any()
        status = self.statuses.item(failures[0]) if failures.size else SUCCESSES[int(is_stationary)]
        epochs, objective, gap = float(self.epochs.mean()), self.objectives.sum(), self.gaps.sum()
        result = Result(
            x=self.x.T,
            intercept=self.intercepts,
            objective=float(objective),
            gap=float(gap),
            dual=dual,
            status=cast("Status", status),
            iterations=int(self.iterations.sum()),
            epochs=epochs,
            seconds=seconds,
            restarts=np.empty(0),
            history=History(*np.array([[epochs], [seconds], [objective], [gap]])),
        )
        if self.multipliers:
            each = [self.multipliers[number] for number in range(len(self.x))]
            result = with_multipliers(result, np.column_stack(each))
        return with_each(result, self.objectives, self.gaps)
