"""The gaps of a whole stretch of a path, from about one pass over the matrix.

Each point comes with a dual point u in the domain of the loss's conjugate, and with the rows'
brackets there. Those are convex in u, and at most the loss at u = 0. So for the multiple s u that
the penalty allows, they are at most s brackets + (1 - s) loss.
"""

from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._certificate.dual_vector import mean_terms
from reapprox._certificate.envelope import Envelope
from reapprox._certificate.gap import may_escape, unheld_columns
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices.interface import local
from reapprox._problem.conditioning import sparse_means
from reapprox._problem.primal import Primal

_LEAST_ROW_WORK = 30  # in sparse entries, from which a bound costs less than all the products


class Stretch(NamedTuple):
    """Each array but `columns` has a row for each point."""

    strengths: Vector
    columns: Indices  # outside which every x is 0; they rise, and include the unheld ones
    x: Vector
    duals: Vector
    losses: Vector
    brackets: Vector


class Verdict(NamedTuple):
    objectives: Vector
    gaps: Vector
    scales: Vector  # the multiple of each dual point that is behind its gap
    slopes: Vector  # roughly each column's least and greatest over the strength, if asked for
    missed: Mask | None  # the other columns that may want to move, if there are any


class StretchCertifier:
    def __init__(self, form: Primal, smooth: _core.Smooth, penalties: _core.PenaltyPath) -> None:
        """`form` is the problem at any positive strength."""
        self._smooth, self._penalties, self._size = smooth, penalties, form.smooth.size
        self._matrix = local(form.smooth.matrix)
        self._rounding = _core.rounding_of_sums(form.smooth.matrix.shape[0])
        self.unheld = unheld_columns(form)
        self._means, self._width = sparse_means(form, self.unheld), form.width
        # A small gap does not rule that out, but it is the same at every strength.
        self.may_lack_minimiser = may_escape(form, self.unheld)

    def certify(self, stretch: Stretch, wants_slopes: bool) -> Verdict:
        strengths, columns, x, duals, losses, brackets = stretch
        slopes, missed = np.empty((2, 0)), None
        if columns.size < self._size:
            slopes = self._slopes(stretch)
            if (is_missed := self._unsettled(stretch, slopes)).any():
                missed = is_missed
                columns = np.union1d(columns, missed.nonzero()[0])
                x = np.zeros((len(x), columns.size))
                x[:, columns.searchsorted(stretch.columns)] = stretch.x
        gradients = _core.products(self._smooth, columns, duals)
        if wants_slopes and not slopes.size:
            relative = gradients / strengths[:, None]
            slopes = np.array([relative.min(axis=0), relative.max(axis=0)])
        if self.unheld.size:
            sums, sizes = _core.products_and_magnitudes(self._smooth, self.unheld, duals)
            if self._means is not None and self._means.any():
                sizes = sizes + mean_terms(duals, self.unheld, self._means, self._width)
            sums[np.abs(sums) <= self._rounding * sizes] = 0
            gradients[:, columns.searchsorted(self.unheld)] = sums
        values, scales, own = self._penalties.terms(columns, strengths, x, gradients)
        with np.errstate(invalid="ignore"):
            gaps = scales * brackets + (1 - scales) * losses + own
        return Verdict(losses + values, gaps, scales, slopes, missed)

    @cached_property
    def _envelope(self) -> Envelope:
        return Envelope(self._matrix)

    def _slopes(self, stretch: Stretch) -> Vector:
        """They are exact for each of the other columns that a bound does not settle."""
        strengths, duals = stretch.strengths, stretch.duals
        if self._matrix.work < _LEAST_ROW_WORK * duals.shape[1]:
            return _core.extremes(self._smooth, np.arange(self._size), duals, 1 / strengths)
        slopes, reach = self._envelope.around(strengths, duals)
        bounds = slopes.copy()
        bounds[0] -= reach
        bounds[1] += reach
        if (doubtful := self._unsettled(stretch, bounds).nonzero()[0]).size:
            slopes[:, doubtful] = _core.extremes(self._smooth, doubtful, duals, 1 / strengths)
        return slopes

    def _unsettled(self, stretch: Stretch, slopes: Vector) -> Mask:
        """The other columns, but for those that the strongest penalty holds at 0 against these
        slopes. They add nothing to any gap."""
        is_woken = self._penalties.woken(float(stretch.strengths.max()), slopes)
        is_woken[stretch.columns] = False
        return is_woken
