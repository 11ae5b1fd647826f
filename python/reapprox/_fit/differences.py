"""Penalties on the differences between neighbouring coefficients of a term."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._problem.penalties.boxes import Penalty


class Differences(NamedTuple):
    """An l1 and an l2 weight for each row of `matrix @ x`.

    `softest` has, for each column, the l2 weight that its term's smoothest bend feels.
    """

    matrix: sparse.csr_array
    l1: Vector
    l2: Vector
    softest: Vector

    def by_column(self, term: Literal["l1", "l2"]) -> Vector:
        """The weights of the rows that involve each."""
        return np.asarray(getattr(self, term) @ abs(self.matrix))

    def times(self, strength: float) -> "Differences":
        return Differences(self.matrix, *(strength * each for each in self[1:]))

    def take(self, columns: Indices) -> "Differences":
        return self._replace(matrix=self.matrix[:, columns], softest=self.softest[columns])

    def stated(self) -> Penalty:
        return Penalty(l1=self.l1, l2=self.l2, of=self.matrix)
