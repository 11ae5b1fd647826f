"""Statistics of a matrix's columns, in memory or on Dask."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reapprox._checks import Vector
from reapprox._cli.rows import summaries
from reapprox._matrices import storage
from reapprox._matrices.matrix import Matrix

_UNEVEN = 100  # the widest range of a column over the narrowest


class Moments(NamedTuple):
    """The weight of some rows, and each column's mean and sum of squares about it."""

    weight: float
    means: Vector
    scatters: Vector

    @classmethod
    def of_block(cls, A: Any, weights: Vector | None) -> "Moments":
        weight = float(A.shape[0] if weights is None else weights.sum())
        if weight == 0:
            return cls(0.0, np.zeros(A.shape[1]), np.zeros(A.shape[1]))
        found = Matrix(storage.checked(A)).column_stats(weights)
        return cls(weight, found.means, found.scatters)

    @classmethod
    def merged(cls, parts: Sequence["Moments"]) -> "Moments":
        weights, means, scatters = map(np.array, zip(*parts, strict=True))
        mean = weights @ means / weights.sum()
        return cls(weights.sum(), mean, scatters.sum(axis=0) + weights @ (means - mean) ** 2)

    @property
    def deviations(self) -> Vector:
        return np.sqrt(self.scatters / self.weight)


def moments(A: Any, weights: Any) -> Moments:
    return Moments.merged(summaries(Moments.of_block, A, weights))


def have_uneven_scales(A: Any) -> bool:
    """Whether one penalty for all columns would in effect bar the narrow ones."""
    ends = np.concatenate(summaries(_extremes, A))
    ranges = ends.max(axis=0) - ends.min(axis=0)
    return bool(ranges.max() > _UNEVEN * ranges.min(where=ranges > 0, initial=np.inf))


def _extremes(A: Any) -> Vector:
    """Each column's least and greatest entry."""
    ends = A.min(axis=0), A.max(axis=0)
    return np.array(
        [np.ravel(e.toarray() if storage.is_sparse(A) else e) for e in ends], dtype=float
    )
