"""Finds the times and the events in the y of a survival model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._data import frames
from reapprox._problem.losses.times import checked_times

_FORMS = "the columns (time, event) or (start, time, event), or have the event first"


class Outcomes(NamedTuple):
    """The times are yet to be checked, and may be durations."""

    event: Vector
    time: NDArray[Any]
    start: NDArray[Any] | None = None


def outcomes(y: Any) -> Outcomes:
    columns = _columns(y)
    if len(columns) not in (2, 3):
        raise ValueError(f"y must have {_FORMS}; but its shape is {np.shape(y)}")
    events = _checks.vector("event", columns.pop(_place_of_event(columns)))
    demand = f"1, or 0 if censored (y must have {_FORMS})"
    _checks.require("event", events, (events == 0) | (events == 1), demand)
    return Outcomes(events, *reversed(columns))


def _columns(y: Any) -> list[NDArray[Any]]:
    if frames.is_frame(y):
        return [np.asarray(y[name]) for name in frames.labels(y)]
    # One type for all of a list's cells would turn its booleans into numbers or durations.
    array = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
    if array.dtype.names:
        return [array[name] for name in array.dtype.names]
    if array.ndim == 1 and array.dtype == object and all(isinstance(r, tuple) for r in array):
        array = np.array(array.tolist(), dtype=object)
    return list(array.T) if array.ndim == 2 else [array]


def _place_of_event(columns: list[NDArray[Any]]) -> int:
    """The last column of booleans. Or else the last, unless only the first can be the event."""
    for place in reversed(range(len(columns))):
        if all(isinstance(cell, bool | np.bool_) for cell in columns[place]):
            return place
    if _is_binary(columns[-1]) or not _is_binary(columns[0]):
        return -1
    if len(columns) == 2:
        return 0
    # Starts of 0 beside events that are coded 1 and 2 are a slip, and no other order.
    starts, times = map(checked_times, ("start", "time"), columns[1:])
    return 0 if (starts[0] < times[0]).all() else -1


def _is_binary(column: NDArray[Any]) -> bool:
    try:
        return bool(np.isin(_checks.vector("event", column), (0, 1)).all())
    except ValueError:
        return False
