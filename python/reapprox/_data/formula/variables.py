"""What a formula multiplies: a number, the levels of a factor, or the basis of a curve."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._data import plain
from reapprox._data.blocks import Block
from reapprox._data.cells import Kind, level_text
from reapprox._data.formula import splines
from reapprox._data.formula.calls import MOST_DEGREE, MOST_FUNCTIONS
from reapprox._data.rules import Date, Rule, Term
from reapprox._data.summary import places_among
from reapprox._messages import BadData, Concern, Note, listing

_FUNCTIONS: dict[str, np.ufunc] = {"": np.positive, "log": np.log, "sqrt": np.sqrt}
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


@dataclass(frozen=True, eq=False)
class Indicators(Variable):
    """Its inputs are codes. A `base` of -1 leaves the choice open, and stands for the first."""

    base: int
    is_fused: bool

    has_levels = True

    @property
    def names(self) -> Sequence[str]:
        return [f"{self.rule.name}={level}" for level in self.labels]

    @property
    def shown(self) -> Indices:
        return np.arange(self.size)

    def places(self, inputs: NDArray[Any]) -> NDArray[Any]:
        return inputs

    @property
    def dropped(self) -> int:
        return max(self.base, 0)

    @property
    def insists(self) -> bool:
        return self.base >= 0

    @property
    def roughness(self) -> int:
        return int(self.is_fused)

    def basis(self, inputs: NDArray[Any]) -> Basis:
        return inputs, np.ones((inputs.size, 1))

    def is_sound(self) -> bool:
        return super().is_sound() and -1 <= self.base < self.size > 0


@dataclass(frozen=True, eq=False)
class Levels(Indicators):
    """The factor that has this `place` among the terms of its rule."""

    place: int = 0

    tag = "levels"

    @property
    def names(self) -> Sequence[str]:
        term = self.rule.terms[self.place]
        return [term.base, *term.columns] if term.base else term.columns

    @property
    def labels(self) -> list[str]:
        first = len(self.rule.terms[self.place].name) + 1
        return [name[first:] for name in self.names]

    @property
    def ordered(self) -> int:
        return self.size - ("" in getattr(self.rule, "levels", ()))  # which comes last

    def inputs(self, blocks: list[Block], notes: list[Note]) -> NDArray[Any]:
        return np.asarray(blocks[self.place].values + bool(self.rule.terms[self.place].base))

    def is_sound(self) -> bool:
        terms = self.rule.terms
        is_known = 0 <= self.place < len(terms) and is_factor(terms[self.place])
        return is_known and -1 <= self.base < self.size


@dataclass(frozen=True, eq=False)
class Values(Indicators):
    """A level for each distinct number. If they are fused, any other takes the nearest's."""

    values: Vector

    tag = "values"

    @property
    def labels(self) -> list[str]:
        return self._texts(self.values)

    @property
    def positions(self) -> NDArray[Any] | None:
        return self._on_axis(self.values) if self.is_fused else None

    @property
    def size(self) -> int:
        return self.values.size

    def inputs(self, blocks: list[Block], notes: list[Note]) -> Indices:
        codes = places_among(self.values, x := blocks[0].dense())
        if self.is_fused:
            return codes
        is_missing = blocks[1].dense() != 0 if len(blocks) > 1 and not blocks[1].levels else False
        if (is_unseen := (self.values[codes] != x) & ~np.asarray(is_missing)).any():
            unseen = listing(list(map(level_text, np.unique(x[is_unseen]).tolist())))
            text = f"Levels of {self.rule.name} that training did not see have no effect: {unseen}."
            notes.append(Note(text, Concern.WARNING))
        return np.where(is_unseen | is_missing, -1, codes)

    def is_sound(self) -> bool:
        return super().is_sound() and bool((np.diff(self.values) > 0).all())


@dataclass(frozen=True, eq=False)
class Bands(Indicators):
    """Each is closed on the right, and the outer ones have no end.

    One that is not among those `used` in training stands for the nearest that is.
    """

    edges: Vector
    used: Vector

    tag = "bands"

    @property
    def labels(self) -> list[str]:
        edges = self._texts(self.edges)
        inner = [f"({low}, {high}]" for low, high in zip(["-inf", *edges], edges, strict=False)]
        return [*inner, f"({edges[-1]}, inf)"]

    def inputs(self, blocks: list[Block], notes: list[Note]) -> Indices:
        bands = band_of(self.edges, blocks[0].dense())
        if self.used.size == self.size:
            return bands
        if (is_unseen := (codes := self._stand_ins[bands]) != bands).any():
            unseen = listing([self.labels[k] for k in np.unique(bands[is_unseen]).tolist()])
            text = f"Bands of {self.rule.name} that training did not see count as the nearest"
            notes.append(Note(f"{text}: {unseen}.", Concern.WARNING))
        return codes

    def basis(self, inputs: NDArray[Any]) -> Basis:
        return super().basis(self._stand_ins[inputs])

    @property
    def _stand_ins(self) -> Indices:
        return self.used[places_among(self.used, self.shown)].astype(np.intp)

    def is_sound(self) -> bool:
        has_bands = self.edges.size > 0 and self.used.size > 0 and super().is_sound()
        rises = all((np.diff(each) > 0).all() for each in (self.edges, self.used))
        return has_bands and rises and set(self.used.tolist()) <= set(range(self.size))


def band_of(edges: Vector, x: NDArray[Any]) -> Indices:
    """In single precision, 0.1 would lie above the edge 0.1."""
    return np.searchsorted(edges.astype(x.dtype if x.dtype.kind == "f" else float), x)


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


def is_factor(term: Term) -> bool:
    """The mark of missing cells has levels too, but counts as a number."""
    return term.has_levels and term.columns != [term.name]


def parts_of(rule: Rule) -> list[Variable]:
    """The terms of a rule, as they are."""
    return [
        Levels(rule, term.name, -1, False, place)
        if is_factor(term)
        else Amount(rule, term.name, place)
        for place, term in enumerate(rule.terms)
    ]


_KINDS = {
    kind.tag: kind
    for kind in (Amount, Transformed, Polynomial, BSpline, PSpline, Levels, Values, Bands)
}


def from_json(entry: Any, rules: Mapping[str, Rule]) -> Variable:
    plain.require(plain.field(entry, "kind", str) in _KINDS, "kind")
    plain.require(plain.field(entry, "column", str) in rules, "column")
    kind: Any = _KINDS[entry["kind"]]
    entry = {"points": []} | entry
    readers: dict[Any, Callable[[Any, str], Any]] = {float: plain.number, Vector: plain.numbers}
    fields = {
        each.name: readers[each.type](entry, each.name)
        if each.type in readers
        else plain.field(entry, each.name, each.type)
        for each in dataclasses.fields(kind)[1:]
    }
    variable: Variable = kind(rules[entry["column"]], **fields)
    plain.require(variable.is_sound(), "variables")
    return variable
