"""A fit but for the strength of its penalty: its problems, and the model of their answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from reapprox import _memory
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector, is_lazy
from reapprox._data.layout import Layout
from reapprox._fit import blocks
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.sample import Label, Sample
from reapprox._fit.terms import Terms
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.matrices import storage
from reapprox._solve.predictions import Table
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.route import dual_is_easier
from reapprox._vectors import positive

__all__ = ["Task", "Terms"]

_LEVEL_SPREAD = 0.5  # that of a level which half the rows have
_KEPT_VECTORS = 3  # of each side of the matrix, by a problem and its answer


@dataclass(frozen=True, eq=False)
class Task:
    """There is a problem for each target, or each class against the rest, unless one has them all.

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
    def is_on_dask(self) -> bool:
        return is_lazy(self.sample.A)

    @cached_property
    def weights(self) -> Any:
        """Of the rows, in the loss."""
        return self._reweighed(self._by_class)

    @cached_property
    def live(self) -> Mask:
        """The outputs to solve for. An intercept bars the classes that have no weight."""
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

    def spreads(self, form: Formulation | None = None) -> Vector:
        """Each column's standard deviation, which one of its problems may have found already."""
        if "_spreads" not in vars(self):
            known = None if form is None else form.known_spreads()
            vars(self)["_spreads"] = (
                blocks.spreads(self.sample.A, self.weights) if known is None else known
            )
        return np.asarray(vars(self)["_spreads"])

    def terms_at(self, strength: float) -> Terms:
        """The whole penalty."""
        terms = self.terms.times(strength)
        return replace(terms, l2=terms.l2 + self.fixed_l2)

    def problems(self, strength: Any) -> list[Problem]:
        """With the whole penalty, at one strength or one for each target."""
        if np.size(strength) not in (1, count := len(self._samples)):
            raise ValueError(
                f"alpha must be a number, or one for each of the {count} targets, "
                f"but it has {np.size(strength)}"
            )
        return self._stated([self.terms_at(each) for each in np.resize(strength, count).tolist()])

    @cached_property
    def unit_problems(self) -> list[Problem]:
        """Without the `fixed_penalty`, so that a path's strengths are the task's."""
        return self._stated([self.terms] * len(self._samples))

    @property
    def fixed_penalty(self) -> Any:
        return Terms(l2=self.fixed_l2).in_units(self.units).stated() if self.fixed_l2 else None

    @cached_property
    def units(self) -> Vector | float:
        """What undoes the standardising of levels, under which a rare one has almost no penalty."""
        levels = [own for term, own in self.layout.terms if term.has_levels]
        if self.standardize != "terms" or not levels:
            return 1.0
        units = np.ones(self.layout.width)
        for own in levels:
            units[own] = _LEVEL_SPREAD / positive(self.spreads()[own])
        return units

    def by_columns(self) -> Self:
        """With the matrix in the layout that paths read, so that several share one conversion."""
        return replace(self, sample=self.sample._replace(A=_shared(self.sample.A)))

    def constant(self) -> Self:
        """The task of a model without columns, which keeps the offset."""
        shape: dict[str, Any] = {"intercept": not self.family.has_events, "standardize": False}
        blank, terms = self.sample.without_columns(), Terms(l2=1.0)
        return replace(self, sample=blank, layout=Layout(1), terms=terms, fixed_l2=0, **shape)

    # From the problems' answers to a model, and back.

    def model(self, points: Sequence[Any], strength: Any) -> Fitted:
        """From something with an x and an intercept for each problem."""
        x = np.vstack([point.x.reshape(len(point.x), -1).T for point in points])
        intercepts = np.hstack([point.intercept for point in points]) + np.zeros(len(x))
        x, intercepts = self.completed(x[None], intercepts[None], np.ravel(strength)[:1])
        had_offset = self.sample.has_offset
        return Fitted(self.family, self.classes, self.layout, x[0].T, intercepts[0], had_offset)

    def completed(self, x: Vector, intercepts: Vector, strengths: Vector) -> tuple[Vector, Vector]:
        """Models by strength, live output and column, with the outputs that are barred too."""
        if self.classes is None or self.outputs == 1:
            return x, intercepts
        is_seen, seen, terms = intercepts[0] > -math.inf, self.live.copy(), self.terms
        seen[self.live], x = is_seen, x[:, is_seen]
        if self.family.takes_all_classes:
            # Adding one number to a column's coefficients changes no probability. Unless an l1 term
            # or a bound says otherwise, a mean of 0 is best, or else as good and what users expect.
            is_unbounded = np.isinf(terms.lower) & np.isinf(terms.upper)
            is_loose = (terms.l1 * strengths[:, None, None] == 0) & is_unbounded
            x = x - np.where(is_loose, x.mean(axis=1, keepdims=True), 0.0)
        whole = np.zeros((len(x), seen.size, x.shape[2])).clip(terms.lower, terms.upper)
        constants = np.full(whole.shape[:2], -math.inf)
        whole[:, seen], constants[:, seen] = x, intercepts[:, is_seen]
        return whole, constants

    def joined(self, tables: Sequence[Table]) -> Table:
        """The paths of all the problems, as models that have every output."""
        columns = np.unique(np.concatenate([table.columns for table in tables]))
        x = np.zeros((len(tables[0].intercepts), self.outputs, columns.size))
        intercepts = np.full(x.shape[:2], -math.inf)
        for table, own in zip(tables, self._outputs_of_problems(), strict=True):
            x[:, own[:, None], columns.searchsorted(table.columns)] = table.coefficients
            intercepts[:, own] = table.intercepts
        return Table(columns, x, intercepts)

    def starts(self, x: Vector, intercepts: Vector) -> list[Solution | None]:
        """For each problem, its part of a model by output and column, if that is finite."""

        def part(own: Indices) -> Solution | None:
            point, constants = x[own].T, intercepts[own] if self.intercept else np.zeros(own.size)
            if not np.isfinite(point.sum() + constants.sum()):
                return None
            return (
                Solution(point, constants)
                if own.size > 1
                else Solution(point[:, 0], constants.item())
            )

        return list(map(part, self._outputs_of_problems()))

    def class_of(self, number: int) -> Label:
        """By its number in a problem that has all the live classes."""
        assert self.classes is not None
        return self.classes[np.flatnonzero(self.live).item(number)]

    def _outputs_of_problems(self) -> list[Indices]:
        live = np.flatnonzero(self.live)
        return [live] if len(self._samples) == 1 else list(live[:, None])

    # From the sample to problems.

    @cached_property
    def _by_class(self) -> Vector | None:
        if not isinstance(self.class_weights, str):
            return self.class_weights
        totals = blocks.totals(self.sample.y, self.sample.weights, len(self.classes or ()))
        each = totals.sum() / np.count_nonzero(totals)
        return np.asarray(each / np.where(totals > 0, totals, each))

    def _reweighed(self, by_class: Vector | None) -> Any:
        if by_class is None:
            return self.sample.weights
        shares = blocks.mapped(lambda part: by_class[part.astype(np.intp)], self.sample.y)
        return shares if self.sample.weights is None else shares * self.sample.weights

    @cached_property
    def _samples(self) -> list[Sample]:
        """One for each problem."""
        rows, columns = self.sample.A.shape
        rows, count = 0 if self.is_on_dask else rows, self.outputs
        what = f"a model of {count:,} classes or targets on {rows:,} x {columns:,}"
        _memory.require(8 * _KEPT_VECTORS * count * (rows + columns), what)
        sample, live = self.sample._replace(weights=self.weights), self.live
        if self.is_one_against_rest:
            return [self._against_rest(k) for k in np.flatnonzero(live).tolist()]
        if sample.y.ndim == 2 and not self.terms.joins_targets:
            return [
                sample._replace(y=y, offset=sample.offset_of(k, count))
                for k, y in enumerate(sample.y.T)
            ]
        if live.all():
            return [sample]
        places = np.maximum(np.cumsum(live) - 1.0, 0)  # any label serves rows without weight
        is_by_class = sample.offset is not None and sample.offset.shape[1:] == live.shape
        y = blocks.mapped(lambda part: places[part.astype(np.intp)], sample.y)
        return [
            sample._replace(y=y, offset=sample.offset[:, live] if is_by_class else sample.offset)
        ]

    def _against_rest(self, number: int) -> Sample:
        sample, by_class = self.sample, self._by_class
        if by_class is not None and not self.weighs_rest:
            by_class = np.where(np.arange(by_class.size) == number, by_class, 1.0)
        offset, weights = sample.offset_of(number, self.outputs), self._reweighed(by_class)
        return sample._replace(y=1.0 * (sample.y == number), weights=weights, offset=offset)

    def _stated(self, terms: list[Terms]) -> list[Problem]:
        A = self.sample.A if len(terms) == 1 else self._for_all_problems(terms[0])
        return [self._problem(A, *pair) for pair in zip(self._samples, terms, strict=True)]

    def _problem(self, A: Any, sample: Sample, terms: Terms) -> Problem:
        loss, penalty = self.family.loss(sample), terms.in_units(self.units).stated()
        shape = {"intercept": self.intercept, "standardize": bool(self.standardize)}
        return Problem(A, loss, penalty, offset=sample.offset, **shape)

    def _for_all_problems(self, terms: Terms) -> Any:
        """The matrix in the layout that each solve reads, so that it is converted once at most."""
        A, is_smooth = self.sample.A, self.family.entry.rows.is_smooth
        if self.classes is None or terms.selects or self.is_on_dask:
            return _shared(A)
        if is_smooth and storage.is_dense_by_rows(A):  # which the primal and the dual both read
            return A
        if not is_smooth or A.shape[0] >= A.shape[1]:
            return _shared(A, by_rows=not is_smooth)
        form = form_of(self._problem(A, self._samples[0], terms))
        return _shared(A, by_rows=dual_is_easier(form.as_primal()))


def _shared(A: Any, by_rows: bool = False) -> Any:
    if is_lazy(A):
        return A
    stored = storage.checked(A)
    return storage.by_columns(stored.T).T if by_rows else storage.by_columns(stored)
