"""Least squares on shared weights, restated on the Gram matrix without the intercept."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._problem.smooth import Smooth
from reapprox._vectors import positive

_SLIGHT_DAMPING = 1e-3  # of what a factorisation is sure to survive. It grows if that fails


def inverse_factor(gram: Vector, l2: Vector) -> Vector:
    """A triangle F for which F F' is the inverse of gram + diag(l2)."""
    factor = _core.damped_factor(gram, l2, _SLIGHT_DAMPING)
    return np.asarray(np.tril(linalg.lapack.dtrtri(factor.T, lower=True)[0]).T)


def inverse_of(gram: Vector, l2: Vector) -> Vector:
    factor = inverse_factor(gram, l2)
    return factor @ factor.T


class Moments(NamedTuple):
    """With each problem's residuals r at some origin: A'W r, r'W r, and the intercept there."""

    gradients: Vector
    squares: Vector
    constants: Vector


class Quadratics(NamedTuple):
    """Each loss is value + gradient'd + d'G d / 2 with d = x - origin, under its best intercept."""

    origins: Vector
    gradients: Vector
    values: Vector
    constants: Vector  # that intercept, at the origin
    norms: Vector  # of the residuals that these were summed from


class SharedGram:
    def __init__(self, smooth: Smooth, intercept: bool) -> None:
        gram, n = smooth.hessian_bound.rows(), smooth.size - intercept
        self.weight = smooth.loss.rows.total_weight
        self.norms = np.sqrt(smooth.squares[:n])
        self.rounding = 2 * _core.rounding_of_sums(smooth.matrix.shape[0] + n)
        self._is_empty = self.norms == 0
        self.means = np.zeros(n)  # of the columns, as they have been centred
        if intercept:
            self.means = np.where(self._is_empty, 0.0, gram[n, :n] / self.weight)
            gram = gram[:n, :n] - self.weight * np.outer(self.means, self.means)
        gram[self._is_empty] = gram[:, self._is_empty] = 0
        self.matrix = np.ascontiguousarray(gram)

    def quadratics(self, moments: Moments, origins: Vector) -> Quadratics:
        (gradients, squares, constants), n = moments, self.norms.size
        values = squares / 2
        if gradients.shape[1] > n:
            pulls = gradients[:, n]
            constants, values = constants - pulls / self.weight, values - pulls**2 / self.weight / 2
            gradients = gradients[:, :n] - np.outer(pulls, self.means)
        if self._is_empty.any():
            gradients = np.where(self._is_empty, 0.0, gradients)
        return Quadratics(origins, gradients, values, constants, np.sqrt(squares))

    @cached_property
    def inverse(self) -> Vector:
        return inverse_of(self.matrix, np.zeros(self.norms.size))

    @cached_property
    def convexity(self) -> float:
        """A lower bound on the least eigenvalue, if each column had a norm of 1."""
        scaled = self.matrix / np.outer(positive(self.norms), positive(self.norms))
        scaled[self._is_empty, self._is_empty] = 1
        return float(np.linalg.eigvalsh(scaled)[0] - len(scaled) * self.rounding)
