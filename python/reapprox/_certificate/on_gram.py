"""The gaps of least-squares problems from their Gram matrix, without a pass over the rows.

The Gram matrix and the moments are sums, which are off by at most a share gamma of their terms. So
after a step d, with R = |r| + sum_i |a_i| |d_i|, slope i is known within gamma |a_i| R and the loss
within gamma R^2 / 2. Each gap allows for the worst of that.
"""

import numpy as np

from reapprox import _core
from reapprox._certificate.base import Goal
from reapprox._checks import Vector
from reapprox._problem.batch.gram import Quadratics, SharedGram
from reapprox._problem.batch.kernel import SharedKernel
from reapprox._vectors import positive

LEAST_CONVEXITY = 1e-9  # below which a Gram matrix leaves the coefficients few digits
_BLUR = 0.01  # of the wanted gap, by which an objective may be off


def certify(
    gram: SharedGram, losses: Quadratics, penalties: _core.Penalties, x: Vector, goal: Goal
) -> tuple[Vector, Vector]:
    """The objectives and the gaps. It tries a second dual point if the first is not ample."""
    steps = x - losses.origins
    gradients = steps @ gram.matrix
    values = losses.values + np.einsum("ki,ki->k", steps, gradients) / 2
    values += np.einsum("ki,ki->k", steps, losses.gradients)
    gradients += losses.gradients
    reach = losses.norms + np.abs(steps, out=steps) @ gram.norms
    blur = gram.rounding * reach**2 / 2
    values = np.maximum(values, 0)
    objectives = values + penalties.values(x)
    ample = _BLUR * (goal.tol * objectives + goal.atol)

    # What follows is convex in each slope, and so greatest at an end of its interval.
    doubts = np.outer(gram.rounding * reach, gram.norms)
    ends = gradients - doubts, np.add(gradients, doubts, out=doubts)

    # The loss's slopes, scaled.
    scales = np.minimum(*(penalties.dual_scales(x, end, False) for end in ends))
    gaps = sum(penalties.fenchel_young(x, end, scales) for end in ends)
    gaps = gaps + (1 - scales) ** 2 * (values + blur)

    # The slopes after the Newton step that cancels the violations v, whose gap is v' G^-1 v / 2.
    if not (gaps <= ample).all() and gram.convexity >= LEAST_CONVEXITY:
        errors = sum(penalties.errors(x, end, positive(gram.norms**2)) for end in ends)
        gaps = np.fmin(gaps, errors / (2 * gram.convexity))

    # An objective with too few digits is not accepted, however good its point is.
    return objectives, np.fmin(np.where(blur <= ample, gaps, np.inf), objectives) + blur


def certify_ridges(
    kernel: SharedKernel, units: Vector, beta: Vector, predictions: Vector, misses: Vector
) -> tuple[Vector, Vector]:
    """The same from the rows' Gram matrix, at the dual points -unit beta and their answers.

    With R = sum_j |a_j| |beta_j|, an answer is known within gamma R in the penalty's norm, and so
    row j's prediction within gamma |a_j| R.
    """
    weights, norms = kernel.weights, np.sqrt(kernel.entries.diagonal())
    reach = np.abs(beta) @ norms
    doubt = 2 * _core.rounding_of_sums(sum(kernel.matrix.shape)) * reach
    spread = 2 * doubt * np.sqrt(weights @ norms**2)  # of the residuals, in the loss's norm
    squares = misses**2 @ weights
    objectives = (squares + units * np.einsum("kj,kj->k", beta, predictions)) / 2
    misfits = (units[:, None] * beta - weights * misses) ** 2 @ (1 / positive(weights))
    gaps = ((np.sqrt(misfits) + spread) ** 2 + units * doubt**2) / 2
    return objectives, gaps + spread * (np.sqrt(squares) + spread) + units * doubt * reach
