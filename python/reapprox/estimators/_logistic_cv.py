"""Logistic regression with a penalty that is chosen by cross-validation."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer

from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices import storage
from reapprox._paths.points import Points, Table, solution_at
from reapprox._problem.folds import Fold
from reapprox._validation.validation import CERTAIN
from reapprox.estimators import _inputs, _parameters, _scorers
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import ClassWeight
from reapprox.estimators._logistic import LogisticModel, LogisticRegression
from reapprox.estimators._search import Candidates, Search, troubles_of

# These scorers learn the classes from the labels that they are given, so they must see them all.
_OF_PROBABILITIES = ("neg_log_loss", "neg_brier_score", "d2_log_loss_score", "d2_brier_score")


class LogisticRegressionCV(LogisticModel, Search):
    """`LogisticRegression`, with the `C_` and `l1_ratio_` of the best mean score across folds.

    `scores_` and `n_iter_` are indexed by fold, `l1_ratios_` and `Cs_`; `coefs_paths_` also by
    the rows of `coef_`, each followed by any intercept. `reapprox.estimators` describes the
    parameters and attributes that all estimators have.

    Parameters
    ----------
    Cs
        The values to try, or their number. They then rise geometrically from 1e-4 to 1e4.
    cv
        A number of stratified folds (None is 5), a splitter, or pairs of training and test rows.
    scoring
        A scorer or its name; None is accuracy. `score` uses it too.
    n_jobs
        How many folds to run at once; -1 is one for each core. None chooses by the size.
    refit
        Whether to fit all the rows at the end. If not, the folds' best models are averaged.
    one_se
        Whether to take the least C whose score is within one standard error of the best.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((60, 5))
    >>> model = LogisticRegressionCV(Cs=[0.01, 1.0], l1_ratios=[1.0]).fit(X, X[:, 2] > 0)
    >>> model.C_, int(model.coef_.argmax()), model.scores_.shape
    (1.0, 2, (5, 1, 2))
    """

    Cs: Any
    l1_ratios: ArrayLike | None
    scoring: Any
    refit: bool

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        l1_ratios: ArrayLike | None = (0.0,),
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str | None = "auto",
        scoring: Any = "neg_log_loss",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int | None = None,
        class_weight: ClassWeight = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Seed = None,
        use_legacy_attributes: bool = False,
        one_se: bool = False,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Chooses the penalty, and then fits all the rows. `groups` goes to the splitter."""
        X, labels, row_weights = self._check(X, y, sample_weight)
        scorer = self._scorer()
        codes, by_class = self._encode(labels, row_weights)
        weights = _inputs.reweigh(row_weights, by_class, codes)
        X = _inputs.shared(X)
        folds = self._folds(X, labels, groups)
        self.Cs_, self.l1_ratios_ = self._values_of_c(), self._ratios(self.l1_ratios)
        order = np.argsort(self.Cs_, kind="stable")  # a path runs from the strongest penalty
        places, live = np.argsort(order), self._live_classes(codes, weights)
        problems = [self._state(X, codes, weights, 1.0, ratio)[0] for ratio in self.l1_ratios_]
        validations = self._validate(
            [Candidates(p, 1 / self.Cs_[order]) for p in problems], folds, None
        )

        paths = [[each.folds[k].stretches for each in validations] for k in range(len(folds))]
        tables = np.array([self._fold_tables(fold, places, live) for fold in paths])
        self.coefs_paths_ = tables if self.fit_intercept else tables[..., :-1]
        rounds = [[np.concatenate([p.rounds for p in path]) for path in fold] for fold in paths]
        self.n_iter_ = np.maximum(np.array(rounds, dtype=int)[..., places], 1)
        scores = (
            self._scores(scorer, X, codes, row_weights, *each)
            for each in zip(folds, tables, strict=True)
        )
        self.scores_ = np.array(list(scores))

        troubles = list(troubles_of(validations))
        if self.refit:
            ratio, place = self._best(self.scores_.swapaxes(0, 1))
            self.C_, self.l1_ratio_ = float(self.Cs_[place]), float(self.l1_ratios_[ratio])
            start = solution_at(validations[ratio].whole, places[place])
            fit = self._solve(problems[ratio], start, 1 / self.C_)
            self._adopt(self._table(fit, live, self.C_, self.l1_ratio_), fit.gap, self.C_)
            troubles.insert(0, fit.trouble)
        else:
            self._average(X, codes, weights, tables)
        self._warn(troubles)
        return self

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The value of `scoring` on these rows."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(self._scorer()(self, X, y, **weights))

    def _scorer(self) -> Any:
        return get_scorer("accuracy" if self.scoring is None else self.scoring)

    def _values_of_c(self) -> Vector:
        if self.penalty is None:
            return np.array([math.inf])
        if _parameters.is_count(self.Cs):
            return np.logspace(-4, 4, self.Cs)
        return np.array(self.Cs, dtype=np.float64, ndmin=1)

    def _best(self, scores: Vector) -> tuple[int, int]:
        """The indices of l1_ratio and C, for scores by l1_ratio, fold and C."""
        return self._choose([1 / self.Cs_] * len(scores), -scores)

    def _fold_tables(self, paths: list[list[Points]], places: Indices, live: Mask) -> list[Vector]:
        """A fold's tables for each l1_ratio and C. `places` has each C's place along a path."""
        tables = []
        for stretches, l1_ratio in zip(paths, self.l1_ratios_, strict=True):
            columns, coefficients, intercepts = Table.of(stretches)
            x = np.zeros((*intercepts.shape, self.n_features_in_))
            x[..., columns] = coefficients
            # A class that the fold lacks is ruled out, like one that has no weight at all.
            is_seen, seen = (intercepts[0] > -math.inf) | (live.size == 2), live.copy()
            seen[live] = is_seen
            parts = x[places][:, is_seen], intercepts[places][:, is_seen]
            tables.append(self._tables(*parts, seen, self.Cs_, l1_ratio))
        return tables

    def _scores(
        self,
        scorer: Any,
        X: Any,
        codes: Indices,
        weights: Vector | None,
        fold: Fold,
        tables: Vector,
    ) -> Vector:
        """A fold's score for each l1_ratio and C."""
        rows, tables = fold.test, tables.copy()
        if len(self.classes_) == 2:  # a fold with one class is certain of it
            tables[..., -1] = np.nan_to_num(tables[..., -1], posinf=CERTAIN, neginf=-CERTAIN)
        if isinstance(self.scoring, str | None) and self.scoring in _scorers.ON_PATHS:
            own = np.ones(rows.size) if weights is None else weights[rows]
            models = tables.reshape(-1, *tables.shape[2:])
            columns = np.flatnonzero(models[..., :-1].any(axis=(0, 1)))
            table = Table(columns, models[..., columns], models[..., -1])
            found = _scorers.ON_PATHS[self.scoring](codes[rows], table.predictions(X, rows), own)
            if found is not None:
                return found.reshape(tables.shape[:2])
        if self.scoring in _OF_PROBABILITIES:
            rows, weights = _with_every_class(rows, codes, weights)
        elif weights is not None:
            weights = weights[rows]
        X, labels = storage.some_rows(X, rows), self.classes_[codes[rows]]
        weighted = {} if weights is None else {"sample_weight": weights}
        scores = np.empty(tables.shape[:2])
        for ratio, place in np.ndindex(scores.shape):
            C, l1_ratio = self.Cs_.item(place), self.l1_ratios_.item(ratio)
            model = LogisticRegression(C=C, l1_ratio=l1_ratio)
            model.classes_, model.n_features_in_ = self.classes_, self.n_features_in_
            model.coef_, model.intercept_ = (
                tables[ratio, place, :, :-1],
                tables[ratio, place, :, -1],
            )
            scores[ratio, place] = scorer(model, X, labels, **weighted)
        return scores

    def _average(
        self,
        X: Any,
        codes: Indices,
        weights: Vector | None,
        tables: Vector,
    ) -> None:
        """Adopts the mean of each fold's best model, with its gap on all the rows."""
        ratios, places = np.transpose([self._best(s[:, None]) for s in self.scores_])
        self.C_ = float(self.Cs_[places].mean())
        self.l1_ratio_ = float(self.l1_ratios_[ratios].mean())
        best = tables[np.arange(len(tables)), ratios, places]
        # A fold that lacks a class has no say in its intercept.
        table = np.ma.masked_invalid(best).mean(axis=0).filled(-math.inf)
        table = np.clip(table, best.min(axis=0), best.max(axis=0))  # rounding may cross a bound
        problem, live = self._state(X, codes, weights, self.C_, self.l1_ratio_)
        point = table[0] if live.size == 2 else table[live].T
        gap = math.inf
        if np.isfinite(point).all():
            gap = problem.gap(point[:-1], point[-1] if self.fit_intercept else None)
        self._adopt(table, gap, self.C_)


def _with_every_class(
    rows: Indices, codes: Indices, weights: Vector | None
) -> tuple[Indices, Vector | None]:
    """The rows, with one of no weight for each class that they lack, and their weights."""
    own = None if weights is None else weights[rows]
    lacking = np.flatnonzero(np.bincount(codes[rows], minlength=codes.max() + 1) == 0)
    if lacking.size == 0:
        return rows, own
    stand_ins = np.unique(codes, return_index=True)[1][lacking]
    own = np.ones(rows.size) if own is None else own
    return np.append(rows, stand_ins), np.append(own, np.zeros(lacking.size))
