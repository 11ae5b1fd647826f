"""A squared loss on many rows, restated on one row more than it has columns.

With r the residual at a point x0, and R'R the weighted Gram matrix of [A r], the loss is
|R (x - x0, 1)|^2 / 2 at every x. Rounding in the Gram matrix changes that by a share at most,
which is small if [A r] is well conditioned.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from reapprox._checks import EPS, Vector
from reapprox._problem.local import LocalEvaluation, LocalSmooth
from reapprox._problem.losses.squared import SquaredLoss
from reapprox._problem.matrices.design import Design
from reapprox._vectors import positive


@dataclass(frozen=True)
class Compression:
    smooth: LocalSmooth
    error: float  # a bound on how far `smooth` is from the loss, relatively
    gram: Vector  # of [A r]
    _origin: Vector
    _inverse: Vector  # of R

    def duals(self, whole: LocalSmooth, short: Vector) -> Vector:
        """A dual point on all the rows for each row of `short`, which belong to `smooth`."""
        mixes = short @ self._inverse.T
        duals = whole.loss.rows.weigh(whole.matrix.dot_many(mixes[:, :-1].T, len(mixes)))
        slopes = whole.evaluate(self._origin).rows.derivative
        for dual, share in zip(duals, mixes[:, -1], strict=True):
            dual += share * slopes
        return duals

    def without(self, rows: LocalSmooth) -> "Compression | None":
        """That of the loss less a part of it, by subtracting that part's Gram matrix."""
        rest = self.gram - _bordered_gram(rows.evaluate(self._origin))
        # The difference keeps the rounding errors of both.
        return _factorised(self._origin, rest, np.sqrt(2 * self.gram.diagonal()))


def compress(origin: LocalEvaluation) -> Compression | None:
    """None if the columns and the residual at `origin` are dependent."""
    gram = _bordered_gram(origin)
    return _factorised(origin.x, gram, np.sqrt(gram.diagonal()))


def _bordered_gram(at: LocalEvaluation) -> Vector:
    n = at.x.size
    gram = np.empty((n + 1, n + 1))
    gram[:n, :n] = at.smooth.hessian_bound.rows()
    gram[:n, n] = gram[n, :n] = at.gradient
    gram[n, n] = 2 * at.value
    return gram


def _factorised(origin: Vector, gram: Vector, norms: Vector) -> Compression | None:
    """`norms` bound the columns' own, and set the size of the rounding errors."""
    n, inverse_norms = origin.size, 1 / positive(norms)
    scaled = gram * inverse_norms
    scaled *= inverse_norms[:, None]
    empty = (norms == 0).nonzero()[0]
    scaled[empty, empty] = 1  # so that a zero column does no harm
    factor, failure = dpotrf(scaled.T, overwrite_a=True)
    if failure:
        return None
    inverse = dtrtri(factor)[0]
    # The inverse's squared norm bounds that of the scaled Gram matrix's inverse.
    error = 8 * EPS * (n + 1) * float(np.vdot(inverse.T, inverse.T))
    factor *= norms
    columns, residual = factor[:, :n], factor[:, n]
    loss = SquaredLoss(columns @ origin - residual, None)
    smooth = LocalSmooth(Design.of(columns), loss, gram.diagonal()[:n].copy())
    return Compression(smooth, error, gram, origin, inverse * inverse_norms[:, None])
