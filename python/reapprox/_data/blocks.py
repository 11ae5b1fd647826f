"""The values of a table's terms, and the matrix that they make side by side."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox._checks import Vector
from reapprox._data.coded import Coded, indicators, sparse_numbers

DENSITY = 0.2  # under this share of stored entries, the matrix is not dense


class Block(NamedTuple):
    """A term's values: a vector, a CSC column, or the codes of so many `levels`."""

    values: Any
    levels: int | None = None

    @property
    def width(self) -> int:
        return 1 if self.levels is None else self.levels

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.values)

    @property
    def load(self) -> float:
        """The entries that it stores for a row."""
        return self.values.nnz / max(1, self.values.shape[0]) if self.is_sparse else 1.0

    def tocsc(self) -> Any:
        if self.levels is not None:
            return indicators(self.values, self.levels)
        return self.values if self.is_sparse else sparse_numbers(self.values)


def side_by_side(blocks: list[Block], shape: tuple[int, int], out: Vector | None = None) -> Any:
    """An array in Fortran order, which is `out` if that is given; or else `Coded`, or CSC."""
    if out is None and sum(block.load for block in blocks) < DENSITY * shape[1]:
        if any(block.is_sparse for block in blocks):
            return sparse.hstack([block.tocsc() for block in blocks], "csc", np.float64)
        return _coded([block for block in blocks if block.width], shape[0])
    A, start = np.empty(shape, order="F") if out is None else out, 0
    for block in blocks:
        own, start = A[:, start : start + block.width], start + block.width
        if block.levels is not None:
            np.equal(block.values, np.arange(block.levels)[:, None], out=own.T)
        elif block.is_sparse:
            block.values.toarray(out=own)
        else:
            own[:, 0] = block.values
    return A


def _coded(blocks: list[Block], rows: int) -> Coded:
    widths = np.array([block.width for block in blocks])
    firsts, is_factor = widths.cumsum() - widths, np.array([bool(b.levels) for b in blocks])
    numbers = np.array([b.values for b in blocks if not b.levels], np.float64).reshape(-1, rows)
    codes = np.array([b.values for b in blocks if b.levels], np.int32)
    return Coded(numbers.T, firsts[~is_factor], codes, firsts[is_factor], widths[is_factor])
