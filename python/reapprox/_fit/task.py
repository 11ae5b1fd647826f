"""A fit but for the strength of its penalty: its problem, and the model of its answer."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from reapprox import _memory
from reapprox._caching import cached_property
from reapprox._checks import Mask, Vector, is_lazy
from reapprox._data.layout import Layout
from reapprox._fit import blocks
from reapprox._fit.constraints import Constraints, minimiser, require_linear
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.labels import Labels, balancing
from reapprox._fit.own_penalties import with_own_penalties
from reapprox._fit.sample import Label, Sample
from reapprox._fit.terms import Terms
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.losses.rows import require_offset_shape
from reapprox._problem.losses.squared import Squared
from reapprox._problem.matrices import storage
from reapprox._solve.narrowing import Narrowed
from reapprox._solve.predictions import Table
from reapprox._solve.problem import Problem
from reapprox._vectors import positive

__all__ = ["Constraints", "Task", "Terms", "require_linear", "with_own_penalties"]

_LEVEL_SPREAD = 0.5  # that of a level which half the rows have
_KEPT_VECTORS = 3  # of each side of the matrix, by a problem and its answer


@dataclass(frozen=True, eq=False)
class Task:
    """Its `Problem` may have a column for each target, label or class against the rest.

    `standardize` may be "terms", which scales numbers by their spreads and all levels alike.
    """

    sample: Sample
    family: Family
    layout: Layout
    terms: Terms
    intercept: bool = True
    standardize: bool | str = False
    classes: tuple[Label, ...] | None = None
    class_weights: Vector | str | None = None  # or "balanced"; the scores do not use them
    weighs_rest: bool = True  # or else a class's weight holds only in its own problem
    fixed_l2: float = 0.0  # which no strength multiplies

    @property
    def outputs(self) -> int:
        if self.classes is not None:
            return self.family.outputs(len(self.classes))
        return 1 if self.sample.y.ndim == 1 else int(self.sample.y.shape[1])

    @property
    def is_one_against_rest(self) -> bool:
        return len(self.classes or ()) > 2 and not self.family.takes_all_classes

    @property
    def is_multilabel(self) -> bool:
        """Whether y is a boolean matrix, whose columns take the place of `classes`."""
        return self.classes is None and self.family.has_classes

    @property
    def is_on_dask(self) -> bool:
        return is_lazy(self.sample.A)

    @cached_property
    def weights(self) -> Any:
        """Of the rows, in the loss. Each of several labels adds its own class weights later."""
        if self.is_multilabel or (by_class := self._by_class) is None:
            return self.sample.weights
        shares = blocks.mapped(lambda part: by_class[part.astype(np.intp)], self.sample.y)
        return shares if self.sample.weights is None else shares * self.sample.weights

    @cached_property
    def live(self) -> Mask:
        """The outputs to solve for. An intercept bars weightless classes and constant labels."""
        if self.is_multilabel and self.intercept:
            return self._labels.varying()
        if self.classes is None or not self.intercept:
            return np.ones(self.outputs, bool)
        has_weight = blocks.totals(self.sample.y, self.weights, len(self.classes)) > 0
        if has_weight.sum() < 2:
            alone = [self.classes[k] for k in np.flatnonzero(has_weight)]
            raise ValueError(
                "an intercept needs samples of positive weight in at least 2 classes, "
                f"but only {alone} has any"
            )
        return has_weight[-self.outputs :]

    def spreads(self, form: Formulation | Batch | Narrowed | None = None) -> Vector:
        """Each column's standard deviation, which its problem may have found already."""
        if "_spreads" not in vars(self):
            known = None if form is None else form.known_spreads()
            vars(self)["_spreads"] = (
                blocks.spreads(self.sample.A, self.weights) if known is None else known
            )
        return np.asarray(vars(self)["_spreads"])

    def terms_at(self, strength: float) -> Terms:
        """The whole penalty."""
        return self.terms.times(strength).plus(self.fixed_l2)

    def problem(self, strength: Any) -> Problem:
        """With the whole penalty, at one strength or one for each target."""
        if np.size(strength) == 1:
            return self._problem(self.terms_at(np.ravel(strength).item()).in_units(self.units))
        if np.size(strength) != self.outputs:
            raise ValueError(
                f"alpha must be a number, or one for each of the {self.outputs} targets, "
                f"but it has {np.size(strength)}"
            )
        return self._problem(self.terms.in_units(self.units).for_each(np.ravel(strength)))

    @cached_property
    def unit_problem(self) -> Problem:
        """Without the `fixed_penalty`, so that a path's strengths are the task's."""
        return self._problem(self.terms.in_units(self.units))

    @property
    def fixed_penalty(self) -> Any:
        if not self.fixed_l2:
            return None
        return Terms(is_own=self.terms.is_own).plus(self.fixed_l2).in_units(self.units).stated()

    @cached_property
    def units(self) -> Vector | float:
        """What undoes the standardising of levels, under which a rare one has almost no penalty."""
        levels = [own for term, own in self.layout.terms if term.has_levels]
        if self.standardize != "terms" or not levels:
            return 1.0
        if self.is_multilabel and self.class_weights is not None:  # each has spreads of its own
            raise ValueError(
                'standardize="terms" cannot scale levels for a matrix of labels with class '
                "weights; use standardize=True, or fit each label alone"
            )
        units = np.ones(self.layout.width)
        for own in levels:
            units[own] = _LEVEL_SPREAD / positive(self.spreads()[own])
        return units

    def by_columns(self) -> Self:
        """With the matrix in the layout that paths read, so that several share one conversion."""
        A = self.sample.A if self.is_on_dask else storage.by_columns(storage.checked(self.sample.A))
        return replace(self, sample=self.sample._replace(A=A))

    def constant(self) -> Self:
        """The task of a model without columns, which keeps the offset."""
        shape: dict[str, Any] = {"intercept": not self.family.has_events, "standardize": False}
        blank, terms = self.sample.without_columns(), Terms(l2=1.0)
        return replace(self, sample=blank, layout=Layout(1), terms=terms, fixed_l2=0, **shape)

    # From the problem's answer to a model, and back.

    def model(self, point: Any, strength: Any, **about: Any) -> Fitted:
        """From something with an x and an intercept, and any further fields."""
        # A solve that is cut short may end outside the constraints.
        x = self.terms.confined(point.x.reshape(len(point.x), -1).T)
        intercepts = point.intercept + np.zeros(len(x))
        x, intercepts = self.completed(x[None], intercepts[None], np.ravel(strength)[:1])
        about |= {"had_offset": self.sample.has_offset, "has_intercept": self.intercept}
        return Fitted(self.family, self.classes, self.layout, x[0].T, intercepts[0], **about)

    def completed(self, x: Vector, intercepts: Vector, strengths: Vector) -> tuple[Vector, Vector]:
        """Models by strength, live output and column, with the outputs that are barred too."""
        if not self.family.has_classes or self.outputs == 1:
            return x, intercepts
        is_seen, seen, terms = intercepts[0] > -math.inf, self.live.copy(), self.terms
        seen[self.live], x = is_seen, x if is_seen.all() else x[:, is_seen]
        if self.family.takes_all_classes:
            # Adding one number to a column's coefficients changes no probability. Unless it has a
            # threshold or is confined, a mean of 0 is best, or else as good and what users expect.
            is_loose = (terms.thresholds * strengths[:, None, None] == 0) & ~terms.confines
            x = x - np.where(is_loose, x.mean(axis=1, keepdims=True), 0.0)
        if seen.all():
            return x, intercepts
        whole = np.full((len(x), seen.size, x.shape[2]), self._barred_coefficients)
        constants = np.full(whole.shape[:2], self._barred_intercepts)
        whole[:, seen], constants[:, seen] = x, intercepts[:, is_seen]
        return whole, constants

    def with_all_outputs(self, table: Table) -> Table:
        """A path of its problem, with the outputs that are barred too."""
        x = np.zeros((len(table.intercepts), self.outputs, table.columns.size))
        intercepts = np.full(x.shape[:2], self._barred_intercepts)
        x[:, self.live], intercepts[:, self.live] = table.coefficients, table.intercepts
        return Table(table.columns, x, intercepts)

    def by_output(self, values: Any, barred: float) -> Any:
        """A figure of each live output's problem, with this one for the others."""
        whole = np.full(self.outputs, barred)
        whole[self.live] = values
        return whole

    def start(self, x: Vector, intercepts: Vector) -> Solution | None:
        """Its problem's part of a model by output and column, if that is finite."""
        point, constants = x[self.live].T, np.where(self.intercept, intercepts, 0.0)[self.live]
        if not np.isfinite(point.sum() + constants.sum()):
            return None
        is_one = constants.size == 1
        return Solution(point[:, 0], constants.item()) if is_one else Solution(point, constants)

    def class_of(self, number: int) -> Label:
        """By its number among the live ones. A label or a target is known by its column of y."""
        place: int = np.flatnonzero(self.live).item(number)
        return place if self.classes is None else self.classes[place]

    @cached_property
    def _barred_coefficients(self) -> Vector:
        """They change no prediction, so they minimise the penalty alone."""
        terms, x = self.terms, np.zeros(self.layout.width).clip(self.terms.lower, self.terms.upper)
        if terms.constraints is None or terms.constraints.hold_at(x):
            return x
        units = self.units * (positive(self.spreads()) if self.standardize else 1.0)
        blank = sparse.csc_array((1, x.size))
        x = minimiser(Problem(blank, Squared(np.zeros(1)), terms.in_units(units).stated()))
        return np.ravel(terms.confined(x[None]))

    @property
    def _barred_intercepts(self) -> Vector | float:
        if not self.is_multilabel:
            return -math.inf
        return np.where(self._labels.has_weight[1], math.inf, -math.inf)

    # From the sample to a problem.

    @cached_property
    def _by_class(self) -> Vector | None:
        if not isinstance(self.class_weights, str):
            return self.class_weights
        return balancing(blocks.totals(self.sample.y, self.sample.weights, len(self.classes or ())))

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.sample, self.class_weights)

    @cached_property
    def _sample(self) -> Sample:
        """As the loss takes it."""
        rows, columns = self.sample.A.shape
        rows, count = 0 if self.is_on_dask else rows, self.outputs
        what = f"a model of {count:,} classes or targets on {rows:,} x {columns:,}"
        _memory.require(8 * _KEPT_VECTORS * count * (rows + columns), what)
        sample, live = self.sample._replace(weights=self.weights), self.live
        if sample.offset is not None and sample.offset.ndim == 2:
            require_offset_shape(sample.offset.shape, sample.A.shape[0], count)
            sample = sample._replace(offset=sample.offset if live.all() else sample.offset[:, live])
        if self.is_multilabel:
            y, weights = self._labels.columns(live)
            return sample._replace(y=y, weights=weights)
        if self.is_one_against_rest:
            return self._against_rest(sample)
        if live.all():
            return sample
        places = np.maximum(np.cumsum(live) - 1.0, 0)  # any label serves rows without weight
        return sample._replace(y=blocks.mapped(lambda part: places[part.astype(np.intp)], sample.y))

    def _against_rest(self, sample: Sample) -> Sample:
        is_own, weights = sample.y[:, None] == np.flatnonzero(self.live), sample.weights
        if self._by_class is not None and not self.weighs_rest:
            weights = is_own * self._by_class[self.live] + ~is_own
            if self.sample.weights is not None:
                weights = weights * self.sample.weights[:, None]
        return sample._replace(y=is_own, weights=weights)

    def _problem(self, terms: Terms) -> Problem:
        sample, shape = (
            self._sample,
            {"intercept": self.intercept, "standardize": bool(self.standardize)},
        )
        return Problem(
            sample.A, self.family.loss(sample), terms.stated(), offset=sample.offset, **shape
        )
