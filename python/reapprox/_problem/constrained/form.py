"""The formulation of a `Problem` or a `Quadratic` that has penalties or bounds on C x."""

import copy
import math
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.constrained.augmented import Augmented, Paired
from reapprox._problem.constrained.hessian import KeptGram
from reapprox._problem.constrained.terms import RowPenalty
from reapprox._problem.formulation import Formulation, ModelledForm, Solution
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.penalties.interface import PenaltyTerms, StatedRows
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._problem.smooth import Evaluation

Rows = tuple[StatedRows, ...]


def constrained(form: Any, rows: Rows = (), fixed: Rows = (), share: float = 1.0) -> Any:
    """A formulation with further rows, which have this share of their terms."""
    if not rows and not fixed:
        return form
    found = Constrained(form.bare(), form.stated_rows + rows, fixed, share)
    return found if found.rows.count else form


class Constrained(MatrixForm):
    """Its coordinates, and its `penalty` on single ones, are those of the `base`."""

    smooth: Augmented  # type: ignore[assignment]
    has_rows = True

    def __init__(self, base: ModelledForm, rows: Rows, fixed: Rows, share: float = 1.0) -> None:
        """The `fixed` rows come last, and no strength multiplies them."""
        self.stated_rows, self.fixed_rows = rows, fixed
        self.columns, self.width, self.has_intercept = base.columns, base.width, base.has_intercept
        self.has_columns, self.is_distributed = base.has_columns, base.is_distributed
        data = base.smooth
        whole = RowPenalty.of(rows + fixed, *base.units(), base.width, data.size)
        heights = (base.columns if part.matrix is None else part.matrix.shape[0] for part in rows)
        self.varying = base.width * sum(heights)  # how many rows a strength multiplies
        self._gram = KeptGram(data.hessian_bound) if data.is_quadratic else None
        self._state(base, whole.scaled(share, whole.count))

    def _state(self, base: ModelledForm, rows: RowPenalty) -> None:
        self.base, self.rows, self.penalty = base, rows, base.penalty
        self.typical = _filled(base.smooth.hessian_bound.diagonal + base.penalty.l2)
        weights = rows.matrix.stiffnesses(self.typical)
        self.smooth = Augmented(base.smooth, rows, weights, np.zeros(rows.count), self._gram)

    def restated(self, base: ModelledForm, rows: RowPenalty) -> Self:
        """With other terms on the same coordinates and rows."""
        (other := copy.copy(self))._state(base, rows)  # noqa: SLF001 (a copy)
        return other

    def with_parts(self, smooth: Any, penalty: PenaltyTerms) -> Self:
        other = copy.copy(self)
        other.smooth, other.penalty = smooth, penalty
        return other

    def bare(self) -> Any:
        return self.base

    def as_primal(self) -> Primal:
        """Without the rows of C."""
        return cast("Primal", self.base)

    @property
    def loss(self) -> RowLoss:
        return self.as_primal().loss

    @property
    def height(self) -> int:
        return self.base.smooth.matrix.shape[0]

    @property
    def description(self) -> str:
        return f"{self.base.description}, with {self.rows.count:,} rows of C"

    @property
    def given_steps(self) -> int:
        return self.base.given_steps

    @property
    def backtracks(self) -> bool:
        return self.base.backtracks

    def require_smooth(self, method: str) -> None:
        self.base.require_smooth(method)

    def start(self, guess: Solution | None) -> Evaluation:
        if guess is None:
            return self.smooth.beside(self.base.start(None))
        # The base would move a coefficient that has no data, although a row of C may need it.
        x = self.base.start(guess).x.copy()
        idle = np.flatnonzero(self.base.smooth.squares[: guess.x.size] == 0)
        x[idle] = (guess.x.T / self.base.units()[0]).T.ravel()[idle]
        return self.smooth.evaluate(self.penalty.project(x))

    def resume(self, at: Any, guess: Solution) -> Evaluation:
        """With the multipliers and the dual point that the last solve ended with."""
        smooth = self.smooth.stepped(at, 1.0)
        if smooth.data is not at.data.smooth:
            return smooth.evaluate(at.x)
        found = smooth.beside(at.data)
        found.dual = at.dual
        return found

    def solution(self, at: Evaluation) -> Solution:
        return self.base.solution(cast("Paired", at).data)

    def objective_at(self, point: Solution) -> float:
        x = np.zeros(self.smooth.size)
        x[: point.x.size] = (point.x.T / self.base.units()[0]).T.ravel()
        if self.rows.are_missed(x, images := self.rows.matrix.precise_dot(x)).any():
            return math.inf
        return self.base.objective_at(point) + self.rows.value(images)

    def scaled(self, strength: float) -> Self:
        return self.restated(self.base.scaled(strength), self.rows.scaled(strength, self.varying))

    def holding(self, fixed: PenaltyTerms) -> Formulation:
        return self.restated(cast("ModelledForm", self.base.holding(fixed)), self.rows)

    def penalised_units(self) -> Vector | None:
        return self.base.penalised_units()

    def known_spreads(self) -> Vector | None:
        return self.base.known_spreads()

    def kkt_error(self, at: Evaluation) -> float:
        return self.penalty.core.error(at.x, at.gradient, self.typical)

    def for_user(self, multipliers: Vector) -> Vector:
        """With a column for each class."""
        return (multipliers / self.rows.units + 0.0).reshape(-1, *self.shape[1:])

    def paired(self, data: Evaluation, steps: Vector) -> Paired:
        """For a method that takes proximal steps on a user's penalty, which is then all of h."""
        count, units = self.rows.count, self.rows.matrix.values
        weights, multipliers = steps[:count] / units**2, -data.gradient[:count] / units
        return replace(self.smooth, first_weights=weights, multipliers=multipliers).beside(data)


def _filled(curvatures: Vector) -> Vector:
    """With a typical value for each 0."""
    known = curvatures[curvatures > 0]
    return np.where(curvatures > 0, curvatures, np.median(known) if known.size else 1.0)
