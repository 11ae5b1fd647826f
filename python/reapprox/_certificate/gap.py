"""The duality gap of f + psi, from the conjugates of the loss and the penalty.

For a dual point u and g = A'u, the gap is the sum of the Fenchel-Young terms

    loss_j(p_j) + loss_j*(u_j) - u_j p_j   and   psi_i(x_i) + psi_i*(-g_i) + g_i x_i.

None is negative, so no two large numbers are subtracted. The work lies in finding a u at
which all are finite. It starts as loss'(p); a correction serves the coordinates that need
g_i = 0, and a scaling those that need |g_i| <= l1_i.
"""

import math
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._certificate import row_sample
from reapprox._certificate.allowance import Allowance
from reapprox._certificate.correction import Correction
from reapprox._certificate.dual_vector import DualVector
from reapprox._certificate.translation import Translation
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.placed import Here, Placed
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation, Floor
from reapprox._tuning import tuning
from reapprox._vectors import greatest, least, positive

# The curvature of a flat row, which lets a correction move its entry if no other can serve.
_FLOOR = 1e-9
# Of the loss: what rounding may hide in a correction whose dual point is still used.
_MOST_DOUBT = 1e-6
# Relative to the data, the slope and the width from which a penalty barely holds a column.
_WEAK_L1 = 1e-8
_WIDE_BOX = 1e14
# Of the needed length, for each step of a translation. Later ones undo rounding, or a correction.
_MARGINS = (1.01, 4.0, 16.0, 64.0)


class DualPoint(NamedTuple):
    """`scale` times the u of `vector`. `gradient` is A'u, with rounding removed."""

    vector: Placed[DualVector]
    gradient: Vector
    scale: float
    source: Evaluation | None = None  # the point at which u is loss'(p), if there is one
    route: str = "the loss's slopes, scaled"


class Bound(NamedTuple):
    gap: float
    dual: DualPoint


def unpenalised_columns(form: Primal) -> Indices:
    """The coordinates that need g_i = 0, which no scaling of a dual point can give."""
    penalty = form.penalty
    if least(penalty.thresholds) > 0:
        return np.empty(0, np.intp)
    unpenalised = (penalty.thresholds == 0) & (penalty.l2 == 0)
    if penalty.has_bounds:
        unpenalised = unpenalised & ((penalty.lower == -math.inf) | (penalty.upper == math.inf))
    return np.flatnonzero(unpenalised & (form.smooth.squares > 0))


def may_escape(form: Primal, unpenalised: Indices) -> bool:
    """Whether the loss can vanish at infinity, and more than the intercept is unpenalised."""
    is_open = unpenalised.size > 0 and unpenalised[0] < form.coefficients
    return bool(is_open and form.smooth.loss.separated_rows)


class DualityGap:
    """Computes gaps for one run, and keeps what its checks can share."""

    def __init__(self, form: Primal, allowance: Allowance) -> None:
        self._form, self._allowance = form, allowance
        self._smooth, self._penalty = form.smooth, form.penalty
        self.unpenalised = unpenalised_columns(form)
        self._rounding = _core.rounding_of_sums(self._smooth.matrix.shape[0])
        self._tries_products = True  # until they have once failed to correct a dual point
        self._tries_sample = True  # likewise
        self._kept: tuple[Indices, Vector] | None = None  # the last block of a constant Hessian

    def trivial(self, at: Evaluation, objective: float) -> Bound:
        """The gap at u = 0."""
        zero = DualPoint(self._smooth.placed(at).then(DualVector.of), at.gradient, 0.0, route="0")
        return Bound(self.against(at, zero) if self._penalty.has_bounds else objective, zero)

    def tightened(self, at: Evaluation, best: Bound, columns: Indices) -> Bound:
        """The better of `best` and the gap after a correction on these columns.

        They must include the unpenalised ones, and be whole groups.
        """
        vector = self._smooth.placed(at).then(DualVector.of)
        return self._made_feasible(at, DualPoint(vector, at.gradient, 1.0, at), best, columns)

    def translated(self, at: Evaluation, best: Bound) -> Bound | None:
        """The better of `best` and a translated dual point, if the problem needs and allows one."""
        if (translation := self._translation) is None:
            return None
        vector = self._smooth.placed(at).then(DualVector.of)
        vector = vector.then(methodcaller("movable", self._floor(at)))
        dual: DualPoint | None = DualPoint(vector, at.gradient, 1.0)
        for margin in _MARGINS:
            if dual is not None and translation.free.size:
                dual = self._corrected(at, dual, translation.free)
            if (
                dual is None
                or (moved := translation.moved(dual.vector, dual.gradient, margin)) is None
            ):
                break
            scale = 1 / (1 + moved.total(DualVector.overshoot))
            dual = DualPoint(moved, moved.total(DualVector.gradient), scale, route="translated")
        return best if dual is None else self._scale(at, dual, best)

    @cached_property
    def _translation(self) -> Translation | None:
        """An operator's Gram matrix would take two products for each column."""
        if self._form.modelled() is not None or self.unpenalised.size <= tuning().always_corrected:
            return None
        translation = Translation(self._form, self.unpenalised)
        return translation if translation.exists else None

    def on_sample(self, at: Evaluation, wanted: float) -> Bound | None:
        """A gap that is quick and loose, if it is `wanted` or less."""
        return self._on_sample(DualVector.of(at), at.gradient, wanted)

    def from_model(self, at: Evaluation, u: Vector, wanted: float) -> Bound | None:
        """The gap at a Newton model's own dual point, if that is `wanted` or less."""
        loss = self._smooth.loss.core
        vector = DualVector(at, loss.balanced(u))
        if not loss.admits(vector.u):
            return None
        if not vector.fenchel_young(at.x, 1.0) <= wanted:  # which needs no pass over the matrix
            return None
        dual = DualPoint(Here(vector), vector.gradient(), 1.0, route="the Newton model's own")
        found = self._on_sample(vector, dual.gradient, wanted)
        found = found or self._made_feasible(at, dual, Bound(math.inf, dual), self.unpenalised)
        return found if found.gap <= wanted else None

    @cached_property
    def _sample(self) -> Indices | None:
        return row_sample.sampled_rows(self._form, self.unpenalised)

    def _on_sample(self, vector: DualVector, gradient: Vector, wanted: float) -> Bound | None:
        if self._sample is None or not self._tries_sample:
            return None
        at, columns, self._tries_sample = vector.at, self.unpenalised, False
        vector = vector.movable(self._floor(at))
        moved = row_sample.corrected(vector, columns, gradient[columns], self._sample, wanted)
        if moved is None or not self._are_rounding(moved.slopes(columns)):
            return None
        scale, route = 1 / (1 + moved.overshoot()), "corrected on a sample of the rows"
        dual = DualPoint(Here(moved), np.zeros(gradient.size), scale, route=route)
        gap = self.against(at, dual)
        self._tries_sample = gap <= wanted
        return Bound(gap, dual) if gap <= wanted else None

    def _are_rounding(self, measured: Vector) -> bool:
        """Whether some slopes, which come with their terms' magnitudes, count as 0."""
        slopes, magnitudes = measured
        return bool((np.abs(slopes) <= self._rounding * magnitudes).all())

    def _floor(self, at: Evaluation) -> Floor:
        share = min(1.0, at.value / (self._form.typical_loss or 1.0))  # as curvature fades
        return _FLOOR * share, _FLOOR

    def _made_feasible(
        self, at: Evaluation, dual: DualPoint, best: Bound, columns: Indices
    ) -> Bound:
        if columns.size == 0:
            return self._scale(at, dual, best)
        # Intercepts are often exact already.
        is_intercept = columns is self.unpenalised and columns.size <= self._form.width
        if is_intercept and self._are_rounding(dual.vector.total(methodcaller("slopes", columns))):
            gradient = dual.gradient.copy()
            gradient[columns] = 0
            return self._scale(at, dual._replace(gradient=gradient), best)
        vector = dual.vector.then(methodcaller("movable", self._floor(at)))
        corrected = self._in_one_step(vector, dual.gradient) if is_intercept else None
        corrected = corrected or self._corrected(at, DualPoint(vector, dual.gradient, 1.0), columns)
        return best if corrected is None else self._scale(at, corrected, best)

    def _in_one_step(self, vector: Placed[DualVector], gradient: Vector) -> DualPoint | None:
        """The correction of a lone intercept, unless its first step leaves more than rounding."""
        columns = self.unpenalised
        if columns.size > 1 or columns[0] < self._form.coefficients or self._smooth.is_remote:
            return None
        gram = self._gram(vector, columns, False)
        if gram is None or not gram.item() > 0:
            return None
        if not math.isfinite(step := -gradient.item(columns[0]) / gram.item()):
            return None
        moved = vector.then(methodcaller("moved", columns, np.array([step])))
        if not self._are_rounding(moved.total(methodcaller("slopes", columns))):
            return None
        gradient = moved.total(DualVector.gradient)
        gradient[columns] = 0
        scale = 1 / (1 + moved.total(DualVector.overshoot))
        return DualPoint(moved, gradient, scale, route="corrected by a factorisation")

    def _corrected(self, at: Evaluation, dual: DualPoint, columns: Indices) -> DualPoint | None:
        """None if rounding could hide too much in the correction."""
        vector, gradient, scale = dual.vector, dual.gradient.copy(), dual.scale
        correction = Correction(self._form, vector, columns, self._gram)
        arguments = at.x[columns], gradient[columns], self._rounding
        is_plain = (
            self._tries_products and columns is self.unpenalised and not correction.has_bounds
        )
        means = "a factorisation"
        if is_plain and (most := self._allowance.products(columns)):
            self._tries_products = correction.run_by_products(*arguments, most)
            if self._tries_products:
                means = "products"
            else:
                correction = Correction(self._form, vector, columns, self._gram)
                correction.run(*arguments)
        else:
            correction.run(*arguments)
        if correction.doubt > _MOST_DOUBT * at.value:
            return None
        if correction.has_moved:
            vector = correction.dual
            if columns.size < gradient.size:
                gradient = vector.total(DualVector.gradient)
            scale = 1 / (1 + vector.total(DualVector.overshoot))
        gradient[columns] = correction.slopes
        return DualPoint(vector, gradient, scale, route=f"corrected by {means}")

    def estimate(self, at: Evaluation) -> float:
        """What the gap might be, without the cost of a correction. It is no bound."""
        gradient, columns, penalty = at.gradient.copy(), self.unpenalised, self._penalty
        slopes = gradient[columns]
        if penalty.has_bounds:
            slopes = np.maximum(penalty.core.violation(at.x, gradient)[columns], 0)
        gradient[columns] = 0
        with np.errstate(over="ignore"):
            descent = float(slopes.dot(slopes / self.curvatures[columns])) / 2
        gaps = (
            penalty.core.fenchel_young(at.x, gradient, scale) + (1 - scale) ** 2 * at.value
            for scale in penalty.dual_scales(at.x, gradient)
        )
        return max(descent, min(gaps))

    def against(self, at: Evaluation, dual: DualPoint) -> float:
        """The gap between a point and a given dual point."""
        fenchel_young = self._penalty.core.fenchel_young(at.x, dual.gradient, dual.scale)
        return fenchel_young + self._loss_part(at, dual, dual.scale)

    @cached_property
    def weakly_penalised(self) -> Indices:
        """Those whose penalty is so weak that rounding in g_i could swamp their part of the gap."""
        penalty, weak_slope = self._penalty, _WEAK_L1 * math.sqrt(self._form.magnitude)
        if least(penalty.thresholds) > weak_slope * math.sqrt(greatest(self._smooth.squares)):
            return np.empty(0, np.intp)
        norms = self._smooth.norms
        weak = penalty.thresholds <= weak_slope * norms
        if penalty.has_l2:
            weak &= penalty.l2 <= tuning().core.weak_l2 * self._smooth.squares
        if penalty.has_bounds:
            half_widths = penalty.upper / 2 - penalty.lower / 2
            weak &= half_widths >= _WIDE_BOX * weak_slope / positive(norms)
        return penalty.whole_groups(self._where(weak))

    def active(self, at: Evaluation) -> Indices:
        """The coordinates that no threshold holds, with those that are weakly penalised."""
        is_active = self._penalty.is_free(at.x) | (
            self._penalty.core.violation(at.x, at.gradient) > 0
        )
        is_active[self.weakly_penalised] = True
        return self._penalty.whole_groups(self._where(is_active))

    @cached_property
    def curvatures(self) -> Vector:
        return positive(self._smooth.hessian_bound.diagonal)

    def _loss_part(self, at: Evaluation, dual: DualPoint, scale: float) -> float:
        is_own = dual.source is at and self._smooth.loss.is_smooth
        if scale == 0 or (is_own and (scale == 1 or self._smooth.is_quadratic)):
            return (1 - scale) ** 2 * at.value
        return float(dual.vector.total(methodcaller("fenchel_young", at.x, scale)))

    def _scale(self, at: Evaluation, dual: DualPoint, best: Bound) -> Bound:
        """The better of `best` and the feasible multiples of `dual`, up to its own scale."""
        for largest in self._penalty.dual_scales(at.x, dual.gradient):
            scale = min(largest, dual.scale)
            gap = self._penalty.core.fenchel_young(at.x, dual.gradient, scale)
            if gap < best.gap:
                gap += self._loss_part(at, dual, scale)
            if gap < best.gap:
                best = Bound(gap, dual._replace(scale=scale))
        return best

    def _gram(self, vector: Placed[DualVector], columns: Indices, has_pins: bool) -> Vector | None:
        is_constant = self._smooth.is_quadratic and not has_pins
        if is_constant and self._kept is not None and np.array_equal(self._kept[0], columns):
            return self._kept[1]
        if not self._allowance.spend(columns):
            return None
        gram = np.asarray(vector.then(methodcaller("hessian", columns)).total(methodcaller("rows")))
        if is_constant:
            self._kept = columns, gram
        return gram

    def _where(self, mask: Mask) -> Indices:
        """The coordinates in a mask, leaving out zero columns, whose g_i is always 0."""
        return (mask & (self._smooth.squares > 0)).nonzero()[0]
