"""What all the estimators share: stating their problems, solving them, and predicting."""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from reapprox import _memory
from reapprox._checks import Mask, Vector
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, stated_loss
from reapprox._driver.progress import Glimpse
from reapprox._losses.stated import StatedLoss
from reapprox._matrices import storage
from reapprox._matrices.storage import at_hand
from reapprox._penalties.boxes import Penalty
from reapprox._penalties.groups import GroupPenalty
from reapprox._problem.formulation import Solution
from reapprox._tables.encoder import Choices, Encoder
from reapprox.estimators import _inference, _inputs, _parameters, _sklearn, _solving
from reapprox.estimators._columns import ByColumn, Columns
from reapprox.estimators._inference import Information, Precision
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outputs import Family, Fitted, Outputs
from reapprox.estimators._solving import ConvergenceWarning, Fit, Namer
from reapprox.estimators._warning import warn

Seed = int | np.random.RandomState | None


class LinearModel(Outputs, _sklearn.CallbackSupportMixin, BaseEstimator):
    """A fit turns a `Sample` into problems, solves each, and adopts their answers.

    A subclass lists its parameters in `__init__`. Those that it leaves out have these values.
    """

    fit_intercept: bool
    max_iter: int | None
    tol: float
    penalty_factor: ByColumn | None = None
    standardize: bool = False
    lower: ByColumn = -math.inf
    upper: ByColumn = math.inf
    positive: bool = False
    random_state: Seed = None
    verbose: int = 0
    warm_start: bool = False

    coef_: Any
    intercept_: Any

    # For the parameters that mean something else here than in other estimators.
    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {}
    # What `validate_data` is to make of y.
    _about_y: ClassVar[Mapping[str, bool]] = {}
    # Whether the objective holds the mean of the rows' losses, or their sum.
    _takes_mean: ClassVar[bool] = False

    # These keep their values after a fit on an array, and in pickles of the first release.
    _encoder: Encoder | None = None
    _labels: list[str] | None = None
    _notes: Sequence[str] = ()
    _spreads: Vector | None = None
    _precision: tuple[Vector, float] | None = None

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

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        """One for each target or class that is fitted on its own."""
        raise NotImplementedError

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        """Sets the fitted attributes, from the answers to `_problems`."""
        raise NotImplementedError

    def _guesses(self, sample: Sample, count: int) -> list[Solution | None]:
        return self._earlier(count)

    def _family(self) -> Family:
        raise NotImplementedError

    def _information(self, problem: Problem, sample: Sample, fit: Fit) -> Information | None:
        """What gives the standard errors of an unpenalised fit, if the loss is a likelihood."""
        return None

    def _class_namer(self, sample: Sample) -> Namer:
        return None

    def _stratified(self, sample: Sample, strata: ArrayLike | None) -> Sample:
        if strata is not None:
            raise TypeError(f"strata are for CoxRegression, not for {type(self).__name__}")
        return sample

    def _typical_curvature(self, problem: Problem, sample: Sample) -> float:
        """Of the loss of one row, near the best constant prediction."""
        return stated_loss(problem).curvature_bound

    def _for_splitter(self, sample: Sample) -> tuple[Any, bool]:
        """The y that a splitter gets, and whether folds should share out its values evenly."""
        return sample.y, False

    # From the arguments of `fit` to problems.

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: ArrayLike | None) -> Sample:
        _parameters.check(self, self._rules)
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        choices = Choices(base_levels=self._is_unpenalised(), intercept=self._absorbs_constant())
        notes: list[str] = []
        matrix, self._labels, self._encoder = _inputs.learn_columns(self, X, choices, notes)
        self._notes, is_frame = notes, self._encoder is not None
        matrix, targets = _inputs.training_data(self, matrix, y, is_frame, **self._about_y)
        weights = _inputs.row_weights(sample_weight, len(targets))
        return Sample(matrix, targets, weights, _inputs.offsets(offset, len(targets)), (X, y))

    def _is_unpenalised(self) -> bool:
        factors = self.penalty_factor
        has_no_factor = not isinstance(factors, Mapping | None) and not np.any(factors)
        return has_no_factor or not np.any(self._alpha())

    def _absorbs_constant(self) -> bool:
        """Whether adding a constant to every prediction leaves the best fit as good."""
        return bool(self.fit_intercept)

    @property
    def _columns(self) -> Columns:
        names = getattr(self, "feature_names_in_", None)
        labels = self._labels or (None if names is None else names.tolist())
        return Columns(self.n_features_in_, labels, self._encoder)

    def _terms(self) -> tuple[Vector, Vector, Vector]:
        """The penalty's factors, and the bounds. An infinite factor holds its column at 0."""
        columns = self._columns
        factors = columns.penalty_factors(self.penalty_factor)
        lower = columns.bounds("lower", self.lower, -math.inf)
        upper = columns.bounds("upper", self.upper, math.inf)
        lower = np.maximum(lower, 0) if self.positive else lower
        if (is_out := np.isinf(factors)).any():
            if (is_out & ((lower > 0) | (upper < 0))).any():
                raise ValueError("an infinite penalty_factor needs bounds that allow 0")
            lower, upper = np.where(is_out, 0.0, lower), np.where(is_out, 0.0, upper)
            factors = np.where(is_out, 0.0, factors)
        return factors, lower, upper

    def _penalty(self, strength: float, l1_ratio: float) -> Penalty | GroupPenalty:
        factors, lower, upper = self._terms()
        return Penalty(
            l1=l1_ratio * strength * factors if l1_ratio > 0 else 0,
            l2=(1 - l1_ratio) * strength * factors if l1_ratio < 1 else 0,
            lower=lower,
            upper=upper,
        )

    def _problem(self, sample: Sample, loss: StatedLoss, alpha: float, l1_ratio: float) -> Problem:
        penalty = self._penalty(alpha * sample.total if self._takes_mean else alpha, l1_ratio)
        options = {"intercept": self.fit_intercept, "standardize": self.standardize}
        try:
            return Problem(sample.X, loss, penalty, offset=sample.offset, **options)
        except ValueError as error:
            refusal = error
        # Only now is a second pass worthwhile, to refuse a NaN in the words that users know.
        name = type(self).__name__
        assert_all_finite(storage.checked(sample.X), estimator_name=name, input_name="X")
        raise refusal

    def _halving_alphas(self, problem: Problem, sample: Sample) -> Vector:
        """For each penalised column on its own, the alpha at which an l2 term halves its effect."""
        variances = _inference.spreads(problem, sample.X, sample.weights) ** 2
        factors = np.broadcast_to(self._terms()[0], variances.shape)
        is_shrunk = (factors > 0) & (variances > 0)
        ratios = (1.0 if self.standardize else variances[is_shrunk]) / factors[is_shrunk]
        rows = 1.0 if self._takes_mean else sample.total
        return np.asarray(rows * self._typical_curvature(problem, sample) * ratios)

    # Solving.

    def _fit(self, sample: Sample) -> list[str | None]:
        """Fits at the estimator's own alpha. Gives what troubled each solve."""
        alpha = self._alpha()
        problems = self._problems(sample, alpha)
        return list(self._fit_from(sample, alpha, problems, self._guesses(sample, len(problems))))

    @_sklearn.with_callbacks
    def _fit_from(
        self,
        sample: Sample,
        alpha: Any,
        problems: Sequence[Problem],
        guesses: Sequence[Solution | None],
        strength: float = 1.0,
    ) -> list[str | None]:
        """The problems' penalties, times `strength`, are those of `alpha`."""
        options = replace(self._options(), polishes=True)
        self._precision = None
        with _sklearn.reporting(self, *sample.given, sample.weights) as report:
            if report is not None:
                # A model of several problems can predict only once all are solved.
                is_one = len(problems) == 1
                step = partial(self._attributes_at, sample, alpha) if is_one else _no_model
                options = replace(options, callback=lambda at: report(partial(step, at)))
            fits = self._solve_all(problems, options, guesses, strength)
            self._conclude(sample, alpha, problems, fits)
        return [fit.trouble for fit in fits]

    def _solve_all(
        self,
        problems: Sequence[Problem],
        options: Options,
        guesses: Sequence[Solution | None],
        strength: float,
    ) -> list[Fit]:
        return _solving.solve_all(problems, options, guesses, strength)

    def _conclude(
        self, sample: Sample, alpha: Any, problems: Sequence[Problem], fits: Sequence[Fit]
    ) -> None:
        self._adopt(fits, sample, alpha)
        self._spreads = _inference.spreads(problems[0], sample.X, sample.weights)
        is_unpenalised = not np.any(alpha) or not self._terms()[0].any()
        if is_unpenalised and len(fits) == 1 and fits[0].converged:
            precision = self._precision_of(problems[0], sample, fits[0])
            self._precision = precision and (precision.errors, precision.degrees)

    def _precision_of(self, problem: Problem, sample: Sample, fit: Fit) -> Precision | None:
        """None unless the usual theory holds, which a bound that is reached rules out."""
        if fit.x.ndim > 1 or fit.x.size > _inference.MOST_COLUMNS:
            return None
        _, lower, upper = self._terms()
        is_free = np.broadcast_to(lower < upper, fit.x.shape)
        if (is_free & ((fit.x <= lower) | (fit.x >= upper))).any():
            return None
        information = self._information(problem, sample, fit)
        return information and information.precision(is_free)

    def _attributes_at(self, sample: Sample, alpha: Any, glimpse: Glimpse) -> dict[str, Any]:
        (x, intercept, _), model = glimpse.solution(), copy.copy(self)
        model._adopt([Fit(x, intercept, glimpse.gap())], sample, alpha)  # noqa: SLF001 (a copy)
        return {name: value for name, value in vars(model).items() if name.endswith("_")}

    def _options(self) -> Options:
        seed = self.random_state or 0
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        options = Options.checked(tol=self.tol, seed=seed, verbose=self.verbose)
        return replace(options, max_rounds=math.inf if self.max_iter is None else self.max_iter)

    def _earlier(self, rows: int) -> list[Solution | None]:
        """Where each row of `coef_` starts: under `warm_start`, at the last fit if that fits."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return [None] * rows
        coef = np.atleast_2d(self._dense_coef()).astype(np.float64)
        if coef.shape != (rows, self._columns.width):
            return [None] * rows
        intercepts = np.broadcast_to(getattr(self, "intercept_", 0.0), rows)
        return [
            Solution(x, float(b) if self.fit_intercept else 0.0)
            if np.isfinite(b + x.sum())
            else None
            for x, b in zip(coef, intercepts, strict=True)
        ]

    def _earlier_together(self, chosen: Mask) -> Solution | None:
        """The same for one problem whose x has a column for each chosen row of `coef_`."""
        rows = list(itertools.compress(self._earlier(chosen.size), chosen))
        known = [row for row in rows if row is not None]
        if len(known) < len(rows):
            return None
        intercepts = np.array([row.intercept for row in known])
        return Solution(np.column_stack([row.x for row in known]), intercepts)

    def _warn(self, troubles: Iterable[str | None], sample: Sample) -> None:
        """Gives one warning for all the solves of a call of `fit`."""
        columns = self._columns
        namer = None if columns.labels is None else lambda column: columns.names[column]
        if complaint := _solving.complaint(troubles, namer, self._class_namer(sample)):
            warn(f"{type(self).__name__} {complaint}", ConvergenceWarning)

    # The fitted model.

    def _dense_coef(self) -> Any:
        return self.coef_.toarray() if storage.is_sparse(self.coef_) else self.coef_

    def _predictions(self, X: Any, offset: ArrayLike | None) -> Vector:
        check_is_fitted(self, "coef_")
        X, offset = at_hand(X=X, offset=offset)
        X = _inputs.new_data(self, X, self._columns)
        _memory.require_array((X.shape[0], *self.coef_.shape[:-1]), "predictions")
        found = np.asarray(X @ self._dense_coef().T + self.intercept_)
        return found if offset is None else _inputs.plus_offset(found, offset)

    def _fitted(self) -> Fitted:
        check_is_fitted(self, "coef_")
        coef = np.atleast_2d(self._dense_coef())
        return Fitted(
            self._family(),
            self._columns,
            coef,
            np.broadcast_to(self.intercept_, len(coef)),
            bool(self.fit_intercept),
            getattr(self, "classes_", None),
            self._spreads,
            self._precision and Precision(*self._precision),
        )


def _no_model(glimpse: Glimpse) -> None:
    return None
