"""The duality gap of f + psi, from the conjugates of the loss and the penalty.

For a dual point u and g = A'u, the gap is the sum of the brackets

    loss_j(p_j) + loss_j*(u_j) - u_j p_j   and   psi_i(x_i) + psi_i*(-g_i) + g_i x_i.

None is negative, so no two large numbers are subtracted. The work lies in finding a u at
which all are finite. It starts as loss'(p); a projection serves the coordinates that need
g_i = 0, and a scaling those that need |g_i| <= l1_i.
"""

import math
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._matrix.remote import RemoteMatrix
from reapprox._problem.gram_cache import GramCache
from reapprox._problem.newton import minimise_over
from reapprox._problem.penalty import Separable
from reapprox._problem.quadratic import positive
from reapprox._problem.smooth import Evaluation, Smooth

# A projection factorises a dense matrix of this order at most, or a tenth of it for an operator.
MOST_PROJECTED = 3000
ALWAYS_PROJECTED = 50  # so few cost too little to heed a deadline


class DualPoint(NamedTuple):
    """`scale` times loss'(p) at `source`. `gradient` is A'loss'(p), with noise set to 0."""

    source: Evaluation
    gradient: Vector
    scale: float


class DualityGap:
    """Computes gaps for one run, and keeps what its checks can share."""

    def __init__(self, smooth: Smooth, penalty: Separable, baseline: float) -> None:
        """`baseline` is a typical value of f, beside which parts of a penalty can be tiny."""
        self._smooth = smooth
        self._penalty = penalty
        unpenalised = (penalty.kinks == 0) & (penalty.l2 == 0)
        if penalty.has_bounds:
            unpenalised = unpenalised & ((penalty.lower == -math.inf) | (penalty.upper == math.inf))
        self.unheld = self._where(unpenalised)
        self._barely_held = self._find_barely_held(baseline)

    def bound(
        self, at: Evaluation, objective: float, deadline: float = math.inf, earlier: float = 0.0
    ) -> tuple[float, DualPoint]:
        """The smallest gap found at `at`, and its dual point. It is inf if none is affordable.

        `earlier` is the objective at a run's last check. A lone call spares no projection.
        """
        zero = DualPoint(at, at.gradient, 0.0)
        best = (self.against(at, zero) if self._penalty.has_bounds else objective, zero)
        loose = [self.unheld]
        has_weak_columns = self._barely_held.size > self.unheld.size
        if has_weak_columns and not self._may_interpolate(at, objective, earlier):
            loose.append(self._barely_held)
        for columns in loose:
            try:
                dual = self._project(at, columns, deadline)
            except _TooCostly:
                if columns is self.unheld:
                    return math.inf, zero
                continue
            if dual is not None:
                best = self._scale(at, dual, best)
        return best

    def estimate(self, at: Evaluation) -> float:
        """What the gap might be, without the cost of a projection. It is no bound."""
        gradient, columns = at.gradient.copy(), self.unheld
        slopes = np.maximum(
            self._penalty.take(columns).violation(at.x[columns], gradient[columns]), 0
        )
        gradient[columns] = 0
        descent = float(slopes @ (slopes / self._curvatures[columns])) / 2
        dual = DualPoint(at, gradient, 1.0)
        return max(descent, self._scale(at, dual, (math.inf, dual))[0])

    def against(self, at: Evaluation, dual: DualPoint) -> float:
        """The gap between a point and a given dual point."""
        brackets = self._penalty.brackets(at.x, dual.gradient, dual.scale)
        return brackets + self._loss_part(at, dual, dual.scale)

    def _may_interpolate(self, at: Evaluation, objective: float, earlier: float) -> bool:
        """Whether the barely held columns may fit every row, so that projecting only gives u = 0.

        They do not, if what their own penalty leaves of the objective has stopped falling.
        """
        columns = self._barely_held
        if columns.size <= max(self._smooth.matrix.shape[0], ALWAYS_PROJECTED):
            return False
        rest = objective - self._penalty.take(columns).value(at.x[columns])
        return rest < 0.9 * earlier

    def _loss_part(self, at: Evaluation, dual: DualPoint, scale: float) -> float:
        """The loss's brackets, and what the noise in g may be worth on the way to the source."""
        brackets, source = self._smooth.brackets(at, dual.source, scale), dual.source
        if source is at:
            return brackets
        noise = np.abs(source.gradient - dual.gradient)
        return brackets + scale * float(noise @ np.abs(at.x - source.x))

    def _scale(
        self, at: Evaluation, dual: DualPoint, best: tuple[float, DualPoint]
    ) -> tuple[float, DualPoint]:
        """The better of `best` and the feasible multiples of `dual`."""
        for scale in self._penalty.dual_scales(at.x, dual.gradient):
            gap = self._penalty.brackets(at.x, dual.gradient, scale)
            if gap < best[0]:
                gap += self._loss_part(at, dual, scale)
            if gap < best[0]:
                best = (gap, DualPoint(dual.source, dual.gradient, scale))
        return best

    def _project(self, at: Evaluation, loose: Indices, deadline: float) -> DualPoint | None:
        """A dual point whose g_i is 0, or is held by a bound, for each of the loose coordinates."""
        if loose.size == 0:
            return DualPoint(at, at.gradient, 1.0)
        if loose.size == 1 and self._is_noise(at, loose).all():  # an intercept that is exact
            return _without_noise(at, loose)
        smooth, penalty, value = self._smooth, self._penalty.take(loose), at.value
        ahead = penalty.step(at.x[loose], at.gradient[loose], self._curvatures[loose])
        chosen = (ahead > penalty.lower) & (ahead < penalty.upper)
        is_operator = not (smooth.matrix.has_entries or isinstance(smooth.matrix, RemoteMatrix))
        while True:
            columns = loose[chosen]
            if columns.size > MOST_PROJECTED / (10 if is_operator else 1):
                raise _TooCostly
            if columns.size:
                limit = deadline if columns.size > ALWAYS_PROJECTED else math.inf
                if perf_counter() > limit:
                    return None
                gram = self._grams.block(columns) if smooth.is_quadratic else None
                at, reached = minimise_over(at, columns, Separable.zero(columns.size), gram, limit)
                # Where the loss has all but vanished, u is too small to tell from its rounding.
                has_vanished = at.value < 1e-9 * value and not smooth.separates(at.x)
                if has_vanished or not reached:
                    return None
            slopes = at.gradient[loose]
            is_noise = chosen | self._is_noise(at, loose)
            escaping = ~is_noise & penalty.is_open(-slopes) & (np.abs(slopes) > penalty.kinks)
            if not escaping.any():
                return _without_noise(at, loose[is_noise])
            chosen |= escaping

    def _is_noise(self, at: Evaluation, columns: Indices) -> Mask:
        return np.abs(at.gradient[columns]) <= at.gradient_noise * self._smooth.norms[columns]

    def _find_barely_held(self, baseline: float) -> Indices:
        """Coordinates whose penalty is so weak that rounding in g_i could swamp their brackets."""
        penalty, norms = self._penalty, self._smooth.norms
        weak_slope = 1e-8 * math.sqrt(baseline)
        weak = penalty.kinks <= weak_slope * norms
        if penalty.has_l2:
            weak &= penalty.l2 <= 1e-9 * self._smooth.squares
        if penalty.has_bounds:
            weak &= penalty.upper / 2 - penalty.lower / 2 >= 1e14 * weak_slope / positive(norms)
        return self._where(weak)

    def _where(self, mask: Mask) -> Indices:
        """The coordinates in a mask, leaving out zero columns, whose g_i is always 0."""
        return (mask & (self._smooth.squares > 0)).nonzero()[0]

    @cached_property
    def _curvatures(self) -> Vector:
        return positive(self._smooth.hessian_bound.diagonal)

    @cached_property
    def _grams(self) -> GramCache:
        return GramCache(self._smooth.hessian_bound)


def _without_noise(at: Evaluation, columns: Indices) -> DualPoint:
    gradient = at.gradient.copy()
    gradient[columns] = 0
    return DualPoint(at, gradient, 1.0)


class _TooCostly(Exception):
    """Too many coordinates need projecting."""
