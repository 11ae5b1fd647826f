"""The values of a table's terms, and the matrix that they make side by side."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Vector
from reapprox._data.coded import Coded, Tabulated, indicators, sparse_numbers

DENSITY = 0.2  # under this share of stored entries, the matrix is not dense
_MOST_CODED = 2500  # columns beside a table, whose Gram matrix is then formed whole


class Block(NamedTuple):
    """A term's values: a vector, CSC columns, or the codes of so many `levels`.

    With a `table`, a code stands for that row of it.
    """

    values: Any
    levels: int | None = None
    table: Any = None

    @property
    def width(self) -> int:
        if self.levels is None:
            return int(self.values.shape[1]) if self.is_sparse else 1
        return self.levels if self.table is None else int(self.table.shape[1])

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.values)

    @property
    def load(self) -> float:
        """The entries that it stores for a row."""
        return self.values.nnz / max(1, self.values.shape[0]) if self.is_sparse else 1.0

    def dense(self) -> NDArray[Any]:
        """The values of a single column."""
        values = self.values.toarray().ravel() if self.is_sparse else self.values
        return np.asarray(values.view(np.uint8) if values.dtype == bool else values)

    def tocsc(self) -> Any:
        if self.levels is None:
            return self.values if self.is_sparse else sparse_numbers(self.values)
        own = indicators(self.values, self.levels)
        return own if self.table is None else (own.tocsr() @ self.table).tocsc()


def side_by_side(
    blocks: list[Block], shape: tuple[int, int], out: Vector | None = None, density: float = DENSITY
) -> Any:
    """An array in Fortran order, which is `out` if that is given; or else coded, or CSC."""
    if out is None and sum(block.load for block in blocks) < density * shape[1]:
        return _compressed([block for block in blocks if block.width], shape[0])
    A, start = np.empty(shape, order="F") if out is None else out, 0
    for block in blocks:
        own, start = A[:, start : start + block.width], start + block.width
        if block.table is not None:
            table = np.pad(block.table.toarray(), [(0, 1), (0, 0)])  # for the code -1
            table.T.take(block.values, axis=1, out=own.T, mode="wrap")
        elif block.levels is not None:
            np.equal(block.values, np.arange(block.levels)[:, None], out=own.T)
        elif block.is_sparse:
            block.values.toarray(out=own)
        else:
            own[:, 0] = block.values
    return A


def _compressed(blocks: list[Block], rows: int) -> Any:
    widths = np.array([block.levels or 1 for block in blocks])
    has_tables = any(block.table is not None for block in blocks)
    if any(block.is_sparse for block in blocks) or (has_tables and widths.sum() > _MOST_CODED):
        return sparse.hstack([block.tocsc() for block in blocks], "csc", np.float64)
    firsts, is_factor = widths.cumsum() - widths, np.array([bool(b.levels) for b in blocks])
    numbers = np.array([b.values for b in blocks if not b.levels], np.float64).reshape(-1, rows)
    codes = np.array([b.values for b in blocks if b.levels], np.int32)
    coded = Coded(numbers.T, firsts[~is_factor], codes, firsts[is_factor], widths[is_factor])
    if not has_tables:
        return coded
    tables = [sparse.eye_array(b.width) if b.table is None else b.table for b in blocks]
    return Tabulated(coded, sparse.csc_array(sparse.block_diag(tables)))
