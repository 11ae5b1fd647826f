"""The gaps of a segment of a path, from one pass over the matrix for each batch of its points.

Each point comes with a dual point u in the domain of the loss's conjugate, and with the sum F of
the rows' Fenchel-Young terms there. F is convex in u, and at most the loss at u = 0. So for the
multiple s u that the penalty allows, it is at most s F + (1 - s) loss.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _core
from reapprox._certificate.dual_vector import mean_terms
from reapprox._certificate.gap import may_escape, unpenalised_columns
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.conditioning import sparse_means
from reapprox._problem.primal import Primal


class Segment(NamedTuple):
    """Each array but `columns` has a row for each point."""

    strengths: Vector
    columns: Indices  # outside which every x is 0; they rise, and include the unpenalised ones
    x: Vector
    duals: Vector
    losses: Vector
    fenchel_young: Vector


class Verdict(NamedTuple):
    objectives: Vector
    gaps: Vector
    scales: Vector  # the multiple of each dual point that is behind its gap
    slopes: Vector  # each column's least and greatest over the strength, if asked for
    missed: Mask | None  # the other columns that may want to move, if there are any


class SegmentCertifier:
    def __init__(self, form: Primal, matrix: _core.Matrix, penalties: _core.PenaltyPath) -> None:
        """`form` is the problem at any positive strength."""
        self._matrix, self._penalties, self._size = matrix, penalties, form.smooth.size
        self._rounding = _core.rounding_of_sums(form.smooth.matrix.shape[0])
        self.unpenalised = unpenalised_columns(form)
        self._means, self._width = sparse_means(form, self.unpenalised), form.width
        # A small gap does not rule that out, but it is the same at every strength.
        self.may_lack_minimiser = may_escape(form, self.unpenalised)

    def certify(self, segment: Segment, wants_slopes: bool) -> Verdict:
        strengths, columns, x, duals, losses, fenchel_young = segment
        slopes, missed = np.empty((2, 0)), None
        if columns.size < self._size:
            slopes = _core.extremes(self._matrix, duals, 1 / strengths).reshape(2, -1)
            if (is_missed := self._unsettled(segment, slopes)).any():
                missed = is_missed
                columns = np.union1d(columns, missed.nonzero()[0])
                x = np.zeros((len(x), columns.size))
                x[:, columns.searchsorted(segment.columns)] = segment.x
        gradients = _core.products(self._matrix.take(columns), duals).reshape(len(x), -1)
        if wants_slopes and not slopes.size:
            relative = gradients / strengths[:, None]
            slopes = np.array([relative.min(axis=0), relative.max(axis=0)])
        if self.unpenalised.size:
            found = _core.products_and_magnitudes(self._matrix.take(self.unpenalised), duals)
            sums, sizes = found.reshape(2, len(x), -1)
            if self._means is not None and self._means.any():
                sizes = sizes + mean_terms(duals, self.unpenalised, self._means, self._width)
            sums[np.abs(sums) <= self._rounding * sizes] = 0
            gradients[:, columns.searchsorted(self.unpenalised)] = sums
        values, scales, own = self._penalties.terms(columns, strengths, x, gradients).reshape(3, -1)
        with np.errstate(invalid="ignore"):
            gaps = scales * fenchel_young + (1 - scales) * losses + own
        return Verdict(losses + values, gaps, scales, slopes, missed)

    def _unsettled(self, segment: Segment, slopes: Vector) -> Mask:
        """The other columns, but for those that the strongest penalty holds at 0 against these
        slopes. They add nothing to any gap."""
        is_violator = self._penalties.violators(float(segment.strengths.max()), slopes)
        is_violator[segment.columns] = False
        return is_violator


def from_fewer_rows(gaps: ArrayLike, objectives: ArrayLike, error: float) -> Vector:
    """For a loss that stood in for the whole one, within the relative `error` at every x."""
    return np.asarray(np.minimum(gaps + error * np.asarray(objectives), objectives))
