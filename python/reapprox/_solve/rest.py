"""The least strength at which every l1 and group term is 0, under penalties on C x."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from reapprox._checks import Mask
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.least_strength import least_l1
from reapprox._problem.penalties.boxes import Boxes
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.primal import MatrixForm
from reapprox._solve import route
from reapprox._solve.driver import Driver
from reapprox._solve.options import Options

_TOL = 1e-9
_MARGIN = 1.01  # by which the answer may exceed the least strength
_MOST_TRIALS = 40
_FAINT = 1e-12  # of the first guess, below which every strength gives zeros
_SAME = 1e-7  # of an objective, for the gain of a point that is still at rest


def l1_max_of(form: MatrixForm) -> float:
    """The least scalar l1 that holds at 0 every coefficient that it applies to."""
    if not form.has_rows:
        return least_l1(form.as_primal())
    whole: Any = form
    base, rest = form.as_primal(), np.array([0.0])
    without = copy.copy(base.penalty.scaled(1.0, 1.0))
    factors, free = base.l1_factors(), np.array([math.inf])

    def at(l1: float) -> Constrained:
        change = Boxes(factors.size, l1 * factors - without.l1, rest, -free, free)
        found: Constrained = whole.restated(
            base.with_parts(base.smooth, without.plus(change)), whole.rows
        )
        return found

    if (found := _least(at, factors > 0, np.zeros(whole.rows.count, bool))) is None:
        raise ValueError("the constraints keep the coefficients from 0, so no l1 gives all zeros")
    return found


def least_strength(form: Constrained) -> float | None:
    """None if there are no such terms, or the constraints keep them from 0."""
    rows = form.rows
    coordinates = np.broadcast_to(form.penalty.thresholds > 0, form.smooth.size)
    return _least(form.scaled, coordinates, (rows.l1 > 0) & (np.arange(rows.count) < form.varying))


def _least(at: Callable[[float], Constrained], coordinates: Mask, rows: Mask) -> float | None:
    """The multipliers that hold these at 0 give a first guess. Where they are not unique, a lower
    strength may do, and bisection finds it."""
    if not (coordinates.any() or rows.any()) or (held := _held(at(1.0), coordinates, rows)) is None:
        return None
    if (found := _solved(held)).gap == math.inf:
        return None
    form, dual = at(1.0), found.dual_point
    gradient, v = dual.scale * dual.gradient, dual.scale * dual.multipliers
    pulls = (
        np.abs(gradient[coordinates])
        / np.broadcast_to(form.penalty.thresholds, gradient.size)[coordinates]
    )
    guess = max(pulls.max(initial=0.0), (np.abs(v[rows]) / form.rows.l1[rows]).max(initial=0.0))

    def is_at_rest(strength: float) -> bool:
        rest, free = _solved(_held(form := at(strength), coordinates, rows)), _solved(form)
        return bool(rest.objective - free.objective <= _SAME * abs(rest.objective))

    low, high, trial = 0.0, math.inf, float(guess) * _MARGIN**0.5
    for count in range(_MOST_TRIALS if guess else 0):
        low, high = (low, trial) if is_at_rest(trial) else (trial, high)
        if high <= _MARGIN * low or high < _FAINT * guess:
            break
        ratio = _MARGIN ** (0.99 * 8.0 ** min(count, 3))
        trial = low * ratio if high == math.inf else math.sqrt(low * high) or high / ratio
    return (high if low else 0.0) if high < math.inf or not guess else None


def _held(form: Constrained, coordinates: Mask, rows: Mask) -> Constrained | None:
    def at_zero(terms: Any, is_held: Mask) -> Boxes | None:
        if (is_held & ((terms.lower > 0) | (terms.upper < 0))).any():
            return None
        lower, upper = (np.where(is_held, 0.0, bound) for bound in (terms.lower, terms.upper))
        return Boxes(is_held.size, terms.l1, terms.l2, lower, upper)

    own, of_rows = at_zero(form.penalty, coordinates), at_zero(form.rows, rows)
    if own is None or of_rows is None:
        return None
    penalty: PenaltyTerms = own
    (base := copy.copy(form.base)).penalty = penalty
    return form.restated(base, form.rows.with_boxes(of_rows))


def _solved(form: Any) -> Any:
    options = Options.checked(tol=_TOL).changed(needs_duals=False)
    driver = Driver(form, route.default_method(form), form.start(None), options, options.context())
    driver.solve()
    return driver.best
