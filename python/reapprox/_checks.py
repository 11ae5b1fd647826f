"""Checks of arguments. An error names the argument, the place and the mend."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from reapprox._messages import BadEntry

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MOST_COLUMNS = 2**31 - 2  # of a matrix, and its most rows
EPS = float(np.finfo(np.float64).eps)
_REAL_KINDS = "biuf"  # NumPy's codes for booleans, integers and floats


def is_lazy(values: object) -> bool:
    """Whether something's values are in Dask, which is told without importing Dask."""
    # xarray's containers have this attribute wherever their values are.
    if not hasattr(values, "__dask_graph__") or "dask" not in sys.modules:
        return False
    return bool(sys.modules["dask"].is_dask_collection(values))


def real_array(name: str, values: Any) -> NDArray[Any]:
    """`values` as an array of booleans, integers or floats, without a copy if it is one."""
    if type(values) is np.ndarray and values.dtype.kind in _REAL_KINDS:
        return values
    if type(values) is float:
        return np.array(values)
    if _has_masked_entries(values):
        raise ValueError(f"{name} has masked entries; fill them in or drop their rows")
    if sparse.issparse(values):
        raise ValueError(f"{name} must be dense; convert it with `.toarray()`")
    try:
        array = np.asarray(values)
        if array.dtype == object and not any(isinstance(v, str | bytes) for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    require_real(name, array.dtype)
    return array


def _has_masked_entries(values: Any) -> bool:
    """NumPy drops the masks of a list's rows as silently as an array's own."""
    parts = values if isinstance(values, list | tuple) else [values]
    return any(isinstance(p, np.ma.MaskedArray) and np.ma.getmaskarray(p).any() for p in parts)


def require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in _REAL_KINDS:
        kind = {"c": "complex numbers", "O": "text", "S": "text", "U": "text"}.get(
            dtype.kind, dtype
        )
        raise ValueError(f"{name} must hold real numbers, but it holds {kind}")


def require(name: str, values: Vector, valid: Mask, demand: str) -> None:
    """Refuses the first of `values` that is not `valid`."""
    if np.count_nonzero(valid) < valid.size:
        index = int(np.argmin(valid))
        raise BadEntry(name, index if values.ndim else None, describe(values.flat[index]), demand)


def describe(value: float) -> str:
    return "NaN" if math.isnan(value) else {math.inf: "infinity"}.get(value, f"{value:g}")


def vector(name: str, values: ArrayLike, size: int | None = None) -> Vector:
    """A finite copy of a vector. A matrix of one column counts as one."""
    array = real_array(name, values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty vector, but its shape is {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have {size} entries, but it has {array.size}")
    copy = array.astype(np.float64)
    require(name, copy, np.isfinite(copy), "finite")
    return copy


def non_negative(name: str, values: ArrayLike, size: int | None = None) -> Vector:
    """A finite copy of a vector that has no negative entry."""
    copy = vector(name, values, size)
    require(name, copy, copy >= 0, "non-negative")
    return copy


def shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Vector:
    """A finite copy of a vector, or of a matrix, of this shape."""
    if len(shape) == 1:
        return vector(name, values, shape[0])
    array = real_array(name, values)
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, but its shape is {array.shape}")
    return vector(f"{name}.flat", array.ravel()).reshape(shape)


def scalar_or_vector(name: str, values: ArrayLike) -> Vector:
    """A copy with no or one dimension."""
    array = real_array(name, values).astype(np.float64)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a scalar or a vector, but its shape is {array.shape}")
    return array


def per_column(name: str, values: Vector, columns: int, noun: str = "column") -> Vector:
    """A scalar as an array of one entry, or a vector that has one entry a column."""
    if values.ndim and values.size != columns:
        raise ValueError(
            f"{name} must be a scalar or have one value for each of the {columns} {noun}s, "
            f"but it has {values.size}"
        )
    return values.reshape(-1)


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """A real number in [low, high], or in (low, high] if it must be `above` low."""
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not low <= float(value) <= high or (above and value == low):
        interval = f"{'(' if above else '['}{low:g}, {high:g}]"
        raise ValueError(f"{name} must be in {interval}, but it is {value}")
    return float(value)


def integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < low or (high is not None and value > high):
        demand = f"at least {low}" if high is None else f"in {low}..{high}"
        raise ValueError(f"{name} must be {demand}, but it is {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
