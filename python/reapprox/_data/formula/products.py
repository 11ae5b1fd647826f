"""One term of a formula: a product of variables, and its columns of the matrix."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox import _memory
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask
from reapprox._data import plain
from reapprox._data.blocks import Block
from reapprox._data.formula.calls import PENALTIES
from reapprox._data.formula.parsing import Shrinkage
from reapprox._data.formula.variables import Amount, Basis, Variable
from reapprox._data.rules import Term
from reapprox._data.summary import Tally, places_among
from reapprox._messages import Concern, Note, listing
from reapprox._tuning import tuning

_SAMPLE = 4096  # rows, which may show at once that a term has too many distinct ones
_ENTRY = 40  # bytes that an entry takes while a sparse block is built


@dataclass(frozen=True, eq=False)
class Product:
    """A cell is one function of each variable, with the first varying fastest, as in R.

    A cell has no column if it has the base of a variable that is `reduced`, nor, if the term
    `drops_base`, if it has the bases of all. The term is monotone along each variable that has
    a direction.
    """

    variables: tuple[Variable, ...]
    shrinkage: Shrinkage
    directions: tuple[int, ...]
    reduced: tuple[bool, ...]
    drops_base: bool = False
    unseen: bytes = b""  # a bit for each cell of levels that training lacked, if there are any

    @classmethod
    def from_json(cls, entry: Any, known: Sequence[Variable]) -> Self:
        lists = [plain.field(entry, key, list) for key in ("variables", "directions", "reduced")]
        places, directions, reduced = lists
        plain.require(all(type(k) is int and 0 <= k < len(known) for k in places), "variables")
        plain.require(0 < len(set(places)) == len(places) == len(directions), "variables")
        plain.require(all(each in (-1, 0, 1) for each in directions), "directions")
        plain.require(len(reduced) == len(places), "reduced")
        plain.require(plain.field(entry, "penalty", str) in ("", *PENALTIES), "penalty")
        shrinkage = Shrinkage(
            entry["penalty"], plain.number(entry, "strength"), plain.field(entry, "group", int)
        )
        own, drops_base = tuple(known[k] for k in places), plain.field(entry, "drops_base", bool)
        for variable, is_reduced in zip(own, reduced, strict=True):
            plain.require(variable.dropped is not None or not (is_reduced or drops_base), "reduced")
        unseen = bytes.fromhex(plain.field(entry, "unseen", str))
        plain.require(len(unseen) in (0, -(-math.prod(v.size for v in own) // 8)), "unseen")
        return cls(own, shrinkage, tuple(directions), tuple(map(bool, reduced)), drops_base, unseen)

    def to_json(self, known: Mapping[Variable, int]) -> dict[str, Any]:
        return {
            "variables": [known[each] for each in self.variables],
            "reduced": list(self.reduced),
            "drops_base": self.drops_base,
            "unseen": self.unseen.hex(),
            "directions": list(self.directions),
            **dict(zip(("penalty", "strength", "group"), self.shrinkage, strict=True)),
        }

    @property
    def name(self) -> str:
        return ":".join(each.label for each in self.variables)

    @cached_property
    def sizes(self) -> list[int]:
        return [each.size for each in self.variables]

    @property
    def has_levels(self) -> bool:
        return all(each.has_levels for each in self.variables)

    @property
    def is_rough(self) -> bool:
        """Whether its own penalty is on differences, and so leaves a constant free."""
        return any(each.roughness for each in self.variables) and self.shrinkage.kind != "group"

    @cached_property
    def has_column(self) -> Mask:
        """For each cell."""
        grid = np.ones(self.sizes, bool)
        for axis, (each, is_reduced) in enumerate(zip(self.variables, self.reduced, strict=True)):
            if (place := each.dropped if is_reduced else each.omitted) is not None:
                np.moveaxis(grid, axis, 0)[place] = False
        if self.drops_base:
            grid[tuple(each.dropped for each in self.variables)] = False
        return grid.ravel("F")

    @cached_property
    def term(self) -> Term:
        if len(self.variables) == 1 and isinstance(alone := self.variables[0], Amount):
            return alone.rule.terms[alone.place]
        names = crossed([each.names for each in self.variables])
        columns = [names[cell] for cell in np.flatnonzero(self.has_column).tolist()]
        has_base = self.has_levels and len(columns) < len(names)
        base = names[int(self.has_column.argmin())] if has_base else None
        return Term(self.name, columns, self.has_levels, base)

    def having_seen(self, inputs: Sequence[NDArray[Any]]) -> Self:
        is_unseen = np.ones(math.prod(self.sizes) + 1, bool)
        is_unseen[cells_of(inputs, self.sizes)] = False
        return replace(
            self, unseen=np.packbits(is_unseen[:-1]).tobytes() * is_unseen[:-1].any().item()
        )

    def blocks(self, inputs: Sequence[NDArray[Any]], notes: list[Note]) -> list[Block]:
        """From the inputs of its variables."""
        if self.has_levels:
            self._note_unseen(cells := cells_of(inputs, self.sizes), notes)
            return [Block(self._columns.take(cells), int(self.has_column.sum()))]
        is_dense = all(each.is_dense for each in self.variables)
        if not (is_dense and self.has_column.size == 1) and (found := self._tabulated(inputs)):
            return [found]
        if is_dense:
            return [Block(column) for column in self._basis(inputs)[1].T]
        return [Block(self.rows(inputs).tocsc())]

    def rows(self, inputs: Sequence[NDArray[Any]]) -> sparse.csr_array:
        cells, values = self._basis(inputs)
        is_kept = ((columns := self._columns.take(cells)) >= 0) & (values != 0)
        starts = np.append(0, is_kept.sum(axis=1).cumsum())
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        shape = len(cells), int(self.has_column.sum())
        return sparse.csr_array((values[is_kept], columns[is_kept], starts), shape)

    def _note_unseen(self, cells: Indices, notes: list[Note]) -> None:
        if not self.unseen:
            return
        is_unseen = np.append(np.unpackbits(np.frombuffer(self.unseen, np.uint8)), 0) > 0
        if (found := np.unique(cells[is_unseen[cells]])).size:
            labels = crossed([each.labels for each in self.variables])
            text = (
                f"Combinations in {self.name} that training did not see have no effect of their own"
            )
            notes.append(Note(f"{text}: {listing([labels[k] for k in found])}.", Concern.WARNING))

    @cached_property
    def _columns(self) -> NDArray[np.int32]:
        """Of each cell, or -1. The cell -1 has none."""
        columns = np.where(self.has_column, self.has_column.cumsum() - 1, -1)
        return np.append(columns, -1).astype(np.int32)

    def _basis(self, inputs: Sequence[NDArray[Any]]) -> Basis:
        """For each row, the cells that may be non-zero, and their values."""
        rows = len(inputs[0])
        bases = [each.basis(own) for each, own in zip(self.variables, inputs, strict=True)]
        count = math.prod(values.shape[1] for _, values in bases)
        _memory.require(_ENTRY * rows * count, f"the term {self.name}")
        offsets, values, stride = np.zeros(1, np.int32), np.ones((rows, 1)), 1
        for (_, own), size in zip(bases, self.sizes, strict=True):
            offsets = (stride * np.arange(own.shape[1], dtype=np.int32)[:, None] + offsets).ravel()
            values = (own[:, :, None] * values[:, None, :]).reshape(rows, offsets.size)
            stride *= size
        firsts = cells_of([starts for starts, _ in bases], self.sizes)[:, None]
        return np.where(firsts < 0, -1, firsts + offsets), values

    def _tabulated(self, inputs: Sequence[NDArray[Any]]) -> Block | None:
        """Each row's code and a table of the distinct rows, if those are few."""
        pairs = list(zip(self.variables, inputs, strict=True))
        for rows in (slice(_SAMPLE), slice(None)):
            points = [v.shown if v.has_levels else Tally.of(x[rows]).values for v, x in pairs]
            if not 0 < math.prod(counts := list(map(len, points))) <= tuning().most_tabulated:
                return None
        codes = [
            x if each.has_levels else places_among(own, x)
            for (each, x), own in zip(pairs, points, strict=True)
        ]
        return Block(cells_of(codes, counts), math.prod(counts), self.rows(grid_of(points)))


def crossed(names: Sequence[Sequence[str]]) -> list[str]:
    """The name of each cell."""
    return list(names[0]) if len(names) == 1 else [":".join(c[::-1]) for c in product(*names[::-1])]


def grid_of(points: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """Each variable's point in each cell."""
    return [each.ravel("F") for each in np.meshgrid(*points, indexing="ij")]


def cells_of(codes: Sequence[NDArray[Any]], sizes: Sequence[int]) -> Indices:
    """From the code of each variable. It is -1 if any of those is."""
    if len(codes) == 1:
        return codes[0]
    strides = np.cumprod([1, *sizes[:-1]]).tolist()
    cells = sum(stride * own.astype(np.int32) for stride, own in zip(strides, codes, strict=True))
    return np.where(reduce(np.minimum, codes) < 0, -1, cells)
