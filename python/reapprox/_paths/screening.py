"""Foresees which columns can matter along the next segment of a path.

It is only a guess. The certificate checks the other columns, and reports those that were missed.
"""

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.primal import Primal
from reapprox._tuning import tuning

_MOST_BATCHES = 2  # in one segment


class Screening:
    def __init__(self, form: Primal, penalties: _core.PenaltyPath) -> None:
        """`form` is the problem at any positive strength."""
        self._penalties, self._penalty = penalties, form.penalty
        self._all = np.arange(form.smooth.size)
        self.pays = (
            form.smooth.matrix.work >= tuning().screening_work
            and self._all.size >= tuning().screening_columns
        )
        if self.pays:
            penalty = form.penalty
            is_needed = (penalty.thresholds == 0) | (penalty.lower > 0) | (penalty.upper < 0)
            self._is_needed = np.broadcast_to(is_needed, self._all.shape)
            self.pays = bool(
                np.count_nonzero(self._is_needed) < tuning().screening_share * self._all.size
            )
        # Each column's least and greatest slope of late, over the strength that it had then.
        self._slopes = self._earlier = np.empty((2, 0))
        self._strength = 1.0  # the last of those

    def length(self, strengths: Vector) -> int:
        """How many of the next strengths make a segment."""
        if not self.pays:
            return strengths.size
        ahead = strengths[: _MOST_BATCHES * _core.batch_size] / strengths[0]
        is_near = (ahead >= tuning().segment_fall) & (ahead <= 1 / tuning().segment_fall)
        count = is_near.size if is_near.all() else max(1, int(is_near.argmin()))
        return count if count < _core.batch_size else count - count % _core.batch_size

    def restart(self, gradient: Vector, strength: float) -> None:
        """From a point with no trend to follow."""
        self._strength = strength or 1.0
        self._slopes = np.broadcast_to(gradient / self._strength, (2, gradient.size))
        self._earlier = self._slopes[:, :0]

    def note(self, slopes: Vector, strength: float) -> None:
        """The slopes of a segment that ended at this strength."""
        self._earlier, self._slopes, self._strength = self._slopes, slopes, strength

    def columns(self, strengths: Vector, support: Indices, missed: Mask | None) -> Indices:
        if not self.pays:
            return self._all
        top, slopes, earlier = float(strengths.max()), self._slopes, self._earlier
        fall = self._strength / float(strengths.min())
        if earlier.size and fall < 1 / tuning().segment_fall ** 2:
            ahead = 2 * slopes - earlier
            np.minimum(ahead[0], slopes[0], out=ahead[0])
            np.maximum(ahead[1], slopes[1], out=ahead[1])
            ahead *= tuning().screening_margin
        else:  # the gradient may stay as it is
            ahead = (tuning().screening_margin * max(1.0, fall)) * slopes
        is_inside = self._penalties.violators(top, ahead)
        is_inside |= self._is_needed
        is_inside[support] = True
        if missed is not None:
            is_inside |= missed
        if np.count_nonzero(is_inside) > tuning().screening_share * is_inside.size:
            return self._all
        if not is_inside.any():  # a problem needs a column
            is_inside[0] = True
        return self._penalty.whole_groups(is_inside.nonzero()[0])
