"""Certifies a problem with penalties or bounds on C x.

For multipliers v and g = A'u + C'v, the gap has the terms of the loss, those of the penalty at g,
and h_k(r_k) + h_k*(v_k) - v_k r_k for each entry of r = C x. Only a point that meets the
constraints has one, so a method's point is first moved onto the rows that hold it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, cast

import numpy as np

from reapprox._caching import cached_property
from reapprox._certificate.base import Certificate, Certifier, Goal
from reapprox._certificate.constrained import conflict
from reapprox._certificate.constrained.correction import Correction, Dual
from reapprox._certificate.constrained.tangents import LossTangent, QuadraticTangent, Tangent
from reapprox._certificate.diagnosis import causes
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.constrained.augmented import Paired
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.constrained.projection import Projection
from reapprox._problem.formulation import Solution
from reapprox._problem.penalties.boxes import Boxes
from reapprox._problem.primal import Primal
from reapprox._problem.quadratic_program import QuadraticForm
from reapprox._vectors import least_that

_TANGENTS: dict[type, type[Tangent]] = {
    Primal: LossTangent,
    QuadraticForm: QuadraticTangent,
}

_FALLING = 0.5  # of a gap or a miss, from one check to the next
_FAR_BETTER = 1e-4  # of a gap, for a point that leaves some rows a little off their breakpoints
_SETTLED = 1e-9  # of the longest move, for a coordinate that has come to rest
_LAST_DIGITS = 1e-14  # by which a scale may fall short of 1, and still be only rounding

_UNBOUNDED = (
    "there is no minimiser: the objective keeps falling along a direction that the constraints "
    "and the penalty leave open; add bounds or an l2 penalty"
)
_UNMET = "no point was found that meets the constraints; they may only just conflict"


class ConstrainedCertifier(Certifier):
    def __init__(self, form: Constrained, goal: Goal) -> None:
        self._form, self._goal, self._rows = form, goal, form.rows
        self._project = Projection(form.penalty, form.rows, form.typical)
        self._last: Certificate | None = None
        self._first_x, self._first_violation = np.empty(0), 0.0
        self._earlier: Dual | None = None  # of the last strength of a path
        self._nearest: Certificate | None = None  # of the points that miss the constraints
        self._may_conflict, self._conflict, self._is_unbounded = True, "", False

    def certify(self, at: Any) -> Certificate:
        if not np.isfinite(at.x).all():
            return Certificate(at, math.inf, math.inf)
        if is_first := self._last is None:
            self._first_x, self._earlier = at.x, at.dual
        # From a start far outside the constraints, a projection would only cost time.
        is_hopeless = is_first and not at.x.any() and self._rows.are_missed(at.x, at.images).any()
        with np.errstate(all="ignore"):  # a step with a singular factor is refused
            found = None if is_hopeless else self._at_feasible_point(at)
        self._last = found = self._missing(at) if found is None else found
        cast("Paired", found.at).dual = found.dual_point
        return found

    def gap(self, point: Solution) -> float:
        raise NotImplementedError("it takes the multipliers of a solve")

    def route(self, certificate: Certificate) -> str:
        return "none" if certificate.dual_point is None else str(certificate.dual_point.route)

    def dual(self, certificate: Certificate) -> Any:
        dual = certificate.dual_point or self._zero(self._tangent(certificate.at))
        return dual.tangent.for_user(dual.scale)

    def multipliers(self, certificate: Certificate) -> Vector:
        dual = certificate.dual_point or self._zero(self._tangent(certificate.at))
        return self._form.for_user(dual.scale * dual.multipliers)

    def improve(self, certificate: Certificate, other: Certificate) -> Certificate:
        if other.gap < math.inf and not certificate.miss and other.dual_point is not None:
            gap = self._against(certificate.at, other.dual_point)
            if gap < certificate.gap:
                return replace(certificate, gap=gap, dual_point=other.dual_point)
        return certificate

    def violation(self, certificate: Certificate) -> float:
        return certificate.miss or certificate.stationarity

    def escape(self, certificate: Certificate) -> str | None:
        return _UNBOUNDED if self._is_unbounded else None

    def conflict(self, certificate: Certificate) -> str | None:
        if certificate.miss and self._may_conflict and self._nearest is not None:
            self._may_conflict = False
            seconds = max(self._goal.deadline - perf_counter(), 0.0)
            self._conflict = conflict.explain(self._form, self._nearest.at.x, seconds) or ""
        return self._conflict or None

    def obstacle(self, certificate: Certificate) -> str | None:
        if certificate.miss:
            return _UNMET
        is_rounding = certificate.gap <= causes.NEAR_ROUNDING * certificate.at.value_error
        return causes.ROUNDING if is_rounding else None

    # The primal point.

    def _at_feasible_point(self, at: Paired) -> Certificate | None:
        points = self._feasible_points(at)
        if (point := next(points, None)) is None:
            return None
        self._may_conflict = False
        if (found := self._by_earlier_dual(point)) is not None:
            return found
        tangent = self._tangent(at)
        found = self._certificate(at, point, tangent)
        wanted = self._goal.wanted_gap(found.objective)
        # Even a short way onto a long run of higher differences can be a long move of x.
        may_gain = wanted < found.gap < math.inf and self._has_long_rows(at)
        if may_gain and (point := next(points, None)) is not None:
            gap = self._against(point, found.dual_point)
            if gap < _FAR_BETTER * found.gap:
                found = Certificate(point, self._form.objective(point), gap, found.dual_point)
        if found.gap > wanted and self._last is not None:
            self._diagnose(at, found, tangent)
        return found

    def _has_long_rows(self, at: Paired) -> bool:
        return bool((self._held(at) & ~self._project.is_simple(at.pull.targets)).any())

    def _held(self, at: Paired) -> Any:
        is_held = ~self._rows.boxes.is_free(at.pull.targets)
        for rows, _ in self._rows.own:  # which gives exact zeros, and a point in its domain
            is_held[rows] = True
        return is_held

    def _feasible_points(self, at: Paired) -> Iterator[Paired]:
        """With ever fewer of the rows and coordinates that the method holds at a breakpoint."""
        targets, is_held, rows = at.pull.targets, self._held(at), self._rows
        is_fixed, is_equality = ~self._form.penalty.is_free(at.rounded), rows.lower == rows.upper
        is_needed = (is_held & self._project.is_simple(targets)) | is_equality
        attempts = [(at.rounded, is_fixed, is_held)]
        if (is_needed != is_held).any():
            attempts.append((at.rounded, is_fixed, is_needed))
        if rows.own:
            attempts.append((at.rounded, is_fixed, is_equality | self._is_steep(at)))
        attempts.append((self._form.penalty.project(at.x), np.zeros_like(is_fixed), is_equality))
        for start, fixed, held in attempts:
            if (x := self._project(start, fixed, targets, held)) is not None:
                data = at.data if np.array_equal(x, at.x) else at.data.smooth.evaluate(x)
                images = rows.matrix.precise_dot(x)
                if (
                    point := Paired(at.smooth, data, images, at.pull, rows.value(images))
                ).value < math.inf:
                    yield point

    def _is_steep(self, at: Paired) -> Any:
        """The rows that a user's own penalty holds at a breakpoint."""
        return self._held(at) & (at.pull.curvatures >= at.smooth.weights)

    def _missing(self, at: Paired) -> Certificate:
        """Of a point that could not be brought within the constraints."""
        misses = np.abs(at.images - self._rows.boxes.project(at.images))
        misses += np.abs(at.images - at.pull.targets) * bool(self._rows.own)
        miss = math.sqrt(self._form.smooth.first_weights @ misses**2) or EPS
        objective = at.data.value + self._form.penalty.value(at.x)
        found, before = Certificate(at, objective, math.inf, miss=miss), self._nearest
        if before is None or miss < before.miss:
            self._nearest = found
        if before is not None and miss > _FALLING * before.miss:
            found.is_infeasible = self.conflict(found) is not None
        return found

    # The dual point.

    def _tangent(self, at: Any) -> Tangent:
        return _TANGENTS[type(self._form.base)].at(self._form.base, at)

    def _zero(self, tangent: Tangent) -> Dual:
        """The dual point 0, or for a `Quadratic` the tangent at the point without multipliers."""
        gradient, v = np.zeros(self._form.smooth.size), np.zeros(self._rows.count)
        if tangent.scales:
            return Dual(tangent, v, gradient, gradient, 0.0, "0")
        return Dual(tangent, v, tangent.gradient(), gradient, 1.0, "the gradient")

    def _by_earlier_dual(self, point: Paired) -> Certificate | None:
        """It spares a correction. At the start it would leave the strengths with equal answers."""
        if (dual := self._earlier) is None or not dual.scale:
            return None
        objective, v = self._form.objective(point), dual.scale * dual.multipliers
        if self._last is None:
            return Certificate(point, objective, math.inf)
        self._earlier = None
        is_admitted = np.array_equal(self._rows.admitted(v), v)
        is_admitted = is_admitted and max(self._scales(point.x, dual), default=0.0) >= dual.scale
        gap = self._against(point, dual) if is_admitted else math.inf
        is_enough = gap <= self._goal.wanted_gap(objective)
        return Certificate(point, objective, gap, dual) if is_enough else None

    def _certificate(self, at: Paired, point: Paired, tangent: Tangent) -> Certificate:
        objective, zero = self._form.objective(point), self._zero(tangent)
        best = Certificate(point, objective, self._against(point, zero), zero)
        if self._last is None or not all(each.has_conjugate for _, each in self._rows.own):
            return best  # at the start, a correction would only cost time
        for dual in self._duals(at, best, tangent):
            for scale in self._scales(point.x, dual):
                if (gap := self._against(point, scaled := dual._replace(scale=scale))) < best.gap:
                    best.gap, best.dual_point = gap, scaled
            if best.gap <= self._goal.wanted_gap(objective):
                break
        return best

    def _duals(self, at: Paired, best: Certificate, tangent: Tangent) -> Iterator[Dual]:
        """From the cheapest up. `best` has the gap so far."""
        form, x, columns = self._form, best.at.x, self._needy(tangent)
        v, curvatures = self._rows.admitted(at.pull.multipliers), at.pull.curvatures
        correction = partial(Correction, form, x, deadline=self._goal.deadline)
        if self._rows.own and tangent.scales:
            others = columns[columns >= form.columns * form.width]
            yield self._absorbed(correction(others).run(tangent, v, 0 * curvatures, True))
        yield correction(columns).run(tangent, v, curvatures, True)
        # If the gap has stopped falling, rounding under a weak penalty may be what holds it up.
        assert self._last is not None
        if _FALLING * self._last.gap < best.gap < math.inf:
            columns = np.union1d(columns, np.flatnonzero(form.penalty.is_free(x)))
            yield correction(form.penalty.whole_groups(columns)).run(tangent, v, curvatures, False)

    def _needy(self, tangent: Tangent) -> Indices:
        """The coordinates whose slopes no scaling can bring into the conjugate's domain."""
        penalty = self._form.penalty
        is_needy = (penalty.l2 == 0) & (np.isinf(penalty.lower) | np.isinf(penalty.upper))
        is_needy = is_needy & ((penalty.thresholds == 0) | (not tangent.scales))
        return penalty.whole_groups(np.flatnonzero(np.broadcast_to(is_needy, penalty.size)))

    def _absorbed(self, dual: Dual) -> Dual:
        """A user's own penalty takes the whole slope of each coefficient, scaled as it needs."""
        (rows, own), matrix = self._rows.own[0], self._rows.matrix
        units = matrix.values[matrix.starts[rows.start] : matrix.starts[rows.stop]]
        v, gradient = dual.multipliers.copy(), dual.gradient.copy()
        v[rows] -= gradient[: units.size] / units
        gradient[: units.size] = 0

        def is_inside(shrinkage: float) -> bool:
            return bool((own.conjugates((1 - shrinkage) * v[rows]) < math.inf).all())

        scale = dual.scale * (1 - least_that(is_inside, 1.0))
        return dual._replace(multipliers=v, gradient=gradient, scale=scale)

    def _scales(self, x: Vector, dual: Dual) -> list[float]:
        scales = [
            min(each, dual.scale) for each in self._form.penalty.dual_scales(x, dual.gradient)
        ]
        return (
            scales
            if dual.tangent.scales
            else [each for each in scales[:1] if each >= 1 - _LAST_DIGITS]
        )

    def _against(self, point: Any, dual: Dual) -> float:
        """The gap between a feasible point and a dual one. The rounding of its slopes counts."""
        scale, x = dual.scale, point.x
        gap = self._form.penalty.core.fenchel_young(x, dual.gradient, scale)
        if gap < math.inf:
            gap += self._rows.fenchel_young(point.images, scale * dual.multipliers)
            gap += scale * float(dual.roundings @ np.abs(x))
        gap += dual.tangent.fenchel_young(point.data, scale) if gap < math.inf else 0.0
        return gap if gap < math.inf else math.inf

    # Why a gap does not close.

    def _diagnose(self, at: Paired, found: Certificate, tangent: Tangent) -> None:
        point: Any = found.at
        assert self._last is not None
        has_settled = found.objective >= self._last.objective and not self._last.miss
        noise = float(self._rows.l1 @ (roundings := self._rows.matrix.roundings(point.x)))
        noise += float(self._rows.l2 @ roundings**2)
        if found.gap < math.inf and found.objective - point.data.value <= noise + abs(
            point.data.value
        ):
            rest = math.copysign(max(abs(found.objective) - noise, 0.0), found.objective)
            found.is_exact_fit = tangent.is_exact_fit(
                point.data, rest, max(found.gap - noise, 0), has_settled
            )
        if found.gap >= _FALLING * abs(found.objective):
            ways = point.x - self._first_x, point.x - self._last.at.x
            found.is_separated = self._is_unbounded = any(self._escapes(w, tangent) for w in ways)
        if not all(each.has_conjugate for _, each in self._rows.own):
            found.stationarity = self._stationarity(at, found.objective)

    def _stationarity(self, at: Paired, objective: float) -> float:
        """The KKT violations, over those at the start or else those that would matter."""

        def violation(point: Any) -> float:
            moves, error = point.images - point.pull.targets, self._form.kkt_error(point)
            return math.sqrt(error + self._form.smooth.first_weights @ moves**2)

        self._first_violation = self._first_violation or violation(self._form.start(None)) or 1.0
        size = max(math.sqrt(abs(objective)), 1e-4 * self._first_violation)
        return violation(at) / min(self._first_violation, size)

    def _escapes(self, way: Vector, tangent: Tangent) -> bool:
        """Tries the part of the run's way that the penalties leave open for ever."""
        if self._rows.own or self._form.penalty.blocks is not None:
            return False
        (penalty, rows), sizes = self._cones, np.abs(way) * np.sqrt(self._form.typical)
        way, targets = penalty.project(way * (sizes > _SETTLED * sizes.max())), np.zeros(rows.count)
        cone = Projection(penalty, rows, self._form.typical)
        direction = cone(way, penalty.lower == penalty.upper, targets, rows.lower == rows.upper)
        if direction is None or not direction.any():
            return False
        rise = penalty.value(direction) + rows.value(rows.matrix.dot(direction))
        return tangent.falls_along(direction, 0.0 if tangent.scales else rise)

    @cached_property
    def _cones(self) -> tuple[Boxes, Any]:
        """The penalties' slopes at infinity. Only a `Quadratic` can outrun an l1 term."""
        holds_l1 = _TANGENTS[type(self._form.base)].scales

        def cone(terms: Any, size: int) -> Boxes:
            is_held = np.broadcast_to((terms.l2 > 0) | ((terms.l1 > 0) & holds_l1), size)
            lower = np.where(is_held | np.isfinite(terms.lower), 0.0, -math.inf)
            upper = np.where(is_held | np.isfinite(terms.upper), 0.0, math.inf)
            return Boxes(size, terms.l1, np.zeros(1), lower, upper)

        penalty, rows = self._form.penalty, self._rows
        return cone(penalty, penalty.size), rows.with_boxes(cone(rows, rows.count))
