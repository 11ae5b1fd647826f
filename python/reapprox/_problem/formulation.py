"""What methods and the driver see of a problem: something to minimise, and a way back."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Self

import numpy as np

from reapprox import _checks, _threads
from reapprox._checks import Mask, Vector
from reapprox._problem.matrices.blocks import Blocks
from reapprox._problem.penalties.groups import in_blocks
from reapprox._problem.penalties.interface import PenaltyTerms, Proximable, StatedRows
from reapprox._problem.smooth import Differentiable, Evaluation, Modelled
from reapprox._vectors import positive

WITHOUT_ROWS = "a Composite takes no penalty with `of`, nor a sum with a SeparablePenalty"


class Solution(NamedTuple):
    """A point in the user's terms. An intercept that is not known is None."""

    x: Vector
    intercept: float | Vector | None = 0.0
    dual: Vector | None = None


class Objective:
    """Minimise smooth + penalty."""

    smooth: Differentiable
    penalty: Proximable
    width = 1  # the coefficients of a column

    def objective(self, at: Evaluation) -> float:
        return at.value + self.penalty.value(at.x)

    def tighten(self, at: Evaluation) -> Evaluation:
        """The same point under a smooth part with a better multiplier."""
        return at


class Program(Objective):
    """One whose smooth part has a matrix, and whose penalty is made of terms."""

    smooth: Modelled
    penalty: PenaltyTerms
    left_out = 0  # the coordinates of a larger problem that still count in an epoch

    # Whether most coordinates are expected to move, so that a working set should start large.
    starts_dense = False

    @property
    def given_steps(self) -> int:
        """How many step sizes a user gives."""
        return self.smooth.size

    def sampled_penalty(self) -> PenaltyTerms:
        """The penalty as a coordinate method samples it: a column's coefficients move together."""
        return in_blocks(self.penalty, self.width) if self.width > 1 else self.penalty

    def step_sizes(self, v: Any, tau: int, blocks: Blocks | None = None) -> Vector:
        """The user's `v`, or the ESO's, for every coordinate."""
        hessian, columns = self.smooth.hessian_bound, self.given_steps
        if v is None:
            return positive(hessian.eso(tau, blocks))
        given = checked_steps(v, hessian.diagonal[:: self.width][:columns] > 0)
        count = columns * self.width
        intercepts = hessian.eso(tau, blocks)[count:] if count < hessian.size else np.empty(0)
        return positive(np.append(given.repeat(self.width), intercepts))


def checked_steps(v: Any, is_curved: Mask) -> Vector:
    size = is_curved.size
    given = np.broadcast_to(_checks.per_column("v", np.asarray(v, np.float64), size), size)
    _checks.require("v", given, (given > 0) | ~is_curved, "positive")
    return given


class Formulation(Objective, ABC):
    """A user's problem. The coordinates need not be theirs, but `objective` is."""

    columns: int  # the length of the user's x

    has_intercept = False
    # Whether the smooth part has a matrix whose columns are at hand.
    has_columns = True
    # Whether its rows are on Dask. With neither, its products are the user's code.
    is_distributed = False
    # Whether `start` reads the dual point of a guess.
    starts_from_dual = False
    # Whether it has penalties or bounds on C x, and those that a path's strength multiplies.
    has_rows = False
    stated_rows: tuple[StatedRows, ...] = ()
    lipschitz: float | None = None  # of the gradient, if the user gave that

    @property
    @abstractmethod
    def description(self) -> str:
        """For `verbose=2`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the user's x."""
        return (self.columns,) if self.width == 1 else (self.columns, self.width)

    @property
    @abstractmethod
    def backtracks(self) -> bool:
        """Whether no bound on the curvature is known, so that step sizes must be tested."""

    @abstractmethod
    def gradient_steps(self, at: Evaluation, v: Any) -> Vector:
        """The full-gradient methods' step sizes."""

    @abstractmethod
    def start(self, guess: Solution | None) -> Evaluation:
        """A feasible first point."""

    def resume(self, at: Evaluation, guess: Solution) -> Evaluation:
        """The first point after a solve at another strength, which ended `at` this `guess`."""
        return self.start(guess)

    def require_smooth(self, method: str) -> None:
        """Refuses a method that needs the gradient of a loss that has none."""

    def modelled(self) -> "ModelledForm | None":
        """The same problem with quadratic models, if its matrix is at hand or on Dask."""
        return None

    def thread_limit(self, threads: int) -> AbstractContextManager[None]:
        """A user's own products get the threads, through the BLAS, that our kernels would have."""
        if (form := self.modelled()) is None:
            return _threads.limit(1, blas_threads=threads)
        return _threads.limit_for(math.prod(form.smooth.matrix.shape), threads)

    @abstractmethod
    def solution(self, at: Evaluation) -> Solution: ...

    @abstractmethod
    def objective_at(self, point: Solution) -> float:
        """The objective at any point of the user's."""

    @abstractmethod
    def scaled(self, strength: float) -> Self:
        """With the user's l1 and l2 terms multiplied by `strength`."""

    def own_dual(self, dual: Any) -> Vector | None:
        """The dual point of some `Result`, as one that a certifier could try here."""
        return None

    def penalised_units(self) -> Vector | None:
        """If it standardises, what each of the user's coefficients is penalised in."""
        return None

    def known_spreads(self) -> Vector | None:
        """Each column's standard deviation, if setting the problem up has found them."""
        return None

    def holding(self, fixed: PenaltyTerms) -> "Formulation":
        """With one more penalty, which `scaled` adds as it is."""
        raise ValueError("only a Problem takes a fixed penalty; for a Composite, add it to f")

    def bare(self) -> "ModelledForm":
        """Without any penalty on C x, and with a coordinate for each coefficient."""
        raise ValueError(WITHOUT_ROWS)

    @property
    def has_constraint(self) -> bool:
        """Whether the smooth part holds a multiplier that `tighten` must improve."""
        return False


class ModelledForm(Program, Formulation):
    """The formulation of a `Problem` or a `Quadratic`."""

    def units(self) -> tuple[Vector, Vector]:
        """The factors from each column's coordinates to the user's x, and to the penalty's."""
        return np.ones(self.columns), np.ones(self.columns)

    def modelled(self) -> Self | None:
        return self if self.has_columns or self.is_distributed else None
