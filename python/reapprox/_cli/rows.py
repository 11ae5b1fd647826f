"""Work on the rows of a data set, in the same words whether they are in memory or on Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import is_lazy


def summaries(function: Callable[..., Any], *arrays: Any) -> list[Any]:
    """`function` of each block of rows of these arrays. Data in memory is one block."""
    if not is_lazy(arrays[0]):
        return [function(*arrays)]
    from reapprox import _dask

    count = arrays[0].numblocks[0]
    blocks = ([None] * count if a is None else a.to_delayed().ravel() for a in arrays)
    return _dask.gather([_dask.task(function, *block) for block in zip(*blocks, strict=True)])


def mapped(function: Callable[[NDArray[Any]], NDArray[Any]], values: Any) -> Any:
    """`function` of a vector, which treats each block alone and gives a float for each entry."""
    return values.map_blocks(function, meta=np.empty(0)) if is_lazy(values) else function(values)


def distinct(values: Any, most: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values, and the count of each. A block gives only its lowest `most`."""
    labels, counts = zip(*summaries(partial(_distinct, most), values), strict=True)
    merged, places = np.unique(np.concatenate(labels), return_inverse=True)
    return merged, np.bincount(places, np.concatenate(counts))


def _distinct(most: int, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    labels, counts = np.unique(values, return_counts=True)
    return labels[:most], counts[:most]
