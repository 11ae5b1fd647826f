"""What solvers and the gap ask of a penalty psi."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeVar

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.matrices.blocks import Blocks
from reapprox._vectors import greatest, least


class Proximable(ABC):
    """All that the full-gradient methods need."""

    size: int

    @abstractmethod
    def value(self, x: Vector) -> float:
        """psi(x), for an x that it `contains`."""

    @abstractmethod
    def step(self, x: Vector, gradient: Vector, curvature: Vector) -> Vector:
        """prox(x - gradient / curvature, curvature)."""

    @abstractmethod
    def project(self, x: Vector) -> Vector:
        """The nearest point at which psi is finite."""

    @abstractmethod
    def contains(self, x: Vector) -> bool: ...

    @abstractmethod
    def scaled(self, l1_factor: float, l2_factor: float) -> "Proximable":
        """`l1_factor` multiplies all the terms that are not quadratic."""


class PenaltyTerms(Proximable):
    """psi as terms on the coordinates. A term with a single entry holds for all of them.

    Python sets it up, and `core` has its formulas.
    """

    core: _core.Penalty
    l1: Vector
    l2: Vector
    lower: Vector
    upper: Vector
    thresholds: Vector  # of the soft thresholding: the slope of psi as one coordinate leaves 0
    has_scalar_l1: bool  # as the user gave it, so that `l1_max` covers every column
    has_l2: bool
    has_bounds: bool
    blocks: Blocks | None  # what a coordinate method samples, if that is not single coordinates
    count: int  # of the blocks, or else the coordinates

    @property
    def has_thresholds(self) -> bool:
        return self.size > 0 and greatest(self.thresholds) > 0

    @property
    def is_smooth(self) -> bool:
        return not (self.has_bounds or self.has_thresholds)

    @property
    def is_ridge(self) -> bool:
        """Whether it is an l2 term on every coordinate, and nothing else."""
        return self.has_l2 and self.is_smooth and least(self.l2) > 0

    @abstractmethod
    def take(self, columns: Indices) -> "PenaltyTerms": ...

    @abstractmethod
    def whole_groups(self, columns: Indices) -> Indices:
        """These coordinates, with all that are tied to them."""

    @abstractmethod
    def scaled(self, l1_factor: float, l2_factor: float) -> "PenaltyTerms": ...

    @abstractmethod
    def plus(self, other: "PenaltyTerms") -> "PenaltyTerms":
        """The sum of two penalties, within the bounds of both."""

    def strengths_of(self, groups: Blocks) -> Vector | float:
        """Its own strength on each of another penalty's groups."""
        return 0.0

    @abstractmethod
    def in_units(self, units: Vector, scales: Vector | float) -> "PenaltyTerms":
        """The penalty of units * x, with the bounds on scales * x."""

    @abstractmethod
    def with_intercept(self) -> "PenaltyTerms":
        """With one more coordinate, on which psi is 0."""

    @abstractmethod
    def least_l1(self, x: Vector, gradient: Vector, factors: Vector) -> float:
        """The least t for which l1 = t * factors holds every coordinate that has a factor."""

    def value(self, x: Vector) -> float:
        return self.core.value(x)

    def step(self, x: Vector, gradient: Vector, curvature: Vector) -> Vector:
        return self.core.step(x, gradient, curvature)

    def start(
        self, form: _core.Form, scheme: _core.Scheme, x: Vector, v: Vector, settings: _core.Settings
    ) -> _core.Solver:
        """A coordinate method on a smooth part and this penalty."""
        return form.start(scheme, self.core, x, v, settings)

    def is_free(self, x: Vector) -> Mask:
        """Where psi is differentiable at x."""
        is_free = np.zeros(self.size, dtype=bool)
        is_free[self.core.free(x)] = True
        return is_free

    def dual_scales(self, x: Vector, gradient: Vector) -> tuple[float, ...]:
        """The largest multiple of a dual point that is feasible, and any more cautious one."""
        feasible, cautious = self.core.dual_scales(x, gradient)
        return (feasible, cautious) if cautious < feasible else (feasible,)

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def contains(self, x: Vector) -> bool:
        return not self.has_bounds or bool(((self.lower <= x) & (x <= self.upper)).all())

    def is_open(self, direction: Vector) -> Mask:
        """Where no bound lies in this direction."""
        return np.isinf(np.where(direction < 0, self.lower, self.upper))


class StatedRows(NamedTuple):
    """Terms on C x. A user's own penalty has no C, and acts on the coefficients themselves."""

    matrix: Any  # a canonical CSR array of doubles
    terms: dict[str, Vector]
    own: Any = None


class StatedPenalty(ABC):
    """A penalty as users state it, before it knows the number of columns."""

    _terms: dict[str, Vector]  # of single coordinates. A table has a column for each problem
    _ties_targets = _has_groups = False
    _rows: tuple[StatedRows, ...] = ()

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, StatedPenalty):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # for `sum`
        total = other._plus(self) if other._has_groups else self._plus(other)
        vars(total)["_rows"] = self._rows + other._rows
        return total

    __radd__ = __add__

    @abstractmethod
    def _plus(self, other: "StatedPenalty") -> "StatedPenalty":
        """A new one with the terms that both have on the coefficients."""

    @abstractmethod
    def _on(self, columns: int) -> PenaltyTerms:
        """Without its rows."""


Stated = TypeVar("Stated", bound=StatedPenalty)


def terms_on(penalty: StatedPenalty, columns: int) -> PenaltyTerms:
    return penalty._on(columns)  # noqa: SLF001 (users' objects show no internals)


def terms_of(penalty: StatedPenalty) -> dict[str, Vector]:
    return penalty._terms  # noqa: SLF001 (users' objects show no internals)


def rows_of(penalty: StatedPenalty | None) -> tuple[StatedRows, ...]:
    return () if penalty is None else penalty._rows  # noqa: SLF001 (as above)


def with_rows(penalty: Stated, *rows: StatedRows) -> Stated:
    vars(penalty)["_rows"] = rows
    return penalty


def ties_targets(penalty: StatedPenalty) -> bool:
    return penalty._ties_targets  # noqa: SLF001 (users' objects show no internals)
