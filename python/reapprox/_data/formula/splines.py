"""The bases of curves: B-splines, and orthogonal polynomials."""

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._data.summary import Tally

_SHOVE = 1 / 8  # of the way to the next knot, by which R moves one that lies on the boundary
# The slopes of the four uniform cubic B-splines that do not vanish on the first or last interval.
_END_SLOPES = np.array([[-0.5, 0.0, 0.5, 0.0], [0.0, -0.5, 0.0, 0.5]])


def b_splines(x: Vector, knots: Vector, degree: int) -> tuple[Indices, Vector]:
    """For each x, the first function that may be non-zero, and the values of degree + 1 from there.

    Beyond the knots' range, the polynomial of the nearest interval goes on.
    """
    first = np.searchsorted(knots, knots[degree], "right") - 1
    last = np.searchsorted(knots, knots[-degree - 1]) - 1
    intervals = (np.searchsorted(knots, x, "right") - 1).clip(first, last)
    values = np.zeros((degree + 1, x.size))
    values[0] = 1
    for order in range(1, degree + 1):  # de Boor's recurrence
        carried = np.zeros(x.size)
        for k in range(order):
            left, right = knots[intervals + k + 1 - order], knots[intervals + k + 1]
            share = values[k] / (right - left)
            values[k], carried = carried + (right - x) * share, (x - left) * share
        values[order] = carried
    return intervals - degree, values.T


def p_splines(x: Vector, low: float, high: float, count: int) -> tuple[Indices, Vector]:
    """So many cubic B-splines on evenly spaced knots, which go on as straight lines."""
    steps = (x - low) / (high - low) * (count - 3)
    inside = steps.clip(0, count - 3)
    starts, values = b_splines(inside, np.arange(-3.0, count + 1), 3)
    beyond = np.flatnonzero(steps != inside)
    values[beyond] += (steps - inside)[beyond, None] * _END_SLOPES[1 * (steps[beyond] > 0)]
    return starts, values


def inner_knots(tally: Tally, count: int) -> Vector:
    """Evenly spaced quantiles, as R's `bs` takes them."""
    knots = tally.quantiles(np.linspace(0, 1, count + 2)[1:-1])
    for end in tally.values[[0, -1]].tolist():
        if (is_off := knots != end).any():
            nearest = knots[is_off][np.abs(knots[is_off] - end).argmin()]
            knots[~is_off] += _SHOVE * (nearest - end)
    return knots


def recurrence(tally: Tally, degree: int) -> tuple[Vector, Vector]:
    """The centres and the ratios of norms with which `polynomials` are orthonormal on the rows."""
    x, counts = tally
    ratios, centres = [float(np.sqrt(counts.sum()))], []
    before, last = np.zeros(x.size), np.full(x.size, 1 / ratios[0])
    for _ in range(degree):
        centres.append(float(counts @ (x * last**2)))
        following = (x - centres[-1]) * last - ratios[-1] * before
        ratios.append(float(np.sqrt(counts @ following**2)))
        before, last = last, following / ratios[-1]
    return np.array(centres), np.array(ratios)


def polynomials(x: Vector, centres: Vector, ratios: Vector) -> Vector:
    """A column for each degree from 1 on."""
    found = [np.zeros(x.size), np.full(x.size, 1 / ratios[0])]
    for centre, ratio, following in zip(centres, ratios, ratios[1:], strict=False):
        found.append(((x - centre) * found[-1] - ratio * found[-2]) / following)
    return np.array(found[2:]).T
