"""Certifies a problem with a smooth loss."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np

from reapprox._caching import cached_property
from reapprox._certificate import exact_fit
from reapprox._certificate.allowance import Allowance
from reapprox._certificate.base import Certificate, Certifier, Goal
from reapprox._certificate.diagnosis import causes, escape, monotone
from reapprox._certificate.gap import Bound, DualityGap, may_escape
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.losses.cox import CoxLoss
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox._tuning import tuning

_FALLING = 0.9  # of an objective or a gap, from one check to the next
_VANISHED = 1e-9  # of a typical loss
_FAR = 0.4  # of the objective, for a first gap that is hardly better than the objective itself
_FAST = 10  # times the wanted gap, for a fall of the objective that is unlikely to be the last

# For a direction of escape, under a loss that is no sum over rows.
_Search = Callable[[Primal, Any, Indices, Evaluation], Vector | None]
_OWN_SEARCHES: dict[type[RowLoss], _Search] = {CoxLoss: monotone.find}


class PrimalCertifier(Certifier):
    def __init__(self, form: Primal, goal: Goal) -> None:
        self._form, self._goal = form, goal
        self._allowance = Allowance(form, goal)
        self._gaps = DualityGap(form, self._allowance)
        self._last_objective = self._last_gap = self._last_seen = math.inf
        self._estimate = math.inf  # of the next gap
        self._optimism = 1.0  # the last gap over its estimate

    def certify(self, at: Evaluation) -> Certificate:
        objective = self._form.objective(at)
        if not objective < self._form.largest_objective:
            return Certificate(at, math.inf, math.inf)
        if self._separates(at):
            return Certificate(at, objective, objective, is_separated=True)
        has_settled = objective >= self._last_objective
        if self._is_interpolating and (found := self._by_zero(at, objective, has_settled)):
            return found
        if self._gaps.unpenalised.size > self._allowance.free_order:
            is_quadratic = self._form.smooth.is_quadratic
            if is_quadratic and exact_fit.is_exact(self._form, at, objective, objective, False):
                return Certificate(at, objective, objective, is_exact_fit=True)  # by the dual 0
            # Far from the optimum, a tight first gap could cost as much as the whole solve.
            self._allowance.open(not self.is_premature(at), self._last_objective < math.inf)
        else:
            self._allowance.open(False)
        gap, dual = self._quick_bound(at, objective) or self._bound(at, objective)
        certificate = Certificate(at, objective, gap, dual)
        certificate.is_exact_fit = exact_fit.is_exact(self._form, at, objective, gap, has_settled)
        certificate.is_separated = self._is_running_to_zero(certificate)
        self._last_objective, self._last_gap = objective, gap
        if 0 < self._estimate < gap < math.inf:
            self._optimism, self._estimate = gap / self._estimate, math.inf
        if gap == math.inf:
            # One dominant direction can inflate the first violation, but not the objective now.
            scale = min(self._first_violation, math.sqrt(objective))
            certificate.stationarity = self._violation(at) / (scale or 1.0)
        return certificate

    def certify_with(self, at: Evaluation, u: Vector) -> Certificate | None:
        objective = self._form.objective(at)
        self._allowance.open(True)
        found = self._gaps.from_model(at, u, self._goal.wanted_gap(objective))
        return None if found is None else Certificate(at, objective, *found)

    def gap(self, point: Solution) -> float:
        at = self._form.at(point)
        if at is None or (objective := self._form.objective(at)) >= self._form.largest_objective:
            return math.inf
        self._last_objective, self._last_gap = objective, 0.0  # so that no correction is spared
        self._allowance.earn(math.inf)
        return self._bound(at, objective).gap

    def route(self, certificate: Certificate) -> str:
        return "0" if certificate.dual_point is None else str(certificate.dual_point.route)

    def dual(self, certificate: Certificate) -> Any:
        dual = (
            certificate.dual_point or self._gaps.trivial(certificate.at, certificate.objective).dual
        )
        return dual.vector.stacked(methodcaller("for_user", dual.scale))

    def earn(self, epochs: float) -> None:
        self._allowance.earn(epochs)

    def improve(self, certificate: Certificate, other: Certificate) -> Certificate:
        if other.dual_point is not None and other.gap < math.inf:
            gap = self._gaps.against(certificate.at, other.dual_point)
            if gap < certificate.gap:
                return replace(certificate, gap=gap, dual_point=other.dual_point)
        return certificate

    def refined(self, certificate: Certificate, at: Evaluation) -> Certificate:
        """A gap that meets the goal also holds for any lower objective."""
        objective = self._form.objective(at)
        rise = max(objective - certificate.objective, 0.0)
        is_met = (gap := certificate.gap + rise) <= self._goal.wanted_gap(objective) < math.inf
        # The search for a direction of escape reads the dual point of the last steps.
        if is_met and not self._may_escape:
            return Certificate(at, objective, gap, certificate.dual_point)
        return super().refined(certificate, at)

    def is_premature(self, at: Evaluation) -> bool:
        unpenalised, smooth = self._gaps.unpenalised.size, self._form.smooth
        if unpenalised == 0 or (
            unpenalised == 1 and smooth.is_quadratic and smooth.matrix.work < tuning().brief_pass
        ):
            return False
        objective = self._form.objective(at)
        wanted = self._goal.wanted_gap(objective)
        fall, self._last_seen = self._last_seen - objective, objective
        if objective <= exact_fit.negligible(self._form, at.x):
            return False
        if not self._form.width < unpenalised <= tuning().always_corrected:
            return self._gaps.estimate(at) > wanted
        # The estimate takes the loss at its most curved, and so misses a long, flat descent.
        if _FAST * wanted < fall < math.inf and not self._form.smooth.is_quadratic:
            return True
        self._estimate = self._gaps.estimate(at)
        return self._estimate * self._optimism > wanted

    def violation(self, certificate: Certificate) -> float:
        # The row of a huge entry owns its column's violation, which falls while nothing is gained.
        return math.inf if self._form.smooth.outlying.size else self._violation(certificate.at)

    def escape(self, certificate: Certificate) -> str | None:
        if certificate.dual_point is None and certificate.is_separated:
            direction: Vector | None = self._open_part(certificate.at.x)
        else:
            direction = self._direction_of_escape(certificate)
        return (
            None
            if direction is None
            else escape.explain(self._form, self._gaps.unpenalised, direction)
        )

    def obstacle(self, certificate: Certificate) -> str | None:
        form, at, unpenalised = self._form, certificate.at, self._gaps.unpenalised
        if certificate.gap <= causes.NEAR_ROUNDING * EPS * certificate.objective:
            return causes.ROUNDING
        if (outlying := form.smooth.outlying).size:
            return causes.huge_entries(np.unique(outlying // form.width))
        if (dependent := escape.nearly_dependent(form, unpenalised)).size:
            return causes.nearly_dependent(dependent)
        if certificate.gap <= causes.NEAR_ROUNDING * at.value_error:
            return causes.ROUNDING
        return causes.WEAK_PENALTY if self._gaps.weakly_penalised.size > unpenalised.size else None

    @cached_property
    def _is_interpolating(self) -> bool:
        """Whether least squares has so many free columns that it likely fits every row."""
        smooth, least = self._form.smooth, tuning().always_corrected
        return smooth.is_quadratic and self._gaps.unpenalised.size > max(
            smooth.matrix.shape[0], least
        )

    def _by_zero(self, at: Evaluation, objective: float, has_settled: bool) -> Certificate | None:
        """Near an exact fit, a correction would only find the dual point 0 again."""
        if objective > exact_fit.negligible(self._form, at.x):
            return None
        is_exact = exact_fit.is_exact(self._form, at, objective, objective, has_settled, True)
        if has_settled and not is_exact:
            return None
        self._last_objective = self._last_gap = objective
        return Certificate(at, objective, objective, is_exact_fit=is_exact)

    def _quick_bound(self, at: Evaluation, objective: float) -> Bound | None:
        """One that spares a correction: at a cold start, or at the very end of a large problem."""
        form, gaps, is_first = self._form, self._gaps, self._last_objective == math.inf
        if not (form.has_columns and gaps.unpenalised.size <= tuning().most_corrected):
            return None
        has_more = form.width < gaps.unpenalised.size  # than the intercepts
        is_costly = has_more and form.smooth.matrix.work >= tuning().sample_work
        # A lone intercept of least squares starts at its best value.
        needs_correction = gaps.unpenalised.size > int(form.smooth.is_quadratic and not has_more)
        if not (is_costly or (is_first and needs_correction)):
            return None
        wanted, estimate = self._goal.wanted_gap(objective), gaps.estimate(at)
        if estimate <= wanted:
            return gaps.on_sample(at, wanted) if is_costly else None
        is_cold = is_first and estimate > (tuning().cold_gap if has_more else _FAR) * objective
        return gaps.trivial(at, objective) if is_cold else None

    def _bound(self, at: Evaluation, objective: float) -> Bound:
        gaps, wanted = self._gaps, self._goal.wanted_gap(objective)
        self._allowance.was_too_large = False
        trivial = gaps.trivial(at, objective)
        best = gaps.translated(at, trivial) or gaps.tightened(at, trivial, gaps.unpenalised)
        if self._allowance.was_too_large:
            return Bound(math.inf, trivial.dual)
        if best.gap > wanted:
            for columns in self._wider_sets(at, objective, best.gap):
                best = gaps.tightened(at, best, columns)
                if best.gap <= wanted:
                    break
        return best

    def _wider_sets(self, at: Evaluation, objective: float, gap: float) -> Iterator[Indices]:
        """Columns that have a penalty, and yet may be worth a correction."""
        tried, weak = self._gaps.unpenalised, self._gaps.weakly_penalised
        if weak.size > tried.size and not self._may_interpolate(at, objective):
            yield (tried := weak)
        # If the objective has settled and the gap has not, rounding in g is what holds the gap up.
        has_settled = self._last_objective - objective <= self._goal.wanted_gap(objective)
        if has_settled and gap >= _FALLING * self._last_gap:
            active = self._gaps.active(at)
            if active.size > tried.size and self._allowance.is_brief(active):
                yield active

    def _may_interpolate(self, at: Evaluation, objective: float) -> bool:
        """Whether the barely held columns may fit every row, so that a correction only gives u = 0.

        They do not, if what their own penalty leaves of the objective has stopped falling.
        """
        columns = self._gaps.weakly_penalised
        if columns.size <= max(self._form.smooth.matrix.shape[0], tuning().always_corrected):
            return False
        rest = objective - self._form.penalty.take(columns).value(at.x[columns])
        return rest < _FALLING * self._last_objective

    def _is_running_to_zero(self, certificate: Certificate) -> bool:
        """Whether the objective has all but reached an infimum of 0, which no relative gap fits."""
        typical, objective = self._form.typical_loss, certificate.objective
        is_creeping = _FALLING * self._last_objective <= objective <= _VANISHED * typical
        return (
            (objective <= EPS * typical or is_creeping)
            and certificate.gap >= _FALLING * objective
            and self._direction_of_escape(certificate) is not None
        )

    def _direction_of_escape(self, certificate: Certificate) -> Vector | None:
        if not self._may_escape or certificate.gap == math.inf:
            return None
        form, columns, at = self._form, self._gaps.unpenalised, certificate.at
        if search := _OWN_SEARCHES.get(type(form.loss)):
            return search(form, form.loss, columns, at)
        return escape.find(form, columns, at.x[columns], certificate.dual_point)

    @cached_property
    def _may_escape(self) -> bool:
        return may_escape(self._form, self._gaps.unpenalised)

    def _separates(self, at: Evaluation) -> bool:
        if not self._may_escape:
            return False
        direction = np.zeros_like(at.x)
        direction[self._gaps.unpenalised] = self._open_part(at.x)
        known = at.rows.predictions if np.array_equal(direction, at.x) else None
        return self._form.smooth.separates(direction, known)

    def _open_part(self, x: Vector) -> Vector:
        """The unpenalised coordinates of x, with 0 for those whose multiples would meet a bound."""
        columns = self._gaps.unpenalised
        return x[columns] * self._form.penalty.take(columns).is_open(x[columns])

    def _violation(self, at: Evaluation) -> float:
        """The longest proximal step of one coordinate, in units that ignore its column's scale."""
        curvatures = self._gaps.curvatures
        steps = self._form.penalty.step(at.x, at.gradient, curvatures) - at.x
        return float(np.abs(steps * np.sqrt(curvatures)).max())

    @cached_property
    def _first_violation(self) -> float:
        return self._violation(self._form.start(None)) or 1.0
