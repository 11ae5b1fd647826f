"""The Hessians of quadratic models, and the step sizes (ESO) that they allow."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.inverse import Products
from reapprox._problem.matrices.blocks import Blocks
from reapprox._problem.matrices.interface import Shaped
from reapprox._problem.matrices.spectrum import LARGEST_STACKED, eigenvalue_bound, inflations
from reapprox._vectors import positive

_CANCELLED = 64 * EPS  # of its terms, the rounding of a curvature that is a difference


class Hessian(ABC):
    """A matrix M on the columns of `matrix`. It is formed only on request."""

    matrix: Shaped
    shares_steps = True  # whether threads can share a coordinate step, each on some rows

    @abstractmethod
    def on(self, matrix: Any) -> "Hessian":
        """The same rows' curvatures on other columns of the same whole."""

    @cached_property
    @abstractmethod
    def diagonal(self) -> Vector: ...

    @abstractmethod
    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        """The rows of M from `known` on. `rough` ones may have only 6 digits."""

    @abstractmethod
    def product(self, x: Vector) -> Vector:
        """M x."""

    @property
    def size(self) -> int:
        return self.matrix.shape[1]

    def take(self, columns: Indices) -> "Hessian":
        return self.on(self.matrix.take(columns))

    @cached_property
    def inverse_norms(self) -> Vector:
        """The scaling that gives M a unit diagonal."""
        norms = np.sqrt(positive(self.diagonal))
        return np.reciprocal(norms, out=norms)

    @property
    def sparse_cost(self) -> float:
        """Of `sparse`, which it has only if this is finite."""
        return math.inf

    def sparse(self) -> sparse.csr_array:
        raise NotImplementedError

    def root(self) -> tuple[_core.Matrix, Vector | None] | None:
        """A matrix R and weights w for which M is R' diag(w) R, or is bounded by that."""
        return None

    def cancellation(self, x: Vector) -> float:
        """What rounding adds to x'M x, where the terms of several predictions cancel."""
        return 0.0

    def images(self, directions: Vector) -> Vector:
        """M times each column. On Dask they share one exchange."""
        return np.column_stack([self.product(each) for each in directions.T])

    def cancellations(self, directions: Vector) -> Vector:
        return np.array([self.cancellation(each) for each in directions.T])

    def products(self) -> Products:
        return Products(self.images, self.cancellations, self.matrix.work)

    def eso(self, tau: int, blocks: Blocks | None = None, *, quick: bool = False) -> Vector:
        """A v for which the ESO inequality holds under tau-nice samplings of columns or blocks."""
        if not self.matrix.has_entries:  # its diagonal is only an estimate
            return self.by_spectrum
        count = self.size if blocks is None else blocks.count
        if tau == count > 1:
            return self.majorant(quick=quick)
        serial = self.diagonal if blocks is None else self.by_blocks(blocks)
        if tau == 1:
            return serial
        share = (tau - 1) / (count - 1)
        return (1 - share) * serial + share * self.majorant(quick=quick)

    def majorant(self, *, quick: bool = False) -> Vector:
        """An e with diag(e) - M positive semidefinite. A `quick` one costs at most two passes."""
        if quick and self.matrix.is_sparse:
            return self.by_magnitudes
        # Either is valid, but their elementwise minimum is not.
        return min(self.by_sparsity, self.by_spectrum, key=self.inflation)

    def inflation(self, v: Vector) -> float:
        """The mean of v over the diagonal: what a parallel step pays for its safety."""
        return float(np.mean(v / positive(self.diagonal)))

    @cached_property
    def by_spectrum(self) -> Vector:
        scales = self.inverse_norms
        return (
            eigenvalue_bound(lambda x: scales * self.product(scales * x), self.size) * self.diagonal
        )

    # Majorants that need the entries. Without them, that of the spectrum serves.

    @cached_property
    def by_magnitudes(self) -> Vector:
        """Gershgorin's bound at a unit diagonal."""
        return self.by_spectrum

    @cached_property
    def by_sparsity(self) -> Vector:
        """The paper's, from the non-zeros in each row. It inflates no less than `by_magnitudes`."""
        return self.by_magnitudes

    def by_blocks(self, blocks: Blocks) -> Vector:
        """A majorant of each block of M: a multiple of its diagonal, which follows any scaling."""
        return self.by_spectrum


class RowHessian(Hessian):
    """The core's A' C A. Its `diagonal` is only a bound where that is far cheaper."""

    matrix: _core.Matrix

    def __init__(self, core: _core.Hessian) -> None:
        self.core, self.matrix = core, core.matrix

    def on(self, matrix: _core.Matrix) -> "RowHessian":
        return RowHessian(self.core.on(matrix))

    @cached_property
    def diagonal(self) -> Vector:
        return self.core.diagonal_bound()

    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        return self.core.rows(known, rough)

    def product(self, x: Vector) -> Vector:
        return self.core.product(x)

    def cancellation(self, x: Vector) -> float:
        return _CANCELLED * self.core.cancelled(x)

    @property
    def sparse_cost(self) -> float:
        return self.core.sparse_cost()

    def sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.core.sparse(), (self.size, self.size))

    def root(self) -> tuple[_core.Matrix, Vector | None]:
        return self.matrix, self.core.row_weights()

    @property
    def elimination_cost(self) -> float:
        """It is infinite unless M is sparse."""
        return _core.Elimination.cost(self.core)

    @cached_property
    def eliminated(self) -> _core.Elimination:
        """What solves systems with M, by eliminating its largest diagonal block."""
        return _core.Elimination(self.core, np.zeros(self.size))

    @cached_property
    def by_sparsity(self) -> Vector:
        sums = self.matrix.square_sums(self._weighed(self.matrix.row_counts()))
        return self.core.slack * sums + self.size * self.core.coupling

    @cached_property
    def by_magnitudes(self) -> Vector:
        scales, matrix = self.inverse_norms, self.matrix
        sums = matrix.tdot_magnitudes(self._weighed(matrix.dot_magnitudes(scales)))
        return (self.core.slack * sums + self.core.coupling * float(scales.sum())) / scales

    def by_blocks(self, blocks: Blocks) -> Vector:
        v, classes, weights = self.diagonal.copy(), self.matrix.classes(), self.core.row_weights()
        if classes.any():  # the columns of different classes share no row
            blocks = Blocks(blocks.labels * (classes.max() + 1) + classes)
        for table in blocks.by_size():
            if (size := table.shape[1]) > LARGEST_STACKED:
                v[table] = [self.take(columns).by_spectrum for columns in table]
            elif size > 1:
                grams = self.matrix.take(table.ravel()).gram_blocks(weights, size)
                v[table] *= inflations(grams.reshape(-1, size, size))[:, None]
        return self.core.slack * v

    def _weighed(self, values: Vector) -> Vector:
        return values if (weights := self.core.row_weights()) is None else weights * values


def serial_steps(gram: Vector, blocks: Blocks | None) -> Vector:
    """`Hessian.eso(1, blocks)`, for a Hessian that is at hand."""
    v = gram.diagonal().copy()
    for table in () if blocks is None else blocks.by_size():
        v[table] *= inflations(gram[table[:, :, None], table[:, None, :]])[:, None]
    return v
