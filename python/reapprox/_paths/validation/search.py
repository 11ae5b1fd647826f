"""The one search for a strength, behind `cross_validate`, the estimators and the command."""

import math
from collections.abc import Callable

import numpy as np

from reapprox._checks import Vector
from reapprox._paths.validation.result import Curve
from reapprox._paths.validation.validation import HeldOut
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import MatrixForm
from reapprox._solve.progress import counter

RATIO = 1e-3  # of the last strength to the first, by default; a search goes on by as much again
_FLAT = 0.01  # of all that the best model gains, within which errors count as level
_MARGIN = 1.5  # within which a strength has reached a limit
_ENTERED = 0.01  # of the strength at which a column could enter, by which it would have done so

# Gives the errors by fold and strength, and the folds' weights. Lower is better.
Judge = Callable[[HeldOut], tuple[Vector, Vector]]


class Search:
    """By default the errors of many problems are averaged, and folds count by their weights."""

    errors: Vector
    weights: Vector | None  # of the folds
    curve: Curve

    def __init__(
        self,
        validation: HeldOut,
        verbose: bool,
        judge: Judge | None = None,
        weighs_folds: bool = True,
    ) -> None:
        self.validation, self._verbose, self._weighs_folds = validation, verbose, weighs_folds
        self._judge = judge or self._mean_errors
        metric = validation.metric
        self.sign = -1 if metric is not None and metric.is_gain else 1  # of `errors`, in its units

    @property
    def is_at_edge(self) -> bool:
        """Whether the weakest of several strengths is the best."""
        return 0 < self.curve.best() == self.curve.strengths.size - 1

    @property
    def has_levelled(self) -> bool:
        """Whether the last decade of strengths, or a longer last step, hardly changed the error."""
        strengths, means = self.curve.strengths, self.curve.mean
        count = max(2, int(np.count_nonzero(strengths <= 10.5 * strengths[-1])))
        last, best = means[-count:], means[self.curve.best()]
        return bool(last.size > 1 and last.max() - best <= _FLAT * (means[0] - best))

    def is_waiting(self, patient_to: float) -> bool:
        """Whether the error is level, but some column may not have had its chance yet."""
        return self.has_levelled and bool(self.curve.strengths[-1] > _MARGIN * patient_to)

    def run(self, grid: Vector, guess: Solution | None, patient_to: float | None) -> None:
        """With `patient_to`, it goes on by decades while it is at the edge, or waiting."""
        self._extend(grid, guess)
        if patient_to is None or not (grid.size > 1 and 0 < grid[-1] < grid[0]):
            return
        step = grid[1] / grid[0]
        decade = step ** np.arange(1, max(1, round(-1 / math.log10(step))) + 1)
        least = _MARGIN * min(RATIO * grid[-1], patient_to / 10)
        while self.curve.strengths[-1] > least and (self.is_at_edge or self.is_waiting(patient_to)):
            self._extend(self.curve.strengths[-1] * decade, guess)

    def _extend(self, strengths: Vector, guess: Solution | None) -> None:
        fits = (len(self.validation.folds) + 1) * strengths.size
        with counter(self._verbose, fits, unit="fit", desc="cross-validation") as count_points:
            self.validation.extend(strengths, guess, count_points)
        self.errors, weights = self._judge(self.validation)
        self.weights = weights if self._weighs_folds else None
        self.curve = Curve(self.validation.strengths, self.errors, self.weights)

    def _mean_errors(self, validation: HeldOut) -> tuple[Vector, Vector]:
        return self.sign * validation.errors, validation.weights


def last_chance(first: float, form: MatrixForm | Batch, spreads: Vector | None = None) -> float:
    """The strength by which even the narrowest column has had its chance under an l1 term."""
    spreads = form.known_spreads() if spreads is None else spreads
    # With more columns than rows, a level error only shows that the model is full.
    is_tall = form.shape[0] < form.height
    if spreads is None or not (spreads.any() and is_tall) or form.penalised_units() is not None:
        return _ENTERED * first
    return _ENTERED * first * max(float(spreads[spreads > 0].min() / spreads.max()), RATIO**4)
