"""Newton steps that the rounds cannot take.

A gap bounds the objective, to which a rare level or a weak direction adds next to nothing. And the
rounds' Gram matrices lose the directions in which unpenalised columns nearly cancel.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.conditioning import inverse_of
from reapprox._problem.inverse import Inverse
from reapprox._problem.primal import Primal
from reapprox._problem.row_systems import RowInverse, RowSystems
from reapprox._problem.smooth import Evaluation
from reapprox._tuning import tuning

_Solves = Inverse | RowInverse

_MOST_COLUMNS = 2000
PRECISION = 1e-3  # the last step's share of any coefficient; the error is about its square
_LAST_DIGITS = 1e-9  # the same for a quadratic, whose further steps only remove rounding
_MOST_STEPS = 20
_MOST_HALVINGS = 10
_SHRINKING = 0.25  # of Newton's decrement, from one step to the next


def is_settled(form: Primal, at: Evaluation, gap: float) -> bool:
    """Whether l2 terms let this gap bound each coefficient's error, as Newton steps would."""
    l2, squares = form.penalty.l2, form.smooth.squares
    terms = np.where(l2 > tuning().core.weak_l2 * squares, l2 * at.x**2, 0.0)
    least = terms[: form.coefficients].min(where=squares[: form.coefficients] > 0, initial=math.inf)
    return bool(2 * gap < PRECISION**4 * least)


def by_rows(form: Primal, at: Evaluation) -> Evaluation:
    """The minimiser of a problem that `has_few_rows`."""
    return _newton(form, at, np.arange(at.x.size), RowSystems(form).inverse)


def polished(form: Primal, at: Evaluation) -> Evaluation:
    """The minimiser, for a smooth loss and a penalty without an l1 term."""
    smooth, penalty, size = form.smooth, form.penalty, form.smooth.size
    if size > _MOST_COLUMNS:
        return at
    if penalty.has_bounds or penalty.has_l2:
        found = _core.minimise_over(smooth.core, penalty.core, at.point, np.arange(size), PRECISION)
        return resolved(form, smooth.evaluate(smooth.evaluation(found).x))
    columns = _unpenalised(form, at)
    return _newton(form, at, columns, partial(_inverse, form, columns)) if columns.size else at


def resolved(form: Primal, at: Evaluation) -> Evaluation:
    """After Newton's method on the unpenalised columns, if they are nearly dependent."""
    columns = _unpenalised(form, at)
    if not form.width < columns.size <= _MOST_COLUMNS:
        return at
    inverse = _inverse(form, columns, at)
    if inverse is None or not inverse.is_ill_conditioned:
        return at
    return _newton(form, at, columns, partial(_inverse, form, columns), inverse)


def _unpenalised(form: Primal, at: Evaluation) -> Indices:
    penalty, squares = form.penalty, form.smooth.squares
    is_weak = (
        (penalty.thresholds == 0) & (penalty.l2 <= tuning().core.weak_l2 * squares) & (squares > 0)
    )
    return np.flatnonzero(is_weak & penalty.is_free(at.x))


def _inverse(form: Primal, columns: Indices, at: Evaluation) -> Inverse | None:
    return inverse_of(form, columns, form.smooth.model(at, columns).hessian)


def _newton(
    form: Primal,
    at: Evaluation,
    columns: Indices,
    inverse_at: Callable[[Evaluation], _Solves | None],
    first: _Solves | None = None,
) -> Evaluation:
    """It ends once its steps are small, or have stopped shrinking."""
    l2, is_quadratic = form.penalty.take(columns).l2, form.smooth.is_quadratic
    last_decrement, precision = math.inf, _LAST_DIGITS if is_quadratic else PRECISION
    inverse = first or inverse_at(at)
    for _ in range(_MOST_STEPS):
        if inverse is None:
            break
        x = at.x[columns]
        slopes = at.gradient[columns] + l2 * x
        step = -inverse.solve(slopes)
        decrement = -float(slopes @ step)
        if not 0 < decrement < last_decrement or (to := _lowered(form, at, columns, step)) is None:
            break
        at, last_decrement = to, decrement * (_SHRINKING if is_quadratic else 1.0)
        if (np.abs(step) <= precision * np.abs(x)).all():
            break
        inverse = inverse if is_quadratic else inverse_at(at)
    return at


def _lowered(form: Primal, at: Evaluation, columns: Indices, step: Vector) -> Evaluation | None:
    """The first point along a step whose objective is not visibly higher, nor only blurred."""
    before = form.objective(at)
    for halvings in range(_MOST_HALVINGS):
        x = at.x.copy()
        x[columns] += step / 2**halvings
        to = form.smooth.evaluate(form.penalty.project(x))
        rise = form.objective(to) - before
        if rise < math.inf and rise + to.value_error <= 2 * at.value_error:
            return to
    return None
