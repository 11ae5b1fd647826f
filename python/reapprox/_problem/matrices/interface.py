"""What is known of any matrix, wherever its rows are. The core's `Matrix` adds its products."""

from typing import Protocol, Self

from reapprox._checks import Indices
from reapprox._tuning import tuning


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def work(self) -> float:
        """The cost of one pass, in sparse entries."""

    @property
    def is_sparse(self) -> bool: ...

    @property
    def has_entries(self) -> bool:
        """Whether coordinate methods can reach its columns."""

    def take(self, columns: Indices, /) -> Self:
        """Some columns, by index."""

    def gram_cost(self, known: int, /) -> float:
        """Of its Gram matrix's rows from `known` on, in nanoseconds."""


def factor_cost(matrix: Shaped) -> float:
    """Of forming the Gram matrix and factorising it."""
    return matrix.gram_cost(0) + tuning().core.blas_product * matrix.shape[1] ** 3 / 3
