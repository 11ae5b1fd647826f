"""Conjugate gradients, for the steps of a correction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from reapprox._checks import Vector

_REFINED = 1e-3  # the share of its residual that a refinement leaves
_REFINING_STEPS = 20

Linear = Callable[[Vector], Vector]


class Solved(NamedTuple):
    step: Vector
    products: int
    is_enough: bool


def conjugate_gradients(
    product: Linear,
    precondition: Linear,
    target: Vector,
    is_enough: Callable[[Vector], bool],
    most: int,
) -> Solved:
    """Solves product(step) = target until the residual `is_enough`, or else gives the best step.

    Unlike SciPy's it can judge each entry by its own rounding. A singular matrix serves too,
    if the target is in its range up to a residual that is enough.
    """
    step, residual = np.zeros_like(target), target
    direction = precondition(residual)
    error = float(residual @ direction)
    best, least = step, error
    with np.errstate(all="ignore"):
        for count in range(1, most + 1):
            image = product(direction)
            if not (curvature := float(direction @ image)) > 0:
                return Solved(best, count, False)
            step, residual = (
                step + error / curvature * direction,
                residual - error / curvature * image,
            )
            if is_enough(residual):
                return Solved(step, count, True)
            scaled = precondition(residual)
            before, error = error, float(residual @ scaled)
            direction = scaled + error / before * direction
            if error < least:
                best, least = step, error
    return Solved(best, most, False)


def refined(product: Linear, solve: Linear, descent: Vector, norms: Vector) -> Vector:
    """Products with the rows resolve directions that the Gram matrix has rounded away."""
    shape = (descent.size, descent.size)
    matrix = LinearOperator(shape, lambda v: product(v / norms) / norms, dtype=np.float64)
    inverse = LinearOperator(shape, lambda v: solve(v * norms) * norms, dtype=np.float64)
    with np.errstate(all="ignore"):
        scaled = cg(matrix, descent / norms, rtol=_REFINED, maxiter=_REFINING_STEPS, M=inverse)[0]
    return np.asarray(scaled / norms)
