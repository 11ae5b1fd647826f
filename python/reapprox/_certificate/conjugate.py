"""Conjugate gradients, for the steps of a correction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from reapprox._checks import Vector

_REFINED = 1e-3  # the share of its residual that a refinement leaves
_REFINING_STEPS = 20
_TRIAL = 0.25  # of the products allowed
_LEAST_PACE = 0.5  # of that which would just reach the limits; it tends to rise

Linear = Callable[[Vector], Vector]


class Solved(NamedTuple):
    step: Vector
    products: int  # all that were allowed, if it gave up


def conjugate_gradients(
    product: Linear,
    precondition: Linear,
    target: Vector,
    limits: Vector,
    most: int,
) -> Solved:
    """Solves product(step) = target to within the `limits`, or else gives the best step.

    Unlike SciPy's it can judge each entry by its own rounding. A singular matrix serves too,
    if the target is in its range up to those limits.
    """
    step, residual = np.zeros_like(target), target
    direction = precondition(residual)
    error = float(residual @ direction)
    best, least = step, error
    with np.errstate(all="ignore"):
        # Past its trial, a run goes on only if it has come this far.
        expected = error / np.max(np.abs(target) / limits) ** (2 * _TRIAL * _LEAST_PACE)
        for count in range(1, most + 1):
            image = product(direction)
            if not (curvature := float(direction @ image)) > 0:
                return Solved(best, count)
            step, residual = (
                step + error / curvature * direction,
                residual - error / curvature * image,
            )
            if (np.abs(residual) <= limits).all():
                return Solved(step, count)
            scaled = precondition(residual)
            before, error = error, float(residual @ scaled)
            direction = scaled + error / before * direction
            if error < least:
                best, least = step, error
            if count > _TRIAL * most and least > expected:
                break
    return Solved(best, most)


def refined(product: Linear, solve: Linear, descent: Vector, norms: Vector) -> Vector:
    """Products with the rows resolve directions that the Gram matrix has rounded away."""
    shape = (descent.size, descent.size)
    matrix = LinearOperator(shape, lambda v: product(v / norms) / norms, dtype=np.float64)
    inverse = LinearOperator(shape, lambda v: solve(v * norms) * norms, dtype=np.float64)
    with np.errstate(all="ignore"):
        scaled = cg(matrix, descent / norms, rtol=_REFINED, maxiter=_REFINING_STEPS, M=inverse)[0]
    return np.asarray(scaled / norms)
