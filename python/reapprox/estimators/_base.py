"""What all the estimators share: from a task to a fit, and from that to attributes."""

import copy
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from reapprox._checks import Vector
from reapprox._fit import blocks, fitting, summary
from reapprox._fit.columns import Columns, is_frame, labels_of
from reapprox._fit.fitted import Fitted
from reapprox._fit.fitting import Fit, Solver
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task
from reapprox._problem.matrices import storage
from reapprox.estimators import _inputs, _sklearn
from reapprox.estimators._outputs import Outputs
from reapprox.estimators._stating import Stating
from reapprox.estimators._warning import ConvergenceWarning, warn

Seed = int | np.random.RandomState | None


class LinearModel(Stating, Outputs, _sklearn.CallbackSupportMixin, BaseEstimator):
    """A subclass lists its parameters in `__init__`. Those that it leaves out have these values."""

    max_iter: int | None
    tol: float
    random_state: Seed = None
    verbose: int = 0
    warm_start: bool = False

    coef_: Any
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any

    # These are plain data, and keep their values here in the pickles that lack them.
    _spreads: Vector | None = None
    _precision: tuple[Any, ...] | None = None
    _strength = 0.0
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

    def _set_alpha(self, alpha: float) -> None:
        self.set_params(alpha=alpha)

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        """Sets the fitted attributes."""
        raise NotImplementedError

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
        self._penalised, self._strength = "", float(np.asarray(alpha).max())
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

    def _with_rows(self, X: Any, robust: bool, cluster: Any, **given: Any) -> Fitted:
        """The model, with the standard errors that need its training rows and what was `given`."""
        model = self._fitted()
        if (known := model.inference) is None or not (known.rows or known.reason):
            raise ValueError("this model was fitted by an earlier release; fit it again")
        if not known.rows:
            return model
        X, cluster, *others = _inputs.gathered(
            self, "its standard errors need the rows", X, cluster=cluster, **given
        )
        labels = {str(label): label for label in labels_of(X)} if is_frame(X) else {}
        if isinstance(cluster, str):
            if cluster not in labels:
                raise ValueError(f"cluster names {cluster!r}, but X has no such column")
            cluster = X[labels[cluster]]
        own = self._columns.labels or []
        if own and own != list(labels) and set(own) <= labels.keys():
            X = X[[labels[name] for name in own]]
        with warnings.catch_warnings(action="ignore"):  # the fit has given them
            task = (twin := copy.copy(self))._task(X, *others)  # noqa: SLF001 (a copy)
        if twin._columns.names != self._columns.names or task.outputs > 1:  # noqa: SLF001
            raise ValueError(
                "standard errors need the data of the fit, but this has other columns, levels "
                "or targets"
            )
        with self._refusing(task):
            found = summary.from_rows(task, self._strength, model, robust, cluster)
        return replace(model, inference=found)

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
            has_intercept=self._has_intercept,
            spreads=self._spreads,
            inference=summary.Inference(*self._precision) if self._precision else None,
        )
