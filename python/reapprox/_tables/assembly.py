"""Puts the encoded columns side by side."""

from typing import Any

import numpy as np
from scipy import sparse

from reapprox._checks import Vector
from reapprox._tables.rules import Block

# Under this share of stored entries the matrix is sparse.
DENSITY = 0.2


def matrix(blocks: list[Block], shape: tuple[int, int], out: Vector | None = None) -> Any:
    if out is None and sum(block.load for block in blocks) < DENSITY * shape[1]:
        return sparse.hstack([_sparse(block.values) for block in blocks], "csc", np.float64)
    A, start = np.empty(shape, order="F") if out is None else out, 0
    for values, _ in blocks:
        if isinstance(values, np.ndarray):
            A[:, start] = values
            start += 1
        elif values.shape[1]:
            values.toarray(out=A[:, start : start + values.shape[1]])
            start += values.shape[1]
    return A


def sparse_column(rows: Any, values: Any, height: int) -> "sparse.csc_array[np.float64]":
    pointers = np.array([0, rows.size], np.int32)
    entries = values.astype(np.float64, copy=False), rows.astype(np.int32, copy=False), pointers
    return sparse.csc_array(entries, (height, 1))


def _sparse(values: Any) -> Any:
    if sparse.issparse(values):
        return values
    rows = np.flatnonzero(values)
    return sparse_column(rows, values[rows], values.size)
