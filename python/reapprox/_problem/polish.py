"""Newton steps after convergence, for the sake of the coefficients.

A gap bounds the objective, to which a rare level or a weak direction adds next to nothing.
"""

import numpy as np

from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.engine import minimise_over
from reapprox._problem.smooth import Evaluation, Smooth

# A step is cheap if it takes this many nanoseconds, or else this many passes over the matrix.
_BRIEF = 1e8
_FEW_PASSES = 60
_MOST_COLUMNS = 2000
_PRECISION = 1e-3  # the last step's share of any coefficient; the error is about its square


def polished(smooth: Smooth, penalty: PenaltyTerms, at: Evaluation) -> Evaluation:
    """The minimiser, if the penalty is smooth and Newton's method is cheap; otherwise `at`."""
    if penalty.has_kinks or not smooth.loss.is_smooth:
        return at
    matrix, size = smooth.matrix, smooth.size
    if size > _MOST_COLUMNS or matrix.factor_cost() > max(_BRIEF, _FEW_PASSES * matrix.work):
        return at
    return smooth.evaluate(minimise_over(smooth, at, np.arange(size), penalty, _PRECISION).x)
