"""From an estimator's parameters and the arguments of its `fit` to a task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import LinearConstraint  # which scikit-learn imports anyway

from reapprox._checks import Vector, is_lazy
from reapprox._fit import blocks
from reapprox._fit.columns import ByColumn, Columns
from reapprox._fit.family import Family
from reapprox._fit.sample import Sample
from reapprox._fit.summary import census
from reapprox._fit.task import Constraints, Task, Terms, with_own_penalties
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._warning import warn

LinearConstraints = LinearConstraint | Sequence[LinearConstraint] | None


class Stating:
    """A subclass lists its parameters in `__init__`. Those that it leaves out have these values."""

    fit_intercept: bool
    penalty_factor: ByColumn | None = None
    standardize: bool | str = False
    lower: ByColumn = -math.inf
    upper: ByColumn = math.inf
    constraints: LinearConstraints = None
    positive: bool = False
    formula: str | None = None

    n_features_in_: int

    # For the parameters that mean something else here than in other estimators.
    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {}
    # What `validate_data` is to make of y.
    _about_y: ClassVar[Mapping[str, bool]] = {}
    # Whether the objective holds the mean of the rows' losses, or their sum.
    _takes_mean: ClassVar[bool] = False

    # Whether something else than an intercept absorbs a constant.
    _has_baseline: ClassVar[bool] = False

    # These are plain data, and keep their values here in the pickles that lack them.
    _encoder: Any = None
    _labels: list[str] | None = None
    _notes: Sequence[str] = ()
    _census: Mapping[int, Vector] = {}

    # What a subclass states.

    def _alpha(self) -> Any:
        """The strength of the penalty, which for an estimator with a C is 1 / C."""
        raise NotImplementedError

    def _l1_ratio(self) -> float:
        raise NotImplementedError

    def _family(self) -> Family:
        raise NotImplementedError

    def _training_data(self, X: Any, y: Any, is_encoded: bool) -> tuple[Any, Any]:
        return _inputs.training_data(self, X, y, is_encoded, **self._about_y)

    def _targets(self, sample: Sample, given: Any) -> tuple[Sample, dict[str, Any]]:
        """The sample with its y as a task takes it, and what else the task needs to know of y."""
        return sample, {}

    # From the arguments of `fit` to a task.

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any = None) -> Task:
        if strata is not None:
            raise TypeError(f"strata are for CoxRegression, not for {type(self).__name__}")
        _parameters.check(self, self._rules)
        given = y  # with its own type
        X, y, sample_weight, offset = blocks.aligned(
            X, y=y, sample_weight=sample_weight, offset=offset
        )
        self._labels, self._encoder, self._notes = None, None, []
        if survey := _inputs.survey(self, X, self.formula):
            self._encoder = survey.columns.encoder
            columns, terms = self._with_bases(survey.columns)
            terms = with_own_penalties(terms, columns.encoder)
            self._labels, self._encoder, self._notes = (
                columns.labels,
                columns.encoder,
                survey.sentences,
            )
            X = survey.matrix(columns)
            warn(survey.warning)
        A, targets = self._training_data(X, y, bool(survey))
        terms, rows = terms if survey else self._terms(self._columns), len(targets)
        weights = _inputs.row_weights(blocks.spread_out(sample_weight, targets), rows)
        shifts = _inputs.offsets(blocks.spread_out(offset, targets), rows)
        if is_lazy(shifts) and not any(blocks.summaries(np.count_nonzero, shifts)):
            shifts = None  # so that, as in memory, a prediction needs none
        sample, about = self._targets(Sample(A, targets, weights, shifts), given)
        terms = terms.times(sample.total) if self._takes_mean else terms
        terms = terms if self.constraints is None else self._constrained(terms)
        layout, family = self._columns.layout(about.get("classes")), self._family()
        self._census = census(self._encoder, survey.table if survey else None, sample, family)
        return Task(sample, family, layout, terms, self._has_intercept, self.standardize, **about)

    @property
    def _has_intercept(self) -> bool:
        return bool(self.fit_intercept) and (self._encoder is None or self._encoder.has_intercept)

    def _with_bases(self, columns: Columns) -> tuple[Columns, Terms]:
        """Each factor whose own penalty is 0 gets a base level."""
        has_constant = self._has_intercept or self._has_baseline
        if self._is_unpenalised():
            columns, _ = columns.with_bases(np.ones(columns.width, bool), has_constant)
            return columns, self._terms(columns)
        terms = self._terms(columns)
        columns, kept = columns.with_bases(terms.is_unpenalised(columns.width), has_constant)
        return columns, terms.take(kept)

    def _constrained(self, terms: Terms) -> Terms:
        """A conflict is refused here, before a search meets it at every strength of every fold."""
        columns = self._columns
        if not (given := Constraints.of(self.constraints, columns)):
            return terms
        constraints = terms.constraints.after(given) if terms.constraints else given
        constraints.nearest(np.zeros(columns.width), terms.lower, terms.upper)
        return replace(terms, constraints=constraints)

    def _is_unpenalised(self) -> bool:
        factors = self.penalty_factor
        has_no_factor = not isinstance(factors, Mapping | None) and not np.any(factors)
        return has_no_factor or not np.any(self._alpha())

    @property
    def _columns(self) -> Columns:
        names = getattr(self, "feature_names_in_", None)
        labels = self._labels or (None if names is None else names.tolist())
        return Columns(self.n_features_in_, labels, self._encoder)

    def _terms(self, columns: Columns) -> Terms:
        """At an alpha of 1. An infinite factor holds its column at 0."""
        factors = columns.penalty_factors(self.penalty_factor)
        lower = columns.bounds("lower", self.lower, -math.inf)
        upper = columns.bounds("upper", self.upper, math.inf)
        lower = np.maximum(lower, 0) if self.positive else lower
        if np.count_nonzero(is_out := np.isinf(factors)):
            if (is_out & ((lower > 0) | (upper < 0))).any():
                raise ValueError("an infinite penalty_factor needs bounds that allow 0")
            lower, upper, factors = (
                np.where(is_out, 0.0, each) for each in (lower, upper, factors)
            )
        return Terms(factors, 0.0, lower, upper).mixed(self._l1_ratio())
