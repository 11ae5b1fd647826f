"""What all the estimators share: from their parameters to a task, and from a fit to attributes."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint  # which scikit-learn imports anyway
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from reapprox._checks import Vector, is_lazy
from reapprox._fit import blocks, fitting
from reapprox._fit.columns import ByColumn, Columns
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted, Inference
from reapprox._fit.fitting import Fit, Solver
from reapprox._fit.sample import Sample
from reapprox._fit.task import Constraints, Task, Terms
from reapprox._problem.matrices import storage
from reapprox.estimators import _inputs, _parameters, _sklearn
from reapprox.estimators._outputs import Outputs
from reapprox.estimators._warning import ConvergenceWarning, warn

Seed = int | np.random.RandomState | None
LinearConstraints = LinearConstraint | Sequence[LinearConstraint] | None


class LinearModel(Outputs, _sklearn.CallbackSupportMixin, BaseEstimator):
    """A subclass lists its parameters in `__init__`. Those that it leaves out have these values."""

    fit_intercept: bool
    max_iter: int | None
    tol: float
    penalty_factor: ByColumn | None = None
    standardize: bool | str = False
    lower: ByColumn = -math.inf
    upper: ByColumn = math.inf
    constraints: LinearConstraints = None
    positive: bool = False
    random_state: Seed = None
    verbose: int = 0
    warm_start: bool = False

    coef_: Any
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any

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
    _spreads: Vector | None = None
    _precision: tuple[Any, ...] | None = None
    _had_offset = False
    _is_multilabel = False
    _outcome: Mapping[str, Any] = {}
    _penalised = ""

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores the `locals()` of an `__init__`, untouched, as `clone` requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @property
    def notes_(self) -> list[str]:
        """Sentences that say how the columns of a data frame were encoded."""
        check_is_fitted(self, "coef_")
        return list(self._notes)

    # What a subclass states.

    def _alpha(self) -> Any:
        """The strength of the penalty, which for an estimator with a C is 1 / C."""
        raise NotImplementedError

    def _set_alpha(self, alpha: float) -> None:
        self.set_params(alpha=alpha)

    def _l1_ratio(self) -> float:
        raise NotImplementedError

    def _family(self) -> Family:
        raise NotImplementedError

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        """Sets the fitted attributes."""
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
        if survey := _inputs.survey(self, X):
            columns, terms = self._with_bases(survey.columns)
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
        layout, shape = (
            self._columns.layout(about.get("classes")),
            (bool(self.fit_intercept), self.standardize),
        )
        return Task(sample, self._family(), layout, terms, *shape, **about)

    def _with_bases(self, columns: Columns) -> tuple[Columns, Terms]:
        """Each factor whose own penalty is 0 gets a base level."""
        has_constant = bool(self.fit_intercept) or self._has_baseline
        if self._is_unpenalised():
            columns, _ = columns.with_bases(np.ones(columns.width, bool), has_constant)
            return columns, self._terms(columns)
        terms = self._terms(columns)
        columns, kept = columns.with_bases(terms.is_unpenalised(columns.width), has_constant)
        return columns, terms.take(kept)

    def _constrained(self, terms: Terms) -> Terms:
        """A conflict is refused here, before a search meets it at every strength of every fold."""
        columns = self._columns
        if constraints := Constraints.of(self.constraints, columns):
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

    # Fitting.

    def _fit(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any = None) -> None:
        """At the estimator's own alpha."""
        task, alpha = self._task(X, y, sample_weight, offset, strata), self._alpha()
        start = None
        if self.warm_start and hasattr(self, "coef_"):
            coef = np.atleast_2d(self._dense_coef()).astype(np.float64)
            if coef.shape == (task.outputs, task.layout.width):
                start = task.start(
                    coef, np.broadcast_to(getattr(self, "intercept_", 0.0), len(coef))
                )
        with self._refusing(task):
            self._conclude(task, alpha, (X, y), partial(fitting.fit, task, alpha, start=start))

    @_sklearn.with_callbacks
    def _conclude(
        self,
        task: Task,
        alpha: Any,
        given: tuple[Any, Any],
        run: Callable[..., Fit],
        others: Iterable[Any] = (),
    ) -> None:
        """Adopts what `run` fits, and gives one warning for its solves and the `others`."""
        with _sklearn.reporting(self, *given, task.sample.weights) as report:

            def on_step(so_far: Callable[[], Fit | None]) -> bool:
                return bool(report and report(lambda: self._attributes_at(so_far(), task, alpha)))

            fit = run(solver=self._solver(), on_step=on_step if report else None)
            self._adopt(fit, task, alpha)
            self._remember(fit.model, alpha, task)
        self._warn(task, [fit.solved, *others])

    def _remember(self, model: Fitted, alpha: Any, task: Task) -> None:
        self._spreads, self._had_offset, self._outcome = model.spreads, model.had_offset, model.fit
        self._precision = model.inference and tuple(model.inference)
        self._penalised = ""
        if np.count_nonzero(alpha) and np.count_nonzero(task.terms.sizes):
            name, value = (
                ("C", 1 / alpha) if hasattr(self, "C") or hasattr(self, "Cs") else ("alpha", alpha)
            )
            self._penalised = f"penalised, {name}={np.asarray(value).max():.4g}"

    def _attributes_at(self, fit: Fit | None, task: Task, alpha: Any) -> dict[str, Any] | None:
        if fit is None:
            return None
        (model := copy.copy(self))._adopt(fit, task, alpha)  # noqa: SLF001 (a copy)
        return {name: value for name, value in vars(model).items() if name.endswith("_")}

    def _solver(self) -> Solver:
        seed = self.random_state or 0
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        return Solver.of(max_rounds=self.max_iter, tol=self.tol, seed=seed, verbose=self.verbose)

    def _rounds(self, fit: Fit) -> list[int]:
        return [rounds * (self.max_iter != 0) for rounds in fit.rounds]

    @contextmanager
    def _refusing(self, task: Task) -> Iterator[None]:
        """Only after an error is a second pass worthwhile, to refuse NaN in the usual words."""
        try:
            yield
        except ValueError:
            if not task.is_on_dask:  # where a block's own error says more
                _inputs.require_finite(self, task.sample.A)
            raise

    def _warn(self, task: Task, solves: Iterable[Any]) -> None:
        namer = task.layout.name if task.layout.table else None
        if complaint := fitting.complaint(task, solves, {"max_epochs": "max_iter"}, namer):
            warn(f"{type(self).__name__} {complaint}", ConvergenceWarning)

    # The fitted model.

    def _dense_coef(self) -> Any:
        return self.coef_.toarray() if storage.is_sparse(self.coef_) else self.coef_

    def _predictions(self, X: Any, offset: ArrayLike | None) -> tuple[Fitted, Vector]:
        """The model, and its linear predictions with a column for each output."""
        model, rows = self._to_score(X, None, None, offset)
        return model, rows.shifted()

    def _to_score(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Fitted, Sample]:
        """The model, and the rows with its linear predictions, less the offset, as their matrix.

        They are on Dask if X is. y is yet to be checked.
        """
        model = self._fitted(is_named=False)
        model.require_offset(offset)
        X, y, weights, offset = blocks.aligned(X, y=y, sample_weight=sample_weight, offset=offset)
        A = _inputs.new_data(self, X, columns := self._columns)
        outputs = model.outputs(A, mend=partial(_inputs.mended, self, X, columns))
        beside = outputs if y is None else y
        weights = _inputs.row_weights(blocks.spread_out(weights, beside), len(outputs))
        shifts = _inputs.offsets(blocks.spread_out(offset, beside), *outputs.shape)
        return model, Sample(outputs, y, weights, shifts)

    def _fitted(self, is_named: bool = True) -> Fitted:
        if "coef_" not in vars(self):
            check_is_fitted(self, "coef_")
        coef, columns = np.atleast_2d(self._dense_coef()), self._columns
        known = None if self._is_multilabel else getattr(self, "classes_", None)
        classes = None if known is None else tuple(known.tolist())
        columns = columns if is_named else Columns(coef.shape[1], None, None)
        return Fitted(
            self._family(),
            classes,
            columns.layout(classes),
            coef.T,
            np.full(len(coef), self.intercept_, np.float64),
            self._had_offset,
            fit=self._outcome,
            has_intercept=bool(self.fit_intercept),
            spreads=self._spreads,
            inference=Inference(*self._precision) if self._precision else None,
        )
