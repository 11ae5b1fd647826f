"""What the driver asks of a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from reapprox import _core
from reapprox._checks import Vector
from reapprox._problem.formulation import Formulation, ModelledForm, Program
from reapprox._problem.penalties.boxes import checked_term
from reapprox._problem.smooth import Evaluation

# The work, in sparse entries, after which a run returns so that Ctrl-C and the clock are seen.
SLICE_WORK = 4e6


@dataclass
class Context:
    """What the runs of one solve, or of one path, share."""

    seed: int
    solves: int = 1
    tol: float = 0.0
    max_epochs: float = math.inf
    max_rounds: float = math.inf
    choices: list[str] = field(default_factory=list)  # of the route, for `verbose=2`
    memory: Any = None  # what a method keeps from one run for the next
    dual: Any = None  # the same, for runs on the dual
    hessian: tuple[Any, Vector] | None = None  # an f and its Hessian, which outlast other terms

    def fresh(self, solves: int) -> "Context":
        """For runs on another problem, which can share no memory."""
        return replace(self, solves=solves, memory=None, dual=None)


class Run(ABC):
    """A method at work on a problem. How it is cut into calls never changes an iterate."""

    iterations: int = 0
    epochs: float = 0.0

    # The driver's last gap over the gap that it wants.
    shortfall: float = math.inf
    # Whether checks come so often that the driver may skip one that cannot succeed.
    checks_often = False
    # A guess at the gap of `point()`, if one is free.
    likely_gap = 0.0
    # Whether the last round aimed at every coefficient's own accuracy, as Newton steps would.
    has_settled = False
    # Whether the last call turned to another route, whose progress is to be judged on its own.
    has_turned = False
    # Whether a callback is owed after every call of `advance`.
    reports_steps = False

    @abstractmethod
    def advance(self, budget: float) -> bool:
        """Works briefly, for `budget` epochs at most. Returns True if a check is now worthwhile."""

    @abstractmethod
    def point(self) -> Evaluation:
        """The current iterate."""

    def glimpse(self) -> Evaluation:
        """The current iterate as cheaply as it can be had, which is not exact enough for a gap."""
        return self.point()

    def dual_point(self) -> Vector | None:
        """A dual point that may certify `point()` better than the loss's slopes there."""
        return None

    @abstractmethod
    def finish(self, best: Evaluation) -> Evaluation:
        """Ends the run with a point that is as good as `best`, and has exact zeros."""

    @property
    @abstractmethod
    def restarts(self) -> list[float]:
        """The epoch of each restart."""

    @property
    def trace(self) -> Sequence[_core.RoundRecord]:
        """What each round did, if the method has rounds."""
        return []


Start = Callable[[Program, Evaluation, Context], Run]


class Staged(Run):
    """One run after another, counted as one."""

    def __init__(self, first: Run) -> None:
        self._stage = first
        self._earlier_restarts: list[float] = []
        self._earlier_trace: Sequence[_core.RoundRecord] = []
        self._first_epoch, self._first_iteration = 0.0, 0

    def advance(self, budget: float) -> bool:
        worth_checking = self._stage.advance(budget)
        self.epochs = self._first_epoch + self._stage.epochs
        self.iterations = self._first_iteration + self._stage.iterations
        return worth_checking

    @property
    def restarts(self) -> list[float]:
        return self._earlier_restarts + [self._first_epoch + e for e in self._stage.restarts]

    @property
    def trace(self) -> Sequence[_core.RoundRecord]:
        return [*self._earlier_trace, *self._stage.trace]

    def _begin(self, stage: Run) -> None:
        self._earlier_trace = self.trace
        self._earlier_restarts = [*self.restarts, self.epochs]
        self._first_epoch, self._first_iteration = self.epochs, self.iterations
        self._stage = stage


class Method(ABC):
    @abstractmethod
    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run: ...

    def _has_given_steps(self) -> bool:
        return False


def start_run(method: Method, form: Formulation, at: Evaluation, context: Context) -> Run:
    return method._start(form, at, context)  # noqa: SLF001 (users' objects show no internals)


def has_given_steps(method: Method) -> bool:
    return method._has_given_steps()  # noqa: SLF001 (users' objects show no internals)


def with_columns(form: Formulation, method: Method, *, or_blocks: bool = False) -> ModelledForm:
    """The same form, if it has the columns that a method needs, or Dask's blocks serve as well."""
    if form.is_distributed and not or_blocks:
        raise ValueError(
            f"{type(method).__name__} needs the columns of A at hand; on Dask use the default "
            "method, or a full-gradient one such as Fista"
        )
    if (modelled := form.modelled()) is None:
        raise ValueError(
            f"{type(method).__name__} needs the columns of a matrix; for a LinearOperator or a "
            "Composite use a full-gradient method such as Fista, or the default"
        )
    return modelled


def check_interval(epochs: float, cost: float) -> float:
    """The epochs until the next check, which costs `cost` epochs.

    A square root balances the cost of checking against that of running on too long.
    """
    return math.ceil(math.sqrt(8 * cost * (epochs + cost)))


def frozen_step_sizes(v: Any) -> float | tuple[float, ...] | None:
    """A checked `v` that compares and hashes, as a field of a frozen dataclass must."""
    if v is None:
        return None
    values = checked_term("v", v)
    return tuple(values.tolist()) if values.ndim else float(values)
