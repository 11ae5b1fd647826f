"""What a summary needs from the training rows: the columns' spreads, and standard errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._driver.problem import Problem, form_of
from reapprox._matrices import storage
from reapprox._matrices.layouts import matrix_of
from reapprox._problem.conditioning import inverse_of
from reapprox._problem.formulation import Solution
from reapprox._problem.inverse import Inverse
from reapprox._problem.local import here
from reapprox._problem.primal import Primal
from reapprox._problem.quadratic import Hessian

MOST_COLUMNS = 2000  # beyond which inverting the information would outlast the fit
_SINGULAR = 1e-13  # a column's information, over its sum of squares, from which it is only rounding


class Precision(NamedTuple):
    """The standard error of each coefficient, and then of any intercept. NaN stands for none."""

    errors: Vector
    degrees: float  # of freedom in the estimate of the dispersion; inf if that is known


class Information(NamedTuple):
    """Fisher's information at a dispersion of 1, on the problem's own coordinates."""

    form: Primal
    hessian: Hessian
    rows: int
    pearson: float | None = None  # the statistic that estimates the dispersion, if it is unknown
    meat: Vector | None = None  # the middle of a sandwich, if the variance is a robust one
    is_informed: Mask | None = None  # the coefficients whose information is more than rounding

    def inverse(self, kept: Indices) -> Inverse | None:
        """On some coordinates, unless it has overflowed."""
        is_whole = kept.size == self.hessian.size
        hessian = self.hessian if is_whole else self.hessian.on(self.hessian.matrix.take(kept))
        return inverse_of(self.form, kept, hessian, with_l2=False)

    def precision(self, is_free: Mask) -> Precision | None:
        """With the coefficients that are not free held where they are."""
        shifts = self.form.shifts
        is_kept = is_free if self.is_informed is None else is_free & self.is_informed
        kept = np.flatnonzero(is_kept if shifts is None else np.append(is_kept, True))
        errors, degrees = np.full(self.hessian.size, math.nan), math.inf
        if not kept.size:
            return Precision(errors, degrees) if is_free.any() else None
        if (inverse := self.inverse(kept)) is None:
            return None

        # Each of the user's coefficients, as a combination of the basis.
        loadings, is_aliased = inverse.basis.copy(), inverse.aliased()
        if shifts is not None:
            loadings[-1] -= shifts[kept[:-1]] @ loadings[:-1]
            is_aliased[-1] = inverse.is_aliased(np.append(-shifts[kept[:-1]], 1.0))
        if self.meat is None:
            variances = np.square(loadings).sum(axis=1)
        else:
            bread = loadings @ inverse.basis.T
            variances = np.maximum((bread @ self.meat[np.ix_(kept, kept)] * bread).sum(axis=1), 0)

        if self.pearson is not None:
            degrees = self.rows - inverse.basis.shape[1]
            if degrees < 1:
                return None
            variances *= self.pearson / degrees
        errors[kept] = np.where(is_aliased, math.nan, np.sqrt(variances))
        if self.form.prepared.scales is not None:
            errors[: is_free.size] *= self.form.prepared.scales
        return Precision(errors, degrees)


def glm_information(
    problem: Problem, weights: Vector | None, slopes: Vector, squares: Vector | None = None
) -> Information:
    """Of a generalised linear model, from each row's information and squared Pearson residual."""
    form = form_of(problem).as_primal()
    weights = np.ones(slopes.size) if weights is None else weights
    is_counted = weights > 0  # the other rows' predictions may have overflowed
    hessian = Hessian(form.smooth.matrix, weights * np.where(is_counted, slopes, 0.0))
    pearson = None if squares is None else float(weights[is_counted] @ squares[is_counted])
    return Information(form, hessian, int(is_counted.sum()), pearson)


def observed_information(problem: Problem, x: Vector) -> Information:
    """The Hessian of a loss that has no intercept and no dispersion, as Cox's has not."""
    form = form_of(problem).as_primal()
    smooth = here(form.smooth)
    hessian = smooth.model(form.start(Solution(x, 0.0)), np.arange(x.size)).hessian
    # `rows` props up the diagonal of a column that is constant within each stratum.
    columns = (smooth.matrix.take(i).dot(np.ones(1)) for i in np.arange(x.size)[:, None])
    variances = np.array([hessian.curved(column) @ column for column in columns])
    is_informed = variances > _SINGULAR * smooth.squares
    return Information(form, hessian, smooth.loss.height, is_informed=is_informed)


def spreads(problem: Problem, X: Any, weights: Vector | None) -> Vector:
    """Each column's standard deviation. A problem that centres or standardises has them already."""
    if (known := form_of(problem).known_spreads()) is not None:
        return known
    stored = storage.checked(X)
    total = stored.shape[0] if weights is None else float(weights.sum())
    if storage.is_sparse_by_rows(stored):  # which is not worth a conversion
        from sklearn.utils.sparsefuncs import mean_variance_axis

        return np.sqrt(np.asarray(mean_variance_axis(stored, 0, weights)[1], dtype=np.float64))
    return np.sqrt(matrix_of(stored, keeps_rows=True).column_stats(weights).scatters / total)
