"""The non-smooth terms of a problem, as the interior steps see them."""

import math
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.smooth import Evaluation


class Pieces:
    """Each is the largest of t (r - centre) over t in [low, high].

    Its r is the value that it `owners`: a coordinate, a row of C, or a non-smooth loss's
    prediction, in that order. Each finite end of an interval is one of the `sides`.
    """

    def __init__(self, form: Constrained) -> None:
        self._form, size, count = form, form.smooth.size, form.rows.count
        parts = [*_of_boxes(form.penalty, size, 0), *_of_boxes(form.rows, count, size)]
        weights = [form.typical, form.smooth.first_weights]
        loss = getattr(form.base.smooth, "loss", None)
        if loss is not None and not loss.is_smooth:
            parts += _of_loss(loss, size + count)
            weights.append(loss.core.traits.curvature_bound * loss.rows.row_weights())
        self._ends, self._count = [size, size + count], sum(map(len, weights))
        owners, self.centres, self._low, self._high = map(np.concatenate, zip(*parts, strict=True))
        self.owners = owners.astype(np.intp)
        self.weights = np.concatenate(weights)[self.owners]  # a typical curvature
        above, below = (np.flatnonzero(np.isfinite(end)) for end in (self._high, self._low))
        self.sides = np.append(above, below)
        self.signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self.are_equalities = np.isinf(self._low) & np.isinf(self._high)

    def values(self, data: Evaluation, images: Vector) -> Vector:
        return np.concatenate(
            [data.x, images, data.rows.predictions[: self._count - self._ends[1]]]
        )

    def split(self, values: Vector) -> tuple[Vector, Vector, Vector]:
        first, second = self._ends
        return values[:first], values[first:second], values[second:]

    def totals(self, of_pieces: Vector) -> Vector:
        """For each value."""
        return np.bincount(self.owners, of_pieces, self._count).astype(np.float64, copy=False)

    def of_sides(self, of_sides: Vector) -> Vector:
        """The totals for each piece."""
        return np.bincount(self.sides, of_sides, self.owners.size).astype(np.float64, copy=False)

    def stake(self, values: Vector, data: Evaluation) -> float:
        """A guess at how far the objective will move."""
        residuals, gradient = values[self.owners] - self.centres, data.gradient
        slopes = np.where(residuals > 0, self._high, self._low)
        own = np.where(np.isinf(slopes), self.weights * residuals, slopes) @ residuals
        return float(own + max(gradient @ (gradient / self._form.typical), abs(data.value))) or 1.0

    def centred(self, values: Vector, stake: float) -> tuple[Vector, Vector, Vector]:
        """t, and slacks and multipliers whose products are equal, and sum to the stake."""
        residuals, widths = values[self.owners] - self.centres, self._high - self._low
        is_bounded, outward = np.isfinite(widths), self.signs * residuals[self.sides]
        product, weights = stake / max(self.sides.size, 1), self.weights
        with np.errstate(all="ignore"):
            # Each multiplier is the positive root of a^2 - b a - c.
            half = (product / widths)[self.sides]
            b = outward + 2 * half
            c = np.where(is_bounded[self.sides], -outward * half, product / weights[self.sides])
            root = np.sqrt(
                np.where(is_bounded[self.sides], outward**2 + 4 * half**2, b * b + 4 * c)
            )
            multipliers = np.where(b > 0, (b + root) / 2, 2 * c / (root - b))
        slacks, t = product / multipliers, np.zeros(self.owners.size)
        ends = np.where(self.signs > 0, self._high[self.sides], self._low[self.sides])
        t[self.sides] = ends - self.signs * slacks
        return t, slacks, multipliers


def _some(is_present: Any, first: int, *fields: Any) -> Vector:
    """A row for the owners, and one for each field."""
    table = np.broadcast_arrays(first + np.arange(is_present.size), *fields)
    return np.array([row[is_present] for row in table], np.float64)


def _of_boxes(terms: Any, size: int, first: int) -> list[Vector]:
    l1, lower, upper = (
        np.broadcast_to(each, size) for each in (terms.l1, terms.lower, terms.upper)
    )
    is_equality, has_kink = lower == upper, (l1 > 0) & (lower < 0) & (upper > 0)
    # Where the bounds fix the sign, an l1 term is linear, and only moves a bound's interval.
    has_lower, has_upper = (np.isfinite(bound) & ~is_equality for bound in (lower, upper))
    return [
        _some(is_equality, first, lower, -math.inf, math.inf),
        _some(has_kink, first, 0.0, -l1, l1),
        _some(has_lower, first, lower, -math.inf, l1 * (lower >= 0)),
        _some(has_upper, first, upper, -l1 * (upper <= 0), math.inf),
    ]


def _of_loss(loss: Any, first: int) -> list[Vector]:
    weights, centres, tube = loss.rows.row_weights(), loss.rows.centres, loss.tube
    low, high = (weights * limit for limit in loss.limits())
    if not tube:
        return [_some(weights > 0, first, centres, low, high)]
    return [
        _some(weights > 0, first, centres + tube, 0.0, high),
        _some(weights > 0, first, centres - tube, low, 0.0),
    ]
