"""Keeps the Gram matrix of a quadratic from one set of columns to the next."""

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._problem.quadratic import Hessian


class GramCache:
    """Blocks of a constant Hessian. Only the rows of columns that are new get computed."""

    def __init__(self, hessian: Hessian, *, rough: bool = False) -> None:
        self.hessian, self.is_rough = hessian, rough
        self.columns: Indices = np.empty(0, np.intp)
        self._positions = np.full(hessian.size, -1)
        self._gram = np.empty((0, 0))

    def count_known(self, columns: Indices) -> int:
        return int(np.count_nonzero(self._positions[columns] >= 0))

    def arrange(self, columns: Indices) -> Indices:
        """These columns, and perhaps a few more, in an order for which `block` copies nothing."""
        positions = self._positions[columns]
        is_new = positions < 0
        kept, wanted = self.columns, positions[~is_new]
        # Columns that have left the set often come back, so a few are worth their keep.
        if kept.size > 1.2 * wanted.size + 20:
            kept = kept[np.sort(wanted)]
        return np.concatenate([kept, columns[is_new]])

    def block(self, columns: Indices) -> Vector:
        """The Hessian on these columns. The caller must not change it."""
        if columns.size == self.columns.size and (columns == self.columns).all():
            return self._gram
        positions = self._positions[columns]
        is_known = positions >= 0
        known = columns.size if is_known.all() else int(is_known.argmin())
        whole, gram = self.hessian, self._gram
        if known != len(gram) or (positions[:known] != np.arange(known)).any():
            gram = gram.take(positions[:known], axis=0).take(positions[:known], axis=1)
        if known < columns.size:
            part = whole.on(whole.matrix.take(columns))
            gram = _bordered(gram, part.rows(known, rough=self.is_rough))
        self._positions[self.columns] = -1
        self._positions[columns] = np.arange(columns.size)
        self.columns, self._gram = columns, gram
        return gram


def _bordered(corner: Vector, rows: Vector) -> Vector:
    """The symmetric matrix with this upper left corner and these last rows."""
    known, size = len(corner), rows.shape[1]
    if known == 0:
        return rows
    whole = np.empty((size, size))
    whole[:known, :known] = corner
    whole[:known, known:] = rows[:, :known].T
    whole[known:] = rows
    return whole
