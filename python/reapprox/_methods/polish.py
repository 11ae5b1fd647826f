"""Newton steps after convergence, for the sake of the coefficients.

A gap bounds the objective, to which a rare level or a weak direction adds next to nothing.
"""

import numpy as np

from reapprox._problem.engine import minimise_over
from reapprox._problem.formulation import Formulation
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation

# A step is cheap if it takes this many nanoseconds, or else this many passes over the matrix.
_BRIEF = 1e8
_FEW_PASSES = 60
_MOST_COLUMNS = 2000
_PRECISION = 1e-3  # the last step's share of any coefficient; the error is about its square


def polished(form: Formulation, at: Evaluation) -> Evaluation:
    """The minimiser, if the penalty is smooth and Newton's method is cheap; otherwise `at`."""
    if not isinstance(form, Primal) or form.penalty.kinks.any() or not form.smooth.loss.is_smooth:
        return at
    matrix, size = form.smooth.matrix, form.smooth.size
    if size > _MOST_COLUMNS or matrix.factor_cost() > max(_BRIEF, _FEW_PASSES * matrix.work):
        return at
    return form.smooth.evaluate(
        minimise_over(form.smooth, at, np.arange(size), form.penalty, _PRECISION).x
    )
