"""Newton's systems for a wide problem with an l2 penalty, at the order of its rows.

With L = diag(l2), curvatures h and C = diag(sqrt(h)) A, Woodbury's identity gives
(L + C'C)^-1 = L^-1 - L^-1 C' (I + C L^-1 C')^-1 C L^-1. An intercept borders that system.
"""

import numpy as np
from scipy import linalg

from reapprox._checks import Vector
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import NO_FLOOR, Evaluation
from reapprox._tuning import tuning

_LEAST_L2 = 1e-8  # of a column's squares. The identity's two terms cancel by about that ratio


def has_few_rows(form: Primal) -> bool:
    rows, n = form.smooth.matrix.shape[0], form.columns
    if form.local is None or form.width > 1 or rows > tuning().polished_rows * n:
        return False
    if form.penalty.has_bounds or not (form.has_columns and form.loss.is_sum_over_rows):
        return False
    l2, squares = np.broadcast_to(form.penalty.l2, form.smooth.size)[:n], form.smooth.squares[:n]
    return bool(l2.min() > 0 and np.sum(squares / l2) * _LEAST_L2 < 1)


class RowSystems:
    """They share the rows' Gram matrix A L^-1 A'."""

    def __init__(self, form: Primal) -> None:
        assert form.local is not None
        self.loss, self.has_intercept = form.loss.core, form.has_intercept
        self.scales = np.broadcast_to(form.penalty.l2, form.smooth.size)[: form.columns] ** -0.5
        self.rows = form.local.design.dense() * self.scales
        self.gram = self.rows @ self.rows.T

    def inverse(self, at: Evaluation) -> "RowInverse":
        return RowInverse(self, self.loss.model_curvatures(at.point, *NO_FLOOR))


class RowInverse:
    def __init__(self, shared: RowSystems, curvatures: Vector | None) -> None:
        self._shared, size = shared, len(shared.gram)
        self._roots = roots = np.ones(size) if curvatures is None else np.sqrt(curvatures)
        system = roots * shared.gram * roots[:, None] + np.eye(size)
        self._factor = linalg.cho_factor(system, check_finite=False)

    def solve(self, target: Vector) -> Vector:
        shared, roots = self._shared, self._roots
        own = shared.scales * target[: shared.scales.size]
        mix, intercept = linalg.cho_solve(self._factor, roots * (shared.rows @ own)), []
        if shared.has_intercept:
            border = linalg.cho_solve(self._factor, roots)
            intercept = [(target[-1] - roots @ mix) / (roots @ border or 1.0)]
            mix += intercept[0] * border
        return np.append(shared.scales * (own - (roots * mix) @ shared.rows), intercept)
