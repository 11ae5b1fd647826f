"""Work on the rows of a data set, in the same words whether they are in memory or on Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Vector, is_lazy
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design


def summaries(function: Callable[..., Any], *arrays: Any) -> list[Any]:
    """`function` of each block of rows of these arrays. Data in memory is one block."""
    lazy = next(filter(is_lazy, arrays), None)
    if lazy is None:
        return [function(*arrays)]
    from reapprox import _dask

    heights = lazy.chunks[0]
    blocks = (
        [None] * len(heights)
        if a is None
        else (a.to_delayed().ravel() if is_lazy(a) else _dask.cut(a, heights))
        for a in arrays
    )
    return _dask.gather([_dask.task(function, *block) for block in zip(*blocks, strict=True)])


def mapped(function: Callable[[NDArray[Any]], NDArray[Any]], values: Any) -> Any:
    """`function` of a vector, which treats each block alone and gives a float for each entry."""
    return values.map_blocks(function, meta=np.empty(0)) if is_lazy(values) else function(values)


def by_rows(function: Callable[..., Any], *arrays: Any) -> Any:
    return function(*arrays)


def totals(numbers: Any, weights: Any, count: int) -> Vector:
    """The weight of the rows that have each number below `count`."""
    return np.asarray(np.sum(summaries(partial(_totals, count), numbers, weights), axis=0))


def _totals(count: int, numbers: NDArray[Any], weights: Any) -> Vector:
    return np.bincount(numbers.astype(np.intp), weights, count).astype(np.float64)


def distinct(values: Any, most: int) -> tuple[NDArray[Any], bool]:
    """The distinct values, and whether they are all there. A block gives only its lowest `most`."""
    found = summaries(partial(_distinct, most + 1), values)
    return np.unique(np.concatenate(found)), max(map(len, found)) <= most


def _distinct(most: int, values: NDArray[Any]) -> NDArray[Any]:
    return np.unique(values)[:most]


def spreads(A: Any, weights: Any) -> Vector:
    """Each column's weighted standard deviation."""
    masses, means, scatters = map(np.array, zip(*summaries(_moments, A, weights), strict=True))
    between = masses @ (means - masses @ means / masses.sum()) ** 2 if masses.size > 1 else 0
    return np.asarray(np.sqrt((scatters.sum(axis=0) + between) / masses.sum()))


def _moments(A: Any, weights: Vector | None) -> tuple[float, Vector, Vector]:
    if (mass := float(A.shape[0] if weights is None else weights.sum())) == 0:
        return 0.0, np.zeros(A.shape[1]), np.zeros(A.shape[1])
    found = Design.of(storage.checked(A), keeps_rows=True).column_stats(weights)
    return mass, found.means, found.scatters
