"""What all the estimators share: stating a problem, solving it, and predicting."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn import exceptions
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from reapprox import _checks, _threads
from reapprox._certificate.causes import with_names
from reapprox._checks import Vector
from reapprox._driver import result
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of
from reapprox._driver.solve import choose_method
from reapprox._losses.interface import StatedLoss
from reapprox._matrices import storage
from reapprox._penalties.boxes import Penalty
from reapprox._problem.formulation import Solution
from reapprox.estimators import _inputs, _parameters

Seed = int | np.random.RandomState | None

_TROUBLES = {
    "max_epochs": "it reached max_iter at a relative gap of {gap:.3g}; raise max_iter or tol",
    "stalled": "it stalled at a relative gap of {gap:.3g}, as {cause}",
    "no_minimiser": "{cause}",
}


class ConvergenceWarning(result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter for either library's warning catches it."""


class Fit(NamedTuple):
    """What an estimator keeps of a solve. The gap is that of the problem, whose loss is a sum."""

    x: Vector
    intercept: Any
    gap: float
    rounds: int = 1
    trouble: str | None = None

    @classmethod
    def of(cls, solved: Solved) -> "Fit":
        found, trouble = solved.result, None
        if not found.converged:
            gap = found.gap / (found.objective or 1.0)
            trouble = _TROUBLES[found.status].format(gap=gap, cause=solved.cause)
        return cls(found.x, found.intercept, found.gap, max(1, solved.rounds), trouble)


class LinearModel(BaseEstimator):
    """A subclass lists its parameters in `__init__`. Those that it leaves out have these values."""

    fit_intercept: bool
    max_iter: int | None
    tol: float
    penalty_factor: ArrayLike | None
    standardize: bool
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    positive: bool = False
    random_state: Seed = None
    verbose: int = 0
    warm_start: bool = False

    coef_: Any
    intercept_: Any

    # For the parameters that mean something else here than in other estimators.
    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {}

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores the `locals()` of an `__init__`, untouched, as `clone` requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check(
        self, X: Any, y: Any, sample_weight: ArrayLike | None, **about_y: bool
    ) -> tuple[Any, Any, Vector | None]:
        _parameters.check(self, self._rules)
        X, y = _inputs.training_data(self, X, y, **about_y)
        return X, y, _inputs.row_weights(sample_weight, len(y))

    def _penalty(self, strength: float, l1_ratio: float) -> Penalty:
        factors = strength * _inputs.column_factors(self.penalty_factor, self.n_features_in_)
        lower = _checks.scalar_or_vector("lower", self.lower)
        return Penalty(
            l1=l1_ratio * factors if l1_ratio > 0 else 0,
            l2=(1 - l1_ratio) * factors if l1_ratio < 1 else 0,
            lower=np.maximum(lower, 0) if self.positive else lower,
            upper=self.upper,
        )

    def _problem(self, X: Any, loss: StatedLoss, strength: float, l1_ratio: float) -> Problem:
        penalty = self._penalty(strength, l1_ratio)
        try:
            return Problem(
                X, loss, penalty, intercept=self.fit_intercept, standardize=self.standardize
            )
        except ValueError as error:
            refusal = error
        # Only now is a second pass worthwhile, to refuse a NaN in the words that users know.
        assert_all_finite(storage.checked(X), estimator_name=type(self).__name__, input_name="X")
        raise refusal

    def _options(self) -> Options:
        seed = self.random_state or 0
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        options = Options.checked(tol=self.tol, seed=seed, verbose=self.verbose)
        return replace(options, max_rounds=self.max_iter or math.inf)

    def _solve(self, problem: Problem, guess: Solution | None = None, strength: float = 1.0) -> Fit:
        options, form = replace(self._options(), polishes=True), form_of(problem).scaled(strength)
        method = choose_method(problem, None)
        with _threads.limit(options.threads):
            return Fit.of(
                Driver(form, method, form.start(guess), options, options.context()).solve()
            )

    def _earlier(self, rows: int) -> list[Solution | None]:
        """Where each row of `coef_` starts: under `warm_start`, at the last fit if that fits."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return [None] * rows
        coef = np.atleast_2d(self._dense_coef()).astype(np.float64)
        if coef.shape != (rows, self.n_features_in_):
            return [None] * rows
        intercepts = np.broadcast_to(getattr(self, "intercept_", 0.0), rows)
        return [
            Solution(x, float(b) if self.fit_intercept else 0.0)
            if np.isfinite(b + x.sum())
            else None
            for x, b in zip(coef, intercepts, strict=True)
        ]

    def _warn(self, troubles: Iterable[str | None], classes: Any = None) -> None:
        """Gives one warning for all the solves of a call of `fit`, from which it is called."""
        outcomes = list(troubles)
        if failures := [trouble for trouble in outcomes if trouble]:
            where = f" in {len(failures)} of {len(outcomes)} solves" if len(outcomes) > 1 else ""
            names = (getattr(self, "feature_names_in_", None), classes)
            trouble = with_names(failures[0], *(v if v is None else v.item for v in names))
            message = f"{type(self).__name__} did not converge{where}: {trouble}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _dense_coef(self) -> Any:
        return self.coef_.toarray() if storage.is_sparse(self.coef_) else self.coef_

    def _predictions(self, X: Any) -> Vector:
        check_is_fitted(self, "coef_")
        if storage.is_sparse(X) and X.ndim == 2 and 0 not in X.shape:
            X = storage.checked(X)  # SciPy's products trust the indices
        X = validate_data(self, X, accept_sparse=True, reset=False)
        return np.asarray(X @ self._dense_coef().T + self.intercept_)
