"""Moves a tangent of f and the multipliers together, until the penalty admits their slopes.

It is a Newton step on f and the rows of C, as in `_certificate/correction.py`, and judges
rounding in the same way. A multiplier stops at the edge of its domain.
"""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._certificate.constrained.tangents import Tangent
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.constrained.saddle import Solve
from reapprox._problem.constrained.systems import systems_for
from reapprox._vectors import VANISHED, positive

_MOST_STEPS = 24
_MOST_SLOW_STEPS = 5
_SLOW = 1e-3  # of the squared misses, that a step leaves
_PRECISION = 1e-9
_STIFFEST = 1e6  # a row over its coordinates. A stiffer one would cost digits, and gain nothing
_SPARE = 1e-5  # of the most that a system takes, as a correction needs more digits than a step
_GIVE = 1e-10  # of its curvature, by which the column with most room keeps the others' rounding


class Dual(NamedTuple):
    """`scale` times a tangent and multipliers. `gradient` is their sum, with rounding removed."""

    tangent: Tangent
    multipliers: Vector
    gradient: Vector
    roundings: Vector  # what was removed
    scale: float = 1.0
    route: str = "the slopes and the multipliers, scaled"


class Correction:
    """On some columns, which are in order, and are whole groups."""

    def __init__(self, form: Constrained, x: Vector, columns: Indices, deadline: float) -> None:
        self._form, self._x, self._columns, self._deadline = form, x[columns], columns, deadline
        is_column = np.bincount(columns, minlength=x.size) > 0
        self._penalty = form.penalty.take(columns)
        self._matrix = form.rows.matrix.part(np.ones(form.rows.count, bool), is_column)
        self._typical = form.typical[columns]
        self._l2 = np.broadcast_to(self._penalty.l2, columns.size)
        self._rounding = _core.rounding_of_sums(form.smooth.matrix.shape[0])
        self._means = "rounding"

    def run(self, tangent: Tangent, v: Vector, curvatures: Vector, is_lazy: bool) -> Dual:
        """A lazy one leaves a free coordinate's slope alone, while the penalty admits it."""
        form, penalty, columns = self._form, self._penalty, self._columns
        is_free, is_aimed = penalty.is_free(self._x), np.zeros(columns.size, bool)
        solve, last, slow_steps = None, math.inf, 0
        targets = np.zeros(columns.size)
        for count in range(_MOST_STEPS + 1):
            slopes, sizes = tangent.slopes(columns)
            slopes, sizes = slopes + self._matrix.tdot(v), sizes + self._matrix.tdot_magnitudes(v)
            targets = np.where(is_aimed, targets, -penalty.core.nearest_slope(self._x, -slopes))
            is_missed = ~(np.abs(slopes - targets) <= self._rounding * sizes)
            found = np.where(is_missed, slopes, targets)
            if is_lazy:
                is_missed &= is_aimed | ~self._is_admitted(slopes)
            is_late = count == _MOST_STEPS or (count > 1 and perf_counter() > self._deadline)
            if not is_missed.any() or is_late or not np.isfinite(sizes).all():
                break
            error = float(((slopes - targets) ** 2 / self._typical) @ is_missed)
            if (is_missed & ~is_aimed).any():
                is_wider = not is_lazy or (is_missed & is_free & ~self._is_open()).any()
                is_aimed = is_aimed | is_missed | (is_free & (is_wider | self._is_open()))
                is_aimed[penalty.whole_groups(np.flatnonzero(is_aimed))], solve = True, None
            elif error > _SLOW * last:
                if (slow_steps := slow_steps + 1) > _MOST_SLOW_STEPS:
                    break
                sizes_now = sizes / np.sqrt(self._typical)
                is_empty = (
                    is_missed & (targets == 0) & (sizes_now <= VANISHED * self._scale(tangent, v))
                )
                tangent, solve = tangent.pinned(columns[is_empty]), None
                is_touched = self._matrix.magnitudes(is_empty.astype(float)) > 0
                v, curvatures = v * ~is_touched, curvatures * ~is_touched
                if is_empty.any():
                    last = math.inf
                    continue
            if solve is None:
                solve, moving = self._factorised(tangent, curvatures, is_aimed, sizes)
            step, change = solve((targets - slopes)[is_aimed], np.zeros(moving.size))
            if not (np.isfinite(step).all() and np.isfinite(change).all()):
                break
            tangent, last, moved = tangent.moved(columns[is_aimed], step), error, v.copy()
            targets[is_aimed] -= self._l2[is_aimed] * step
            moved[moving] += change
            moved[np.abs(moved) <= VANISHED * np.abs(v)] = 0
            v = form.rows.admitted(moved)
            curvatures = np.where(v == moved, curvatures, 0.0)
        return self._dual(tangent, v, slopes, found)

    def _dual(self, tangent: Tangent, v: Vector, slopes: Vector, found: Vector) -> Dual:
        gradient, roundings = np.zeros((2, self._form.smooth.size))
        if self._columns.size < gradient.size:
            gradient = tangent.gradient() + self._form.rows.matrix.tdot(v)
        gradient[self._columns], roundings[self._columns] = found, np.abs(found - slopes)
        route = f"the slopes and the multipliers, corrected by {self._means}"
        return Dual(tangent, v, gradient, roundings, tangent.largest_scale(), route)

    def _scale(self, tangent: Tangent, v: Vector) -> float:
        """The size of the largest terms of any slope."""
        form = self._form
        sizes = tangent.slopes(np.arange(form.smooth.size))[1]
        return float(((sizes + form.rows.matrix.tdot_magnitudes(v)) / np.sqrt(form.typical)).max())

    def _is_open(self) -> Mask:
        """Where the penalty admits only one slope."""
        penalty = self._penalty
        is_bare = (penalty.thresholds == 0) & (penalty.l2 == 0)
        return np.asarray(is_bare & np.isinf(penalty.lower) & np.isinf(penalty.upper))

    def _is_admitted(self, slopes: Vector) -> Mask:
        penalty = self._penalty
        is_within = (np.abs(slopes) <= penalty.l1) | (penalty.l2 > 0)
        return np.asarray(is_within | ~penalty.is_open(-slopes))

    def _factorised(
        self, tangent: Tangent, curvatures: Vector, is_aimed: Mask, sizes: Vector
    ) -> tuple[Solve, Indices]:
        """Dependent columns cannot all lose their rounding, so those with most room keep it."""
        columns, typical = self._columns[is_aimed], self._typical[is_aimed]
        is_moving = curvatures * self._matrix.magnitudes(is_aimed.astype(float)) > 0
        is_moving[0] |= not is_moving.any()
        hessian, moving = tangent.hessian(columns), np.flatnonzero(is_moving)
        systems = systems_for(hessian, self._matrix.part(is_moving, is_aimed), typical)
        room, self._means = sizes[is_aimed] ** 2 / typical, systems.name
        give = _GIVE * positive(hessian.diagonal) * room / (room.max() or 1.0)
        extra = self._l2[is_aimed] + give * (hessian.diagonal > 0)
        most = min(_STIFFEST, _SPARE * systems.most_stiffness) * self._form.smooth.first_weights
        curvatures = np.minimum(curvatures, most + self._form.rows.l2)[moving]
        return systems.factorised(hessian, extra, curvatures, _PRECISION), moving
