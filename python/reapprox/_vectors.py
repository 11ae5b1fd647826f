"""Small operations on vectors that every layer needs."""

import numpy as np

from reapprox._checks import Vector


def positive(v: Vector) -> Vector:
    """`v` with 1 for 0. f is linear along a zero column, so any step size is safe there."""
    return v if v.all() else np.where(v > 0, v, 1.0)
