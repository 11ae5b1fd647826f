"""Bounds on each column's products with a segment of dual points, from one pass over the matrix.

Along a path, u over the strength moves nearly in a line. If each such v lies within r of the chord
from a to b, then A_i'v lies between A_i'a and A_i'b, give or take r |A_i|.
"""

import math
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._checks import Vector

_UNDERFLOW = float(np.finfo(float).tiny)  # the most that one square can lose
_ROUNDING = 16  # of a squared distance, in roundings of the longest vector's sum of squares


class _End(NamedTuple):
    strength: float
    dual: Vector  # over the strength
    products: Vector


class ScreeningBound:
    def __init__(self, matrix: _core.Matrix) -> None:
        self._matrix = matrix
        self._norms = np.sqrt(matrix.square_sums(None) + matrix.shape[0] * _UNDERFLOW)
        self._last: _End | None = None

    def around(self, strengths: Vector, duals: Vector) -> tuple[Vector, Vector]:
        """Each column's least and greatest product on a chord, and how far beyond those its
        product with any row of `duals`, over that row's strength, can be."""
        start = self._last
        end = self._last = self._end(float(strengths[-1]), duals[-1])
        if start is None or not _leads_to(start.strength, float(strengths[0]), end.strength):
            start = end if strengths.size == 1 else self._end(float(strengths[0]), duals[0])
        slopes = np.empty((2, self._norms.size))
        np.minimum(start.products, end.products, out=slopes[0])
        np.maximum(start.products, end.products, out=slopes[1])
        with np.errstate(over="ignore", invalid="ignore"):
            return slopes, _distance(duals / strengths[:, None], start.dual, end.dual) * self._norms

    def _end(self, strength: float, dual: Vector) -> _End:
        relative = dual / strength
        return _End(strength, relative, self._matrix.tdot(relative))


def _leads_to(earlier: float, first: float, last: float) -> bool:
    """Whether an earlier end is near enough to a segment's first strength to start its chord."""
    return abs(math.log(earlier / first)) <= abs(math.log(last / first)) / 2


def _distance(points: Vector, start: Vector, end: Vector) -> float:
    """At least that from the furthest row of `points`, which it overwrites, to a chord."""
    chord = end - start
    points -= start
    squares, along = np.einsum("kj,kj->k", points, points), points @ chord
    length = float(chord @ chord)
    shares = np.clip(along / (length or 1.0), 0, 1)
    worst = float((squares - shares * (2 * along - shares * length)).max())
    size = float(squares.max() + start @ start) + length
    worst += _ROUNDING * _core.rounding_of_sums(start.size) * size + start.size * _UNDERFLOW
    return math.sqrt(worst) if worst < math.inf else math.inf
