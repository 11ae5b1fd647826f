"""Least squares on shared weights, restated on the rows' Gram matrix K = A diag(1 / r) A'.

With l2_i = unit r_i, the answer to the dual point u = -unit beta is x = A'beta / r, which predicts
K beta. So x alone takes a product with A.
"""

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.batch.gram import inverse_factor
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.ridge_dual import over_rows


class SharedKernel:
    """One factorisation serves all the units."""

    def __init__(self, rows: LocalRows, shares: Vector, units: Vector) -> None:
        self.weights, self._has_intercept = rows.smooth.loss.rows.row_weights(), rows.intercept
        smooth, self.shifts = over_rows(rows.by_rows, shares, rows.intercept)
        self.matrix = smooth.matrix  # A', less those shifts
        self.entries = smooth.plus(np.zeros(rows.height), 0.0).hessian_bound.rows()
        roots = np.sqrt(self.weights)
        weighed = self.entries * np.outer(roots, roots)
        typical = weighed.diagonal().mean()
        if rows.intercept:  # the constant's direction is projected out, and gets a typical value
            axis = roots / np.linalg.norm(roots)
            image = weighed @ axis
            image -= axis * (axis @ image + typical) / 2
            weighed -= np.outer(axis, image) + np.outer(image, axis)
        self._values = None
        if units.min() == units.max():
            vectors = inverse_factor(weighed, np.where(roots > 0, units[0], typical))
        else:
            values, vectors = np.linalg.eigh(weighed)
            self._values = np.maximum(values, 0)
        self._basis = roots[:, None] * vectors

    def centred(self, values: Vector) -> tuple[Vector, Vector]:
        """Each row of values less its best intercept, and that."""
        means = np.zeros(len(values))
        if self._has_intercept:
            means = values @ self.weights / self.weights.sum()
        return np.where(self.weights > 0, values - means[:, None], 0.0), means

    def duals(self, targets: Vector, units: Vector) -> Vector:
        """The beta for each row of centred targets."""
        beta = targets @ self._basis
        beta = beta if self._values is None else beta / (self._values + units[:, None])
        beta = beta @ self._basis.T
        if self._has_intercept:
            beta -= np.outer(beta.sum(axis=1) / self.weights.sum(), self.weights)
        return beta
