"""Turns the gaps of a stand-in for a loss into gaps of the problem itself."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox._checks import Vector


def from_fewer_rows(gaps: ArrayLike, objectives: ArrayLike, error: float) -> Vector:
    """For a loss that stood in for the whole one, within the relative `error` at every x."""
    return np.asarray(np.minimum(gaps + error * np.asarray(objectives), objectives))
