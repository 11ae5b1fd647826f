"""What is asked of a matrix."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices.blocks import Blocks
from reapprox._threads import TUNING

if TYPE_CHECKING:
    from reapprox._matrices.matrix import Matrix


class AnyMatrix(ABC):
    """Its shape and its costs, which are known wherever its rows are."""

    shape: tuple[int, int]
    is_sparse: bool
    has_entries: bool  # whether coordinate methods can reach its columns
    is_distributed = False

    @property
    @abstractmethod
    def work(self) -> float:
        """The cost of one pass, in sparse entries."""

    @abstractmethod
    def take(self, columns: Indices) -> Self:
        """Some columns, by index."""

    @abstractmethod
    def gram_cost(self, known: int = 0) -> float:
        """Of `gram`, in nanoseconds."""

    def factor_cost(self) -> float:
        """Of forming the Gram matrix and factorising it."""
        return self.gram_cost() + TUNING.blas_product * self.shape[1] ** 3 / 3

    def for_rounds(self, resources: _core.Resources) -> _core.AnyMatrix | None:
        """The same matrix behind the core's interface, if the core can make its passes."""
        return None

    def lone_entries(self) -> tuple[Indices, Indices, Vector]:
        """The columns that are known to hold only one entry, with its row and its value."""
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)


class LocalMatrix(AnyMatrix):
    """Its products, in this process. None stands for weights of 1."""

    stored: Any  # the array or the operator behind it

    @abstractmethod
    def dot(self, x: Vector) -> Vector: ...

    def dot_many(self, points: Vector) -> Vector:
        """The product with each row of `points`."""
        return np.array([self.dot(x) for x in points])

    @abstractmethod
    def tdot(self, u: Vector) -> Vector: ...

    def gram_product(self, weights: Vector | None, x: Vector) -> Vector:
        """A' diag(weights) A x."""
        predictions = self.dot(x)
        return self.tdot(predictions if weights is None else weights * predictions)

    @abstractmethod
    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        """Two rows: A'u and |A|'|u|."""

    def magnitudes(self, u: Vector, columns: Indices) -> Vector:
        """|A|'|u| on some columns."""
        return np.asarray(self.take(columns).tdot_and_magnitudes(u)[1])

    @abstractmethod
    def square_sums(self, weights: Vector | None) -> Vector:
        """sum_j w_j A_ji^2 for each column i."""

    @abstractmethod
    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        """The rows from `known` on of A' diag(weights) A. A `rough` one may have only 6 digits."""

    @abstractmethod
    def has_outliers(self, weights: Vector | None) -> Mask:
        """For each column, whether some of its entries are known to dwarf the others."""


class EntryMatrix(LocalMatrix):
    """Its entries, which the coordinate methods and their step sizes read."""

    has_entries = True

    @abstractmethod
    def of_one_class(self) -> "Matrix":
        """The stored columns, which each class or target multiplies."""

    @abstractmethod
    def row_counts(self) -> Vector:
        """The non-zeros in each row."""

    @abstractmethod
    def magnitude_product(self, weights: Vector | None, x: Vector) -> Vector:
        """|A|' diag(weights) |A| x."""

    @abstractmethod
    def orthogonal_parts(self, blocks: Blocks) -> Blocks:
        """The blocks, cut wherever their columns are known to share no row."""

    @abstractmethod
    def gram_blocks(self, weights: Vector | None, table: Indices) -> Vector:
        """A' diag(weights) A on each row of `table`, which lists columns of one orthogonal part."""


def local(matrix: AnyMatrix) -> LocalMatrix:
    """For those that have made sure that it is not distributed."""
    assert isinstance(matrix, LocalMatrix)
    return matrix


def with_entries(matrix: AnyMatrix) -> EntryMatrix:
    """For those that have made sure that it `has_entries`."""
    assert isinstance(matrix, EntryMatrix)
    return matrix
