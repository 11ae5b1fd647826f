"""Work on the rows of a data set, in the same words whether they are in memory or on Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import is_lazy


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


def distinct(values: Any, weights: Any, most: int) -> tuple[NDArray[Any], NDArray[Any], bool]:
    """The distinct values, the weight of each, and whether they are all there.

    A block gives only its lowest `most`.
    """
    found = summaries(partial(_distinct, most), values, weights)
    labels, totals, is_whole = zip(*found, strict=True)
    merged, places = np.unique(np.concatenate(labels), return_inverse=True)
    return merged, np.bincount(places, np.concatenate(totals)), all(is_whole)


def _distinct(most: int, values: NDArray[Any], weights: Any) -> tuple[Any, Any, bool]:
    labels, places = np.unique(values, return_inverse=True)
    return labels[:most], np.bincount(places, weights)[:most], labels.size <= most
