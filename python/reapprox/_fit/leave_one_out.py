"""The exact errors of ridge regression on each row, when it is fitted to all the others.

With A = U S V' and g = l2 / (s^2 + l2), the residuals of the fit to all the rows are
r = (I - U U') y + U diag(g) U' y. Leaving row j out divides r_j by its slack, which is
1 - |U_j|^2 + sum_k U_jk^2 g_k. In this form nothing cancels as l2 goes to 0.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from reapprox import _checks, _memory
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._fit.spectrum import Spectrum, leverages
from reapprox._fit.task import Task
from reapprox._fit.whitening import EPS, Whitened, in_blocks, norms
from reapprox._tuning import tuning
from reapprox._vectors import positive

_NEARLY_SPANNED = 1e-4  # a slack below which 1 - |U_j|^2 has lost too many digits
_ROUNDING = 64 * EPS  # of an entry of an orthonormal basis


class LeaveOneOut:
    """For a squared loss, an l2 term and positive strengths. Bounds may only hold a column at 0.

    The columns are standardised once, by all the rows. A row that alone determines an unpenalised
    coefficient has no prediction from the others, and its error counts as 0.
    """

    def __init__(self, task: Task, strengths: Vector) -> None:
        self._task, self._strengths = task, strengths
        if (offset := task.sample.offset) is not None and offset.ndim == 2:
            _checks.shaped("offset", offset, (len(offset), task.outputs))
        _memory.require_strengths(strengths.size, 3 * sum(task.sample.A.shape) + task.outputs)
        with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is refused
            self._data = data = Whitened(task)
            self._U, squares, self._is_orthonormal = Spectrum.of(data, strengths.min())
        self._fitted = squares / (squares + strengths[:, None])
        self._left = strengths[:, None] / (squares + strengths[:, None])

        U, free = self._U[: data.height], data.free[: data.height]
        self._is_complete = self._is_orthonormal and U.shape[1] + free.shape[1] == data.height
        slacks = leverages(U, self._left)
        if not self._is_complete:
            slacks += self._slacks_outside(U, free)
        slacks[:, norms(free.T) > 1 - _ROUNDING] = np.inf
        self._gains = np.ones((strengths.size, data.rows))
        self._gains[:, : data.height] = 1 / slacks

    def mean_squares(self) -> Vector:
        """The mean over the rows of weight times squared error, by strength and target."""
        height, sums = self._data.height, np.empty((self._strengths.size, self._task.outputs))
        if self._has_rough_changes:
            for some in in_blocks(self._task.outputs, self._data.rows):
                sums[:, some] = self._sums_by_changes(self._data.targets(some)[:height])
            return np.asarray(sums / self._data.rows)
        for place, some, residuals in self._residuals(range(len(sums))):
            part, gains = residuals[:height], self._gains[place, :height]
            if gains.max() > 1 / EPS:  # whose square may overflow
                part *= gains[:, None]
                gains = np.ones(height)
            sums[place, some] = gains**2 @ np.square(part, out=part)
        return np.asarray(sums / self._data.rows)

    def pooled(self) -> Vector:
        """The mean of that over the targets too.

        Rotating the targets changes no row's sum of squares. One rotation gathers all that the
        columns explain in as many targets as there are columns, and only those depend on l2.
        """
        data, U, count = self._data, self._U[: self._data.height], self._task.outputs
        # The rotation takes about three products more, and then each strength's is narrower.
        width = count / 2 if self._has_rough_changes else count
        if self._is_orthonormal or self._strengths.size * (width - U.shape[1]) <= 3 * count:
            return np.asarray(self.mean_squares().mean(axis=1))
        _memory.require_array((3 * len(U) + 3 * count, U.shape[1]), "the rotated targets")
        runs = list(in_blocks(count, data.rows))
        along = np.vstack([data.targets(some)[: len(U)].T @ U for some in runs])
        rotation, along = np.linalg.qr(along)
        y = sum(data.targets(some)[: len(U)] @ rotation[some] for some in runs)
        rests = (data.targets(some)[: len(U)] - y @ rotation[some].T for some in runs)
        fixed = sum(norms(rest.T) ** 2 for rest in rests)
        sums = [
            gains[: len(U)] ** 2 @ (fixed + norms((y - U @ (along * fitted).T).T) ** 2)
            for fitted, gains in zip(self._fitted, self._gains, strict=True)
        ]
        return np.asarray(np.divide(sums, data.rows * count))

    def squares(self) -> Vector:
        """The terms of that mean, by row, target and strength."""
        data, found = self._data, self.table()
        for place, some, residuals in self._residuals(range(self._strengths.size)):
            residuals *= self._gains[place, :, None]
            residuals[data.height :] = 0
            found[data.order, some, place] = np.square(residuals, out=residuals)
        return found

    def predictions(self, place: int) -> Vector:
        """At one of the strengths, by row and target. They include the offset."""
        data = self._data
        _memory.require_array((data.rows, self._task.outputs), "the predictions")
        found = self._task.sample.y.reshape(data.rows, -1).astype(np.float64)
        for _, some, residuals in self._residuals(range(place, place + 1)):
            residuals *= (self._gains[place] / data.roots)[:, None]
            found[data.order, some] -= residuals
        return np.asarray(found)

    def table(self) -> Vector:
        """Room for a number for each row, target and strength."""
        shape = (self._strengths.size, self._data.rows, self._task.outputs)
        _memory.require_array(shape, "cv_results_")
        return np.empty(shape).transpose(1, 2, 0)

    @property
    def _has_rough_changes(self) -> bool:
        """Whether it pays to find the changes between strengths in single precision."""
        products = self._U.size * self._task.outputs
        return not self._is_orthonormal and products >= tuning().rough_changes

    @cached_property
    def _rough_U(self) -> NDArray[np.float32]:
        return self._U[: self._data.height].astype(np.float32)

    def _sums_by_changes(self, y: Vector) -> Vector:
        """By strength and target. The weakest leaves the least residuals, so no change cancels."""
        U, weakest = self._U[: len(y)], int(self._strengths.argmin())
        along, factors = U.T @ y, self._gains[:, : len(y)] ** 2
        sizes = positive(norms(y))  # which keep single precision in its range
        y -= U @ (self._fitted[weakest, :, None] * along)
        doubled = np.multiply(y, 2 / sizes, out=np.empty(y.shape, np.float32), casting="same_kind")
        sums = factors @ np.square(y, out=y)
        for place, shares in enumerate(self._left - self._left[weakest]):
            if place != weakest:
                change = self._rough_U @ (shares[:, None] * along / sizes).astype(np.float32)
                change *= change + doubled
                sums[place] += sizes**2 * (factors[place].astype(np.float32) @ change)
        return np.asarray(sums)

    def _residuals(self, places: range) -> Iterator[tuple[int, slice, Vector]]:
        """Of the fits to all the rows, for some targets at a time. Each overwrites the last."""
        U, height = self._U, self._data.height
        # The rows from here on are simply y less its fit, which saves a product.
        plain = height if self._is_orthonormal else 0
        for some in in_blocks(self._task.outputs, self._data.rows):
            y = self._data.targets(some)
            along, found = U[:height].T @ y[:height], np.empty_like(y)
            outside = self._outside(y[:height], along) if plain and not self._is_complete else None
            for place in places:
                if plain:
                    np.matmul(U[:plain], self._left[place, :, None] * along, out=found[:plain])
                if outside is not None:
                    found[:plain] += outside
                if plain < len(y):
                    np.matmul(U[plain:], self._fitted[place, :, None] * along, out=found[plain:])
                    np.subtract(y[plain:], found[plain:], out=found[plain:])
                yield place, some, found

    def _outside(self, y: Vector, along: Vector) -> Vector:
        """The part of the targets that no column explains."""
        rest = y - self._U[: len(y)] @ along
        rest[self._spanned] = self._normals.T @ rest
        return rest

    def _slacks_outside(self, U: Vector, free: Vector) -> Vector:
        """1 - |U_j|^2. Where that is tiny, it is the squared distance of e_j from the columns."""
        slacks = 1 - norms(U.T) ** 2 - norms(free.T) ** 2
        self._spanned = rows = np.flatnonzero((slacks < _NEARLY_SPANNED) & self._is_orthonormal)
        self._normals = normals = np.zeros((len(U), rows.size))
        normals[rows, np.arange(rows.size)] = 1
        for basis in (U, free, U, free):  # the second round removes the first's rounding
            normals -= basis @ (basis.T @ normals)
        normals[:, norms(normals) < _ROUNDING * np.sqrt(len(U))] = 0
        slacks[rows] = norms(normals) ** 2
        return slacks
