"""What a summary needs from the training rows: the columns' spreads, and standard errors."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from reapprox._checks import Mask, Vector
from reapprox._driver.problem import Problem, form_of
from reapprox._matrices import storage
from reapprox._matrices.layouts import matrix_of
from reapprox._problem.formulation import Solution
from reapprox._problem.local import here
from reapprox._problem.primal import Primal
from reapprox._vectors import positive

MOST_COLUMNS = 2000  # beyond which inverting the information would outlast the fit
_SINGULAR = 1e-13  # an eigenvalue's share of the largest, from which it is only rounding
_REGULAR = 1e-10  # an estimate of the least such share that is safely above that
_ALIASED = 1e-10  # the share of a coefficient's square in singular directions that rules it out


class Precision(NamedTuple):
    """The standard error of each coefficient, and then of any intercept. NaN stands for none."""

    errors: Vector
    degrees: float  # of freedom in the estimate of the dispersion; inf if that is known


class Information(NamedTuple):
    """Fisher's information at a dispersion of 1, on the problem's own coordinates."""

    form: Primal
    matrix: Vector
    rows: int
    pearson: float | None = None  # the statistic that estimates the dispersion, if it is unknown

    def precision(self, is_free: Mask) -> Precision | None:
        """With the coefficients that are not free held where they are."""
        shifts = self.form.shifts
        kept = np.flatnonzero(is_free if shifts is None else np.append(is_free, True))
        if kept.size == 0 or not np.isfinite(self.matrix).all():
            return None
        matrix = self.matrix[np.ix_(kept, kept)]
        norms = np.sqrt(positive(np.diag(matrix)))
        values, vectors = _diagonalised(matrix / np.outer(norms, norms))
        is_singular = values <= _SINGULAR * values[-1]

        # Each of the user's coefficients, as a combination of those vectors.
        loadings = vectors / norms[:, None]
        if shifts is not None:
            loadings[-1] -= shifts[kept[:-1]] @ loadings[:-1]
        squares = loadings**2
        variances = squares[:, ~is_singular] @ (1 / values[~is_singular])
        is_aliased = squares[:, is_singular].sum(axis=1) > _ALIASED * squares.sum(axis=1)

        degrees = math.inf
        if self.pearson is not None:
            degrees = self.rows - int(np.count_nonzero(~is_singular))
            if degrees < 1:
                return None
            variances *= self.pearson / degrees
        errors = np.full(len(self.matrix), math.nan)
        errors[kept] = np.where(is_aliased, math.nan, np.sqrt(variances))
        if self.form.prepared.scales is not None:
            errors[: is_free.size] *= self.form.prepared.scales
        return Precision(errors, degrees)


def _diagonalised(matrix: Vector) -> tuple[Vector, Vector]:
    """Rising values and a basis V, with V' matrix V = diag(values).

    Only a matrix that is nearly singular needs its eigenvectors, which cost ten times as much.
    """
    factor, failed = lapack.dpotrf(matrix)
    if not failed and lapack.dpocon(factor, np.abs(matrix).sum(axis=0).max())[0] > _REGULAR:
        return np.ones(len(matrix)), lapack.dtrtri(factor, overwrite_c=True)[0]
    return linalg.eigh(matrix, check_finite=False, driver="evd")


def glm_information(
    problem: Problem, weights: Vector | None, slopes: Vector, squares: Vector | None = None
) -> Information:
    """Of a generalised linear model, from each row's information and squared Pearson residual."""
    form = form_of(problem).as_primal()
    weights = np.ones(slopes.size) if weights is None else weights
    is_counted = weights > 0  # the other rows' predictions may have overflowed
    matrix = here(form.smooth).matrix.gram(weights * np.where(is_counted, slopes, 0.0))
    pearson = None if squares is None else float(weights[is_counted] @ squares[is_counted])
    return Information(form, matrix, int(is_counted.sum()), pearson)


def observed_information(problem: Problem, x: Vector) -> Information:
    """The Hessian of a loss that has no intercept and no dispersion, as Cox's has not."""
    form = form_of(problem).as_primal()
    smooth = here(form.smooth)
    hessian = smooth.model(form.start(Solution(x, 0.0)), np.arange(x.size)).hessian
    # `rows` props up the diagonal of a column that is constant within each stratum.
    columns = (smooth.matrix.take(i).dot(np.ones(1)) for i in np.arange(x.size)[:, None])
    variances = np.array([hessian.curved(column) @ column for column in columns])
    is_informed = variances > _SINGULAR * smooth.squares
    matrix = hessian.rows()
    np.fill_diagonal(matrix, variances)
    return Information(form, matrix * np.outer(is_informed, is_informed), smooth.loss.height)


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
