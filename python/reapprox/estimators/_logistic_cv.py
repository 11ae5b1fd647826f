"""Logistic regression with a penalty that is chosen by cross-validation."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer

from reapprox._checks import Indices, Vector
from reapprox._validation import Fold, Follow
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Fit, Seed
from reapprox.estimators._classifier import ClassWeight
from reapprox.estimators._logistic import LogisticModel, LogisticRegression
from reapprox.estimators._search import Candidates, Search

# These scorers learn the classes from the labels that they are given, so they must see them all.
_OF_PROBABILITIES = ("neg_log_loss", "neg_brier_score", "d2_log_loss_score", "d2_brier_score")


class FoldPath(NamedTuple):
    """One entry for each of `Cs_`."""

    tables: Vector
    rounds: list[int]
    troubles: list[str | None]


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
        How many folds to run at once; -1 is one for each core.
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
        grid = [Candidates(ratio, 1 / self.Cs_) for ratio in self.l1_ratios_]

        paths = self._validate(partial(self._follow, X, codes, weights), grid, folds)
        shape = (len(grid), len(folds), self.Cs_.size)
        tables = np.reshape([path.tables for path in paths], shape + paths[0].tables.shape[1:])
        tables = tables.swapaxes(0, 1)
        self.coefs_paths_ = tables if self.fit_intercept else tables[..., :-1]
        self.n_iter_ = np.reshape([path.rounds for path in paths], shape).swapaxes(0, 1)
        # Scorers change the process's warning filters, so they stay out of the threads.
        score = partial(self._scores, scorer, X, codes, row_weights)
        self.scores_ = np.array(list(map(score, folds, tables)))

        troubles = [trouble for path in paths for trouble in path.troubles]
        if self.refit:
            ratio, place = self._choose(grid, self.scores_.swapaxes(0, 1))
            self.C_, self.l1_ratio_ = float(self.Cs_[place]), float(self.l1_ratios_[ratio])
            problem, live = self._state(X, codes, weights, self.C_, self.l1_ratio_)
            fit = self._solve(problem)
            self._adopt(self._table(fit, live, self.C_, self.l1_ratio_), fit.gap, self.C_)
            troubles.insert(0, fit.trouble)
        else:
            self._average(X, codes, weights, grid, tables)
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

    def _follow(
        self,
        X: Any,
        codes: Indices,
        weights: Vector | None,
        candidates: Candidates,
        fold: Fold,
        solve: Follow,
    ) -> FoldPath:
        rows, weights = _with_every_class(fold[0], codes, weights)
        X = _inputs.take_rows(X, rows)
        problem, live = self._state(X, codes[rows], weights, 1.0, candidates.l1_ratio)
        order = np.argsort(-candidates.strengths, kind="stable")
        solved = list(map(Fit.of, solve(problem, candidates.strengths[order])))
        fits = [solved[place] for place in np.argsort(order)]
        tables = np.array(
            [
                self._table(fit, live, C, candidates.l1_ratio)
                for fit, C in zip(fits, self.Cs_, strict=True)
            ]
        )
        return FoldPath(tables, [fit.rounds for fit in fits], [fit.trouble for fit in fits])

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
        rows = fold[1]
        if self.scoring in _OF_PROBABILITIES:
            rows, weights = _with_every_class(rows, codes, weights)
        elif weights is not None:
            weights = weights[rows]
        X, labels = _inputs.take_rows(X, rows), self.classes_[codes[rows]]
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
        grid: Sequence[Candidates],
        tables: Vector,
    ) -> None:
        """Adopts the mean of each fold's best model, with its gap on all the rows."""
        ratios, places = np.transpose([self._choose(grid, s[:, None]) for s in self.scores_])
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
