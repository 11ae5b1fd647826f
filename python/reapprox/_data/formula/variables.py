"""What a formula multiplies: functions of one column. The simplest is its number."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Vector
from reapprox._data.blocks import Block
from reapprox._data.cells import Kind, level_text
from reapprox._data.rules import Date, Rule, Term
from reapprox._messages import Note

_DAY = 86_400e6  # microseconds

# For each row, the first function that may be non-zero, or -1, and the values from there on.
Basis = tuple[NDArray[Any], Vector]


@dataclass(frozen=True, eq=False)
class Variable(ABC):
    """Functions of the column that `rule` encodes. A formula holds each only once."""

    rule: Rule
    label: str

    tag: ClassVar[str]  # names it in JSON
    has_levels: ClassVar[bool] = False
    is_dense: ClassVar[bool] = False  # whether all its functions are non-zero in a typical row

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """Of its functions."""

    @abstractmethod
    def basis(self, inputs: NDArray[Any]) -> Basis: ...

    def inputs(self, blocks: list[Block], notes: list[Note]) -> NDArray[Any]:
        """Each row's number or code, from the blocks of its rule."""
        return blocks[0].dense()

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    @abstractmethod
    def shown(self) -> NDArray[Any]:
        """The inputs at which its effect is shown."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]:
        """Of those."""

    @abstractmethod
    def places(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """The one of those that each row counts for, or -1."""

    @property
    def positions(self) -> NDArray[Any] | None:
        """Of the inputs that are shown, on an axis of numbers or dates."""
        return None

    @property
    def dropped(self) -> int | None:
        """If its functions sum to 1, the one that the other terms can make redundant."""
        return None

    @property
    def insists(self) -> bool:
        """Whether the user has chosen that one, which then goes under any penalty."""
        return False

    @property
    def omitted(self) -> int | None:
        """A function that never has a column."""
        return None

    @property
    def ordered(self) -> int:
        """How many of its functions, from the first, have an order."""
        return self.size

    @property
    def roughness(self) -> int:
        """The order of the differences that its own penalty is on, or 0 if it has none."""
        return 0

    def is_sound(self) -> bool:
        """For one from a file."""
        return self.rule.kind is not Kind.TEXT

    def to_json(self) -> dict[str, Any]:
        own = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)[1:]}
        lists = {key: value.tolist() for key, value in own.items() if isinstance(value, np.ndarray)}
        return {"kind": self.tag, "column": self.rule.name} | own | lists

    def _on_axis(self, values: Vector) -> NDArray[Any]:
        """The numbers of a date count the days from its origin."""
        if not isinstance(self.rule, Date):
            return values
        spans = (_DAY * values).round().astype("timedelta64[us]")
        return np.asarray(np.datetime64(self.rule.origin) + spans)

    def _texts(self, values: Vector) -> list[str]:
        if isinstance(self.rule, Date):
            return list(np.datetime_as_string(self._on_axis(values), "auto").tolist())
        return list(map(level_text, values.tolist()))


@dataclass(frozen=True, eq=False)
class Amount(Variable):
    """The number that has this `place` among the terms of its rule. Its effect is that of 1."""

    place: int

    tag = "amount"
    is_dense = True

    @property
    def names(self) -> list[str]:
        return [self.label]

    @property
    def shown(self) -> Vector:
        return np.ones(1)

    @property
    def labels(self) -> list[str]:
        """A row with a missing cell also has the effects of the value that fills it."""
        fill = np.array([float(f"{getattr(self.rule, 'fill', 0) or 0:.6g}")])
        return [f"beside {self._texts(fill)[0]}" if self.is_flag else ""]

    @property
    def is_flag(self) -> bool:
        """Whether it marks missing cells."""
        return self.rule.terms[self.place].has_levels

    def inputs(self, blocks: list[Block], notes: list[Note]) -> NDArray[Any]:
        return blocks[self.place].dense()

    def basis(self, inputs: NDArray[Any]) -> Basis:
        return np.zeros(inputs.size, np.int32), inputs.astype(np.float64, copy=False)[:, None]

    def places(self, inputs: NDArray[Any]) -> NDArray[Any]:
        return inputs.astype(np.int32) - 1 if self.is_flag else np.zeros(inputs.size, np.int32)

    def is_sound(self) -> bool:
        terms = self.rule.terms
        return 0 <= self.place < len(terms) and not is_factor(terms[self.place])


def is_factor(term: Term) -> bool:
    """The mark of missing cells has levels too, but counts as a number."""
    return term.has_levels and term.columns != [term.name]
