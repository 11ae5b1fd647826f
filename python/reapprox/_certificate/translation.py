"""Makes a dual point feasible for very many columns that have a bound and no other penalty.

Such a column needs only a slope of the right sign. One direction that moves all those slopes the
right way then serves, however many there are, and a step along it takes a few products. For
non-negative least squares with A >= 0, it adds a multiple of A's row sums to the residuals.
"""

from functools import partial
from itertools import islice
from operator import methodcaller

import numpy as np

from reapprox._certificate.correction import product
from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._problem.conjugate import iterates
from reapprox._problem.placed import Placed
from reapprox._problem.primal import Primal

_MOST_STEPS = 30  # of conjugate gradients, in the search for a direction
_LEAST_PUSH = 1e-3  # of the mean, at a unit diagonal: the gap grows as the inverse of the least


class Translation:
    def __init__(self, form: Primal, unpenalised: Indices) -> None:
        penalty = form.penalty.take(unpenalised)
        sides = np.broadcast_to(
            1.0 * np.isinf(penalty.upper) - np.isinf(penalty.lower), unpenalised.size
        )
        self.free, self._columns = unpenalised[sides == 0], unpenalised[sides != 0]
        self._sides = sides[sides != 0]  # the sign that each slope must have
        self._direction = self._search(form) if self._columns.size else None

    @property
    def exists(self) -> bool:
        return self._direction is not None

    def moved(
        self, vector: Placed[DualVector], gradient: Vector, margin: float
    ) -> Placed[DualVector] | None:
        """`margin` times as far as these slopes need. None if they need nothing, or cannot move."""
        needs = -self._sides * gradient[self._columns]
        if self._direction is None or not needs.max() > 0:
            return None
        hessian = vector.then(methodcaller("hessian", self._columns))
        pushes = self._sides * product(hessian, self._direction)
        if not pushes.min() > 0:
            return None
        step = margin * float((needs / pushes).max()) * self._direction
        return vector.then(methodcaller("moved", self._columns, step))

    def _search(self, form: Primal) -> Vector | None:
        """Solves H d = sides, at a unit diagonal, until every slope has its sign."""
        smooth = form.smooth
        hessian = smooth.hessian_bound.on(smooth.matrix.take(self._columns))
        norms = smooth.norms[self._columns]
        target = self._sides * norms
        steps = iterates(hessian.product, partial(np.multiply, norms**-2), target)
        for found in islice(steps, 1, 1 + _MOST_STEPS):
            pushes = 1 - found.residual / target
            if pushes.min() > _LEAST_PUSH * pushes.mean():
                return found.step
        return None
