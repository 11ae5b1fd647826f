"""What methods and the driver see of a problem: something to minimise, and a way back."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from reapprox._checks import Vector
from reapprox._penalties.groups import in_blocks
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.smooth import Evaluation, Smooth


class Solution(NamedTuple):
    """A point in the user's terms. An intercept that is not known is None."""

    x: Vector
    intercept: float | Vector | None = 0.0
    dual: Vector | None = None


class Program:
    """Minimise smooth + penalty."""

    smooth: Smooth
    penalty: PenaltyTerms
    width = 1  # the coefficients of a column
    left_out = 0  # the coordinates of a larger problem that still count in an epoch

    # Whether most coordinates are expected to move, so that a working set should start large.
    starts_dense = False
    # Whether it is more than a model, which `tighten` would fit again.
    is_exact = True

    def objective(self, at: Evaluation) -> float:
        return at.value + self.penalty.value(at.x)

    def tighten(self, at: Evaluation) -> Evaluation:
        """The same point under a smooth part with a better multiplier."""
        return at


class Formulation(Program, ABC):
    """A user's problem. The coordinates need not be theirs, but `objective` is."""

    columns: int  # the length of the user's x

    # Whether the smooth part has a matrix whose columns are at hand.
    has_columns = True
    # Whether its rows are on Dask. With neither, its products are the user's code.
    is_distributed = False

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the user's x."""
        return (self.columns,) if self.width == 1 else (self.columns, self.width)

    def sampled_penalty(self) -> PenaltyTerms:
        """The penalty as a coordinate method samples it: a column's coefficients move together."""
        return in_blocks(self.penalty, self.width) if self.width > 1 else self.penalty

    @abstractmethod
    def start(self, guess: Solution | None) -> Evaluation:
        """A feasible first point."""

    @abstractmethod
    def solution(self, at: Evaluation) -> Solution: ...

    @abstractmethod
    def objective_at(self, point: Solution) -> float:
        """The objective at any point of the user's."""

    @abstractmethod
    def scaled(self, strength: float) -> Self:
        """With the user's l1 and l2 terms multiplied by `strength`."""

    @property
    def has_constraint(self) -> bool:
        """Whether the smooth part holds a multiplier that `tighten` must improve."""
        return False
