"""Tells an exact fit, whose objective is so near 0 that no relative gap can be met.

It is judged only by the rounding of the point's own predictions.
"""

import math
from functools import partial

import numpy as np

from reapprox._checks import EPS, Mask, Vector
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive

# The residuals of an exact fit, in units of the last place of their terms: at once, and when a
# further check finds them no smaller.
_EXACT_ULPS = 4
_SETTLED_ULPS = 500
_PROBES = 3  # products that measure the rows, which an operator does not show

LEAST_OBJECTIVE = 1e-250  # below which the squares that steer a solve may have underflowed


@np.errstate(over="ignore")
def negligible(form: Primal, x: Vector) -> float:
    """An objective above this is no exact fit at x. It takes no pass over the rows."""
    loss, terms = form.loss, form.smooth.norms * x
    if not loss.is_smooth:
        return _EXACT_ULPS * EPS * math.sqrt(loss.rows.total_weight) * float(np.abs(terms).sum())
    return (
        EPS
        * loss.curvature_bound
        * (float(terms.dot(terms)) + form.has_link * loss.rows.total_weight)
    )


def is_exact(
    form: Primal,
    at: Evaluation,
    objective: float,
    gap: float,
    has_settled: bool,
    is_wide: bool = False,
) -> bool:
    """A few huge predictions must not excuse the other rows."""
    if form.loss.knows_curvature and objective > negligible(form, at.x):
        return False
    if form.loss.has_classes and form.has_link and objective == at.value:
        return not form.smooth.placed(at).total(_count_uncertain)
    total, typical = form.smooth.placed(at).total(partial(_sizes, form.has_link))
    if not total < math.inf:
        return False
    size = total if has_settled else typical
    if not form.loss.is_smooth:
        is_small = objective <= _EXACT_ULPS * EPS * size
        return bool(is_small and _holds_by_rows(form, at, objective, _SETTLED_ULPS * EPS * typical))
    # Beyond this, its terms are large only because they cancel.
    if objective > EPS * typical + (_SETTLED_ULPS * EPS) ** 2 * total:
        return False
    # A wide fit's predictions are sums of many terms, whose rounding no step removes.
    if (has_settled or is_wide) and (support := at.x.nonzero()[0]).size:
        size += float(form.smooth.model(at, support).hessian.diagonal @ at.x[support] ** 2) / 2
    is_rounding = min(gap, objective) <= (_EXACT_ULPS * EPS) ** 2 * size
    is_small = is_rounding or (has_settled and objective <= (_SETTLED_ULPS * EPS) ** 2 * size)
    return bool(is_small and _holds_by_rows(form, at, objective, EPS * typical))


@np.errstate(over="ignore", invalid="ignore")
def _holds_by_rows(form: Primal, at: Evaluation, objective: float, allowed: float) -> bool:
    """Whether the rows that miss by more than their own rounding lose at most `allowed`."""
    if objective <= allowed:
        return True
    # A coefficient that should be 0 keeps the last digits of the others.
    norms, sizes = form.smooth.norms, np.abs(at.x)
    scales = np.minimum(sizes.max(), (norms * sizes).max() / positive(norms))
    probes = scales * np.random.default_rng(0).standard_normal((_PROBES, scales.size))
    return form.smooth.placed(at).total(partial(_unexcused, form.has_link, probes)) <= allowed


def are_exact(objectives: Vector, totals: Vector, terms: Vector, count: int) -> Mask:
    """The same for many squared losses, whose predictions are sums of `count` terms.

    `totals` is half the squared norm of each one's predictions, and `terms` that of their terms.
    """
    ulps = min(_EXACT_ULPS + math.sqrt(count), _SETTLED_ULPS)
    allowed = np.minimum(EPS * totals, (ulps * EPS) ** 2 * (totals + terms))
    return (objectives <= allowed) & (totals + terms < math.inf)


@np.errstate(over="ignore", invalid="ignore")
def _unexcused(has_link: bool, probes: Vector, at: Evaluation) -> float:
    """About the loss of those rows, on one block."""
    loss, predictions = at.smooth.loss, at.rows.predictions
    terms = np.abs([predictions, *map(at.smooth.predict, probes)]).max(axis=0)
    if loss.is_smooth:
        terms += has_link * (1 + np.abs(loss.rows.shifted(np.zeros(terms.size))))
        weights, curvatures = positive(loss.rows.all_weights()), at.rows.curvature
        curvatures = weights if curvatures is None else np.where(curvatures, curvatures, weights)
        misses = at.rows.derivative / curvatures
        losses = misses * at.rows.derivative / 2
    else:
        errors = predictions - loss.rows.centres
        misses = errors - errors.clip(-loss.tube, loss.tube)
        losses = (loss.core.domain() * misses).max(axis=0)
    return float(losses[np.abs(misses) > _SETTLED_ULPS * EPS * terms].sum())


def typical_totals(targets: Vector, weights: Vector) -> Vector:
    """Half the squared norm of each row of `targets`, if all but its zeros were of median size."""
    squares = np.sort(weights * targets**2, axis=1)
    counts = np.count_nonzero(squares, axis=1)
    return np.asarray(counts * squares[np.arange(counts.size), -1 - counts // 2] / 2)


def _count_uncertain(at: Evaluation) -> int:
    """The predicted probabilities that do not round to their labels."""
    least = EPS / 4 * at.smooth.loss.rows.all_weights()
    return int(np.count_nonzero(np.abs(at.rows.derivative) > least))


@np.errstate(over="ignore", invalid="ignore")
def _sizes(has_link: bool, at: Evaluation) -> Vector:
    """The loss that an error as large as each prediction would leave: in all, and typically."""
    loss, predictions = at.smooth.loss, at.rows.predictions
    is_counted = loss.rows.counted()
    predictions = np.abs(predictions[is_counted])
    if not loss.is_smooth:
        sizes = loss.rows.all_weights()[is_counted] * predictions
    else:
        curvatures = loss.rows.all_weights() if at.rows.curvature is None else at.rows.curvature
        # Under a link, the offset and the mean have last digits of their own.
        floor = 1 + np.abs(loss.rows.shifted(np.zeros(is_counted.size))[is_counted])
        sizes = curvatures[is_counted] * (predictions + has_link * floor) ** 2 / 2
    total = float(sizes.sum())
    return np.array([total, min(total, sizes.size * float(np.median(sizes))) if total else 0.0])
