"""A problem with a smooth loss, in the coordinates that solvers like: centred, intercept last."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.formulation import ModelledForm, Solution
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss, first_constant
from reapprox._problem.losses.links import IDENTITY
from reapprox._problem.matrices import storage
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.preparation import Prepared, deviations, known_spreads, prepare_matrix
from reapprox._problem.ridge_dual import may_want_rows
from reapprox._problem.smooth import Evaluation, Smooth

_LARGEST_UNDER_A_LINK = 1e260  # of an objective whose gradient can still be summed


class MatrixForm(ModelledForm):
    """The formulation of a `Problem`."""

    smooth: Smooth

    @property
    @abstractmethod
    def loss(self) -> RowLoss:
        """The user's, which is not that of `smooth` if the coordinates are a dual's."""

    @abstractmethod
    def as_primal(self) -> "Primal":
        """The same problem, at the same strength, with a coordinate for each coefficient."""

    def bare(self) -> "Primal":
        return self.as_primal()

    def kkt_error(self, at: Evaluation) -> float | None:
        """The squared KKT violations of a stage, if they tell how near it is to its minimum."""
        return None

    @property
    def height(self) -> int:
        """The predictions of the smooth part."""
        return self.smooth.matrix.shape[0]

    @property
    def backtracks(self) -> bool:
        return not self.smooth.loss.is_lipschitz

    def gradient_steps(self, at: Evaluation, v: Any) -> Vector:
        return self.step_sizes(v, at.x.size)


class Primal(MatrixForm):
    def __init__(
        self,
        prepared: Prepared,
        penalty: PenaltyTerms,
        standardize: bool,
        fixed: PenaltyTerms | None = None,
    ) -> None:
        """A `fixed` penalty is part of the problem only once that is `scaled`."""
        self.smooth, self.local, self.shifts, scatters, scales, given = prepared
        loss, intercept = self.smooth.loss, self.shifts is not None
        self.has_intercept = intercept
        self.columns, self.width = penalty.size, loss.rows.width
        self._has_scalar_l1 = penalty.has_scalar_l1
        self.coefficients = self.columns * self.width  # the coordinates before the intercepts
        self.has_columns = self.smooth.matrix.has_entries
        wants_rows = may_want_rows(loss, penalty if fixed is None else penalty.plus(fixed))
        self.for_dual = given if wants_rows else None  # the matrix, perhaps by rows
        self.is_distributed = self.local is None
        self.prepared, self.standardize = prepared._replace(given=self.for_dual), standardize
        self._stated = (penalty, fixed)

        # The user's x is `_scales` times ours, and the penalty sees `_units` times ours.
        self._units = deviations(scatters, loss.rows) if standardize else scales
        self._scales = 1.0 if scales is None else scales if self.width == 1 else scales[:, None]
        if fixed is not None:  # for its bounds and its groups
            penalty = penalty.plus(fixed.scaled(0.0, 0.0))
        self.penalty = self._on_coordinates(penalty)
        self._fixed = None if fixed is None else self._on_coordinates(fixed)

        self._constants = np.zeros(self.width)
        if intercept:
            self._constants[:] = first_constant(loss)
        with np.errstate(over="ignore"):
            first_loss = self.smooth.constant_value(self._constants)
            constant_size = float(self._constants.dot(self._constants)) * loss.rows.total_weight
        # Predictions are then logarithms or logits, and so have a unit of their own.
        self.has_link = loss.link is not IDENTITY
        self.largest_objective = _LARGEST_UNDER_A_LINK if self.has_link else math.inf
        if not first_loss + constant_size < self.largest_objective:
            raise ValueError(
                "the loss overflows at x = 0; scale the targets or weights down, "
                "and under a log link give the logarithm of an exposure as the offset"
            )
        # Under a link, an offset can make the first loss as large as it likes.
        unit = loss.curvature_bound * loss.rows.total_weight if self.has_link else math.inf
        self.typical_loss = min(first_loss, unit)
        # The squared size of typical predictions.
        self.magnitude = max(self.typical_loss, constant_size if loss.is_quadratic else 0.0)
        self._origins: Indices | None = None  # the columns' numbers in a larger problem

    @property
    def description(self) -> str:
        return (
            f"the primal, on {'blocks on Dask' if self.local is None else self.local.design.layout}"
        )

    @property
    def given_steps(self) -> int:
        return self.columns

    @property
    def loss(self) -> RowLoss:
        return self.smooth.loss

    def as_primal(self) -> Self:
        return self

    def require_smooth(self, method: str) -> None:
        if not self.loss.is_smooth:
            raise ValueError(
                f"under {method}, {self.loss.name} takes only Penalty(l2=...) with l2 > 0 on every "
                "column, and data in memory; use the default method, or a smooth loss such as "
                "SquaredHinge or Huber"
            )

    def start(self, guess: Solution | None) -> Evaluation:
        return self.smooth.evaluate(self.coordinates(guess))

    def resume(self, at: Evaluation, guess: Solution) -> Evaluation:
        return at  # f is the same, and so is its gradient

    def coordinates(self, guess: Solution | None) -> Vector:
        """A feasible point near the user's."""
        x = np.zeros(self.coefficients) if guess is None else (guess.x / self._scales).ravel()
        if guess is not None:  # psi alone decides along a zero column
            x = np.where(self.smooth.squares[: x.size] > 0, x, 0.0)
        if self.shifts is not None:
            x = np.append(x, self._constants)
        if self.penalty.has_bounds:
            x = self.penalty.project(x)
        if guess is not None and guess.intercept is not None:
            x = self._centre(x[: self.coefficients].reshape(self.shape), guess.intercept)
        return x

    def solutions(self, coordinates: Indices, points: Vector) -> tuple[Indices, Vector, Vector]:
        """`solution` for many points, whose entries are those of some coordinates.

        It gives the places in the flattened x that any point uses, the values there, and the
        intercepts. The coordinates rise, and include the intercepts.
        """
        count = coordinates.size - (0 if self.shifts is None else self.width)
        used = np.flatnonzero(points[:, :count].any(axis=0))
        places, values = coordinates[used], points.take(used, axis=1) + 0.0
        columns, classes = np.divmod(places, self.width)
        intercepts = np.zeros((len(points), self.width))
        if self.shifts is not None:
            shifts = np.zeros((places.size, self.width))
            shifts[np.arange(places.size), classes] = self.shifts[columns]
            intercepts = points[:, count:] - values @ shifts
        if self.prepared.scales is not None:
            values *= np.ravel(self._scales)[columns]
        if self.width == 1:
            return places, values, intercepts[:, 0]
        return places, values, self._balanced(intercepts)

    def solution(self, at: Evaluation) -> Solution:
        x = at.x[: self.coefficients].reshape(self.shape) + 0.0  # a copy, without negative zeros
        if self.prepared.scales is not None:
            x *= self._scales
        if self.shifts is None:
            return Solution(x, 0.0 if self.width == 1 else np.zeros(self.width))
        intercepts = self.uncentred(at.x)[self.coefficients :]
        return Solution(x, float(intercepts[0]) if self.width == 1 else self._balanced(intercepts))

    def _balanced(self, intercepts: Vector) -> Vector:
        """Only the differences between classes matter, so their intercepts sum to 0."""
        if not self.smooth.loss.has_classes:
            return intercepts
        return np.asarray(intercepts - intercepts.mean(axis=-1, keepdims=True))

    def at(self, point: Solution) -> Evaluation | None:
        """f at any point of the user's, or None outside the bounds."""
        x = self._centre(point.x / self._scales, point.intercept)
        return self.smooth.evaluate(x) if self.penalty.contains(x) else None

    def objective_at(self, point: Solution) -> float:
        return math.inf if (at := self.at(point)) is None else self.objective(at)

    def uncentred(self, x: Vector) -> Vector:
        """The coordinates that give the same predictions on the columns before centring."""
        if self.shifts is None:
            return x
        coefficients = x[: self.coefficients]
        intercepts = x[self.coefficients :] - self.shifts @ coefficients.reshape(self.shape)
        return np.append(coefficients, intercepts)

    def penalised_units(self) -> Vector | None:
        if not self.standardize or self._units is None:
            return None
        return self._units if self.prepared.scales is None else self._units / self.prepared.scales

    def units(self) -> tuple[Vector, Vector]:
        ones = np.ones(self.columns)
        return ones * np.ravel(self._scales), ones if self._units is None else self._units

    def known_spreads(self) -> Vector | None:
        return known_spreads(self.prepared)

    def user_columns(self, columns: Indices) -> Indices:
        return columns if self._origins is None else self._origins[columns]

    def scaled(self, strength: float) -> Self:
        other = self.with_parts(self.smooth, self.penalty_at(strength))
        vars(other).update(_fixed=None)
        return other

    def own_dual(self, dual: Any) -> Vector | None:
        loss = self.smooth.loss
        shape = (loss.rows.height, *self.shape[1:])
        if self.is_distributed or not isinstance(dual, np.ndarray) or dual.shape != shape:
            return None
        return np.where(loss.rows.counted(), dual.T.ravel(), 0.0)

    def holding(self, fixed: PenaltyTerms) -> Self:
        return type(self)(self.prepared, self._stated[0], self.standardize, fixed)

    def restated(self, prepared: Prepared, share: float) -> Self:
        """With another smooth part on the same columns, and this share of the penalties."""
        penalty, fixed = (each and each.scaled(share, share) for each in self._stated)
        assert penalty is not None
        return type(self)(prepared, penalty, self.standardize, fixed)

    def dominated(self) -> Indices:
        """Of the columns whose only entry is in one row, all but the cheapest under a pure l1 term.

        Rare words give many such columns, over which the support would spread. A dual point that
        is feasible for the cheapest is feasible for the others.
        """
        penalty = self.penalty
        has_more = penalty.has_l2 or penalty.has_bounds or penalty.blocks is not None
        if has_more or self._fixed is not None or self.local is None:
            return np.empty(0, np.intp)
        columns, rows, entries = self.local.design.lone_entries()
        l1 = np.broadcast_to(penalty.l1, self.smooth.size)[columns]
        order = (l1 > 0).nonzero()[0]
        with np.errstate(over="ignore"):
            gains = np.abs(entries[order]) / l1[order]
        order = order[np.lexsort((-gains, rows[order]))]
        return np.delete(columns[order], np.unique(rows[order], return_index=True)[1])

    def penalty_path(self) -> _core.PenaltyPath:
        """The penalties at all strengths, for the core."""
        fixed = None if self._fixed is None else self._fixed.core
        return _core.PenaltyPath(self.penalty.core, fixed)

    def with_parts(
        self, smooth: Smooth, penalty: PenaltyTerms, local: LocalSmooth | None = None
    ) -> Self:
        """`local` is the same smooth part again, if a path is to be followed on it."""
        other = object.__new__(type(self))  # `copy.copy` would show in the time of a small path
        vars(other).update(vars(self), smooth=smooth, penalty=penalty)
        if smooth is not self.smooth:
            other.for_dual, other.local = None, local
        return other

    def restricted(self, part: LocalSmooth, columns: Indices) -> Self:
        """On the `part` of `local` that has these columns, which rise and include any intercept."""
        kept = columns[columns < self.columns]
        other = self.with_parts(part, self.penalty.take(columns), part)
        vars(other).update(
            left_out=self.left_out + self.smooth.size - columns.size,
            columns=kept.size,
            coefficients=kept.size,
            shifts=None if self.shifts is None else self.shifts[kept],
            _fixed=self._fixed and self._fixed.take(columns),
            _origins=self.user_columns(kept),
            _units=None if self._units is None else self._units[kept],
            _scales=self._scales if isinstance(self._scales, float) else self._scales[kept],
        )
        return other

    def l1_factors(self) -> Vector:
        """What a scalar l1 is multiplied by: everywhere, or where the user's l1 is positive."""
        factors = np.zeros(self.smooth.size)
        factors[: self.coefficients] = 1 if self._units is None else self._units.repeat(self.width)
        return factors if self._has_scalar_l1 else factors * (self.penalty.thresholds > 0)

    @property
    def has_fixed_thresholds(self) -> bool:
        return self._fixed is not None and self._fixed.has_thresholds

    def penalty_at(self, strength: float) -> PenaltyTerms:
        penalty = self.penalty.scaled(strength, strength)
        return penalty if self._fixed is None else penalty.plus(self._fixed)

    def _on_coordinates(self, penalty: PenaltyTerms) -> PenaltyTerms:
        scales = self.prepared.scales
        if self._units is not None:
            penalty = penalty.in_units(self._units, 1.0 if scales is None else scales)
        if self.shifts is not None:
            penalty = penalty.with_intercept()
        if self.width > 1:
            penalty = penalty.take(np.arange(penalty.size).repeat(self.width))
        return penalty

    def _centre(self, x: Vector, intercept: float | Vector | None) -> Vector:
        if self.shifts is None:
            return x.ravel()
        return np.append(x, self.shifts @ x + np.asarray(intercept))


def primal_of(
    stored: storage.Stored,
    loss: RowLoss,
    terms: PenaltyTerms,
    intercept: bool,
    standardize: bool,
    keeps_rows: bool,
) -> Primal:
    prepared = prepare_matrix(stored, loss, intercept, standardize, terms, keeps_rows)
    return Primal(prepared, terms, standardize)
