"""Shows that a quadratic program is unbounded below, by a ray along which it falls for ever."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from reapprox._checks import EPS, Vector
from reapprox._problem.quadratic_program import QuadraticForm
from reapprox._problem.smooth import Evaluation

_FLAT = 8 * EPS  # of its terms, below which d'Qd is rounding
_DESCENT = 1e-5  # of its terms; a slope that rounding could give is about the root of `_FLAT`
_RESIDUAL = 1e-11  # at which a projection onto Q's null space ends
_FIRST_REVIEW = 4  # checks
_LEAST_PRODUCTS = 100  # that a projection may take
_PROJECTIONS = 3  # each on the coordinates that the last one left clear of their bounds


class Recession:
    """The way that a run has lately gone is such a ray, once its curved part is taken out."""

    def __init__(self, form: QuadraticForm) -> None:
        self._smooth, self._penalty = form.smooth, form.penalty
        self.is_found = False
        self._checks, self._next_review, self._epochs = 0, _FIRST_REVIEW, 0.0
        self._reviewed_x: Vector | None = None
        self._reviewed_violation = math.inf

    def earn(self, epochs: float) -> None:
        self._epochs += epochs

    def shows_at(self, at: Evaluation, violation: float) -> bool:
        """Projects at ever longer intervals, and only if the violations have stopped falling."""
        self._checks += 1
        if self._reviewed_x is None:
            self._reviewed_x, self._reviewed_violation = at.x, violation
            return False
        way = self._open_part(at.x - self._reviewed_x)
        self.is_found |= self._is_ray(way)
        if self._checks >= self._next_review:
            is_stuck = violation > self._reviewed_violation / 2
            for _ in range(_PROJECTIONS if is_stuck else 0):
                if way.any() and not self.is_found:
                    way = self._open_part(self._flat_part(way))
                    self.is_found = self._is_ray(way)
            self._reviewed_x, self._reviewed_violation = at.x, violation
            self._next_review *= 2
        return self.is_found

    def _open_part(self, way: Vector) -> Vector:
        """Without the coordinates that a bound or an l2 term would stop, at a safe length."""
        way = np.where(self._penalty.is_open(way) & (self._penalty.l2 == 0), way, 0.0)
        return np.asarray(way / (np.abs(way).max() or 1.0))

    def _flat_part(self, way: Vector) -> Vector:
        """The projection onto the null space of Q on the same coordinates, at a unit diagonal."""
        hessian, size = self._smooth.hessian_bound, way.size
        scales = hessian.inverse_norms * (way != 0)

        def product(x: Vector) -> Vector:
            return np.asarray(scales * hessian.product(scales * x))

        scaled = way / hessian.inverse_norms
        curved, _ = cg(
            LinearOperator((size, size), product, dtype=np.float64),
            product(scaled),
            rtol=0,
            atol=_RESIDUAL * float(np.linalg.norm(scaled)),
            maxiter=max(_LEAST_PRODUCTS, int(self._epochs / _PROJECTIONS)),
        )
        return np.asarray(scales * (scaled - curved))

    def _is_ray(self, way: Vector) -> bool:
        smooth, thresholds = self._smooth, self._penalty.value(way)
        if not smooth.linear @ way + thresholds < -_DESCENT * (
            np.abs(smooth.linear * way).sum() + thresholds
        ):
            return False
        return bool(
            way @ smooth.predict(way) <= _FLAT * np.abs(way) @ smooth.matrix.magnitudes(way)
        )
