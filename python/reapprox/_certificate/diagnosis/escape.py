"""Finds a direction along which the loss falls for ever, so that there is no minimiser.

It moves only unpenalised columns. It raises the margins of some rows, the separated ones, and
changes no other row. Every feasible dual point is 0 on those rows, so the last one shows them.
"""

from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Self

import numpy as np

from reapprox._certificate.diagnosis import causes
from reapprox._certificate.dual_vector import DualVector
from reapprox._certificate.gap import DualPoint
from reapprox._checks import EPS, Indices, Mask, Vector
from reapprox._problem.inverse import split
from reapprox._problem.local import LocalSmooth
from reapprox._problem.placed import Placed
from reapprox._problem.primal import Primal
from reapprox._tuning import tuning
from reapprox._vectors import positive

_MOST_ATTEMPTS = 20
# Of the mean magnitude of u. Rows with huge entries fall below it, and so cannot swamp the others.
ZERO_DUAL = 1e-5
_LEAST_MARGIN = 1e-3  # that a separated row has gained at the end of a run
_NULL = 64 * EPS  # a pivot of a Gram matrix with a unit diagonal, for each column
_NEARLY_NULL = 1e-10
_NOISE = 1e-7  # in a direction's entries or margins, relative to the largest
_LEAST_SHARE = 1e-9  # of a margin in its terms, below which it may be their rounding
_NAMED_SHARE = 0.5  # of the largest class's part in a direction
_MOST_SIMPLIFIED = 500  # columns


@dataclass(frozen=True, eq=False)
class _Suspects:
    """The rows of one block that may be separated."""

    smooth: LocalSmooth
    columns: Indices
    mask: Mask

    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    def gram_of_others(self) -> Vector:
        others = (self.smooth.loss.rows.counted() & ~self.mask).astype(np.float64)
        return self.smooth.hessian(self.columns, others).rows()

    def narrowed(self, direction: Vector) -> Self:
        return replace(self, mask=self.mask & (self._margins(direction) > _LEAST_MARGIN))

    def squared_margins(self, direction: Vector) -> Vector:
        """Their sums over the suspects, and over the other rows."""
        squares = self._margins(direction) ** 2 * self.smooth.loss.rows.counted()
        return np.array([squares[self.mask].sum(), squares[~self.mask].sum()])

    def gains_and_losses(self, direction: Vector) -> Vector:
        """The sums of the squared margins that rise where they may, and of all other changes."""
        margins = self._margins(direction) * self.smooth.loss.rows.counted()
        is_gain = (self.smooth.loss.sides != 0) & (margins > 0)
        return np.array([np.square(margins[each]).sum() for each in (is_gain, ~is_gain)])

    def uncentred_sums(self, shifts: Vector) -> Vector:
        """For each column before centring: its sum along the suspects' sides, and its squares on
        the other rows, with the size of their terms."""
        loss, matrix = self.smooth.loss, self.smooth.matrix.take(self.columns)
        sides, others = (
            loss.sides * self.mask,
            (loss.rows.counted() & ~self.mask).astype(np.float64),
        )
        classes = self.columns % loss.rows.width
        of_sides, count = (
            v.reshape(loss.rows.width, -1).sum(axis=1)[classes] for v in (sides, others)
        )
        terms = matrix.square_sums(others) + shifts**2 * count
        along = matrix.tdot(sides) + shifts * of_sides
        return np.array([along, terms + 2 * shifts * matrix.tdot(others), terms])

    def _margins(self, direction: Vector) -> Vector:
        predictions = self.smooth.matrix.take(self.columns).dot(direction)
        return self.smooth.margins(predictions)


def find(form: Primal, columns: Indices, x: Vector, dual: DualPoint) -> Vector | None:
    """A direction on the unpenalised `columns`, from their values x at the end of a run."""
    mean = dual.vector.total(lambda v: np.abs(v.u).sum()) / form.smooth.matrix.shape[0]
    limit = ZERO_DUAL * mean if dual.scale > 0 else np.inf

    def suspects_of(vector: DualVector) -> _Suspects:
        smooth = vector.at.smooth
        is_zero = (
            (np.abs(vector.u) <= limit) & (smooth.loss.sides != 0) & smooth.loss.rows.counted()
        )
        return _Suspects(smooth, columns, is_zero)

    suspects, penalty = dual.vector.then(suspects_of), form.penalty.take(columns)
    count, is_open = suspects.total(_Suspects.count), np.ones(columns.size, dtype=bool)
    if count == 0:
        return None
    if columns.size > _MOST_SIMPLIFIED and (lone := _lone(form, columns, suspects)).any():
        return lone
    if columns.size > tuning().most_corrected:
        return None
    whole = _whole_gram(form, columns)
    for _ in range(_MOST_ATTEMPTS):
        gram, direction = suspects.total(_Suspects.gram_of_others), np.zeros(columns.size)
        while is_open.any():
            direction[:] = 0
            block = np.ix_(is_open, is_open)
            direction[is_open] = _nearest_null(gram[block], whole[block], whole[is_open] @ x)
            if not (is_blocked := (direction != 0) & ~penalty.is_open(direction)).any():
                break
            is_open &= ~is_blocked
        else:
            return None
        suspects, before = suspects.then(methodcaller("narrowed", direction)), count
        if (count := suspects.total(_Suspects.count)) == before:
            return direction if _is_proved(form, columns, direction, suspects, gram) else None
        if count == 0:
            break
    return None


def _lone(form: Primal, columns: Indices, suspects: Placed[_Suspects]) -> Vector:
    """The direction of the columns that each separate their rows, like a level of one class.

    It takes a few passes, where the general search factorises a Gram matrix.
    """
    if form.modelled() is None:
        return np.zeros(columns.size)
    shifts, is_own = np.zeros(columns.size), columns < form.coefficients
    if form.shifts is not None:
        shifts[is_own] = form.shifts[columns[is_own] // form.width]
    along, elsewhere, terms = suspects.total(methodcaller("uncentred_sums", shifts))
    is_lone = is_own & (elsewhere <= _NULL * terms) & form.penalty.take(columns).is_open(along)
    # A huge entry would round the others away.
    is_lone &= ~np.isin(columns, form.smooth.outlying)
    direction = np.sign(along) * is_lone / form.smooth.norms[columns]
    if form.shifts is not None:
        direction[-form.width :] = np.bincount(columns % form.width, shifts * direction, form.width)
    raised, others = suspects.total(methodcaller("gains_and_losses", direction))
    return np.asarray(direction * (others < _LEAST_SHARE**2 * raised))


def _is_proved(
    form: Primal, columns: Indices, direction: Vector, suspects: Placed[_Suspects], gram: Vector
) -> bool:
    """Whether its terms cancel on the other rows, whose Gram matrix is given, and not on these."""
    if (
        form.loss.rows.has_rival_classes
    ):  # a shift of all the classes has large terms, and changes no margin
        by_class = direction.reshape(-1, form.width)
        direction = np.ravel(by_class - by_class.mean(axis=1, keepdims=True))
    sizes = np.abs(direction) * form.smooth.norms[columns]
    direction = np.where(sizes > _LEAST_SHARE * sizes.max(), direction, 0.0)
    raised, others = suspects.total(methodcaller("squared_margins", direction))
    cancels = others <= _NOISE**2 * min(raised, gram.diagonal() @ direction**2)
    return bool(cancels and raised > _LEAST_SHARE**2 * (sizes @ sizes))


def explain(form: Primal, columns: Indices, direction: Vector) -> str:
    """The warning for a direction of escape on some coordinates."""
    entries = np.zeros(form.smooth.size)
    entries[columns] = np.abs(_simplest(form, columns, direction))
    sizes = entries[: form.coefficients].reshape(form.columns, form.width)
    sizes[sizes <= _NOISE * sizes.max()] = 0
    by_column = sizes.max(axis=1)
    named = np.argsort(-by_column, kind="stable")[: max(1, np.count_nonzero(by_column))]
    if not form.smooth.loss.has_classes:
        return causes.separable_rows(form.smooth.loss.separated_rows, form.user_columns(named))
    by_class = sizes.sum(axis=0) * (form.width > 1)
    classes = (by_class > _NAMED_SHARE * by_class.max()).nonzero()[0]
    return causes.separable(form.user_columns(named), classes)


def nearly_dependent(form: Primal, columns: Indices) -> Indices:
    """The user's columns, among these coordinates, that some combination all but cancels."""
    own = columns[(columns < form.coefficients) & (columns % form.width == 0)]
    if not 1 < own.size <= _MOST_SIMPLIFIED:
        return np.empty(0, np.intp)
    gram = form.smooth.hessian_bound.on(form.smooth.matrix.take(own)).rows()
    shares = np.square(_null_space(gram, _NEARLY_NULL)[0]).sum(axis=1)
    return form.user_columns(own[shares > _NOISE] // form.width)


def _null_space(gram: Vector, limit: float) -> tuple[Vector, Vector]:
    """An orthonormal basis for columns of unit norm, and the columns' norms."""
    norms = np.sqrt(positive(gram.diagonal()))
    return np.linalg.qr(split(gram / norms / norms[:, None], limit)[1])[0], norms


def _nearest_null(gram: Vector, whole: Vector, products: Vector) -> Vector:
    """The null vector of `gram` whose predictions are nearest to those of a point.

    `whole` is the Gram matrix of all the rows, and `products` is its product with the point.
    """
    basis, norms = _null_space(gram, _NULL * len(gram))
    if basis.size == 0:
        return np.zeros(len(gram))
    # A huge entry in a suspect's row would turn the rounding of a 0 into a margin.
    basis[np.linalg.norm(basis, axis=1) < _NOISE] = 0
    sizes = np.sqrt(positive(whole.diagonal()))
    basis = np.linalg.qr(basis * (sizes / norms)[:, None])[0] / sizes[:, None]
    root, null = split(basis.T @ whole @ basis, _NULL * len(gram))
    shares, null = root @ (products @ basis @ root), np.linalg.qr(null)[0]
    direction = basis @ (shares - null @ (shares @ null))
    scaled = np.abs(sizes * direction)
    return np.where(scaled > _LEAST_SHARE * scaled.max(), direction, 0.0)


def _whole_gram(form: Primal, columns: Indices) -> Vector:
    """Of all the rows that count, as if their weights were equal."""
    nobody = form.smooth.placed(form.start(None)).then(
        lambda at: _Suspects(at.smooth, columns, np.zeros(at.rows.derivative.size, dtype=bool))
    )
    return nobody.total(_Suspects.gram_of_others)


def _simplest(form: Primal, columns: Indices, direction: Vector) -> Vector:
    """Of all directions with the same margins, that of least l1 norm on the user's columns.

    It names the one level of a factor, or the one class, that stands apart from the others. Its
    entries are in units of the columns' norms.
    """
    from scipy.optimize import linprog

    smooth = form.smooth
    if columns.size > _MOST_SIMPLIFIED:
        return np.asarray(direction * smooth.norms[columns])
    basis, norms = _null_space(_whole_gram(form, columns), _NULL * columns.size)
    moves = np.zeros((1 + basis.shape[1], smooth.size))
    moves[:, columns] = np.vstack([direction, basis.T / norms])
    scaled = np.array([form.uncentred(move)[columns] for move in moves]) * smooth.norms[columns]
    scaled /= positive(np.abs(scaled).max(axis=1))[:, None]
    if len(scaled) == 1:
        return np.asarray(scaled[0])
    # direction + null z = up - down, with the least sum of up and down.
    size, eye = columns.size, np.eye(columns.size)
    answer = linprog(
        np.append(np.ones(2 * size), np.zeros(len(scaled) - 1)),
        A_eq=np.hstack([eye, -eye, -scaled[1:].T]),
        b_eq=scaled[0],
        bounds=[(0, None)] * (2 * size) + [(None, None)] * (len(scaled) - 1),
    )
    return np.asarray(
        scaled[0] if answer.x is None else answer.x[:size] - answer.x[size : 2 * size]
    )
