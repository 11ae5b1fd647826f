"""Turns the gaps of a smaller problem into gaps of the whole one, for the shortcuts of a path."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox._checks import Vector


def from_fewer_rows(gaps: ArrayLike, objectives: ArrayLike, error: float) -> Vector:
    """For a loss that stood in for the whole one, within the relative `error` at every x."""
    return np.asarray(np.minimum(gaps + error * np.asarray(objectives), objectives))


def from_fewer_columns(gaps: Vector, objectives: Vector, lower_bound: float) -> Vector:
    """For a run whose last dual point holds every other column at 0, and proves `lower_bound`.

    Such columns add nothing to that point's gap. The earlier gaps must rest on it too.
    """
    return np.maximum(gaps, objectives - lower_bound)
