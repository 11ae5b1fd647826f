"""The Hessian of f plus a quadratic in C x."""

from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.hessian import Hessian, RowHessian
from reapprox._problem.matrices.blocks import Blocks
from reapprox._problem.matrices.interface import Shaped
from reapprox._tuning import tuning


class KeptGram:
    """A constant Hessian on the columns of late, which outlasts every change of the multipliers."""

    def __init__(self, whole: Hessian) -> None:
        self._whole = whole
        self._kept: tuple[Indices, Vector] = np.empty(0, np.intp), np.empty((0, 0))

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def count_known(self, columns: Indices) -> int:
        return int(np.count_nonzero(self._places(self._kept[0])[columns] >= 0))

    def on(self, columns: Indices) -> Vector:
        """A copy. Threads may ask at once."""
        known, entries = self._kept
        places = self._places(known)
        if (new := columns[places[columns] < 0]).size:
            if known.size + new.size > min(2 * columns.size, tuning().core.largest_gram):
                staying = places[columns][places[columns] >= 0]
                known, entries = known[staying], entries.take(staying, 0).take(staying, 1)
            count, known = known.size, np.append(known, new)
            rows = self._whole.take(known).rows(count)
            entries = np.block([[entries, rows[:, :count].T], [rows]])
            self._kept, places = (known, entries), self._places(known)
        return entries.take(places[columns], 0).take(places[columns], 1)

    def _places(self, known: Indices) -> Indices:
        places = np.full(self._whole.size, -1)
        places[known] = np.arange(known.size)
        return places


class Stacked(NamedTuple):
    """A above C, on some columns."""

    data: Shaped
    rows: _core.Matrix
    columns: Indices
    gram: KeptGram | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0] + self.rows.shape[0], self.columns.size

    @property
    def work(self) -> float:
        return self.data.work + self.rows.work

    @property
    def is_sparse(self) -> bool:
        return self.data.is_sparse

    @property
    def has_entries(self) -> bool:
        return self.data.has_entries

    def take(self, columns: Indices) -> "Stacked":
        parts = self.data.take(columns), self.rows.take(columns)
        return Stacked(*parts, self.columns[columns], self.gram)

    def gram_cost(self, known: int) -> float:
        kept = known if self.gram is None else self.gram.count_known(self.columns)
        own = self.data.gram_cost(kept) if kept < self.columns.size else 0.0
        return own + self.rows.gram_cost(known)


class SummedHessian(Hessian):
    matrix: Stacked
    shares_steps = False

    def __init__(self, data: Hessian, rows: RowHessian, matrix: Stacked) -> None:
        self._data, self._rows, self.matrix = data, rows, matrix

    def on(self, matrix: Stacked) -> "SummedHessian":
        return SummedHessian(self._data.on(matrix.data), self._rows.on(matrix.rows), matrix)

    @cached_property
    def diagonal(self) -> Vector:
        return self._data.diagonal + self._rows.diagonal

    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        """Never rough, as a stiff row of C would magnify that."""
        if (gram := self.matrix.gram) is None:
            return self._data.rows(known) + self._rows.rows(known)
        return gram.on(self.matrix.columns)[known:] + self._rows.rows(known)

    def product(self, x: Vector) -> Vector:
        return self._data.product(x) + self._rows.product(x)

    def eso(self, tau: int, blocks: Blocks | None = None, *, quick: bool = False) -> Vector:
        return self._data.eso(tau, blocks, quick=quick) + self._rows.eso(tau, blocks, quick=quick)
