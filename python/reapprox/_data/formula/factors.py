"""The variables that have levels: factors, distinct numbers, and bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._data.blocks import Block
from reapprox._data.cells import level_text
from reapprox._data.formula.variables import Amount, Basis, Variable, is_factor
from reapprox._data.rules import Rule
from reapprox._data.summary import places_among
from reapprox._messages import Concern, Note, listing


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


def parts_of(rule: Rule) -> list[Variable]:
    """The terms of a rule, as they are."""
    return [
        Levels(rule, term.name, -1, False, place)
        if is_factor(term)
        else Amount(rule, term.name, place)
        for place, term in enumerate(rule.terms)
    ]
