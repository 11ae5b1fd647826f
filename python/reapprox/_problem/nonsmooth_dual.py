"""A non-smooth loss and an l2 penalty, through its dual: z is the targets, and beta is boxed."""

import copy
import math
from typing import Self

import numpy as np

from reapprox import _core, _soundness
from reapprox._checks import EPS, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss, first_constant
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design
from reapprox._problem.penalties.boxes import Boxes
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.preparation import deviations
from reapprox._problem.primal import MatrixForm, Primal, primal_of
from reapprox._problem.ridge_dual import over_rows, tightened
from reapprox._problem.smooth import Evaluation, Expansion
from reapprox._vectors import least, positive

_NEARLY_SEPARATED = 0.5  # the least margin
_ROOM = 0.1  # of tol, by which margins are put beyond 1
_LEAST_TOL = 1e-14
_NEAR_BREAKPOINT = 0.05  # of a typical residual


class NonsmoothDual(MatrixForm):
    smooth: LocalSmooth
    starts_dense = starts_from_dual = True

    def __init__(
        self,
        stored: storage.Stored,
        loss: RowLoss,
        penalty: PenaltyTerms,
        intercept: bool,
        standardize: bool,
        fixed: PenaltyTerms | None = None,
    ) -> None:
        self.stored = stored = storage.by_columns(stored.T).T
        self._nonsmooth, self._stated = loss, (penalty, standardize, fixed)
        self._terms = penalty = penalty if fixed is None else penalty.plus(fixed)
        rows, self.columns = stored.shape
        self._centres, self._weights = loss.rows.centres, loss.rows.row_weights()
        self._zeros = np.zeros(rows)
        self.has_intercept = intercept
        self.negligible = (
            EPS * loss.rows.total_weight / loss.curvature_bound
        )  # the losses' rounding

        l2, self._units = penalty.l2, None
        if standardize:
            scatters = Design.of(stored).column_stats(loss.rows.weights).scatters
            if not math.isfinite(scatters.max()):
                _soundness.refuse_values(stored)
            self._units = deviations(scatters, loss.rows)
            l2 = l2 * self._units**2
        smooth, self._shifts = over_rows(stored, l2, intercept)
        constant = first_constant(loss) if intercept else 0.0  # which refuses a single class
        self._first_intercept = 0.0 if loss.has_classes else float(constant)
        self.smooth = smooth.plus(self._first_intercept - self._centres, smooth.coupling)
        self.set_l2(float(l2.max()))

    @property
    def loss(self) -> RowLoss:
        return self._nonsmooth

    @property
    def description(self) -> str:
        return "the dual, as the loss is not smooth and the penalty is l2 alone"

    def penalised_units(self) -> Vector | None:
        return self._units

    def as_primal(self) -> Primal:
        _, standardize, _ = self._stated
        return primal_of(self.stored, self.loss, self._terms, self.has_intercept, standardize, True)

    def cleared(self, at: Evaluation, tol: float) -> Evaluation:
        """Where the classes are separated, the rounding of a margin at 1 can outweigh the whole
        objective. So the point is also tried a little further out."""
        if not self.loss.has_classes:
            return at
        errors = self.loss.rows.targets * at.gradient
        margin = 1 + least(errors if self.loss.rows.weights is None else errors[self._weights > 0])
        if not _NEARLY_SEPARATED < margin < 1:
            return at
        point, factor = self.solution(at), (1 + _ROOM * max(tol, _LEAST_TOL)) / margin
        further = Solution(factor * point.x, factor * np.asarray(point.intercept))
        return min(at, self._paired(further, -self.unit * at.x), key=self.objective)

    def from_primal(self, primal: Primal, at: Evaluation) -> Evaluation:
        paired = self._paired(primal.solution(at), at.rows.derivative)
        paired.source = primal, at
        return paired

    def _paired(self, point: Solution, u: Vector) -> Evaluation:
        intercept = self.centred_intercept(point)
        smooth, beta = self.smooth.plus(intercept - self._centres, 0.0), -u / self.unit
        rows = Expansion(point.x, self.l2_term(point.x) / self.unit, point.x)
        at = Evaluation(smooth, self.penalty.project(beta), rows, math.nan)
        at.gradient, at.is_paired = self.errors(point.x, intercept), True
        return at

    def set_l2(self, unit: float) -> None:
        self.unit = unit
        upper, lower = (0.0 - slopes / unit for slopes in self.loss.core.domain())
        self.penalty = Boxes(upper.size, np.full(1, self.loss.tube), np.zeros(1), lower, upper)

    def scaled(self, strength: float) -> Self:
        penalty, standardize, fixed = self._stated
        if fixed is not None:  # the columns' shares of l2 change, and with them the smooth part
            both = penalty.scaled(strength, strength).plus(fixed)
            return type(self)(self.stored, self.loss, both, self.has_intercept, standardize)
        if strength == 0:
            raise ValueError(f"{self.loss.name} needs l2 > 0, so its strengths must be positive")
        other = copy.copy(self)
        other.set_l2(self.unit * strength)
        vars(other).update(_terms=self._terms.scaled(strength, strength))
        return other

    def holding(self, fixed: PenaltyTerms) -> MatrixForm:
        penalty, standardize, _ = self._stated
        if not penalty.plus(fixed).is_ridge:
            return self.as_primal().holding(fixed)
        return type(self)(self.stored, self.loss, penalty, self.has_intercept, standardize, fixed)

    def restated(self, loss: RowLoss, share: float) -> Self:
        """With other weights on the same rows, and this share of the penalties."""
        penalty, standardize, fixed = self._stated
        terms, fixed = penalty.scaled(share, share), fixed and fixed.scaled(share, share)
        return type(self)(self.stored, loss, terms, self.has_intercept, standardize, fixed)

    @property
    def has_constraint(self) -> bool:
        return self.has_intercept

    def start(self, guess: Solution | None) -> Evaluation:
        smooth = self.smooth
        if guess is None:
            beta = np.zeros(smooth.size)
        else:
            intercept = self.centred_intercept(guess)
            smooth = smooth.plus(intercept - self._centres, smooth.coupling)
            if isinstance(guess.dual, np.ndarray) and guess.dual.size == smooth.size:
                beta = self.penalty.project(-guess.dual / self.unit)
            else:
                beta = self.dual_near(guess.x, intercept)
        if not self.has_intercept:  # a zero row always pays its whole loss
            beta = np.where(smooth.squares > 0, beta, self._against(-self._centres))
        return smooth.evaluate(beta)

    def tighten(self, at: Evaluation) -> Evaluation:
        return tightened(at) if self.has_intercept else at

    def objective(self, at: Evaluation) -> float:
        return self._loss(at.gradient) + self.unit * at.rows.value

    def solution(self, at: Evaluation[LocalSmooth]) -> Solution:
        x = at.rows.derivative + 0.0
        if not self.has_intercept:
            return Solution(x)
        intercept = np.asarray(at.smooth.linear)[0] + at.smooth.core.pull(at.x) + self._centres[0]
        return Solution(x, float(intercept - self._shifts @ x))

    def objective_at(self, point: Solution) -> float:
        return self.objective_of(point.x, self.errors(point.x, self.centred_intercept(point)))

    def objective_of(self, x: Vector, errors: Vector) -> float:
        return self._loss(errors) + self.l2_term(x)

    def centred_intercept(self, point: Solution) -> float:
        if not self.has_intercept or point.intercept is None:
            return self._first_intercept
        return float(point.intercept + self._shifts @ point.x)

    def errors(self, x: Vector, intercept: float) -> Vector:
        """Predictions less targets, which is the dual's gradient."""
        return self.smooth.matrix.tdot(x) + intercept - self._centres

    def _loss(self, errors: Vector) -> float:
        """The loss is the sum of the dual's Fenchel-Young terms at beta = 0."""
        return self.unit * self.penalty.core.fenchel_young(self._zeros, errors, 1.0)

    def l2_term(self, x: Vector) -> float:
        weights = self.smooth.loss.rows.weights
        return self.unit * float(x @ (x if weights is None else x / weights)) / 2

    def dual_near(self, x: Vector, intercept: float) -> Vector:
        """A dual point for a primal one. Margins settle most rows; a short run does the others."""
        errors, loss = self.errors(x, intercept), self.loss
        beta, distances = self._against(errors), np.abs(np.abs(errors) - loss.tube)
        unsure = (distances < _NEAR_BREAKPOINT / loss.curvature_bound).nonzero()[0]
        beta[unsure] = 0
        smooth = self.smooth.plus(intercept - self._centres, self.smooth.coupling)
        if unsure.size:
            model = smooth.model(smooth.evaluate(beta), unsure)
            restart = _core.Restart(1, _core.never, _core.Trigger.step_norm, 100.0, 1.0, False)
            assert model.form is not None
            solver = model.form().start(
                _core.Scheme.approx,
                self.penalty.take(unsure).core,
                model.origin,
                positive(model.hessian.diagonal),
                _core.Settings(_core.Sampling(1, _core.Order.shuffled, 0), restart, 1, 1.0),
            )
            for _ in range(100):
                solver.advance(10 * unsure.size, -1.0)
            beta[unsure] = solver.point()
        # A poor x overshoots: take the best multiple that the box allows.
        curvature = 2 * smooth.evaluate(beta).rows.value
        descent = float((self._centres - self._first_intercept) @ beta) - self.penalty.value(beta)
        return beta * min(1.0, max(descent, 0.0) / curvature) if curvature else beta

    def _against(self, errors: Vector) -> Vector:
        """Minus the loss's slopes."""
        tube, box = self.loss.tube, self.penalty
        return np.where(errors < -tube, box.upper, np.where(errors > tube, box.lower, 0.0))
