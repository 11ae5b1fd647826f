"""Work on the rows of a data set, in the same words whether they are in memory or on Dask."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Vector, is_lazy
from reapprox._messages import BadData, BadEntry
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design
from reapprox._soundness import require_matrix, require_sound

_CANCELLED = 1e-4  # the share of a sum of squares below which a scatter has lost digits


class LazyFrame(NamedTuple):
    """A data frame on Dask. The blocks of the array `parts` are its partitions."""

    parts: Any
    heading: Any  # the same frame without rows


def aligned(X: Any, **others: Any) -> list[Any]:
    """A user's matrix and the arguments that go with its rows, each of them safe to read.

    If X is on Dask, all stay where they are. If not, those on Dask join it in memory.
    """
    if type(X) is np.ndarray and all(v is None or type(v) is np.ndarray for v in others.values()):
        return [X, *others.values()]
    if not is_lazy(X):
        return storage.at_hand(X=X, **others)
    from reapprox import _dask

    _dask.check_cluster()
    heading = _dask.heading(X)
    others = _dask.aligned({"X": X, **others}, None if heading is None else "X")
    require_matrix(A := others.pop("X"), "X")
    for name, values in others.items():
        if is_lazy(values) and (values.shape[:1] != A.shape[:1] or values.ndim > 2):
            raise ValueError(f"X has {A.shape[0]} rows, but {name} has the shape {values.shape}")
    rest = [
        _dask.in_blocks(values, A.chunks[0]) if is_lazy(values) else require_sound(values, name)
        for name, values in others.items()
    ]
    return [A if heading is None else LazyFrame(A, heading), *rest]


def summaries(function: Callable[..., Any], *arrays: Any) -> list[Any]:
    """`function` of each block of rows of these arrays. Data in memory is one block."""
    if not any(map(is_lazy, arrays)):
        return [function(*arrays)]
    from reapprox import _dask

    return _dask.gather(_dask.on_blocks(*_by_block(function, arrays)))


def by_rows(function: Callable[..., Any], *arrays: Any, like: Any = None) -> Any:
    """The same for a function that gives rows, which stay on Dask if any of the arrays is there.

    They have the type and the width of `like`. By default each is one float.
    """
    if not any(map(is_lazy, arrays)):
        return function(*arrays)
    from reapprox import _dask

    return _dask.map_rows(*_by_block(function, arrays), np.empty(0) if like is None else like[:0])


def each_row(function: Callable[[Vector], Any], values: Any) -> Any:
    """The same for a function of any floats, which shows on one row what it gives."""
    if not is_lazy(values):
        return function(values)
    return by_rows(function, values, like=function(np.zeros((1, *values.shape[1:]))))


def spread_out(value: Any, beside: Any) -> Any:
    """A number as a vector, if the rows that it goes with are on Dask. Anything else as it is."""
    if not (is_lazy(beside) and np.isscalar(value)):
        return value
    return by_rows(lambda rows: np.full(len(rows), value), beside, like=np.array([value]))


def _by_block(
    function: Callable[..., Any], arrays: Sequence[Any]
) -> tuple[dict[int, Callable[..., Any]], Any, list[Any]]:
    """What to do on each block that has rows, the first array on Dask, and the others cut alike."""
    from reapprox import _dask

    place = list(map(is_lazy, arrays)).index(True)
    others = list(arrays)
    heights = (leader := others.pop(place)).chunks[0]
    spans = enumerate(itertools.pairwise(itertools.accumulate(heights, initial=0)))
    functions: dict[int, Callable[..., Any]] = {
        row: partial(_on_block, function, place, first)
        for row, (first, end) in spans
        if end > first
    }
    return functions, leader, [None if a is None else _dask.in_blocks(a, heights) for a in others]


def _on_block(
    function: Callable[..., Any], place: int, first: int, pieces: list[Any], *others: Any
) -> Any:
    """An error names its row among all the rows."""
    try:
        block = pieces[0] if len(pieces) == 1 else storage.side_by_side(pieces)
        return function(*others[:place], block, *others[place:])
    except BadEntry as bad:
        row = None if bad.row is None else first + bad.row
        raise BadEntry(bad.argument, row, bad.value, bad.demand) from None
    except BadData as bad:
        bad.row = None if bad.row is None else first + bad.row
        raise
    except ValueError as error:
        raise ValueError(f"in the block whose row 0 is row {first} of the whole: {error}") from None


def mapped(function: Callable[[NDArray[Any]], NDArray[Any]], values: Any) -> Any:
    """`function` of a vector, which treats each block alone and gives a float for each entry."""
    return values.map_blocks(function, meta=np.empty(0)) if is_lazy(values) else function(values)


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


def tally(labels: Any, most: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct labels, and the rows that have each. A block may have `most` of them."""
    found, counts = zip(*summaries(partial(_tally, most), labels), strict=True)
    names, places = _sorted_labels(np.concatenate(found), return_inverse=True)
    return names, np.bincount(places, np.concatenate(counts)).astype(np.intp)


def _tally(most: int, labels: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    names, counts = _sorted_labels(labels, return_counts=True)
    if names.size > most:
        raise ValueError(f"y has over {most:,} different values, which can hardly be classes")
    return names, counts


def _sorted_labels(labels: Any, **wanted: Any) -> Any:
    try:
        if not np.ma.is_masked(labels) and (labels == labels).all():
            return np.unique(labels, **wanted)
    except TypeError:
        pass
    raise ValueError("the labels in y must be all numbers or all text, with none missing")


def spreads(A: Any, weights: Any) -> Vector:
    """Each column's weighted standard deviation."""
    if len(found := summaries(_moments, A, weights)) == 1:
        return np.asarray(np.sqrt(found[0][2] / found[0][0]))
    masses, means, scatters = map(np.array, zip(*found, strict=True))
    between = masses @ (means - masses @ means / masses.sum()) ** 2
    return np.asarray(np.sqrt((scatters.sum(axis=0) + between) / masses.sum()))


def _moments(A: Any, weights: Vector | None) -> tuple[float, Vector, Vector]:
    if (mass := float(A.shape[0] if weights is None else weights.sum())) == 0:
        return 0.0, np.zeros(A.shape[1]), np.zeros(A.shape[1])
    stored = storage.checked(A, keeps_codes=True)
    if storage.is_sparse(stored) and stored.format == "csr":  # whose copy by columns costs more
        w, parts = (
            np.ones(A.shape[0]) if weights is None else weights,
            (stored.indices, stored.indptr),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            squared = sparse.csc_array(
                (np.square(stored.data, dtype=np.float64), *parts), A.shape[::-1]
            )
            sums, squares = stored.T @ w, squared @ w
            means = sums / mass
            if ((scatters := squares - sums * means) >= _CANCELLED * squares).all():
                return mass, means, scatters
    found = Design.of(stored, keeps_rows=True).column_stats(weights)
    return mass, found.means, found.scatters
