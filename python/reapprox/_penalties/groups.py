"""The group penalty: as users state it, and as solvers and the gap use it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices.blocks import Blocks
from reapprox._penalties.boxes import Boxes, boxes_on, checked_term, shown
from reapprox._penalties.interface import PenaltyTerms, StatedPenalty
from reapprox._vectors import positive

_JUST_BELOW_ONE = 1 - 2**-50


class GroupPenalty(StatedPenalty):
    """The sum over groups of strength_g |x_g|, plus the l1 and l2 terms of `Penalty`.

    Parameters
    ----------
    groups
        One label a column, in any order.
    strength
        A scalar, or one value a group in the sorted order of the labels. It is not scaled by
        the group's size.
    l1, l2
        Each a scalar, or one value a column.

    Examples
    --------
    >>> import reapprox as ra
    >>> penalty = ra.GroupPenalty(["a", "b", "a"], 2.5)
    >>> ra.solve(ra.Problem(np.eye(3), ra.Squared([3, 2, 4]), penalty)).x.round(6)
    array([1.5, 0. , 2. ])
    """

    def __init__(
        self, groups: ArrayLike, strength: ArrayLike, *, l1: ArrayLike = 0, l2: ArrayLike = 0
    ) -> None:
        self._blocks = Blocks(_checked_labels(groups))
        self._strength = checked_term("strength", strength)
        if self._strength.ndim and self._strength.size != self._blocks.count:
            raise ValueError(
                f"strength must be a scalar or have one value for each of the "
                f"{self._blocks.count} groups, but it has {self._strength.size}"
            )
        self._terms = {"l1": checked_term("l1", l1), "l2": checked_term("l2", l2)}

    def __repr__(self) -> str:
        strength = f"<{self._strength.size} values>" if self._strength.ndim else self._strength
        terms = [f"<{self._blocks.count} groups>", f"strength={strength}", *shown(self._terms)]
        return f"GroupPenalty({', '.join(terms)})"

    def _on(self, columns: int) -> PenaltyTerms:
        if self._blocks.labels.size != columns:
            raise ValueError(
                f"groups must have one label for each of the {columns} columns, "
                f"but it has {self._blocks.labels.size}"
            )
        strengths = np.full(self._blocks.count, self._strength)
        return Grouped(boxes_on(self._terms, columns), self._blocks, strengths, np.ones(columns))


def _checked_labels(groups: ArrayLike) -> Indices:
    try:
        labels = np.asarray(groups)
        if labels.ndim == 1 and labels.size and (labels == labels).all():
            return np.unique(labels, return_inverse=True)[1]
    except (TypeError, ValueError):
        pass
    raise ValueError("groups must have one label a column: numbers or text, with none missing")


def in_blocks(penalty: PenaltyTerms, width: int) -> PenaltyTerms:
    """The same penalty, on blocks of `width` neighbours unless it has groups of its own."""
    if penalty.blocks is not None:
        return penalty
    blocks = Blocks(np.arange(penalty.size) // width)
    boxes = Boxes(penalty.size, penalty.l1, penalty.l2, penalty.lower, penalty.upper)
    return Grouped(boxes, blocks, np.zeros(blocks.count), np.ones(penalty.size))


class Grouped(PenaltyTerms):
    """psi plus the sum of strength_g |units_g x_g|. A group with a strength has no bounds.

    A pull is what is left of -g_i beyond its l1 term. A group at 0 stays there for as long as the
    norm of its pulls, each over its unit, is within its strength.
    """

    blocks: Blocks

    def __init__(self, boxes: Boxes, blocks: Blocks, strengths: Vector, units: Vector) -> None:
        self._boxes, self.blocks, self._strengths, self._units = boxes, blocks, strengths, units
        self.size, self.count, self.has_scalar_l1 = boxes.size, blocks.count, boxes.has_scalar_l1
        self.l1, self.l2, self.lower, self.upper = boxes.l1, boxes.l2, boxes.lower, boxes.upper
        self.has_l2, self.has_bounds = boxes.has_l2, boxes.has_bounds
        self.kinks = self.l1 + strengths[blocks.labels] * units

    def __reduce__(self) -> tuple[Any, ...]:
        return Grouped, (self._boxes, self.blocks, self._strengths, self._units)

    def take(self, columns: Indices) -> PenaltyTerms:
        boxes, blocks = self._boxes.take(columns), Blocks(self.blocks.labels[columns])
        strengths = self._strengths[blocks.names]
        return Grouped(boxes, blocks, strengths, self._units[columns]) if strengths.any() else boxes

    def scaled(self, l1_factor: float, l2_factor: float) -> PenaltyTerms:
        boxes = self._boxes.scaled(l1_factor, l2_factor)
        return Grouped(boxes, self.blocks, l1_factor * self._strengths, self._units)

    def in_units(self, units: Vector, scales: Vector | float) -> PenaltyTerms:
        # A group's largest unit moves into its strength, so that no square of one overflows.
        blocks, ours = self.blocks, self._units * units
        largest = np.maximum.reduceat(ours[blocks.members], blocks.starts[:-1])
        ours = np.maximum(ours / largest[blocks.labels], 1e-100)
        return Grouped(self._boxes.in_units(units, scales), blocks, self._strengths * largest, ours)

    def with_intercept(self) -> PenaltyTerms:
        blocks = Blocks(np.append(self.blocks.labels, self.count))
        strengths, units = np.append(self._strengths, 0.0), np.append(self._units, 1.0)
        return Grouped(self._boxes.with_intercept(), blocks, strengths, units)

    def whole_groups(self, columns: Indices) -> Indices:
        is_touched = np.zeros(self.count, dtype=bool)
        is_touched[self.blocks.labels[columns]] = True
        return is_touched[self.blocks.labels].nonzero()[0]

    @cached_property
    def for_rounds(self) -> _core.Terms:
        return self._native_with(self._strengths)

    def value(self, x: Vector) -> float:
        return self.for_rounds.value(x)

    def step(self, x: Vector, gradient: Vector, curvature: Vector) -> Vector:
        return self.for_rounds.step(x, gradient, curvature)

    def violation(self, x: Vector, gradient: Vector) -> Vector:
        return self._boxes.violation(x, gradient + self.for_rounds.norm_slopes(x, gradient))

    def nearest_slope(self, x: Vector, force: Vector) -> Vector:
        slopes = self.for_rounds.norm_slopes(x, -force)
        return slopes + self._boxes.nearest_slope(x, force - slopes)

    def is_free(self, x: Vector) -> Mask:
        return self._boxes.is_free(x) & ~self._is_asleep(x)

    def dual_scales(self, x: Vector, gradient: Vector) -> tuple[float, ...]:
        feasible = self._largest_multiple(gradient * (self.l2 == 0), 1.0)
        if not self.has_l2:
            return (feasible,)
        cautious = self._largest_multiple(gradient * (self.kinks > 0), feasible)
        return (feasible, cautious) if cautious < feasible else (feasible,)

    def brackets(self, x: Vector, gradient: Vector, scale: float) -> float:
        """Splits -g into a slope of the groups' norms and a rest, and adds their brackets."""
        gradient = scale * gradient
        blocks, units, is_rigid = self.blocks, self._units, self.l2 == 0
        slopes, rest = self._pulls(gradient), np.clip(gradient, -self.l1, self.l1)
        # Where there is no l2 the norm must take the whole pull.
        used = blocks.norms(slopes * is_rigid / units)
        if not (used <= self._strengths).all():
            return math.inf
        if self.has_l2:  # the others share what is left, as at the y that attains the conjugate
            left = np.sqrt((self._strengths - used) * (self._strengths + used))
            zeros = np.zeros(self.size)
            y = self._native_with(left).step(zeros, gradient * ~is_rigid, zeros + is_rigid)
            norms = blocks.norms(units * y)
            is_shared = ~is_rigid & (norms[blocks.labels] > 0)
            slopes = np.where(
                is_shared, (left / positive(norms))[blocks.labels] * units**2 * y, slopes
            )
            rest = np.where(is_shared, gradient + slopes, rest)
        joint = self._strengths * blocks.norms(units * x) - blocks.sums(slopes * x)
        return float(np.maximum(joint, 0).sum()) + self._boxes.brackets(x, rest, 1.0)

    def least_strength(self, x: Vector, gradient: Vector) -> float:
        return 1 / self._largest_multiple(gradient * (self.kinks > 0), math.inf)

    def least_l1(self, x: Vector, gradient: Vector, factors: Vector) -> float:
        def holds(l1: float) -> bool:
            pulls = np.maximum(np.abs(gradient) - l1 * factors, 0) * (factors > 0)
            return bool((self.blocks.norms(pulls / self._units) <= self._strengths).all())

        low, high = 0.0, 0.0 if holds(0.0) else self._boxes.least_l1(x, gradient, factors)
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if holds(middle) else (middle, high)
        return high

    def _native_with(self, strengths: Vector) -> _core.Terms:
        return self._boxes.for_rounds.grouped(self.blocks.labels, strengths, self._units)

    def _pulls(self, gradient: Vector) -> Vector:
        return np.clip(gradient, -self.l1, self.l1) - gradient

    def _is_asleep(self, x: Vector) -> Mask:
        """The members of the groups that are at the kink of their norm."""
        is_asleep: Mask = (self.blocks.sums(np.abs(x)) == 0) & (self._strengths > 0)
        return is_asleep[self.blocks.labels]

    def _largest_multiple(self, gradient: Vector, most: float) -> float:
        """The largest multiple of a gradient, up to `most`, under which all groups stay at 0.

        A group's force is convex in the multiple, so Newton's method comes down to it.
        """
        moves = gradient != 0
        with np.errstate(over="ignore"):
            scale = float((self.kinks[moves] / np.abs(gradient[moves])).min(initial=most))
        while 0 < scale < math.inf:
            pulls = self._pulls(scale * gradient) / self._units
            forces = self.blocks.norms(pulls)
            if not (over := forces > self._strengths).any():
                break
            rates = -self.blocks.sums(pulls * gradient / self._units)[over] / forces[over]
            scale = (
                scale - float(((forces - self._strengths)[over] / rates).max())
            ) * _JUST_BELOW_ONE
        return scale if scale > 0 else 0.0
