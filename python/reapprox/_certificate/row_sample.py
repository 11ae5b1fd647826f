"""Corrects the dual point of a tall, dense problem without a penalty, on a sample of its rows.

Any u with A'u = 0 gives a gap, so a few rows may take the whole Newton step. That needs only
their Gram matrix, and inflates the gap by about the ratio of all the rows to theirs. Where that
is too much, steps on all the rows come first, with the same factor as their preconditioner.
"""

from functools import partial
from itertools import islice

import numpy as np

from reapprox import _core
from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._problem.conjugate import by_factor, conjugate_gradients, iterates
from reapprox._problem.matrices.interface import factor_cost
from reapprox._problem.primal import Primal
from reapprox._tuning import tuning

_MOST_SHARE = 1 / 3  # of the rows
_ROUGH_COLUMNS = 200  # from which single precision repays the further products that it needs
_MOST_STEPS = 5  # on all the rows
_MOST_PRODUCTS = 12  # on the sample
_SOLVED = 1e-13  # the share of the slopes that those may leave
_LEAST_PIVOT = 1e-4  # of its column's norm; a smaller one shows that the sample lacks a direction
_MARGIN = 0.9  # of the wanted gap, for the terms that a Newton model leaves out


def sampled_rows(form: Primal, unpenalised: Indices) -> Indices | None:
    """The rows that take the step, if a sample suits the problem."""
    smooth, matrix = form.smooth, form.smooth.matrix
    if (
        not (form.has_columns and smooth.loss.is_sum_over_rows)
        or form.width > 1
        or matrix.is_sparse
    ):
        return None
    # The sample's noise would push penalised columns beyond their limits.
    if form.penalty.has_bounds or not 0 < unpenalised.size == np.count_nonzero(smooth.squares):
        return None
    height = matrix.shape[0]
    share = max(tuning().sample_share, tuning().sample_rows * unpenalised.size / height)
    if matrix.work < tuning().sample_work or share > _MOST_SHARE:
        return None
    if share * factor_cost(matrix) > tuning().sample_cost * matrix.work:
        return None
    return np.sort(np.random.default_rng(0).choice(height, int(share * height), replace=False))


def corrected(
    dual: DualVector, columns: Indices, slopes: Vector, rows: Indices, wanted: float
) -> DualVector | None:
    """A point whose `slopes` on the columns should now be 0, unless its gap would be too large."""
    whole = dual.hessian(columns)
    part = dual.at.smooth.matrix_of_rows(rows).take(columns)
    sample = _core.Hessian(part, None if dual.curvatures is None else dual.curvatures[rows])
    gram = sample.rows(0, columns.size >= _ROUGH_COLUMNS)
    factor, norms = _core.damped_factor(gram, np.zeros(columns.size), 1).T, np.sqrt(gram.diagonal())
    if not (norms.all() and (factor.diagonal() > _LEAST_PIVOT * norms).all()):
        return None
    solve = partial(by_factor, factor)
    for found in islice(iterates(whole.product, solve, -slopes), _MOST_STEPS + 1):
        spent = -float(slopes @ found.step) / 2
        if spent + found.error / 2 <= _MARGIN * wanted:
            dual = dual.moved(columns, found.step) if spent else dual
            limits = _SOLVED * np.abs(slopes / norms).max() * norms
            rest = conjugate_gradients(
                sample.product, solve, found.residual, limits, _MOST_PRODUCTS
            )
            change = np.zeros(dual.u.size)
            change[rows] = sample.curved(part.dot(rest.step))
            return dual.plus(change)
        if not spent <= _MARGIN * wanted:
            break
    return None
