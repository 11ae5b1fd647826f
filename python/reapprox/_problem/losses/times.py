"""Survival times: their unit, and which of them count as equal."""

import math
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import EPS, Mask, Vector

_ROUNDING = math.sqrt(EPS)  # the tolerance of `aeqSurv` in R's survival package
_MOST_SCALE = 1e4  # times the median time of an event


def checked_times(name: str, values: ArrayLike, size: int | None = None) -> tuple[Vector, bool]:
    """A finite vector, and whether it was given as durations, which become seconds."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = _checks.real_array(name, values)  # which says what is wrong
    if array.dtype == object and any(isinstance(v, timedelta | np.timedelta64) for v in array.flat):
        array = np.reshape([_duration(name, value) for value in array.flat], array.shape)
    if array.dtype.kind == "M":
        raise ValueError(f"{name} holds dates; subtract the date at which each row's clock began")
    if array.dtype.kind != "m":
        return _checks.vector(name, values, size), False
    if np.datetime_data(array.dtype)[0] in ("Y", "M"):  # NumPy gives these their mean length
        array = array.astype("m8[s]")
    return _checks.vector(name, array / np.timedelta64(1, "s"), size), True


def tied(times: Vector, is_event: Mask) -> Vector:
    """With each run of times that differ only by rounding replaced by its least, as in `coxph`.

    `times` has a row for each of the data's, which ends with the time of its event or censoring.
    """
    distinct = np.unique(times)
    scale = max(1.0, float(np.abs(distinct).mean()))
    # R's scale would tie distinct times in a tiny unit, or beside a huge code for "never".
    typical = float(np.median(np.abs(times[is_event, -1]))) if is_event.any() else 0.0
    if 0 < _MOST_SCALE * typical < scale:
        scale = typical
    firsts = distinct[np.diff(distinct, prepend=-np.inf) > _ROUNDING * scale]
    if firsts.size == distinct.size:
        return times
    return firsts[firsts.searchsorted(times, "right") - 1]


def _duration(name: str, value: Any) -> np.timedelta64:
    if hasattr(value, "to_timedelta64"):  # pandas has nanoseconds, which Python's own would drop
        value = value.to_timedelta64()
    if not isinstance(value, timedelta | np.timedelta64):
        raise ValueError(f"{name} holds durations, but also {value!r}")
    return np.timedelta64(value)
