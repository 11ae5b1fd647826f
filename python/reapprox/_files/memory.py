"""Refuses a file whose matrix could not be solved, before it is read."""

from reapprox import _memory
from reapprox._files.dataset import NoRows
from reapprox._matrices.storage import MOST_COLUMNS

# A command keeps about this many vectors of doubles for each side of the matrix.
_VECTORS = 24


def require_shape(rows: int, columns: int, entries: int = 0) -> None:
    """Refuses a matrix that could not be solved, with `entries` that are yet to be allocated."""
    if rows == 0:
        raise NoRows
    if columns == 0:
        raise ValueError("there are no columns beside the target")
    if max(rows, columns) > MOST_COLUMNS:
        raise ValueError(f"the shape {rows} x {columns} is over the limit of {MOST_COLUMNS}")
    size = 8 * _VECTORS * (rows + columns) + 16 * entries
    _memory.require(size, f"a problem of the shape {rows:,} x {columns:,}")
