"""Moves a dual point until some entries of g = A'u have the values that the penalty asks for.

Scaling cannot give g_i = 0, nor undo rounding that a tiny penalty or a huge entry magnifies. A
Newton step d does: u + h (A d) has the slopes g + H d. Further steps remove the step's rounding.

How u is found never matters to the gap. An entry of g is taken for its target only if the two
differ by the last digits of g's own terms, |g_i - target_i| <= c eps sum_j |A_ji u_j|. Then u
meets the target exactly for a column that differs from A's by c eps in each entry.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from reapprox import _core
from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._problem.conditioning import before_centring, inverse_from, sparse_means
from reapprox._problem.conjugate import by_factor, conjugate_gradients
from reapprox._problem.hessian import Hessian, RowHessian
from reapprox._problem.inverse import Inverse, Products
from reapprox._problem.placed import Placed
from reapprox._problem.primal import Primal
from reapprox._tuning import tuning
from reapprox._vectors import positive

_MOST_STEPS = 60
_ORDINARY_STEPS = 2  # one for the slopes, and one for its rounding
_MOST_PLANS = 6
_SLOW = 1e-3  # a step that leaves this share of the squared misses calls for a remedy
_MOST_POLISHED_STEPS = 4
_AIM = 0.3  # of the rounding that is allowed, for steps by products
_MOST_DIGITS = 1e-12  # that one such step takes off the misses
_PRODUCTS_A_STEP = 3  # that moving and measuring cost
_ELIMINATED_STEPS = 10  # on a Schur complement, for each product with the rows
_DAMPING = 4  # times the least that a factorisation needs

# The Hessian of a dual point on some columns, given whether any of its entries are pinned. It is
# None if it is not worth its cost.
GramSource = Callable[[Placed[DualVector], Indices, bool], Vector | None]


class Correction:
    """`dual` is the latest point, and `slopes` its g on the columns, with rounding removed.

    A coordinate that is free at x is aimed at the penalty's slope there. Any other may have any
    slope that its threshold holds.
    """

    def __init__(
        self, form: Primal, dual: Placed[DualVector], columns: Indices, gram: GramSource
    ) -> None:
        self.dual, self._form, self._columns, self._source = dual, form, columns, gram
        self._penalty = penalty = form.penalty.take(columns)
        self.has_bounds, self._means = penalty.has_bounds, sparse_means(form, columns)
        self.has_moved = self._has_pins = False
        self.slopes = self._targets = self._misses = self._x = np.zeros(columns.size)
        self._raw_slopes = self._slack = self.slopes  # as measured, and their rounding
        self._way = np.zeros(columns.size)  # the sum of the steps
        self._is_aimed = self._was_considered = np.zeros(columns.size, dtype=bool)
        self._l2 = np.broadcast_to(penalty.l2, columns.size)
        self._factor: Vector | None = None
        self._gram = np.empty((0, 0))  # behind the factor
        self._inverse: Inverse | None = None  # of the same, once the factor has proved too rough
        self._is_aliased, self._is_emptied = np.zeros((2, columns.size), dtype=bool)
        self._diagonal = np.ones(columns.size)
        self._plans = 0 if penalty.is_smooth else _MOST_PLANS
        self._polished_steps = 0

    def run(self, x: Vector, gradient: Vector, rounding: float) -> None:
        """Works from a point and its gradient, until it succeeds or a Hessian is denied."""
        self._aim(x, gradient)
        last_error, may_plan = math.inf, True
        for count in range(_MOST_STEPS):
            if self._measure(rounding) or not np.isfinite(self._slack).all():
                return
            if count >= _ORDINARY_STEPS and self._pin_vanished():
                continue
            has_strays = self._misses[~self._is_aimed].any()
            may_plan |= not self._misses[self._is_aimed].any()
            if may_plan and self._plans and (has_strays or not self.has_moved):
                goes_on, may_plan = self._plan(), False
            elif may_plan and has_strays:
                self._is_aimed, self._factor = self._is_aimed | (self._misses != 0), None
                goes_on, may_plan = True, False
            elif self._factor is not None and not self._error() < _SLOW * last_error:
                goes_on, last_error = self._remedy(), math.inf
            elif goes_on := self._factor is not None or self._factorise():
                last_error, may_plan = self._error(), True
                self._step()
            if not goes_on:
                return
        self._measure(rounding)

    def run_by_products(self, x: Vector, gradient: Vector, rounding: float, most: int) -> bool:
        """The same without a factor, for unpenalised columns. Tells whether it succeeded."""
        self._aim(x, gradient)
        diagonal, has_missed = None, np.zeros(x.size, bool)
        while not self._measure(rounding):
            if most <= 0:
                return False
            if self.has_moved and (self._pin_sinking() | self._pin_vanished()):
                diagonal = None
                if self._measure(rounding):
                    break
            hessian = self.dual.then(methodcaller("hessian", self._columns))
            if is_stale := diagonal is None:
                diagonal = positive(hessian.total(attrgetter("diagonal")))
            norms = np.sqrt(diagonal)
            least = _MOST_DIGITS * float(np.abs(self._misses / norms).max()) * norms
            # Dependent columns cannot all lose their rounding, so later steps mend only the misses.
            has_missed |= self.has_moved & (self._misses != 0)
            is_solved_for = has_missed if self.has_moved else np.ones(x.size, bool)
            target = self._targets - self._raw_slopes
            limits = np.where(is_solved_for, np.maximum(_AIM * self._slack, least), math.inf)
            scaled = partial(np.multiply, is_solved_for / diagonal)
            solve = partial(conjugate_gradients, partial(product, hessian), scaled, target, limits)
            price = products_to_eliminate(hessian) if is_stale and self._form.local else math.inf
            found = solve(int(min(price, most)))
            if price <= min(found.products + 1, most):  # they gave up, at about that price
                system = hessian.total(attrgetter("eliminated"))
                step = system.solve(target, 0.0, limits, _ELIMINATED_STEPS * most)
                found = found._replace(step=step)
            most -= found.products + _PRODUCTS_A_STEP
            self._move(self._columns, found.step)
        return True

    def _pin_sinking(self) -> bool:
        """Sets to 0 the entries that steps take to the domain's edge. Tells if there were any."""
        if not self.dual.total(DualVector.count_sinking):
            return False
        self.dual, self._has_pins, self._factor = self.dual.then(DualVector.pinned), True, None
        return True

    def _pin_vanished(self) -> bool:
        """The same for the columns in which u must be 0, like a level of one row.

        Steps only bring such entries near 0, and no terms cancel there to excuse what is left.
        """
        missed = np.flatnonzero((self._misses != 0) & (self._targets == 0) & ~self._is_emptied)
        if not (missed.size and self._form.loss.is_sum_over_rows):
            return False
        weights = self.dual.total(methodcaller("clear_weights", self._columns[missed]))
        if (vanished := missed[weights == 0]).size:
            self.dual = self.dual.then(methodcaller("emptied", self._columns[vanished]))
            self._is_emptied[vanished] = True
            self._has_pins, self._factor = True, None
        return bool(vanished.size)

    def _aim(self, x: Vector, gradient: Vector) -> None:
        self._x, self._is_aimed, self._factor = x, self._penalty.is_free(x), None
        self._targets = -self._penalty.core.nearest_slope(x, -gradient)

    def _measure(self, rounding: float) -> bool:
        """Whether every slope is on target."""
        slopes, magnitudes = self.dual.total(methodcaller("slopes", self._columns, self._means))
        if not self._is_aimed.all():
            nearest = -self._penalty.core.nearest_slope(self._x, -slopes)
            self._targets = np.where(self._is_aimed, self._targets, nearest)
        if self._is_aliased.any():  # they are dependent up to the last digits that they came with
            given = before_centring(self._form, self._columns, magnitudes)
            magnitudes = np.where(self._is_aliased, given, magnitudes)
        self._raw_slopes, self._slack = slopes, rounding * magnitudes
        is_rounding = np.abs(slopes - self._targets) <= self._slack
        self.slopes = np.where(is_rounding, self._targets, slopes)
        self._misses = self.slopes - self._targets
        return bool(is_rounding.all())

    def _plan(self) -> bool:
        """Minimises the Newton model with its penalty, which says which thresholds will hold."""
        self._plans -= 1
        self._was_considered = self._was_considered | self._is_aimed | (self._misses != 0)
        some = self._penalty.whole_groups(self._was_considered.nonzero()[0])
        if (gram := self._source(self.dual, self._columns[some], self._has_pins)) is None:
            return False
        x, gradient = self._x.copy(), self.slopes.copy()
        terms = self._penalty.take(some).core
        x[some] = _core.minimiser(x[some], gradient[some], gram, terms)
        step = (x - self._x)[some]
        gradient[some] += gram @ step
        self._move(self._columns[some], step)
        self._aim(x, gradient)
        return True

    @property
    def doubt(self) -> float:
        """What the slopes' rounding could hide, if nearly dependent columns took a long step."""
        with np.errstate(over="ignore"):
            return float(self._slack @ np.abs(self._way)) if self._polished_steps else 0.0

    def _move(self, columns: Indices, step: Vector) -> None:
        with np.errstate(over="ignore"):  # an infinite way leaves infinite doubt
            self._way[self._columns.searchsorted(columns)] += step
        self.dual, self.has_moved = self.dual.then(methodcaller("moved", columns, step)), True

    def _error(self) -> float:
        misses = self._misses[self._is_aimed]
        with np.errstate(over="ignore"):
            return float(misses @ (misses / self._diagonal))

    def _remedy(self) -> bool:
        """Tries the next cause of slow steps. Returns False if none is left."""
        is_lenient = (self._penalty.thresholds > 0) | (self._l2 > 0)
        if self._pin_sinking():
            return True
        if self._polished_steps == 1 and self._misses[is_lenient].any():
            # Dependent columns may have been given targets that contradict each other.
            self._targets = np.where(is_lenient, self.slopes, self._targets)
        else:  # nearly dependent columns feel the damping
            self._polished_steps += 1
        return self._polished_steps <= _MOST_POLISHED_STEPS

    def _factorise(self) -> bool:
        gram = self._source(self.dual, self._columns[self._is_aimed], self._has_pins)
        if gram is None:
            return False
        l2 = self._l2[self._is_aimed]
        self._gram, self._inverse, self._diagonal = gram, None, positive(gram.diagonal() + l2)
        self._factor = _core.damped_factor(gram, l2, _DAMPING).T
        return True

    def _step(self) -> None:
        columns, l2 = self._columns[self._is_aimed], self._l2[self._is_aimed]
        assert self._factor is not None
        if self._polished_steps:
            step = self._exact_step(columns)
        else:
            step = by_factor(self._factor, -self._misses[self._is_aimed])
        if np.isfinite(step).all():
            self._targets[self._is_aimed] -= l2 * step
            self._move(columns, step)

    def _exact_step(self, columns: Indices) -> Vector:
        """Dependent columns cannot all lose their rounding, so those with most room keep it."""
        if self._inverse is None:
            hessian = self.dual.then(methodcaller("hessian", columns))
            products = Products(
                lambda directions: hessian.total(methodcaller("images", directions)),
                lambda directions: hessian.total(methodcaller("cancellations", directions)),
                self._form.smooth.matrix.take(columns).work,
            )
            self._inverse = inverse_from(self._form, columns, self._gram, products)
            self._is_aliased[self._is_aimed] = self._inverse.aliased()
        descent = (self._targets - self._raw_slopes)[self._is_aimed]
        return self._inverse.solve(descent, self._slack[self._is_aimed])


def product(hessian: Placed[Hessian], step: Vector) -> Vector:
    return np.asarray(hessian.total(methodcaller("product", step)))


def products_to_eliminate(hessian: Placed[RowHessian]) -> float:
    """The products with a Hessian that is at hand which cost as much as its `Elimination`."""
    own, costs = hessian.total(lambda each: each), tuning()
    return 1 + own.elimination_cost / (costs.hessian_product * own.matrix.work + costs.hessian_call)
