"""Several targets as one loss, so that a group of coefficients can span them."""

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._checks import Vector
from reapprox._problem.losses.interface import RowLoss, first_constant
from reapprox._problem.losses.rows import Rows
from reapprox._problem.losses.squared import SquaredLoss


def tied(loss: RowLoss, is_on_dask: bool) -> RowLoss:
    """With a prediction for each column of its targets, which are yet to be taken up."""
    assert loss.lazy_rows is not None
    width = loss.lazy_rows[0].shape[1]
    if loss.is_quadratic:
        return SquaredLoss.of_width(loss.lazy_rows, width)
    if is_on_dask or not loss.is_smooth or not loss.has_stacks:
        raise ValueError(
            "a GroupPenalty ties the targets into one problem, which needs a smooth built-in loss, "
            "and on Dask needs Squared; use a Penalty, or solve for each target in turn"
        )
    return _Tied(loss, width)


class _Tied(RowLoss):
    """Its core is the loss of one target, on all the predictions in turn."""

    is_lipschitz = False  # coordinate steps on the loss itself know only one prediction a row
    has_exact_constant = False

    def __init__(self, each: RowLoss, width: int) -> None:
        self._each, self.lazy_rows = each, each.lazy_rows
        self.name, self.rows = f"{each.name} on tied targets", Rows(np.empty(0), width=width)
        separated = "some rows" if each.has_classes else each.separated_rows
        vars(self).update(link=each.link, target_name=each.target_name, separated_rows=separated)

    def checked_targets(self, targets: ArrayLike) -> Vector:
        table = np.asarray(targets)
        return np.array(self._each.checked_tables(table, None)[0], dtype=np.float64)

    def make_core(self) -> _core.Loss:
        rows, each = self.rows, self._each
        targets = rows.targets.T.ravel()
        weights = None if rows.weights is None else rows.all_weights()
        return each.with_rows(targets > 0 if each.has_classes else targets, weights).core

    def best_constant(self) -> Vector:
        losses = (self._each.with_rows(own, self.rows.weights) for own in self.rows.targets.T)
        return np.array(list(map(first_constant, losses)))
