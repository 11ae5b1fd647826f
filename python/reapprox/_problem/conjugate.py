"""Conjugate gradients."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs

from reapprox._checks import Vector

_TRIAL = 0.25  # of the products allowed
_LEAST_PACE = 0.5  # of that which would just reach the limits; it tends to rise

Linear = Callable[[Vector], Vector]


class Solved(NamedTuple):
    step: Vector
    products: int  # all that were allowed, if it gave up


class Iterate(NamedTuple):
    step: Vector
    residual: Vector
    error: float  # the residual's squared norm under the preconditioner


def iterates(product: Linear, precondition: Linear, target: Vector) -> Iterator[Iterate]:
    """Those for product(step) = target, from a step of 0 until a direction has no curvature."""
    step, residual = np.zeros_like(target), target
    direction = precondition(residual)
    error = float(residual @ direction)
    while True:
        yield Iterate(step, residual, error)
        with np.errstate(all="ignore"):
            image = product(direction)
            if not (error > 0 and (curvature := float(direction @ image)) > 0):
                return
            length = error / curvature
            step, residual = step + length * direction, residual - length * image
            scaled = precondition(residual)
            before, error = error, float(residual @ scaled)
            direction = scaled + error / before * direction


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
    steps = iterates(product, precondition, target)
    best, count = next(steps), 0
    with np.errstate(all="ignore"):
        # Past its trial, a run goes on only if it has come this far.
        expected = best.error / np.max(np.abs(target) / limits) ** (2 * _TRIAL * _LEAST_PACE)
    for count, found in enumerate(steps, 1):
        if (np.abs(found.residual) <= limits).all():
            return Solved(found.step, count)
        if found.error < best.error:
            best = found
        if count >= most or (count > _TRIAL * most and best.error > expected):
            return Solved(best.step, most)
    return Solved(best.step, count + 1)


def by_factor(factor: Vector, target: Vector) -> Vector:
    """Solves a system with this lower Cholesky factor."""
    return np.asarray(dpotrs(factor, target, lower=1)[0])
