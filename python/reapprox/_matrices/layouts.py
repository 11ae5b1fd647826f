"""Chooses the class that reads a stored matrix."""

from reapprox._matrices import storage
from reapprox._matrices.dense_rows import DenseRows
from reapprox._matrices.matrix import Matrix
from reapprox._matrices.sparse_rows import SparseRows

_LEAST_ENTRIES = 2**17  # a smaller matrix is copied, which takes no time


def matrix_of(stored: storage.Stored, keeps_rows: bool, for_dual: bool = False) -> Matrix:
    """If it `keeps_rows`, a large matrix in C order is borrowed as it is.

    So is a CSR matrix `for_dual` methods, if its rows are longer than its columns.
    """
    if keeps_rows and stored.size >= _LEAST_ENTRIES:
        if storage.is_dense_by_rows(stored):
            return DenseRows(stored)
        if for_dual and storage.is_sparse_by_rows(stored) and stored.shape[0] < stored.shape[1]:
            return SparseRows(stored)
    return Matrix(stored)
