"""The combinations in which a tall, sparse matrix's columns cancel, as levels of factors do."""

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.matrices.interface import factor_cost
from reapprox._problem.primal import Primal
from reapprox._vectors import positive

_MOST_DIRECTIONS = 40
_MOST_STEPS = 2000
_SOLVED = 1e-22  # the share of a system's error that is left
_FOUND = 1e-6  # the share of a random direction that is left, from which it holds a null one
_CANCELLED = 1e-13  # of its terms, for the predictions of a null direction
_ALIASED = 1e-9  # of its largest term, below which one is rounding


def sampled_null_space(form: Primal) -> Vector | None:
    """A basis, from what the data leaves undetermined in random directions.

    None if a factorisation is cheaper, or they are many, or some columns only nearly cancel.
    """
    if (smooth := form.local) is None or smooth.size > smooth.matrix.shape[0]:
        return None
    hessian = smooth.hessian_bound
    if not 2 * hessian.elimination_cost < factor_cost(smooth.matrix):
        return None
    system, rng = hessian.eliminated, np.random.default_rng(0)
    norms, basis = positive(smooth.norms), np.empty((0, smooth.size))  # at a unit diagonal

    def undetermined(direction: Vector) -> Vector:
        image = hessian.product(direction / norms)
        rest = direction - norms * system.solve(image, _SOLVED, None, _MOST_STEPS)
        return np.asarray(rest - basis @ rest @ basis)

    while len(basis) <= _MOST_DIRECTIONS:
        found = undetermined(rng.standard_normal(smooth.size) * (smooth.squares > 0))
        if (length := np.linalg.norm(found)) < _FOUND:
            return (basis * (np.abs(basis) > _ALIASED) / norms).T
        found = undetermined(found / length)
        image = smooth.loss.rows.weigh(smooth.predict(found / norms) ** 2)
        if not image.sum() <= (_CANCELLED * np.abs(found).sum()) ** 2:
            break
        basis = np.vstack([basis, found / np.linalg.norm(found)])
    return None
