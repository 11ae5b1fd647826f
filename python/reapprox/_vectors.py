"""Small operations on vectors that every layer needs."""

from collections.abc import Callable

import numpy as np

from reapprox._checks import Vector

VANISHED = 1e-6  # an entry that one step shrinks by this factor is that step's rounding


def least(v: Vector) -> float:
    """`v.min()`, in a fifth of its time on a short vector. A NaN counts as the least."""
    return v.item(v.argmin())


def greatest(v: Vector) -> float:
    """Likewise `v.max()`."""
    return v.item(v.argmax())


def positive(v: Vector) -> Vector:
    """`v` with 1 for 0. f is linear along a zero column, so any step size is safe there."""
    return v if v.all() else np.where(v > 0, v, 1.0)


def least_that(holds: Callable[[float], bool], most: float) -> float:
    """The least number from 0 to `most` for which a monotone test holds, by bisection."""
    low, high = 0.0, 0.0 if holds(0.0) else most
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
