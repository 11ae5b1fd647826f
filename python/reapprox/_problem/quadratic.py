"""Quadratic models of the smooth part, and the step sizes (ESO) that their Hessians allow."""

from dataclasses import dataclass

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._matrices.blocks import Blocks
from reapprox._matrices.interface import AnyMatrix, EntryMatrix, local, with_entries
from reapprox._matrices.spectrum import LARGEST_STACKED, eigenvalue_bound, inflations
from reapprox._problem.inverse import Products
from reapprox._vectors import positive

CANCELLED = 64 * EPS  # of its terms, the rounding of a curvature that is a difference


class Hessian:
    """M = A' diag(weights) A, plus `coupling` in every entry. It is formed only on request."""

    _slack = 1.0  # how far a subclass's M can exceed that matrix
    shares_steps = True  # whether threads can share a coordinate step, each on some rows

    def __init__(
        self,
        matrix: AnyMatrix,
        weights: Vector | None,
        coupling: float = 0.0,
        squares: Vector | None = None,
    ) -> None:
        """`squares`, if known, is the diagonal without the coupling."""
        self.matrix = matrix
        self.weights = weights
        self.coupling = coupling
        self.size = matrix.shape[1]
        self._squares = squares

    def on(self, matrix: AnyMatrix) -> "Hessian":
        """The same rows' curvatures on other columns."""
        return Hessian(matrix, self.weights, self.coupling)

    def drift(self, other: "Hessian") -> float:
        """The relative change of the rows' curvatures from this Hessian to another."""
        assert self.weights is not None
        return float(np.abs(self.weights - np.asarray(other.weights)).sum() / self.weights.sum())

    @property
    def stored(self) -> EntryMatrix:
        return with_entries(self.matrix)

    @cached_property
    def diagonal(self) -> Vector:
        squares = self._square_sums() if self._squares is None else self._squares
        return squares + self.coupling if self.coupling else squares

    @cached_property
    def inverse_norms(self) -> Vector:
        """The scaling that gives M a unit diagonal."""
        norms = np.sqrt(positive(self.diagonal))
        return np.reciprocal(norms, out=norms)

    def rows(self, known: int = 0, *, rough: bool = False) -> Vector:
        """The rows of M from `known` on."""
        rows = local(self.matrix).gram(self.weights, known, rough=rough)
        if self.coupling:
            rows += self.coupling
        return rows

    def product(self, x: Vector) -> Vector:
        """M x."""
        return local(self.matrix).gram_product(self.weights, x) + self.coupling * float(x.sum())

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

    def native_form(self, origin: Vector, derivative: Vector, linear: Vector | None) -> _core.Form:
        """The quadratic with this Hessian, and with these slopes of its rows at `origin`."""
        native = self.stored.of_one_class().native
        return _core.quadratic_form(native, self.weights, origin, derivative, linear, self.coupling)

    def eso(self, tau: int, blocks: Blocks | None = None, *, quick: bool = False) -> Vector:
        """A v for which the ESO inequality holds under tau-nice samplings of columns or blocks."""
        if not self.matrix.has_entries:  # its diagonal is only an estimate
            return self.by_spectrum
        count = self.size if blocks is None else blocks.count
        if tau == count > 1:
            return self.majorant(quick=quick)
        serial = self.diagonal if blocks is None else self._by_blocks(blocks)
        if tau == 1:
            return serial
        share = (tau - 1) / (count - 1)
        return (1 - share) * serial + share * self.majorant(quick=quick)

    def majorant(self, *, quick: bool = False) -> Vector:
        """An e with diag(e) - M positive semidefinite. A `quick` one costs at most two passes."""
        if quick and self.matrix.is_sparse:
            return self._by_magnitudes
        # Either is valid, but their elementwise minimum is not.
        return min(self._by_sparsity, self.by_spectrum, key=self.inflation)

    def inflation(self, v: Vector) -> float:
        """The mean of v over the diagonal: what a parallel step pays for its safety."""
        return float(np.mean(v / positive(self.diagonal)))

    def curved(self, predictions: Vector) -> Vector:
        """The change of the rows' slopes, for this change of their predictions."""
        return predictions if self.weights is None else self.weights * predictions

    def _square_sums(self) -> Vector:
        return local(self.matrix).square_sums(self.weights)

    @cached_property
    def _by_sparsity(self) -> Vector:
        counts = self.stored.row_counts()
        weights = counts if self.weights is None else counts * self.weights
        return self._slack * self.stored.square_sums(weights) + self.size * self.coupling

    @cached_property
    def _by_magnitudes(self) -> Vector:
        """Gershgorin's bound at a unit diagonal. It inflates no more than `_by_sparsity` does."""
        scales = self.inverse_norms
        sums = self._slack * self.stored.magnitude_product(self.weights, scales)
        return (sums + self.coupling * float(scales.sum())) / scales

    @cached_property
    def by_spectrum(self) -> Vector:
        scales = self.inverse_norms
        return (
            eigenvalue_bound(lambda x: scales * self.product(scales * x), self.size) * self.diagonal
        )

    def _by_blocks(self, blocks: Blocks) -> Vector:
        """A majorant of each block of M: a multiple of its diagonal, which follows any scaling."""
        v = self.diagonal.copy()
        for table in self.stored.orthogonal_parts(blocks).by_size():
            if table.shape[1] > LARGEST_STACKED:
                v[table] = [self.on(self.matrix.take(columns)).by_spectrum for columns in table]
            elif table.shape[1] > 1:
                v[table] *= inflations(self.stored.gram_blocks(self.weights, table))[:, None]
        return self._slack * v


def serial_steps(gram: Vector, blocks: Blocks | None) -> Vector:
    """`Hessian.eso(1, blocks)`, for a Hessian that is at hand."""
    v = gram.diagonal().copy()
    for table in () if blocks is None else blocks.by_size():
        v[table] *= inflations(gram[table[:, :, None], table[:, None, :]])[:, None]
    return v


@dataclass
class Model:
    """gradient'd + d' hessian d / 2, with d = x - origin, on some columns of a problem."""

    columns: Indices
    origin: Vector
    gradient: Vector
    hessian: Hessian
    _derivative: Vector | None = None  # of the rows, at the origin
    _linear: Vector | None = None

    @cached_property
    def residual_form(self) -> _core.Form:
        """For coordinate methods, at the cost of a column's non-zeros a step."""
        assert self._derivative is not None
        return self.hessian.native_form(self.origin, self._derivative, self._linear)
