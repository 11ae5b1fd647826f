"""Tells an exact fit, whose objective is so near 0 that no relative gap can be met.

It is judged only by the rounding of the point's own predictions.
"""

import math
from functools import partial

import numpy as np

from reapprox._checks import EPS, Mask, Vector
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation

# The residuals of an exact fit, in units of the last place of their terms: at once, and when a
# further check finds them no smaller.
_EXACT_ULPS = 4
_SETTLED_ULPS = 500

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


def is_exact(form: Primal, at: Evaluation, objective: float, gap: float, has_settled: bool) -> bool:
    """While the objective falls, a few huge predictions must not excuse the other rows."""
    if form.loss.knows_curvature and objective > negligible(form, at.x):
        return False
    if form.loss.has_classes and form.has_link and objective == at.value:
        return not form.smooth.placed(at).total(_count_uncertain)
    total, typical = form.smooth.placed(at).total(partial(_sizes, form.has_link))
    if not total < math.inf:
        return False
    size = total if has_settled else typical
    if not form.loss.is_smooth:
        return bool(objective <= _EXACT_ULPS * EPS * size)
    # Beyond this, its terms are large only because they cancel.
    if objective > EPS * typical + (_SETTLED_ULPS * EPS) ** 2 * total:
        return False
    if has_settled and (support := at.x.nonzero()[0]).size:
        size += float(form.smooth.model(at, support).hessian.diagonal @ at.x[support] ** 2) / 2
    is_rounding = min(gap, objective) <= (_EXACT_ULPS * EPS) ** 2 * size
    return bool(is_rounding or (has_settled and objective <= (_SETTLED_ULPS * EPS) ** 2 * size))


def are_exact(objectives: Vector, totals: Vector, terms: Vector, count: int) -> Mask:
    """The same for many squared losses, whose predictions are sums of `count` terms.

    `totals` is half the squared norm of each one's predictions, and `terms` that of their terms.
    """
    ulps = min(_EXACT_ULPS + math.sqrt(count), _SETTLED_ULPS)
    allowed = np.minimum(EPS * totals, (ulps * EPS) ** 2 * (totals + terms))
    return (objectives <= allowed) & (totals + terms < math.inf)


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
