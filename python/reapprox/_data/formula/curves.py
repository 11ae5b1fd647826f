"""The variables that are curves of a number: logarithms, polynomials and splines."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._data.blocks import Block
from reapprox._data.cells import level_text
from reapprox._data.formula import splines
from reapprox._data.formula.calls import MOST_DEGREE, MOST_FUNCTIONS
from reapprox._data.formula.variables import Basis, Variable
from reapprox._data.rules import Date
from reapprox._data.summary import places_among
from reapprox._messages import BadData, Concern, Note

_FUNCTIONS: dict[str, np.ufunc] = {"": np.positive, "log": np.log, "sqrt": np.sqrt}


@dataclass(frozen=True, eq=False)
class Curve(Variable):
    """Of its column, or a `function` of that. It is shown at `points` that training has seen."""

    points: Vector
    function: str

    @property
    def shown(self) -> Vector:
        return self.points

    @property
    def labels(self) -> list[str]:
        if isinstance(self.rule, Date):
            return self._texts(self.points)
        for digits in (6, 10, 17):  # as few as tell them apart
            texts = [
                level_text(x if x == int(x) else float(f"{x:.{digits}g}"))
                for x in self.points.tolist()
            ]
            if len(set(texts)) == len(texts):
                break
        return texts

    @property
    def positions(self) -> NDArray[Any]:
        return self._on_axis(self.points)

    def places(self, inputs: NDArray[Any]) -> Indices:
        return places_among(self.points, inputs)

    def inputs(self, blocks: list[Block], notes: list[Note]) -> NDArray[Any]:
        _require_domain(self.function, x := blocks[0].dense(), self.label)
        return x

    def basis(self, inputs: NDArray[Any]) -> Basis:
        return self._basis(_FUNCTIONS[self.function](inputs, dtype=np.float64))

    @abstractmethod
    def _basis(self, x: Vector) -> Basis: ...

    def is_sound(self) -> bool:
        return super().is_sound() and self.function in _FUNCTIONS


@dataclass(frozen=True, eq=False)
class Transformed(Curve):
    tag = "function"
    is_dense = True

    @property
    def names(self) -> list[str]:
        return [self.label]

    def _basis(self, x: Vector) -> Basis:
        return np.zeros(x.size, np.int32), x[:, None]


@dataclass(frozen=True, eq=False)
class Polynomial(Curve):
    centres: Vector
    ratios: Vector

    tag = "polynomial"
    is_dense = True

    @property
    def names(self) -> list[str]:
        return [f"{self.label}[{degree + 1}]" for degree in range(self.centres.size)]

    def _basis(self, x: Vector) -> Basis:
        return np.zeros(x.size, np.int32), splines.polynomials(x, self.centres, self.ratios)

    def is_sound(self) -> bool:
        has_shape = 1 <= self.centres.size == self.ratios.size - 1
        return super().is_sound() and has_shape and self.ratios.min() > 0


@dataclass(frozen=True, eq=False)
class BSpline(Curve):
    """The first and the last of the `knots` are the ends of the training range."""

    knots: Vector
    degree: int

    tag = "b-spline"

    @property
    def names(self) -> list[str]:
        return [f"{self.label}[{k}]" for k in range(self.knots.size - 1 + self.degree)]

    @property
    def omitted(self) -> int:
        return 0

    def inputs(self, blocks: list[Block], notes: list[Note]) -> NDArray[Any]:
        x = _FUNCTIONS[self.function](inputs := super().inputs(blocks, notes), dtype=np.float64)
        if count := np.count_nonzero((x < self.knots[0]) | (x > self.knots[-1])):
            text = (
                f"Rows beyond the training range of {self.label}, where it is unreliable: {count}."
            )
            notes.append(Note(text, Concern.WARNING))
        return inputs

    def _basis(self, x: Vector) -> Basis:
        return splines.b_splines(x, np.pad(self.knots, self.degree, "edge"), self.degree)

    def is_sound(self) -> bool:
        knots = self.knots
        rises = knots.size > 1 and np.diff(knots).min() >= 0 and knots[0] < knots[-1]
        return super().is_sound() and rises and 1 <= self.degree <= MOST_DEGREE


@dataclass(frozen=True, eq=False)
class PSpline(Curve):
    low: float
    high: float
    count: int
    base: int

    tag = "p-spline"

    @property
    def names(self) -> list[str]:
        return [f"{self.label}[{k + 1}]" for k in range(self.count)]

    @property
    def dropped(self) -> int:
        return self.base

    @property
    def roughness(self) -> int:
        return 2

    def _basis(self, x: Vector) -> Basis:
        return splines.p_splines(x, self.low, self.high, self.count)

    def is_sound(self) -> bool:
        has_shape = 4 <= self.count <= MOST_FUNCTIONS and 0 <= self.base < self.count
        return super().is_sound() and has_shape and self.low < self.high


def on_scale(function: str, x: Vector, label: str, column: str) -> Vector:
    """For a column's distinct values, which have no rows."""
    try:
        _require_domain(function, x, label)
    except BadData as bad:
        raise BadData(f"has a cell that {bad.flaw}", column=column) from None
    return np.asarray(_FUNCTIONS[function](x))


def _require_domain(function: str, x: NDArray[Any], label: str) -> None:
    if function and (is_bad := x < 0 if function == "sqrt" else x <= 0).any():
        row, demand = int(is_bad.argmax()), "of at least 0" if function == "sqrt" else "above 0"
        raise BadData(f"is {x[row]:g}, but {label} needs numbers {demand}", row=row)
