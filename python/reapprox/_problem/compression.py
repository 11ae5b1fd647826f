"""A squared loss on many rows, restated on one row more than it has columns.

With r the residual at a point x0, and R'R the weighted Gram matrix of [A r], the loss is
|R (x - x0, 1)|^2 / 2 at every x. Rounding in the Gram matrix changes that by a share at most,
which is small if [A r] is well conditioned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from reapprox._checks import EPS, Vector
from reapprox._losses.squared import SquaredLoss
from reapprox._matrices.matrix import Matrix
from reapprox._problem.local import LocalSmooth, here
from reapprox._problem.smooth import Evaluation, Smooth
from reapprox._vectors import positive


@dataclass(frozen=True)
class Compression:
    smooth: Smooth
    error: float  # a bound on how far `smooth` is from the loss, relatively
    _origin: Evaluation
    _inverse: Vector  # of R

    def duals(self, short: Sequence[Vector]) -> list[Vector]:
        """A dual point on all the rows for each of these, which belong to `smooth`."""
        whole, mixes = here(self._origin.smooth), np.array(short) @ self._inverse.T
        assert isinstance(whole.matrix, Matrix)
        moves = whole.loss.weigh(whole.matrix.dot_many(mixes[:, :-1]))
        for move, share in zip(moves, mixes[:, -1], strict=True):
            move += share * self._origin.rows.derivative
        return list(moves)


def compress(origin: Evaluation) -> Compression | None:
    """None if the columns and the residual at `origin` are dependent."""
    whole, n = here(origin.smooth), origin.x.size
    gram = np.zeros((n + 1, n + 1))
    gram[:n, :n] = whole.hessian_bound.rows()
    gram[:n, n], gram[n, n] = origin.gradient, 2 * origin.value
    norms = np.sqrt(gram.diagonal())
    gram /= positive(norms)
    gram /= positive(norms)[:, None]
    np.fill_diagonal(gram, 1.0)  # so that a zero column does no harm
    factor, failure = dpotrf(gram)
    if failure:
        return None
    inverse = dtrtri(factor)[0]
    # The inverse's squared norm bounds that of the scaled Gram matrix's inverse.
    error = 8 * EPS * (n + 1) * float(np.vdot(inverse, inverse))
    columns, residual = np.hsplit(factor * norms, [n])
    loss = SquaredLoss(columns @ origin.x - residual[:, 0], None)
    smooth = LocalSmooth(Matrix(columns), loss, whole.squares)
    return Compression(smooth, error, origin, inverse / positive(norms)[:, None])
