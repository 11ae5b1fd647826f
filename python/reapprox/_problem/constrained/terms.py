"""The penalty h(C x), in the coordinates of a formulation."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox._caching import cached_property
from reapprox._checks import Mask, Vector
from reapprox._problem.constrained.rows import RowMatrix
from reapprox._problem.penalties.boxes import NEUTRAL, Boxes, boxes_on
from reapprox._problem.penalties.interface import StatedRows
from reapprox._problem.penalties.separable import OwnTerms


class Pull(NamedTuple):
    """What the rows of C do at one point of a method."""

    targets: Vector  # where h would have C x, which for a row that it holds is a breakpoint
    multipliers: Vector  # in the domain of h's conjugate
    curvatures: Vector  # the slope of each multiplier in its row's value


class RowPenalty:
    """l1 and l2 terms and bounds on each row of C x, or else a user's own function.

    Each row is kept in units that bring its largest entry near 1. These are powers of 2.
    """

    def __init__(
        self,
        matrix: RowMatrix,
        boxes: Boxes,
        units: Vector,
        own: Sequence[tuple[slice, OwnTerms]] = (),
    ) -> None:
        self.matrix, self.boxes, self.units, self.own = matrix, boxes, units, own
        self.count = matrix.count
        self.l1, self.l2, self.lower, self.upper = (
            np.full(self.count, getattr(boxes, name)) for name in NEUTRAL
        )

    @classmethod
    def of(
        cls, stated: Sequence[StatedRows], scales: Vector, units: Vector, width: int, size: int
    ) -> "RowPenalty":
        """The user's x is `scales` times ours, and a penalty of its own sees `units` times ours.

        With several classes, each row holds for each of them.
        """
        matrices, boxes, own, first = [], [], [], 0
        for part in stated:
            if part.matrix is not None and part.matrix.shape[1] != scales.size:
                raise ValueError(
                    f"of must have a column for each of the {scales.size} coefficients, without "
                    f"the intercept, but it has {part.matrix.shape[1]}"
                )
            matrix = sparse.diags_array(units if part.matrix is None else scales, format="csr")
            matrices.append(matrix if part.matrix is None else part.matrix @ matrix)
            count = matrices[-1].shape[0]
            boxes.append(boxes_on(part.terms, count, noun="row"))
            if part.own is not None:
                own.append((slice(first * width, (first + count) * width), part.own))
            first += count
        whole: Any = sparse.csr_array(sparse.vstack(matrices))
        if width > 1:
            whole = sparse.csr_array(sparse.kron(whole, sparse.eye_array(width), "csr"))
        whole.resize(first * width, size)
        whole.sort_indices()
        sizes = abs(whole).max(axis=1).toarray().ravel()
        row_units = np.ldexp(1.0, (np.frexp(sizes)[1] - 1).clip(-500, 500) * (sizes > 0))
        for rows, _ in own:
            row_units[rows] = 1
        whole.data /= row_units.repeat(np.diff(whole.indptr))
        terms = _joined(boxes).take(np.arange(first).repeat(width)).in_units(row_units, row_units)
        return cls(RowMatrix.of(whole), terms, row_units, own)

    def scaled(self, strength: float, count: int) -> "RowPenalty":
        """With the terms of the first `count` rows multiplied."""
        factors = np.where(np.arange(self.count) < count, strength, 1.0)
        boxes = Boxes(self.count, factors * self.l1, factors * self.l2, self.lower, self.upper)
        own = [(rows, each.scaled(factors.item(rows.start))) for rows, each in self.own]
        return RowPenalty(self.matrix, boxes, self.units, own)

    def with_boxes(self, boxes: Boxes) -> "RowPenalty":
        return RowPenalty(self.matrix, boxes, self.units, self.own)

    @cached_property
    def are_smooth(self) -> Mask:
        """The rows that need no multiplier of their own."""
        are_smooth = (self.l1 == 0) & ~self.are_bounded
        for rows, _ in self.own:
            are_smooth[rows] = False
        return np.asarray(are_smooth)

    @cached_property
    def are_plain(self) -> bool:
        """Whether each row is smooth or an equality, which makes the envelope quadratic."""
        return bool((self.are_smooth | (self.lower == self.upper)).all())

    @cached_property
    def are_bounded(self) -> Mask:
        return np.asarray(np.isfinite(self.lower) | np.isfinite(self.upper))

    def value(self, images: Vector) -> float:
        """h, without its bounds."""
        own = sum(float(each.values(images[rows]).sum()) for rows, each in self.own)
        return self.boxes.value(images) + own

    def are_missed(self, x: Vector, images: Vector) -> Mask:
        """The rows that are outside their bounds by more than rounding."""
        misses = np.abs(images - self.boxes.project(images))
        return np.asarray(misses > (self.matrix.roundings(x) if misses.any() else 0.0))

    def pull(self, images: Vector, multipliers: Vector, weights: Vector) -> tuple[Pull, float]:
        """The derivatives of the augmented Lagrangian's term, and its value.

        The l2 terms are smooth already, so `multipliers` are those of the others.
        """
        rest = self._without_l2.core
        targets = rest.step(images, -multipliers, weights)
        is_free = self._without_l2.is_free(targets) | self.are_smooth
        curvatures = np.where(is_free, 0.0, weights)
        slopes = rest.nearest_slope(targets, multipliers + weights * (images - targets))
        value = 0.0
        for rows, each in self.own:
            point = images[rows] + multipliers[rows] / weights[rows]
            targets[rows] = found = each.prox(point, weights[rows])
            curvatures[rows] = weights[rows] * (1 - each.prox_slopes(point, found, weights[rows]))
            slopes[rows] = weights[rows] * (point - found)
            value += float(each.values(found).sum())
        pulls = self.l2 * images
        value += rest.value(targets) + float(pulls @ images) / 2
        value += float((multipliers + slopes) @ (images - targets)) / 2
        return Pull(targets, slopes + pulls, curvatures + self.l2), value

    def admitted(self, multipliers: Vector) -> Vector:
        """The nearest in the domain of the conjugate."""
        found = multipliers.clip(*self._domain)
        for rows, each in self.own:
            found[rows] = each.admitted(multipliers[rows])
        return found

    def fenchel_young(self, images: Vector, multipliers: Vector) -> float:
        """The rows' part of a gap. What they miss their bounds by counts at its full price."""
        inside, slopes, own = self.boxes.project(images), -multipliers, 0.0
        for rows, each in self.own:
            x, g = images[rows], multipliers[rows]
            own += float(np.maximum(each.values(x) + each.conjugates(g) - g * x, 0).sum())
            slopes[rows] = 0
        missed = float(np.abs(multipliers) @ np.abs(images - inside))
        return self.boxes.core.fenchel_young(inside, slopes, 1.0) + own + missed

    @cached_property
    def _without_l2(self) -> Boxes:
        return self.boxes.scaled(1.0, 0.0)

    @cached_property
    def _domain(self) -> tuple[Vector, Vector]:
        least = np.where((self.l2 > 0) | np.isfinite(self.lower), -math.inf, -self.l1)
        return least, np.where((self.l2 > 0) | np.isfinite(self.upper), math.inf, self.l1)


def _joined(parts: Sequence[Boxes]) -> Boxes:
    terms = (
        np.concatenate([np.broadcast_to(getattr(part, name), part.size) for part in parts])
        for name in NEUTRAL
    )
    l1, l2, lower, upper = terms
    return Boxes(l1.size, l1, l2, lower, upper)
