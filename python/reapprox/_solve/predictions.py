"""The linear predictions of one model, or of many at once."""

from typing import Any, NamedTuple

import numpy as np

from reapprox import _checks, _memory, _soundness
from reapprox._checks import Indices, Vector
from reapprox._problem.losses.rows import checked_offset, require_offset_shape
from reapprox._problem.matrices import storage

CERTAIN = 1e6  # stands for the infinite intercept of a class that a fold lacks, or has alone


class Table(NamedTuple):
    """Models, on the columns that any of them uses."""

    columns: Indices
    coefficients: Vector  # by model, class and column
    intercepts: Vector  # by model and class

    @classmethod
    def of(cls, x: Vector, intercepts: Any) -> "Table":
        """`x` is indexed by model, class and column, and so are the intercepts but for the last."""
        columns = np.flatnonzero(x.any(axis=(0, 1)))
        return cls(columns, x[..., columns], np.zeros(x.shape[:2]) + intercepts)

    def finite(self) -> "Table":
        return self._replace(
            intercepts=np.nan_to_num(self.intercepts, posinf=CERTAIN, neginf=-CERTAIN)
        )

    def predictions(self, stored: storage.Stored, rows: Indices | None = None) -> Vector:
        """By model, class and row, from one product."""
        count, width, size = self.coefficients.shape
        height = stored.shape[0] if rows is None else rows.size
        _memory.require_array((count, width, height), "predictions")
        points = self.coefficients.reshape(count * width, size)
        products = storage.products(stored, rows, self.columns, points).reshape(count, width, -1)
        products += self.intercepts[:, :, None]
        return products


def require_offset(offset: object, had_offset: bool) -> None:
    if offset is None and had_offset:
        raise ValueError(
            "this model was fitted with an offset, so give that of these rows as offset=; "
            "offset=0 asks for none"
        )


def predict(table: Table, shape: tuple[int, ...], A: Any, offset: Any) -> Any:
    """From a user's arguments, by model and row, and by class if that is an axis of x's `shape`."""
    if _checks.is_lazy(A):
        from reapprox import _dask

        constant, offset = (offset, None) if np.isscalar(offset) else (None, offset)
        A, offset = _dask.aligned({"A": A, "offset": offset}).values()
        offset = offset if constant is None else constant
    else:
        A, offset = storage.at_hand(A=A, offset=offset)
        A = storage.checked(A)
    if A.shape[1:] != shape[:1]:
        raise ValueError(f"A must have {shape[0]} columns, but its shape is {A.shape}")
    if _checks.is_lazy(A):
        found = _dask.by_rows(A, _of_pieces, table, table.coefficients.shape[:2])
    else:
        found = _of_pieces([A], table)
    if np.isscalar(offset):
        found += _checks.vector("offset", np.ravel(offset)).item()
    elif offset is not None:
        known: Any = offset if _checks.is_lazy(offset) else checked_offset(offset, A.shape[0])
        require_offset_shape(known.shape, A.shape[0], found.shape[1])
        found += known.T
    return found[:, 0] if len(shape) == 1 else found.swapaxes(1, 2)


def _of_pieces(pieces: list[Any], table: Table) -> Vector:
    """The predictions of a matrix that comes in ranges of columns."""
    stored = storage.side_by_side(pieces)
    with np.errstate(invalid="ignore", over="ignore"):
        found = table.predictions(stored)
    if not np.isfinite(found).all() and not storage.is_operator(stored):
        _soundness.refuse_values(stored)
    return found
