"""The checked options of a solve."""

import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from reapprox import _checks, _threads
from reapprox._certificate.base import Goal
from reapprox._solve.methods.run import Context
from reapprox._solve.progress import Glimpse, State

_POLISHED = 1e-3  # of tol, at which a method aims if Newton steps would be too costly

Callback = Callable[[Any], object]


@dataclass(frozen=True)
class Options:
    """A limit that was not given is inf."""

    tol: float
    atol: float
    max_epochs: float
    max_time: float
    threads: int
    seed: int
    check_every: float
    callback: Callable[[Glimpse], object] | None
    verbose: bool  # whether to show a bar
    traces: bool  # whether to print what each round did
    # The estimators' max_iter. A run that reaches it has the status of one that used its epochs.
    max_rounds: float = math.inf
    # Ends a solve on another thread than the main one, which alone sees Ctrl-C.
    cancelled: threading.Event | None = None
    # Cross-validation reads no dual point, so a solve may leave it as None.
    needs_duals: bool = True
    # How many points of a path may be made at once.
    most_points: int = sys.maxsize
    # Whether cheap Newton steps follow convergence, since a gap says little of a rare column.
    polishes: bool = False

    @classmethod
    def checked(
        cls,
        *,
        tol: float = 1e-6,
        atol: float = 0.0,
        max_epochs: float | None = None,
        max_time: float | None = None,
        threads: int | None = None,
        seed: int = 0,
        check_every: float | None = None,
        callback: Callback | None = None,
        verbose: bool | int = False,
    ) -> "Options":
        def limit(name: str, value: float | None, above: bool = False) -> float:
            return math.inf if value is None else _checks.number(name, value, above=above)

        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of one argument, not {callback!r}")
        return cls(
            tol=_checks.number("tol", tol, 0, 1e300),
            atol=_checks.number("atol", atol, 0, 1e300),
            max_epochs=limit("max_epochs", max_epochs),
            max_time=limit("max_time", max_time),
            threads=_threads.available()
            if threads is None
            else _checks.integer("threads", threads),
            seed=_checks.integer("seed", seed, 0),
            check_every=limit("check_every", check_every, above=True),
            callback=None if callback is None else lambda glimpse: callback(State(glimpse)),
            verbose=bool(verbose),
            traces=verbose == 2,
        )

    def changed(self, **changes: Any) -> "Options":
        """As `dataclasses.replace`, in a tenth of its time."""
        assert changes.keys() <= vars(self).keys()
        other = object.__new__(Options)
        vars(other).update(vars(self), **changes)
        return other

    def heed_cancellation(self) -> None:
        if self.cancelled is not None and self.cancelled.is_set():
            raise CancelledError

    def context(self, solves: int = 1) -> Context:
        aim = _POLISHED * self.tol if self.polishes else self.tol
        return Context(self.seed, solves, aim, self.max_epochs, self.max_rounds)

    def goal(self, started: float) -> Goal:
        return Goal(self.tol, self.atol, started + self.max_time)

    @property
    def runs_to_limit(self) -> bool:
        return self.tol == self.atol == 0 and min(self.max_epochs, self.max_time) < math.inf
